"""The stacks' launch files, where launch_ros and each stack's own messages are installed."""

import os
import runpy
import signal
from operator import attrgetter

import numpy as np
import pytest

from reserve_cert_ros.bridge.settings import BridgeSettings, load_preset
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import read_settings
from reserve_cert_ros.resources import share_dir
from support.drives import cruising
from support.stacks import LAUNCH, LiveStack, nested, path_fields

LINE = [(x, 0.0) for x in range(-10, 2000, 5)]
USED = ("path", "steering", "command", "mode")
BRAKING = {
    "generic": None,
    "autoware": ("longitudinal", "acceleration"),
    "f1tenth": ("drive", "acceleration"),
    "f1tenth_car": ("drive", "acceleration"),
    "carla": ("brake",),
}


@pytest.fixture
def launch(request):
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a native ROS 2 install")
    ros = request.getfixturevalue("ros")

    def start(stack, **arguments):
        words = [f"{name}:={value}" for name, value in arguments.items()]
        return ros.start("-c", LAUNCH, share_dir() / "launch" / f"{stack}.launch.py", *words)

    return start


@pytest.mark.parametrize("name", BRAKING)
def test_one_command_certifies_and_guards(launch, ros, tmp_path, name):
    from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS

    settings = load_preset(name)
    for kind in (kind for topic, kind in map(settings.source, USED) if topic):
        pytest.importorskip(f"{kind.partition('/')[0]}.msg", reason=f"{kind} is not installed")
    stack = LiveStack(ros, settings, "/car")
    stack.sample = cruising(0.0, speed=6.0)
    if brake := BRAKING[name]:
        stack.extra = nested(".".join(brake), 0.75)
    chores, arguments = [], {"namespace": "car", "guard": "true", "reserve_floor": 2}
    if settings.path_topic:
        topic = settings.path_topic if name != "generic" else "/car/path"
        profile = LATCHED_QOS if settings.path_transient_local else 1
        path = ros.publisher(topic, settings.path_type, profile)
        fields = path_fields(LINE, name=settings.path_field.partition("[")[0])
        path(fields)
        if not settings.path_transient_local:
            chores.append(lambda: path(fields))
    else:
        arguments["centre_line"] = tmp_path / "line.csv"
        np.savetxt(arguments["centre_line"], LINE, delimiter=",", header="x,y", comments="")
    if name == "carla":
        clock = ros.publisher("/clock", "rosgraph_msgs/msg/Clock")
        chores.append(lambda: clock({"clock": ros.probe.get_clock().now().nanoseconds}))
    stack.also = lambda: [chore() for chore in chores]
    copies = ros.listen("/car/bridge/output/command", settings.command_type)
    guards = ros.listen(topics.GUARD.under("/car/certifier"), topics.GUARD.type)
    estimates = ros.listen(topics.DISTURBANCE.under("/car/certifier"), topics.DISTURBANCE.type)
    process = launch(name, **arguments)

    reserve = stack.until_status("CERTIFIED")
    assert reserve.model_name == (name if "f1tenth" in name else "lateral_vehicle")
    assert reserve.state[0] == pytest.approx(0.2, abs=1e-3)

    def angle():
        return attrgetter(settings.command_field)(copies[-1]) * settings.command_scale

    stack.angle = 0.5
    stack.until(lambda: copies and guards and estimates and 0 < angle() < 0.42, "a limited command")
    assert guards[-1].reserve_floor >= 2.0  # a vehicle adds the estimated disturbance
    assert not brake or attrgetter(".".join(brake))(copies[-1]) == 0.75
    stack.angle = -0.01
    asked = pytest.approx(-0.01 / settings.command_scale)
    stack.until(lambda: attrgetter(settings.command_field)(copies[-1]) == asked, "a safe command")
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert ros.finish(process) == 0 and "Traceback" not in process.output


def test_arguments_override_files_and_the_guarded_command_goes_where_it_is_sent(
    launch, ros, tmp_path
):
    file = tmp_path / "mine.yaml"
    file.write_text("/**: {ros__parameters: {guard: false, tolerance: 0.5, odometry_topic: pose}}")
    process = launch(
        "generic",
        params_file=file,
        guard="true",
        command_topic="raw",
        guarded_topic="steering_command",
    )
    stack = LiveStack(ros, BridgeSettings(odometry_topic="pose", command_topic="raw"))
    stack.sample, stack.angle = cruising(0.0), 0.03
    copies = ros.listen("/steering_command", "std_msgs/msg/Float64")
    settings = ros.listen(topics.SETTINGS.under(), topics.SETTINGS.type, latched=True)
    stack.until(lambda: copies and settings and "no path" in str(stack.reserves[-1:]), "both nodes")
    used = read_settings(settings[0], "the certifier")[1]
    assert (used.guard, used.tolerance, used.trigger, copies[0].data) == (True, 0.5, "state", 0.03)
    assert process.poll() is None


def test_the_launch_ends_with_the_bridges_error(launch, ros):
    process = launch("generic", centre_line="no_such_line.csv")
    ros.finish(process)
    assert "no_such_line.csv" in process.output


def test_a_recording_names_the_stacks_topics():
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a native ROS 2 install")
    from launch import LaunchContext
    from launch.actions import SetLaunchConfiguration

    generic = runpy.run_path(str(share_dir() / "launch" / "generic.launch.py"))
    context = LaunchContext()
    context.launch_configurations.update(
        {name: default for name, (default, _) in generic["ARGUMENTS"].items()},
        preset="autoware",
        path_topic="/mine",
        record_topics="/tf",
    )
    for action in generic["configure"](context):
        if isinstance(action, SetLaunchConfiguration):
            action.execute(context)
    recorded = set(context.launch_configurations["record_topics"].split())
    assert {"/localization/kinematic_state", "/mine", "/tf"} <= recorded
    assert {"/vehicle/status/steering_status", "/control/command/control_cmd"} <= recorded
