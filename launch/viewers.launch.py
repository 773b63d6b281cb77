"""The visualizer, which publishes the markers and the diagnostics, and optionally rviz2 and rqt."""

import tempfile
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessIO, OnShutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from reserve_cert_ros.monitor.messages.topics import NODE_NAME, STATE
from reserve_cert_ros.resources import share_dir

VIEWERS = share_dir() / "config" / "viewers"
ARGUMENTS = {
    "namespace": ("", "The namespace of the visualizer and of its certifier."),
    "certifier": (NODE_NAME, "The certifier node's name, relative or absolute."),
    "params_file": ("", "A parameter file for the visualizer."),
    "state_topic": (STATE.under("~"), "Topic of the VehicleState; ~ is the certifier."),
    "use_sim_time": ("false", "Whether time comes from /clock."),
    "rviz": ("false", "Whether to open rviz2 on the markers."),
    "rqt": ("false", "Whether to open rqt on the plots and the diagnostics."),
}


def generate_launch_description():
    """Declare the arguments. Those that an including file has declared keep their values."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def actions(context):
    """Return the visualizer and the viewers that were asked for."""
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    simulated, rviz, rqt = (
        IfCondition(LaunchConfiguration(name)).evaluate(context)
        for name in ("use_sim_time", "rviz", "rqt")
    )
    certifier, namespace = given["certifier"], given["namespace"]
    overrides = {"certifier": ParameterValue(certifier, value_type=str), "use_sim_time": simulated}
    visualizer = Node(
        package="reserve_cert_ros",
        executable="visualizer",
        name="visualizer",
        namespace=namespace,
        parameters=[*filter(None, [given["params_file"]]), overrides],
        remappings=[(STATE.under(certifier), given["state_topic"].replace("~", certifier, 1))],
        output="screen",
    )
    started = [visualizer]
    if rviz:
        started.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", str(VIEWERS / "reserve.rviz")],
                parameters=[{"use_sim_time": simulated}],
            )
        )
    if rqt:
        outer = context.launch_configurations.get("ros_namespace", "")
        started = [*plots(visualizer, full_name(outer, namespace, certifier), simulated), *started]
    return started


def full_name(*names):
    """Join names as ROS does: one that starts with a slash ignores those before it."""
    return Path("/", *names).as_posix()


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
