"""The visualizer, which publishes the markers and the diagnostics, and optionally rviz2 and rqt."""

import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessIO, OnShutdown
from launch_ros.actions import Node

from reserve_cert_ros.monitor.messages.topics import (
    EXTENDED_STATE,
    FULL_STATE,
    NODE_NAME,
    STATE,
    STATES,
)
from reserve_cert_ros.nodes.ros import launching
from reserve_cert_ros.resources import share_dir

VIEWERS = share_dir() / "config" / "viewers"
ARGUMENTS = {
    "namespace": ("", "The namespace of the visualizer and of its certifier."),
    "certifier": (NODE_NAME, "The certifier node to watch; only for viewers.launch.py alone."),
    "params_file": ("", "A parameter file for the visualizer."),
    "state_topic": (STATE.under("~"), "Topic of the VehicleState; ~ is the certifier."),
    "extended_state_topic": (EXTENDED_STATE.under("~"), "Topic of the ExtendedState."),
    "full_state_topic": (FULL_STATE.under("~"), "Topic of the FullState."),
    "use_sim_time": ("false", "Whether time comes from /clock."),
    "rviz": ("false", "Whether to open rviz2 on the markers."),
    "rqt": ("false", "Whether to open rqt on the plots and the diagnostics."),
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
        started.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=launching.value(context, "namespace"),
                arguments=["-d", str(VIEWERS / "reserve.rviz")],
                parameters=[{"use_sim_time": simulated}],
            )
        )
    if launching.is_on(context, "rqt"):
        started = [*plots(visualizer, launching.full_name(context, certifier), simulated), *started]
    return started


def plots(visualizer, certifier, simulated):
    """Return the handlers that open rqt on one certifier.

    rqt_plot takes only absolute names, so it gets a copy of the perspective. It drops a topic that
    does not exist yet, so it waits until the visualizer has subscribed to them all.
    """
    folder = tempfile.TemporaryDirectory(prefix="reserve-cert-")
    copy = Path(folder.name, "reserve.perspective")
    copy.write_text((VIEWERS / copy.name).read_text().replace(f"'/{NODE_NAME}/", f"'{certifier}/"))
    waiting = [
        Node(
            package="rqt_gui",
            executable="rqt_gui",
            namespace="/",  # its runtime monitor listens to a relative `diagnostics`
            arguments=["--perspective-file", str(copy)],
            parameters=[{"use_sim_time": simulated}],
        )
    ]

    def when_ready(event):
        return waiting.pop() if waiting and b"watching" in event.text else None

    return [
        RegisterEventHandler(
            OnProcessIO(target_action=visualizer, on_stdout=when_ready, on_stderr=when_ready)
        ),
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup())),
    ]
