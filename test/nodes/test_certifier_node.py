"""The certifier node in a process of its own."""

import signal
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import inputs, topics
from support.cycles import START, state

MODEL = load_model("lateral_vehicle")


def listen(ros, topic, node="/certifier"):
    return ros.listen(topic.under(node), topic.type, latched=topic.latched)


def test_a_renamed_node_keeps_its_parameters_and_changes_them_at_run_time(ros, tmp_path):
    from rcl_interfaces.srv import DescribeParameters

    file, name = tmp_path / "parameters.yaml", "/car/watch"
    file.write_text("/**:\n  ros__parameters: {budget: 1, model: double_integrator}\n")
    node = ros.node("certifier", "--params-file", file, "-r", "__node:=watch", namespace="/car")
    reserves = listen(ros, topics.RESERVE, name)
    first = ros.wait(lambda: reserves, "a status")[0]
    assert (first.status, first.budget, first.model_name) == (first.WAITING, 1, "double_integrator")

    settings = listen(ros, topics.SETTINGS, name)  # latched: it was sent before this
    assert inputs.read_settings(ros.wait(lambda: settings)[0], name)[0].name == "double_integrator"
    assert ros.set_parameter(name, "budget", 2).successful
    assert ros.set_parameter(name, "tolerance", 0.5).successful
    for parameter, value in (("tolerance", 2.0), ("budget", float("nan")), ("period", 1.0)):
        assert not ros.set_parameter(name, parameter, value).successful
    ros.wait(lambda: yaml.safe_load(settings[-1].settings)["tolerance"] == 0.5, "new settings")
    ros.wait(lambda: reserves[-1].budget == 2.0, "the new budget")

    service = f"{name}/describe_parameters"
    (tolerance,) = ros.call(service, DescribeParameters, names=["tolerance"]).descriptors
    assert tolerance.description and tolerance.floating_point_range[0].to_value == 1.0
    assert not ros.probe.count_publishers(topics.GUARD.under(name))
    assert ros.finish(node, signal.SIGINT) == 0 and "Traceback" not in node.err


def test_it_hears_both_kinds_of_publisher_guards_and_names_a_clock_mismatch(ros):
    from rclpy.qos import qos_profile_sensor_data

    node = ros.node("certifier", guard=True, state_timeout=2)
    reserves, guards = listen(ros, topics.RESERVE), listen(ros, topics.GUARD)
    command = ros.publisher(topics.COMMAND.under(), topics.COMMAND.type)

    def drive_until(condition, publish, offset, stamp=time.time_ns):
        def step():
            command({"header": {"stamp": stamp()}, "steering_angle": 0.5})
            publish(inputs.state_fields(state(stamp(), (offset, 0, 0, 0)), MODEL))

        ros.wait(lambda: reserves and guards and condition(reserves[-1]), each=step)

    for offset, profile in ((0.1, qos_profile_sensor_data), (0.2, 10)):
        publish = ros.publisher(topics.STATE.under(), topics.STATE.type, profile)
        drive_until(lambda last, offset=offset: offset in last.state, publish, offset)
    drive_until(lambda _: guards[-1].status == guards[-1].LIMITED, publish, 0.2)
    assert guards[-1].steering_angle == guards[-1].upper <= 0.18 + 1e-7
    drive_until(lambda last: "use_sim_time" in last.cause, publish, 0.2, stamp=lambda: 10**9)
    assert (reserves[-1].lower, len(reserves[-1].state)) == (0.0, 0)
    assert ros.finish(node, signal.SIGTERM) == 0 and "Traceback" not in node.err


def test_a_paused_clock_does_not_silence_it(ros):
    ros.node("certifier", use_sim_time=True, model="double_integrator")
    reserves = listen(ros, topics.RESERVE)
    clock = ros.publisher("/clock", "rosgraph_msgs/msg/Clock")
    ros.wait(
        lambda: reserves and "paused" in reserves[-1].cause, each=lambda: clock({"clock": START})
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_start_up_ends_it_cleanly(ros, number):
    node = ros.node("certifier", fresh=True)
    ros.wait(lambda: "numpy" in Path(f"/proc/{node.pid}/maps").read_text(), "the slow imports")
    assert (ros.finish(node, number), node.output) == (0, "")


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({"tolerance": 3}, "tolerance: expected a number from 0 to 1"), ({"model": "no"}, "no such")],
)
def test_bad_parameters_give_one_message_and_exit_2(ros, parameters, cause):
    node = ros.node("certifier", **parameters)
    assert ros.finish(node) == 2
    # Kilted remarks on the variable that the older distributions need.
    (line,) = (line for line in node.err.splitlines() if "FASTRTPS_DEFAULT" not in line)
    assert cause in line


def test_values_of_the_wrong_type_reach_the_wire_intact():
    serialization = pytest.importorskip("rclpy.serialization", reason="ROS 2 is not installed")
    from reserve_cert_ros.msg import Reserve
    from reserve_cert_ros.nodes.ros.messages import to_message

    fields = {"lower": 1, "upper": np.float32(2), "at_cap": np.True_, "steps": np.int64(3)}
    fields |= {"state": np.arange(4)[::2], "header": {"stamp": 1_500_000_000}}
    data = serialization.serialize_message(to_message(Reserve, fields))
    got = serialization.deserialize_message(data, Reserve)
    assert (got.lower, got.upper, got.at_cap, got.steps) == (1.0, 2.0, True, 3)
    assert (list(got.state), got.header.stamp.nanosec) == ([0.0, 2.0], 500_000_000)


FAULTY_NODE = """
from reserve_cert_ros.certify import Certificate
from reserve_cert_ros.errors import CertificateError
from reserve_cert_ros.nodes.certifier import main

def refuse(_):
    raise CertificateError("the plan breaks a limit")

Certificate.verify = refuse
main()
"""


def test_a_failed_proof_and_an_unreachable_floor_reach_the_log_and_the_diagnostics(ros):
    reports = ros.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
    publish = ros.publisher("/certifier/input/state", "reserve_cert_ros/msg/VehicleState")
    node = ros.start(
        "-c", FAULTY_NODE, "--ros-args", "-p", "guard:=true", "-p", "reserve_floor:=50", fresh=False
    )

    at_first = {"certifier: proofs": 0, "certifier: floor": 1, "certifier: latency": 0}

    def levels():
        return {s.name: s.level[0] for r in reports for s in r.status if s.name in at_first}

    ros.wait(lambda: levels() == at_first, "the warning")
    assert "[WARN]" in node.err and "reserve_floor 50 is above the model's cap" in node.err
    assert "lateral_vehicle has no steering actuator" in node.err
    ros.wait(
        lambda: levels()["certifier: proofs"] == 2, "the error", each=lambda: publish({"speed": 15})
    )
    assert "[ERROR]" in node.err and "the plan breaks a limit" in node.err
