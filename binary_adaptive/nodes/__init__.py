"""The rclpy shells around the core."""
