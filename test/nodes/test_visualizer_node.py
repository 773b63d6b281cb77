"""The visualizer beside a certifier, across processes, and the files that viewers open."""

import ast
import json
import re
import signal
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import yaml

from reserve_cert_ros.bridge.settings import preset_path
from reserve_cert_ros.resources import share_dir
from support.cycles import CAR

VIEWERS = share_dir() / "config" / "viewers"
MARKERS = "visualization_msgs/msg/MarkerArray"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"


def plotted_by_rqt():
    manager = json.loads((VIEWERS / "reserve.perspective").read_text())["groups"]["pluginmanager"]
    running = ast.literal_eval(manager["keys"]["running-plugins"]["repr"])
    plots = [manager["groups"][f"plugin__rqt_plot__Plot__{n}"] for n in running["rqt_plot/Plot"]]
    lists = (ast.literal_eval(p["groups"]["plugin"]["keys"]["topics"]["repr"]) for p in plots)
    return [name for names in lists for name in names]


def plotted_by_plotjuggler():
    layout = ET.parse(VIEWERS / "plotjuggler.xml")
    names = [curve.get("name") for curve in layout.iter("curve")]
    streamed = layout.find(".//selected_topics").get("value").split(";")
    assert set(streamed) == {name.rpartition("/")[0] for name in names}
    return names


def groups(arrays):
    return {marker.ns for marker in arrays[-1].markers} if arrays else set()


def texts(arrays):
    return "\n".join(marker.text for marker in arrays[-1].markers) if arrays else ""


def latest(reports, name):
    found = [status for report in reports for status in report.status if status.name == name]
    return found[-1].message if found else ""


def test_every_topic_and_field_that_a_viewer_names_exists_on_a_running_system(ros):
    rviz = yaml.safe_load((VIEWERS / "reserve.rviz").read_text())["Visualization Manager"]
    (display,) = rviz["Displays"]
    assert display["Class"] == "rviz_default_plugins/MarkerArray"
    arrays = ros.listen(display["Topic"]["Value"], MARKERS)
    on_map = ros.listen("/visualizer/output/map_markers", MARKERS)
    reports = ros.listen("/diagnostics", DIAGNOSTICS)
    ros.node("certifier", trigger="state", guard=True)
    ros.node("simulator")
    visualizer = ros.node("visualizer", fresh=True)

    everything = {
        "lane",
        "car",
        "plan",
        "tube",
        "disturbance",
        "binding",
        "guard",
        "gauge",
        "level",
    }
    ros.wait(lambda: groups(arrays) > everything and "tube" in groups(on_map), "the markers")
    assert {m.header.frame_id for m in arrays[-1].markers} == {
        rviz["Global Options"]["Fixed Frame"]
    }
    assert {m.header.frame_id for m in on_map[-1].markers} == {"map"}
    assert all(m.lifetime.sec == 1 for m in arrays[-1].markers[1:])

    names = {*plotted_by_rqt(), *plotted_by_plotjuggler()}
    assert len(names) > 10
    assert "/certifier/output/outlook/level" in set(plotted_by_rqt()) & set(
        plotted_by_plotjuggler()
    )
    heard = {}
    for topic in {name.rpartition("/")[0] for name in names}:
        ends = ros.wait(
            lambda t=topic: ros.probe.get_publishers_info_by_topic(t), topic, timeout=30
        )
        heard[topic] = ros.listen(topic, ends[0].topic_type)
    ros.wait(lambda: all(heard.values()), "a message on each plotted topic")
    for topic, _, field in (name.rpartition("/") for name in names):
        assert isinstance(getattr(heard[topic][-1], field), float | int)

    assert ros.set_parameter("/visualizer", "error_reserve", 1000).successful
    ros.wait(lambda: "below 1000" in latest(reports, "certifier: reserve"), "the new threshold")
    assert not re.search("numba|llvmlite", Path(f"/proc/{visualizer.pid}/maps").read_text())
    assert ros.finish(visualizer, signal.SIGINT) == 0, visualizer.output


