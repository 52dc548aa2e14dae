"""From messages and rows to samples. No ROS: the nodes and replay run the same code."""
