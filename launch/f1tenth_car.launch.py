"""The bridge and the certifier beside the real F1TENTH car. Give a `centre_line`."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from reserve_cert_ros.nodes.ros import launching


def generate_launch_description():
    """Include generic.launch.py, whose arguments hold here too."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("preset", default_value="f1tenth_car"),
            launching.include("generic"),
        ]
    )
