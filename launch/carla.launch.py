"""The bridge and the certifier beside CARLA's ROS bridge. Give your vehicle's `model`."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from reserve_cert_ros.nodes.ros import launching


def generate_launch_description():
    """Include generic.launch.py, whose arguments hold here too."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("preset", default_value="carla"),
            DeclareLaunchArgument("use_sim_time", default_value="true"),
            launching.include("generic"),
        ]
    )
