"""The certifier with its visualizer, and optionally a recording of its topics."""

import shutil
from pathlib import Path

from launch import LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.messages.topics import INPUTS, NODE_NAME, OUTPUTS
from reserve_cert_ros.nodes.ros import launching
from reserve_cert_ros.resources import share_dir

DEFAULT_PARAMETERS = str(share_dir() / "config" / "nodes" / "certifier.yaml")
ARGUMENTS = {
    "model": ("", "A model file or a shipped model's name; empty is the parameter file's."),
    "params_file": (DEFAULT_PARAMETERS, "The parameter file of all the nodes."),
    "namespace": ("", "The namespace of all the nodes."),
    "state_topic": ("~/input/state", "Topic of the VehicleState."),
    "extended_state_topic": ("~/input/extended_state", "Topic of the ExtendedState."),
    "full_state_topic": ("~/input/full_state", "Topic of the FullState."),
    "disturbance_topic": ("~/input/disturbance", "Topic of the DisturbanceEstimate."),
    "command_topic": ("~/input/command", "Topic of the SteeringCommand, for the guard."),
    "road_topic": ("~/input/road", "Topic of the RoadAhead, for the safe speed."),
    "use_sim_time": ("false", "Whether time comes from /clock."),
    "record": ("false", "Whether to record the certifier's topics with `ros2 bag record`."),
    "bag": ("", "A new folder for the recording; empty is rosbag2's dated name."),
    "record_topics": ("", "More topics to record, between spaces."),
}


def generate_launch_description():
    """Include viewers.launch.py, whose `rviz` and `rqt` hold here too."""
    return LaunchDescription(
        [
            *launching.declare(ARGUMENTS),
            OpaqueFunction(function=recorder),  # first, so that nothing starts if it is refused
            OpaqueFunction(function=certifier),
            launching.include("viewers", certifier=NODE_NAME),
        ]
    )


def certifier(context):
    """Return the certifier."""
    node = launching.our_node(
        context,
        NODE_NAME,
        {"model": launching.value(context, "model")},
        remappings=launching.input_remappings(context, INPUTS),
        on_exit=launching.end_if_refused,
    )
    return [node]


def recorder(context):
    """Return `ros2 bag record`, if it was asked for.

    Its death does not end the launch, because a vehicle may be steering by the guard.
    """
    if not launching.is_on(context, "record"):
        return []
    names = [launching.input_name(context, topic) for topic in INPUTS]
    names += [topic.under(NODE_NAME) for topic in OUTPUTS]
    names += launching.value(context, "record_topics").replace("~", NODE_NAME).split()
    bag = launching.value(context, "bag")
    if bag and Path(bag).exists():
        raise InputError(f"bag: {bag} already exists and is never overwritten; choose a new folder")
    if not shutil.which("ros2"):
        raise InputError("record: there is no ros2 command; run `reserve-cert record` instead")
    command = ["ros2", "bag", "record", "--storage", "mcap"]
    command += ["--output", bag] if bag else []
    command += ["--use-sim-time"] if launching.is_on(context, "use_sim_time") else []
    # Humble has no --topics, and later distributions deprecate a plain list.
    command += ["--regex", f"^({'|'.join(launching.full_name(context, name) for name in names)})$"]
    report = launching.error_on_exit(launching.full_name(context, NODE_NAME), "recording")
    return [ExecuteProcess(cmd=command, output="screen", on_exit=report)]
