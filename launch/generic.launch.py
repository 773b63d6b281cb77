"""The bridge and the certifier beside a stack. The other stacks' launch files include this one."""

import tempfile
from dataclasses import replace

import yaml
from launch import LaunchDescription
from launch.actions import (
    GroupAction,
    OpaqueFunction,
    RegisterEventHandler,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch_ros.actions import SetParameter, SetParametersFromFile

from reserve_cert_ros.bridge.settings import SIGNALS, load_preset, preset_path
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.nodes.ros import launching

TOPICS = [f"{s}_topic" for s in ("odometry", "twist", "imu", "path", "map", "steering", "command")]
BRIDGE_OVERRIDES = (*TOPICS, "centre_line", "centre_line_frame", "map", "limit_speed")
ARGUMENTS = {
    "preset": ("generic", "Where the stack's signals are: a shipped preset, or a file like one."),
    "params_file": ("", "A parameter file for all the nodes, read after the preset."),
    **{
        name: ("", f"The stack's {name.replace('_', ' ')}, if not the preset's.") for name in TOPICS
    },
    "centre_line": ("", "A CSV file with x and y, used instead of the path topic."),
    "centre_line_frame": ("", "The frame of that file, if not the odometry's or its map."),
    "map": ("", "A map_server YAML file for the lane's edges, used instead of the map topic."),
    "guard": ("", "Whether to guard the steering; off unless a parameter file says so."),
    "reserve_floor": ("", "The reserve that the guard keeps, if not the parameter file's."),
    "guarded_topic": ("", "Where the vehicle takes the guarded command from, if it is to obey it."),
    "limit_speed": ("", "Make the stack obey the safe speed: autoware, nav2 or command."),
    "record_topics": ("", "More topics to record, between spaces."),
}


def generate_launch_description():
    """Include certifier.launch.py, whose other arguments hold here too, and add the bridge."""
    nodes = [
        OpaqueFunction(function=configure),
        launching.include("certifier"),
        OpaqueFunction(function=bridge),
    ]
    # The group keeps our parameters from the nodes of a launch file that includes this one.
    return LaunchDescription([*launching.declare(ARGUMENTS), GroupAction(nodes)])


def configure(context):
    """Give every node the preset, the user's file and the arguments; the later one wins."""
    given = {name: launching.value(context, name) for name in ARGUMENTS}
    files = [str(preset_path(given[name])) for name in ("preset", "params_file") if given[name]]
    overrides = {name: given[name] for name in BRIDGE_OVERRIDES if given[name]}
    settings = replace(load_preset(*files), **overrides)
    overrides["odometry_topic"] = settings.odometry_topic  # ROS refuses a file with no parameter
    if given["guard"]:
        overrides["guard"] = launching.is_on(context, "guard")
    if given["reserve_floor"]:
        overrides["reserve_floor"] = given["reserve_floor"]

    recorded = [settings.source(signal)[0] for signal in SIGNALS]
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
    """Return the bridge, with the certifier's model and input topics."""
    remappings = launching.input_remappings(
        context, [*topics.STATES, topics.DISTURBANCE, topics.ROAD]
    )
    if guarded := launching.value(context, "guarded_topic"):
        remappings.append(("~/output/command", guarded))
    node = launching.our_node(
        context,
        "bridge",
        {"model": launching.value(context, "model")},
        remappings=remappings,
        on_exit=Shutdown(reason="the bridge has ended"),  # else its error scrolls away
    )
    return [node]
