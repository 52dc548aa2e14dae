"""The estimator and the controller as plain nodes. Copy this into a package of your own.

    ros2 launch binary_adaptive plain.launch.py params_file:=my_robot.yaml

ROS reads the file too, so each of its lists must have one type: write [1.0, 1.5] and ["1", "u"].
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    parameters, namespace = LaunchConfiguration("params_file"), LaunchConfiguration("namespace")
    estimator = Node(
        package="binary_adaptive",
        executable="estimator_node",
        namespace=namespace,
        parameters=[parameters],
        output="screen",
        respawn=True,
        respawn_delay=1.0,
    )
    controller = Node(
        package="binary_adaptive",
        executable="controller_node",
        namespace=namespace,
        parameters=[parameters],
        output="screen",
        respawn=True,  # A controller that crashes must return to send the safe input.
        respawn_delay=1.0,
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", description="The robot's parameter file."),
            DeclareLaunchArgument("namespace", default_value="", description="The namespace."),
            estimator,
            controller,
        ]
    )
