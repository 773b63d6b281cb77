"""The paper's car and its certifier: the nodes and parameters of `reserve-cert demo --paper`."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from reserve_cert_ros.monitor.messages.topics import INPUTS
from reserve_cert_ros.nodes.ros import launching
from reserve_cert_ros.resources import share_dir

PARAMETERS = str(share_dir() / "config" / "nodes" / "lateral_vehicle.yaml")
ARGUMENTS = {
    "params_file": (PARAMETERS, "The parameter file of all the nodes."),
    "record_topics": ("simulator/output/path", "More topics to record, between spaces."),
}


def generate_launch_description():
    """Include certifier.launch.py, whose arguments hold here too, and add the simulator."""
    nodes = [launching.include("certifier"), OpaqueFunction(function=simulator)]
    return LaunchDescription([*launching.declare(ARGUMENTS), *nodes])


def simulator(context):
    """Return the simulator, with the certifier's model and input topics."""
    node = launching.our_node(
        context,
        "simulator",
        {"model": launching.value(context, "model")},
        remappings=launching.input_remappings(context, INPUTS),
        on_exit=launching.end_if_refused,
    )
    return [node]
