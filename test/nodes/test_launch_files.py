"""The launch files, where launch_ros is installed, and the parameter files that they name."""

import importlib.util
from dataclasses import asdict, fields

import pytest
import yaml

from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.resources import share_dir

NO_LAUNCH = "launch_ros comes only with a native ROS 2 install"
LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
arguments = [tuple(word.split(":=")) for word in sys.argv[2:]]
service = LaunchService()
source = PythonLaunchDescriptionSource(sys.argv[1])
include = IncludeLaunchDescription(source, launch_arguments=arguments)
service.include_launch_description(LaunchDescription([include]))
sys.exit(service.run())
"""


def parameters(name):
    text = (share_dir() / "config" / "nodes" / f"{name}.yaml").read_text()
    return yaml.safe_load(text)["/**"]["ros__parameters"]


def test_the_certifiers_file_holds_every_default():
    assert parameters("certifier") == asdict(MonitorSettings())


def test_the_drives_file_names_only_real_parameters():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from reserve_cert_ros.nodes.simulator_node import SimulatorSettings

    known = {field.name for kind in (MonitorSettings, SimulatorSettings) for field in fields(kind)}
    assert parameters("lateral_vehicle").keys() <= known


def test_the_simulated_drive_is_certified_in_a_namespace_on_a_remapped_topic(request):
    pytest.importorskip("launch_ros", reason=NO_LAUNCH)
    ros = request.getfixturevalue("ros")
    reserves = ros.listen(topics.RESERVE.under("/car/certifier"), topics.RESERVE.type)
    states = ros.listen("/car/measured", topics.STATE.type)
    file = share_dir() / "launch" / "lateral_vehicle.launch.py"
    ros.start("-c", LAUNCH, file, "namespace:=car", "state_topic:=measured", "model:=f1tenth")
    ros.wait(lambda: states and any(r.status == r.CERTIFIED for r in reserves), "a certificate")
    assert reserves[-1].model_name == "f1tenth"


def test_recording_names_the_topics_as_the_node_resolves_them():
    pytest.importorskip("launch_ros", reason=NO_LAUNCH)
    from launch import LaunchContext
    from launch.utilities import perform_substitutions

    file = share_dir() / "launch" / "certifier.launch.py"
    spec = importlib.util.spec_from_file_location("certifier_launch", file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    context = LaunchContext()
    context.launch_configurations.update(
        {name: default for name, (default, _) in module.ARGUMENTS.items()},
        namespace="car",
        state_topic="/state",
        disturbance_topic="wind",
        record="true",
        bag="drive",
    )
    _, recorder = module.actions(context)
    words = [perform_substitutions(context, word) for word in recorder.cmd]
    assert words[:3] == ["ros2", "bag", "record"] and words[words.index("--output") + 1] == "drive"
    assert {"/state", "/car/wind", "/car/certifier/output/settings"} <= set(words)
