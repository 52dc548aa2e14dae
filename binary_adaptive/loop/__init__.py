"""Learning, control and supervision, step by step. There is no ROS, and time is an argument."""
