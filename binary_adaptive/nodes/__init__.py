"""The ROS 2 nodes, which connect the estimator and the controller to topics."""