def test_two_vehicles_are_told_apart_through_a_restart_under_a_clock_that_stands_still(ros):
    reports = ros.listen("/diagnostics", DIAGNOSTICS)
    arrays = ros.listen("/a/visualizer/output/markers", MARKERS)
    publish = ros.publisher("/a/judge/input/state", "reserve_cert_ros/msg/VehicleState")
    ros.node("visualizer", namespace="/a", certifier="judge", use_sim_time=True)
    ros.node("visualizer", namespace="/b")
    renamed = ("certifier", "-r", "__node:=judge")

    first = ros.node(*renamed, namespace="/a", trigger="state")
    ros.wait(lambda: "tube" in groups(arrays), "a tube", each=lambda: publish({"speed": 15}))
    ros.wait(lambda: latest(reports, "a/judge: node") == "running", "a running certifier")
    ros.wait(lambda: latest(reports, "b/certifier: node") == "not running", "a missing one")
    ros.finish(first, signal.SIGTERM)
    ros.wait(lambda: "no certifier" in texts(arrays), "an empty picture")
    ros.wait(lambda: latest(reports, "a/judge: node") == "not running", "a dead certifier")

    ros.node(*renamed, namespace="/a", trigger="state", model="double_integrator")
    ros.wait(
        lambda: "tube" in groups(arrays) and "position over" in texts(arrays),
        "the new model's chart",
        each=lambda: publish({"state": [1.0, 0.0]}),
    )
    assert {r.header.stamp.sec for r in reports if r.status[0].hardware_id == "/a/judge"} == {0}


def test_a_vehicle_in_manual_driving_is_drawn_on_the_map_from_its_extended_state(ros, tmp_path):
    arrays = ros.listen("/visualizer/output/map_markers", MARKERS)
    publish = ros.publisher("/certifier/input/extended_state", "reserve_cert_ros/msg/ExtendedState")
    model = tmp_path / "car.yaml"
    model.write_text(yaml.safe_dump(CAR))
    ros.node("certifier", trigger="state", model=str(model))
    ros.node("visualizer")
    state = {"header": {"frame_id": "map"}, "has_pose": True, "speed": 19.5}
    ros.wait(
        lambda: "tube" in groups(arrays) and "manual driving" in texts(arrays),
        "a vehicle's picture",
        each=lambda: publish({"state": state, "manual": True}),
    )
    assert " N" in texts(arrays) and "s to react" in texts(arrays)


def test_a_bad_name_is_refused(ros):
    visualizer = ros.node("visualizer", certifier="no such name")
    assert ros.finish(visualizer) == 2
    assert "parameter certifier" in visualizer.err and "Traceback" not in visualizer.err


@pytest.mark.parametrize(
    ("certifier", "expected"), [("judge", "/car/judge"), ("/far/judge", "/far/judge")]
)
def test_the_launch_file_points_the_viewers_at_a_namespaced_certifier(certifier, expected):
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a native ROS 2 install")
    import runpy

    from launch import LaunchContext
    from launch.utilities import perform_substitutions
    from launch_ros.actions import SetParametersFromFile

    module = runpy.run_path(str(share_dir() / "launch" / "viewers.launch.py"))
    context = LaunchContext()
    context.launch_configurations.update({k: v for k, (v, _) in module["ARGUMENTS"].items()})
    assert [node.node_executable for node in module["actions"](context)] == ["visualizer"]

    context.launch_configurations.update(
        namespace="car", certifier=certifier, rviz="true", rqt="true"
    )
    SetParametersFromFile(str(preset_path("f1tenth"))).execute(context)
    _, on_shutdown, rviz, rqt = module["actions"](context)
    words = [perform_substitutions(context, word) for word in rqt.cmd[1:6]]
    assert words[-3:] == ["reserve_cert_ros/Panel", "--args", expected]
    file = Path(perform_substitutions(context, rviz.cmd[2]))
    assert (
        yaml.safe_load(file.read_text())["Visualization Manager"]["Views"]["Current"]["Distance"]
        < 2
    )
    on_shutdown.event_handler.handle(None, context)
    assert not file.exists()
