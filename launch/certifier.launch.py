"""The certifier node, and optionally a recording of its topics."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from reserve_cert_ros.monitor.messages.topics import INPUTS, NODE_NAME, OUTPUTS
from reserve_cert_ros.resources import share_dir

DEFAULT_PARAMETERS = str(share_dir() / "config" / "nodes" / "certifier.yaml")
ARGUMENTS = {
    "model": ("", "A model file or a shipped model's name; empty is the parameter file's."),
    "params_file": (DEFAULT_PARAMETERS, "The node's parameter file."),
    "namespace": ("", "The node's namespace."),
    "state_topic": ("~/input/state", "Topic of the VehicleState."),
    "disturbance_topic": ("~/input/disturbance", "Topic of the DisturbanceEstimate."),
    "command_topic": ("~/input/command", "Topic of the SteeringCommand, for the guard."),
    "use_sim_time": ("false", "Whether time comes from /clock."),
    "record": ("false", "Whether to record the node's topics with `ros2 bag record`."),
    "bag": ("", "A new folder for the recording; empty is rosbag2's dated name."),
    "record_topics": ("", "More topics to record, between spaces."),
}


def generate_launch_description():
    """Declare the arguments. The actions follow from their values."""
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def actions(context):
    """Return the node and, if asked for, the recorder."""
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    simulated, record = (
        IfCondition(LaunchConfiguration(name)).evaluate(context)
        for name in ("use_sim_time", "record")
    )
    overrides = {"use_sim_time": simulated}
    if given["model"]:
        overrides["model"] = ParameterValue(given["model"], value_type=str)
    inputs = {topic.under("~"): given[f"{topic.name.split('/')[-1]}_topic"] for topic in INPUTS}
    node = Node(
        package="reserve_cert_ros",
        executable="certifier",
        name=NODE_NAME,
        namespace=given["namespace"],
        parameters=[given["params_file"], overrides],
        remappings=[(ours, theirs) for ours, theirs in inputs.items() if ours != theirs],
        output="screen",
    )
    if not record:
        return [node]

    names = [*inputs.values(), *(topic.under("~") for topic in OUTPUTS)]
    names += given["record_topics"].split()
    command = ["ros2", "bag", "record", "--storage", "mcap", "--disable-keyboard-controls"]
    command += ["--output", given["bag"]] if given["bag"] else []
    command += ["--use-sim-time"] if simulated else []
    command += ["--topics", *(absolute(name, given["namespace"]) for name in names)]
    return [node, ExecuteProcess(cmd=command, output="screen")]


def absolute(topic, namespace):
    """Resolve a topic's name as the node does."""
    if topic.startswith("/"):
        return topic
    return "/" + "/".join(filter(None, [namespace.strip("/"), topic.replace("~", NODE_NAME, 1)]))
