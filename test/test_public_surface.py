"""What the released docs offer. Anything may be added; nothing listed here may go or change."""

import ast
import importlib
import re
import runpy
import sys
from dataclasses import fields
from inspect import signature
from operator import attrgetter

import pytest

from reserve_cert_ros.cli.main import main
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.resources import share_dir

EXPORTS = {
    "model": "Model load_model",
    "certify": "Binding Certificate Certifier Depletion InputInterval Paper Snapshot Status Stop",
    "supervisor": "Supervisor Outlook",
    "errors": "ReserveCertError ModelError InputError SpeedError CertificateError",
}
SIGNATURES = {
    "model:load_model": "source horizon",
    "certify:Certifier": "model engine tolerance budget step_limit",
    "certify:Certifier.certify": "state disturbance speed curvature elapsed_steps",
    "certify:Certifier.guard": "command floor",
    "certify:Certifier.steer": "command floor",
    "certify:Certifier.time_to_react": "command floor",
    "supervisor:Supervisor": "model path",
    "supervisor:Supervisor.observe": "time x y yaw speed lateral_velocity yaw_rate steering_angle",
    "supervisor:Supervisor.steer": "time command",
    "certify:Certifier.reset": "previous",
    "certify:Certifier.prepare": "guard",
}
ATTRIBUTES = {
    "model": "name id sample_time horizon state_names input_names disturbance_units to_yaml",
    "certifier": "tolerance budget step_limit",
    "certificate": """
        status lower upper cap at_cap binding.limit binding.step input plan why_no_depletion stop
        steps state curvature model_speed trace verify
    """,
    "depletion": "lower upper in_set scale projected modelled_state modelled_lower modelled_upper",
    "interval": "lower upper nearest floor_met complete",
}
VERBS = {
    "reserve": "--states --state --tolerance --engine --column",
    "check": "",
    "fit": "--model --out --set --column --preset --node --definitions",
    "demo": "--duration --record",
    "play": "--rate --node --model --column",
    "record": "--topic",
    "watch": "--node",
    "replay": """
        --out --bag --jobs --model --horizon --tolerance --engine --set --path --column --preset
        --node --definitions --map --pool --baseline --fail-on --require --junit
    """,
    "route": "--model --out --wind --friction --mass --position-error --map --set --compare",
    "inspect": "--json",
    "audit": "--model --jobs",
    "study": "--out --quick",
    "bench": "--json --cases --workload --horizon --method --log --model",
}
COMMANDS = {
    "cli": "",
    "nodes.soak": "--out --duration --seed",
    "nodes.bench": "--rate --duration --model",
    "study.guard_trial": "--seeds",
    "study.speed_trial": "--seeds",
    "study.controller_trial": "--seeds",
    "study.replay_bench": "--hours --audit-minutes --keep",
    "study.bench.deadline": "--cases --horizon",
    "study.bench.endurance": "--cycles",
}
TOPICS = {
    ("input/state", "VehicleState", False),
    ("input/extended_state", "ExtendedState", False),
    ("output/outlook", "Outlook", False),
    ("input/disturbance", "DisturbanceEstimate", False),
    ("input/command", "SteeringCommand", False),
    ("output/reserve", "Reserve", False),
    ("output/depletion", "DepletionEnvelope", False),
    ("output/repair", "RepairedInput", False),
    ("output/guard", "SteeringGuard", False),
    ("input/road", "RoadAhead", False),
    ("output/speed_limit", "SpeedLimit", False),
    ("output/settings", "MonitorSettings", True),
}
PARAMETERS = {
    "monitor.settings:MonitorSettings": """
        model period trigger budget tolerance engine step_limit state_timeout disturbance_timeout
        command_timeout guard reserve_floor guard_fallback safe_speed speed_margin wind
        speed_lead_time
    """,
    "bridge.settings:BridgeSettings": """
        odometry_topic odometry_origin odometry_offset_x odometry_offset_y lateral_velocity
        centre_line path_topic path_type path_field path_transient_local path_timeout path_shape
        path_smoothing max_path_distance steering_topic steering_type steering_field steering_scale
        command_topic command_type command_field command_scale steering_lag steering_timeout
        filter_frequency limit_speed speed_limit_topic speed_limit_type command_speed_field
    """,
    "display.settings:DisplaySettings": "certifier marker_rate warn_reserve error_reserve debounce",
    "nodes.simulator_node:SimulatorSettings": """
        model seed road gusts vary_speed steering sharp_bend
    """,
}
LAUNCH_ARGUMENTS = {
    "certifier": """
        model params_file namespace state_topic disturbance_topic command_topic use_sim_time record
        bag record_topics extended_state_topic road_topic
    """,
    "generic": """
        preset params_file odometry_topic path_topic steering_topic command_topic centre_line guard
        reserve_floor guarded_topic record_topics limit_speed
    """,
    "viewers": "namespace certifier params_file state_topic use_sim_time rviz rqt",
    "lateral_vehicle": "params_file record_topics",
    **dict.fromkeys(("autoware", "carla", "f1tenth"), ""),  # they include generic
}
# A message's fields make its type hash, so not even one may be added.
MESSAGE_FIELDS = {
    "ExtendedState": """
        state:VehicleState has_steering_angle:bool commands:float64[] command_spacing:float64
        planned_speed:float64[] left_edge:float64[] right_edge:float64[] manual:bool
    """,
    "Outlook": """
        header:std_msgs/Header state_stamp:builtin_interfaces/Time level:uint8 cause:string
        reserve_force:float64 has_time_to_react:bool time_to_react:float64
        time_to_react_complete:bool reserve_floor:float64 manual:bool steering_assumed:bool
        steering:float64[] curvature:float64[] speeds:float64[] left_edge:float64[]
        right_edge:float64[]
    """,
    "DepletionEnvelope": """
        header:std_msgs/Header state_stamp:builtin_interfaces/Time
        disturbance_stamp:builtin_interfaces/Time status:uint8 cause:string lower:float64
        upper:float64 modelled_lower:float64 modelled_upper:float64 certified_scale:float64
        disturbance_scale:float64 disturbance:float64[] projected:float64[] modelled_state:float64[]
    """,
    "DisturbanceEstimate": """
        header:std_msgs/Header lateral_force:float64 yaw_moment:float64 disturbance:float64[]
    """,
    "MonitorSettings": """
        header:std_msgs/Header format_version:uint32 model_name:string model_id:string model:string
        settings:string
    """,
    "RepairedInput": """
        header:std_msgs/Header state_stamp:builtin_interfaces/Time status:uint8
        steering_angle:float64 input:float64[] reserve:float64 sample_time:float64
        plan_inputs:float64[] plan_states:float64[]
    """,
    "Reserve": """
        header:std_msgs/Header state_stamp:builtin_interfaces/Time status:uint8 cause:string
        lower:float64 upper:float64 cap:float64 at_cap:bool binding_limit:string binding_step:int32
        stop_reason:uint8 steps:uint32 solve_time:float64 cycle_time:float64 budget:float64
        model_name:string model_id:string model_speed:float64 state:float64[] curvature:float64[]
    """,
    "SteeringCommand": """
        header:std_msgs/Header steering_angle:float64
    """,
    "SteeringGuard": """
        header:std_msgs/Header state_stamp:builtin_interfaces/Time
        command_stamp:builtin_interfaces/Time status:uint8 cause:string steering_angle:float64
        command:float64 has_interval:bool lower:float64 upper:float64 complete:bool
        reserve_floor:float64
    """,
    "VehicleState": """
        header:std_msgs/Header lateral_error:float64 heading_error:float64 lateral_velocity:float64
        yaw_rate:float64 speed:float64 steering_angle:float64 curvature:float64[]
        curvature_spacing:float64 state:float64[] has_pose:bool x:float64 y:float64 yaw:float64
        status:uint8 cause:string
    """,
}
MESSAGE_CONSTANTS = {
    "Outlook": """
        NO_JUDGEMENT=0 OK=1 WARNING=2 CRITICAL=3
    """,
    "DepletionEnvelope": """
        UNAVAILABLE=0 IN_SET=1 OUT_OF_SET=2
    """,
    "RepairedInput": """
        UNAVAILABLE=0 CERTIFIED=1
    """,
    "Reserve": """
        WAITING=0 CERTIFIED=1 INFEASIBLE=2 UNKNOWN=3 STALE=4 INVALID_INPUT=5 SPEED_OUT_OF_RANGE=6
        CLOCK_MISMATCH=7 OFF_PATH=8 FRAME_MISMATCH=9 STOP_NONE=0 STOP_EXACT=1 STOP_TOLERANCE=2
        STOP_BUDGET=3 STOP_STEP_LIMIT=4 STOP_STALLED=5
    """,
    "SteeringGuard": """
        FALLBACK=0 UNCHANGED=1 LIMITED=2 FLOOR_UNREACHABLE=3 NO_COMMAND=4
    """,
    "VehicleState": """
        OK=0 NO_PATH=1 OFF_PATH=2 FRAME_MISMATCH=3 INVALID=4
    """,
}


