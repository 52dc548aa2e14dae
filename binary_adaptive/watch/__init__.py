"""The state and the drawing of `binary-adaptive watch`. nodes/watcher.py has its part in ROS."""
