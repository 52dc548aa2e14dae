"""Starts the simulator, the estimator and the controller."""

from launch import LaunchDescription

from binary_adaptive.nodes.launching import simulation


def generate_launch_description() -> LaunchDescription:
    return simulation("closed_loop", "demo", controlled=True)