def find(place):
    module, _, name = place.partition(":")
    found = importlib.import_module(f"reserve_cert_ros.{module}")
    return attrgetter(name)(found) if name else found


def flags_in_help(capsys, run):
    with pytest.raises(SystemExit) as ended:
        run()
    assert ended.value.code == 0
    return set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


@pytest.mark.parametrize("module", EXPORTS)
def test_a_public_module_keeps_its_names(module):
    assert set(EXPORTS[module].split()) <= set(dir(find(module)))


@pytest.mark.parametrize("place", SIGNATURES)
def test_a_public_call_keeps_its_arguments_in_their_order(place):
    released = SIGNATURES[place].split()
    assert [name for name in signature(find(place)).parameters if name in released] == released


def test_the_results_keep_their_attributes():
    model = find("model:load_model")("lateral_vehicle")
    certifier = find("certify:Certifier")(model)
    certifier.certify([0.0] * 4)
    certificate = certifier.certify([0.0] * 4, [0.0, 0.0])
    objects = {"model": model, "certifier": certifier, "certificate": certificate}
    objects |= {"depletion": certificate.depletion, "interval": certifier.guard(0.0, 1.0)}
    for name, attributes in ATTRIBUTES.items():
        attrgetter(*attributes.split())(objects[name])


@pytest.mark.parametrize("verb", VERBS)
def test_a_verb_keeps_its_flags(verb, capsys):
    assert set(VERBS[verb].split()) <= flags_in_help(capsys, lambda: main([verb, "--help"]))


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("module", COMMANDS)
def test_a_module_runs_as_a_command_and_keeps_its_flags(module, capsys, monkeypatch):
    if module == "nodes.bench":
        pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    monkeypatch.setattr(sys, "argv", [module, "--help"])
    name = f"reserve_cert_ros.{module}"
    flags = flags_in_help(capsys, lambda: runpy.run_module(name, run_name="__main__"))
    assert set(COMMANDS[module].split()) <= flags


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize("node", ["certifier", "visualizer", "bridge", "simulator"])
def test_a_node_runs_as_a_module(node, monkeypatch):
    monkeypatch.setattr(find("nodes.ros.session"), "run", lambda build: 7)
    with pytest.raises(SystemExit, match="7"):
        runpy.run_module(f"reserve_cert_ros.nodes.{node}", run_name="__main__")


