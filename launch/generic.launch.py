"""The bridge and the certifier beside a stack. The other stacks' launch files include this one."""

import tempfile
from dataclasses import replace

import yaml
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, SetParameter, SetParametersFromFile
from launch_ros.parameter_descriptions import ParameterValue

from reserve_cert_ros.monitor.bridge import load_preset, preset_path
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.resources import share_dir

SIGNALS = ("odometry_topic", "path_topic", "steering_topic", "command_topic")
BRIDGE_OVERRIDES = (*SIGNALS, "centre_line")
ARGUMENTS = {
    "preset": ("generic", "Where the stack's signals are: a shipped preset, or a file like one."),
    "params_file": ("", "A parameter file for both nodes, read after the preset."),
    **{
        name: ("", f"The stack's {name.replace('_', ' ')}, if not the preset's.")
        for name in SIGNALS
    },
    "centre_line": ("", "A CSV file with x and y, used instead of the path topic."),
    "guard": ("", "Whether to guard the steering; off unless a parameter file says so."),
    "reserve_floor": ("", "The reserve that the guard keeps, if not the parameter file's."),
    "guarded_topic": ("", "Where the vehicle takes the guarded command from, if it is to obey it."),
    "record_topics": ("", "More topics to record, between spaces."),
}


def generate_launch_description():
    """Include certifier.launch.py, whose other arguments hold here too, and add the bridge."""
    certifier = PythonLaunchDescriptionSource(str(share_dir() / "launch" / "certifier.launch.py"))
    nodes = [
        OpaqueFunction(function=configure),
        IncludeLaunchDescription(certifier),
        OpaqueFunction(function=bridge),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    # The group keeps our parameters from the nodes of a launch file that includes this one.
    return LaunchDescription([*declared, GroupAction(nodes)])


def configure(context):
    """Give both nodes the preset, the user's file and the arguments; the later one wins."""
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    files = [str(preset_path(given[name])) for name in ("preset", "params_file") if given[name]]
    overrides = {name: given[name] for name in BRIDGE_OVERRIDES if given[name]}
    settings = replace(load_preset(*files), **overrides)
    overrides["odometry_topic"] = settings.odometry_topic  # ROS refuses a file with no parameter
    if given["guard"]:
        overrides["guard"] = IfCondition(given["guard"]).evaluate(context)
    if given["reserve_floor"]:
        overrides["reserve_floor"] = given["reserve_floor"]

    recorded = [getattr(settings, name) for name in SIGNALS]
    recorded += ["bridge/output/path", given["guarded_topic"] or "bridge/output/command"]
    recorded += given["record_topics"].split()
    file = tempfile.NamedTemporaryFile("w", suffix=".yaml")  # noqa: SIM115 (closed at shutdown)
    yaml.safe_dump({"/**": {"ros__parameters": overrides}}, file)
    file.flush()
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: file.close())),
        SetParameter("trigger", "state"),  # the bridge sends one state a period
        *map(SetParametersFromFile, files),
        SetLaunchConfiguration("params_file", file.name),
        SetLaunchConfiguration("record_topics", " ".join(filter(None, recorded))),
        # To certifier.launch.py, this argument is the topic of our own SteeringCommand.
        SetLaunchConfiguration("command_topic", topics.COMMAND.under("~")),
    ]


def bridge(context):
    """Return the bridge, with the certifier's namespace, model, clock and input topics."""
    overrides = {"use_sim_time": IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)}
    if model := LaunchConfiguration("model").perform(context):
        overrides["model"] = ParameterValue(model, value_type=str)
    remappings = []
    for topic, argument in (
        (topics.STATE, "state_topic"),
        (topics.DISTURBANCE, "disturbance_topic"),
    ):
        name = LaunchConfiguration(argument).perform(context)
        remappings.append((topic.under(topics.NODE_NAME), name.replace("~", topics.NODE_NAME, 1)))
    if guarded := LaunchConfiguration("guarded_topic").perform(context):
        remappings.append(("~/output/command", guarded))
    return [
        Node(
            package="reserve_cert_ros",
            executable="bridge",
            name="bridge",
            namespace=LaunchConfiguration("namespace"),
            parameters=[LaunchConfiguration("params_file"), overrides],
            remappings=remappings,
            output="screen",
            on_exit=Shutdown(reason="the bridge has ended"),  # else its error scrolls away
        )
    ]
