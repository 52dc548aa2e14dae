"""The mathematics. No ROS, no files."""