def test_the_certifier_keeps_its_topics():
    assert topics.NODE_NAME == "certifier"
    assert {(t.name, t.message, t.latched) for t in (*topics.INPUTS, *topics.OUTPUTS)} >= TOPICS


@pytest.mark.parametrize("place", PARAMETERS)
def test_a_node_keeps_its_parameters(place):
    if place.startswith("nodes."):
        pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    assert set(PARAMETERS[place].split()) <= {field.name for field in fields(find(place))}


@pytest.mark.parametrize("name", LAUNCH_ARGUMENTS)
def test_a_launch_file_keeps_its_arguments(name):
    """Only its constants are run: launch_ros comes with a native ROS 2 install alone."""
    tree = ast.parse((share_dir() / "launch" / f"{name}.launch.py").read_text())
    assert "generate_launch_description" in {getattr(node, "name", "") for node in tree.body}
    tree.body = [node for node in tree.body if isinstance(node, ast.Assign)]
    constants = vars(topics) | {"share_dir": share_dir}
    exec(compile(tree, name, "exec"), constants)
    assert set(LAUNCH_ARGUMENTS[name].split()) <= set(constants.get("ARGUMENTS", ()))


@pytest.mark.parametrize("name", MESSAGE_FIELDS)
def test_a_message_keeps_its_fields_and_constants(name):
    text = re.sub(r"#.*", "", (share_dir() / "msg" / f"{name}.msg").read_text())
    entries = [
        (kind, "".join(rest)) for kind, *rest in filter(None, map(str.split, text.split("\n")))
    ]
    declared = [f"{entry}:{kind}" for kind, entry in entries if "=" not in entry]
    assert declared == MESSAGE_FIELDS[name].split()
    assert set(MESSAGE_CONSTANTS.get(name, "").split()) <= {entry for _, entry in entries}
