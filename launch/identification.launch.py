"""Starts the simulator under an open-loop input, and the estimator."""

from launch import LaunchDescription

from binary_adaptive.nodes.launching import simulation


def generate_launch_description() -> LaunchDescription:
    return simulation("identification", "example1", controlled=False)
