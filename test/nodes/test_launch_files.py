"""The launch files, where launch_ros is installed, and the parameter files that they name."""

import os
import re
import runpy
import signal
from dataclasses import asdict, fields

import pytest
import yaml

from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import nanoseconds, read_settings
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.resources import share_dir
from support.stacks import LAUNCH

FILES = share_dir() / "launch"


@pytest.fixture
def launch_ros():
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a native ROS 2 install")


def parameters(name):
    text = (share_dir() / "config" / "nodes" / f"{name}.yaml").read_text()
    return yaml.safe_load(text)["/**"]["ros__parameters"]


def test_the_certifiers_file_holds_every_default():
    assert parameters("certifier") == asdict(MonitorSettings())


@pytest.mark.parametrize("drive", ["lateral_vehicle", "demo"])
def test_a_drives_file_names_only_real_parameters(drive):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from reserve_cert_ros.nodes.simulator_node import SimulatorSettings

    known = {field.name for kind in (MonitorSettings, SimulatorSettings) for field in fields(kind)}
    assert parameters(drive).keys() <= known


def assert_ends_cleanly_on_ctrl_c(ros, process, nodes):
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert ros.finish(process) == 0 and "Traceback" not in process.output
    assert process.output.count("process has finished cleanly") == nodes, process.output


@pytest.mark.usefixtures("launch_ros")
@pytest.mark.parametrize("file", sorted(FILES.glob("*.launch.py")), ids=lambda file: file.name)
def test_every_launch_file_lists_the_viewers_arguments(file):
    from launch.launch_description_sources import get_launch_description_from_python_launch_file

    description = get_launch_description_from_python_launch_file(str(file))
    listed = {argument.name for argument in description.get_launch_arguments()}  # --show-args
    assert {"rviz", "rqt", "namespace", "params_file", "use_sim_time"} <= listed


@pytest.mark.usefixtures("launch_ros")
def test_the_simulated_drive_is_certified_and_drawn_in_a_namespace_on_a_remapped_topic(ros):
    reserves = ros.listen(topics.RESERVE.under("/car/certifier"), topics.RESERVE.type)
    markers = ros.listen("/car/visualizer/output/markers", "visualization_msgs/msg/MarkerArray")
    arguments = ["namespace:=car", "state_topic:=measured", "model:=f1tenth"]
    process = ros.start("-c", LAUNCH, FILES / "lateral_vehicle.launch.py", *arguments)
    ros.wait(lambda: markers and any(r.status == r.CERTIFIED for r in reserves), "a certificate")
    assert reserves[-1].model_name == "f1tenth"
    ros.wait(lambda: ros.probe.count_subscribers("/car/measured") == 2, "both nodes on the topic")
    assert_ends_cleanly_on_ctrl_c(ros, process, nodes=3)


@pytest.mark.usefixtures("launch_ros")
def test_the_certifier_takes_its_file_and_its_clock_from_the_arguments(ros, tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("/**: {ros__parameters: {model: double_integrator, tolerance: 0.5}}")
    node, now = "/fleet/car/certifier", 7 * 10**9
    reserves = ros.listen(topics.RESERVE.under(node), topics.RESERVE.type)
    settings = ros.listen(topics.SETTINGS.under(node), topics.SETTINGS.type, latched=True)
    diagnostics = ros.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    clock = ros.publisher("/clock", "rosgraph_msgs/msg/Clock")
    state = ros.publisher("/measured", topics.STATE.type)
    arguments = ["namespace:=fleet/car", "state_topic:=/measured", "use_sim_time:=true"]
    arguments.append(f"params_file:={file}")
    process = ros.start("-c", LAUNCH, FILES / "certifier.launch.py", *arguments)

    def tick():
        nonlocal now
        now += 50_000_000
        clock({"clock": now})
        state({"header": {"stamp": now}, "state": [0.1, 0.0]})

    ros.wait(lambda: settings and any(r.status == r.CERTIFIED for r in reserves), each=tick)
    assert reserves[-1].model_name == "double_integrator"
    assert read_settings(settings[0], node)[1].tolerance == 0.5
    ros.wait(lambda: any(0 < nanoseconds(d.header.stamp) <= now for d in diagnostics), each=tick)
    assert_ends_cleanly_on_ctrl_c(ros, process, nodes=2)


@pytest.mark.usefixtures("launch_ros")
def test_the_launch_ends_with_the_certifiers_refusal(ros):
    process = ros.start("-c", LAUNCH, FILES / "certifier.launch.py", "model:=no_such_car.yaml")
    ros.finish(process)
    assert "no_such_car.yaml" in process.output


@pytest.fixture
def failing_ros2(tmp_path, monkeypatch):
    """A `ros2` command that ends as a recorder on a full disk does. Return the new PATH."""
    (tmp_path / "ros2").write_text("#!/bin/sh\nexit 3\n")
    (tmp_path / "ros2").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    return os.environ["PATH"]


@pytest.mark.usefixtures("launch_ros")
def test_a_dead_recorder_is_an_error_in_the_diagnostics_and_stops_no_node(ros, failing_ros2):
    reports = ros.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    file = FILES / "lateral_vehicle.launch.py"
    process = ros.start("-c", LAUNCH, file, "record:=true", env={"PATH": failing_ros2})

    def named(name):
        return [status for report in reports for status in report.status if status.name == name]

    ros.wait(lambda: named("certifier: recording")[1:] and named("certifier: proofs")[1:])
    status = named("certifier: recording")[-1]
    assert status.level == status.ERROR and "exit code 3" in status.message
    assert_ends_cleanly_on_ctrl_c(ros, process, nodes=3)


@pytest.mark.usefixtures("launch_ros")
def test_a_recording_that_cannot_start_starts_no_node(ros, tmp_path):
    for bag, cause in ((tmp_path, "never overwritten"), (tmp_path / "new", "no ros2 command")):
        arguments = FILES / "certifier.launch.py", "record:=true", f"bag:={bag}"
        process = ros.start("-c", LAUNCH, *arguments, env={"PATH": str(tmp_path)})
        assert ros.finish(process) == 1 and cause in process.output
        assert "process started" not in process.output


@pytest.mark.usefixtures("launch_ros", "failing_ros2")
@pytest.mark.parametrize("pushed", ["", "/fleet"])
def test_recording_names_the_topics_as_the_node_resolves_them(pushed):
    from launch import LaunchContext
    from launch.utilities import perform_substitutions

    module = runpy.run_path(str(FILES / "certifier.launch.py"))
    context = LaunchContext()
    context.launch_configurations.update(
        {name: default for name, (default, _) in module["ARGUMENTS"].items()},
        ros_namespace=pushed,
        namespace="car",
        state_topic="/state",
        disturbance_topic="wind",
        record="true",
        bag="drive",
    )
    (recorder,) = module["recorder"](context)
    words = [perform_substitutions(context, word) for word in recorder.cmd]
    assert words[:3] == ["ros2", "bag", "record"] and words[words.index("--output") + 1] == "drive"
    wanted = re.compile(words[words.index("--regex") + 1]).search
    assert all(
        map(wanted, ["/state", f"{pushed}/car/wind", f"{pushed}/car/certifier/input/command"])
    )
    assert wanted(f"{pushed}/car/certifier/output/settings")
    assert not wanted("/other/state") and not wanted("/state/raw")
