"""Bags, tables, replay and reports. No ROS."""
