"""The visualizer, which publishes the markers and the diagnostics, and optionally rviz2 and rqt."""

import tempfile

from launch import LaunchDescription
from launch.actions import OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from reserve_cert_ros.display.rviz import configuration
from reserve_cert_ros.monitor.messages.topics import (
    EXTENDED_STATE,
    FULL_STATE,
    NODE_NAME,
    STATE,
    STATES,
)
from reserve_cert_ros.nodes.ros import launching

ARGUMENTS = {
    "namespace": ("", "The namespace of the visualizer and of its certifier."),
    "certifier": (NODE_NAME, "The certifier node to watch; only for viewers.launch.py alone."),
    "model": ("", "The model whose size sets rviz2's view; empty is the parameter file's."),
    "params_file": ("", "A parameter file for the visualizer."),
    "state_topic": (STATE.under("~"), "Topic of the VehicleState; ~ is the certifier."),
    "extended_state_topic": (EXTENDED_STATE.under("~"), "Topic of the ExtendedState."),
    "full_state_topic": (FULL_STATE.under("~"), "Topic of the FullState."),
    "use_sim_time": ("false", "Whether time comes from /clock."),
    "rviz": ("false", "Whether to open rviz2 on the markers."),
    "rqt": ("false", "Whether to open rqt on the panel."),
}


def generate_launch_description():
    """Declare the arguments. The actions follow from their values."""
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=actions)])


def actions(context):
    """Return the visualizer and the viewers that were asked for."""
    certifier = launching.value(context, "certifier")
    simulated = launching.is_on(context, "use_sim_time")
    visualizer = launching.our_node(
        context,
        "visualizer",
        {"certifier": certifier},
        remappings=launching.input_remappings(context, STATES, certifier),
    )
    started = [visualizer]
    if launching.is_on(context, "rviz"):
        started += rviz(context, certifier, simulated)
    if launching.is_on(context, "rqt"):
        # rqt keeps its list of plugins for a day, so it would miss one that was just installed.
        arguments = ["--force-discover", "--standalone", "reserve_cert_ros/Panel", "--args"]
        arguments.append(launching.full_name(context, certifier))
        started.append(Node(package="rqt_gui", executable="rqt_gui", arguments=arguments))
    return started


def rviz(context, certifier, simulated):
    """Return rviz2, with a view for the model that the certifier is given."""
    # Among these are the files of `SetParametersFromFile`, such as a stack's preset.
    shared = context.launch_configurations.get("global_params", [])
    given = [*shared, launching.value(context, "params_file")]
    files = [entry for entry in given if entry and not isinstance(entry, tuple)]
    file = tempfile.NamedTemporaryFile("w", suffix=".rviz")  # noqa: SIM115 (closed at shutdown)
    file.write(configuration(launching.value(context, "model"), files, certifier))
    file.flush()
    node = Node(
        package="rviz2",
        executable="rviz2",
        namespace=launching.value(context, "namespace"),
        arguments=["-d", file.name],
        parameters=[{"use_sim_time": simulated}],
    )
    return [RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: file.close())), node]
