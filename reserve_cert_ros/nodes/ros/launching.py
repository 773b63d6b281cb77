"""What the launch files share. Only they import this module, which needs launch_ros."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePosixPath
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.ros_adapters import get_ros_node

from reserve_cert_ros.command_line import EXIT_BAD_INPUT
from reserve_cert_ros.monitor.messages.topics import NODE_NAME, Topic
from reserve_cert_ros.nodes.ros.messages import OUTPUT_QOS, to_message
from reserve_cert_ros.resources import share_dir

Arguments = Mapping[str, tuple[str, str]]  # name: (default, description)

_DIAGNOSTICS_PERIOD = 1.0  # s


def declare(arguments: Arguments) -> list[Any]:
    """Declare launch arguments. Those that an including file has declared keep their values."""
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]


def include(name: str, **arguments: str) -> Any:
    """Include one of our launch files; its other arguments become those of the including one."""
    source = PythonLaunchDescriptionSource(str(share_dir() / "launch" / f"{name}.launch.py"))
    return IncludeLaunchDescription(source, launch_arguments=list(arguments.items()))


def value(context: Any, name: str) -> str:
    """Return a launch argument's text."""
    return str(LaunchConfiguration(name).perform(context))


def is_on(context: Any, name: str) -> bool:
    """Return a launch argument that is true or false."""
    return bool(IfCondition(LaunchConfiguration(name)).evaluate(context))


def full_name(context: Any, name: str) -> str:
    """Resolve a name as our nodes do, also under the `PushRosNamespace` of an including file."""
    pushed = context.launch_configurations.get("ros_namespace", "")
    return str(PurePosixPath("/", pushed, value(context, "namespace"), name))


def input_name(context: Any, topic: Topic, certifier: str = NODE_NAME) -> str:
    """Return where a certifier's input is: `state_topic` and its like, with `~` spelled out."""
    return value(context, f"{topic.name.split('/')[-1]}_topic").replace("~", certifier, 1)


def input_remappings(
    context: Any, inputs: Iterable[Topic], certifier: str = NODE_NAME
) -> list[tuple[str, str]]:
    """Return the rules that move a certifier's inputs, for any node in its namespace."""
    return [(topic.under(certifier), input_name(context, topic, certifier)) for topic in inputs]


def our_node(context: Any, name: str, texts: Mapping[str, str], **options: Any) -> Any:
    """Return one of our nodes, with the launch's namespace, parameter file and clock.

    `texts` are string parameters that replace the file's, unless they are empty.
    """
    overrides = {key: ParameterValue(text, value_type=str) for key, text in texts.items() if text}
    overrides["use_sim_time"] = is_on(context, "use_sim_time")
    return Node(
        package="reserve_cert_ros",
        executable=name,
        name=name,
        namespace=value(context, "namespace"),
        parameters=[*filter(None, [value(context, "params_file")]), overrides],
        output="screen",
        **options,
    )


def end_if_refused(event: Any, _context: Any) -> Any:
    """End the launch when a node refuses its settings; after a crash, the diagnostics go on."""
    refused = event.returncode == EXIT_BAD_INPUT
    return Shutdown(reason="a node has refused its settings") if refused else None


def error_on_exit(certifier: str, part: str) -> Callable[[Any, Any], None]:
    """Return an `on_exit` that keeps an error in the diagnostics for the rest of the launch."""

    def on_exit(event: Any, context: Any) -> None:
        if context.is_shutdown:
            return
        node = get_ros_node(context)
        publisher = node.create_publisher(DiagnosticArray, "/diagnostics", OUTPUT_QOS)
        status = {
            "level": DiagnosticStatus.ERROR,
            "name": f"{certifier.lstrip('/')}: {part}",
            "message": f"the {part} has stopped, with exit code {event.returncode}",
            "hardware_id": f"{certifier}/{part}",
        }

        def report() -> None:
            fields = {"header": {"stamp": node.get_clock().now().nanoseconds}, "status": [status]}
            publisher.publish(to_message(DiagnosticArray, fields))

        node.create_timer(_DIAGNOSTICS_PERIOD, report)

    return on_exit
