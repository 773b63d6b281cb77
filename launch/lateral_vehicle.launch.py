"""The simulated car and its certifier: the nodes and the parameters of `reserve-cert demo`."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from reserve_cert_ros.resources import share_dir


def generate_launch_description():
    """Include certifier.launch.py, whose arguments hold here too, and add the simulator."""
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=str(share_dir() / "config" / "nodes" / "lateral_vehicle.yaml"),
                description="The parameter file of both nodes.",
            ),
            DeclareLaunchArgument(
                "record_topics",
                default_value="simulator/output/path",
                description="More topics to record, between spaces.",
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(share_dir() / "launch" / "certifier.launch.py"))
            ),
            OpaqueFunction(function=simulator),
        ]
    )


def simulator(context):
    """Return the simulator, with the certifier's namespace, model, clock and input topics."""
    overrides = {"use_sim_time": IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)}
    if model := LaunchConfiguration("model").perform(context):
        overrides["model"] = ParameterValue(model, value_type=str)
    remappings = [
        (
            f"certifier/input/{name}",
            LaunchConfiguration(f"{name}_topic").perform(context).replace("~", "certifier", 1),
        )
        for name in ("state", "disturbance", "command")
    ]
    return [
        Node(
            package="reserve_cert_ros",
            executable="simulator",
            name="simulator",
            namespace=LaunchConfiguration("namespace"),
            parameters=[LaunchConfiguration("params_file"), overrides],
            remappings=remappings,
            output="screen",
        )
    ]
