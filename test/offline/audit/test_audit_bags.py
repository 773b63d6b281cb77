"""An honest bag passes, and each kind of claim fails when it is doctored."""

import copy
import math

import numpy as np
import pytest

from reserve_cert_ros.io.bags import BagWriter
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.samples import CommandSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.audit.run import audit
from reserve_cert_ros.offline.logs import CycleInput
from reserve_cert_ros.offline.replay.outputs import CycleBag
from reserve_cert_ros.reserve.build import build_problem
from support.cycles import CAR, START, STEP, state
from support.recordings import SECOND, moved, on, pack, replayed, run, unpack

TABLE = """\
time,lateral_error,heading_error,lateral_velocity,yaw_rate,steering_angle,lateral_force,curvature
1.00,0.5,0.02,0,0,0,0,0
1.05,0.6,0.03,0,0,0,100,0.001 0.002
1.10,0.6,0.03,0,0,0.15,9000,0.001 0.002
1.15,2,0,0,0,0,0,0
1.20,nan,0,0,0,0,0,0
1.25,0.97,0.01,0,0,0,0,0
"""
IN_SET, OUT_OF_SET, INFEASIBLE, REFUSED, UNREACHABLE = 1, 2, 3, 4, 5  # rows


def record(folder, horizon):
    folder.mkdir(exist_ok=True)
    (folder / "t.csv").write_text(TABLE)
    guard = "--set=guard=true", "--set=reserve_floor=6"
    given = "--model=lateral_vehicle", f"--horizon={horizon}", "--tolerance=0", "--bag"
    replayed(folder / "out", folder / "t.csv", *given, *guard)
    return unpack(folder / "out" / "bag")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return record(tmp_path_factory.mktemp("honest"), 10)


@pytest.fixture
def messages(recorded):
    return copy.deepcopy(recorded)


def test_an_honest_bag_passes_every_kind_of_check(messages, tmp_path, capsys):
    assert [m["status"] for m in on(messages, "depletion")] == [0, 1, 2, 0, 0, 0]
    assert [m["status"] for m in on(messages, "guard")] == [1, 1, 2, 0, 0, 3]
    bag = pack(tmp_path / "bag", messages)
    verdict = audit(bag)
    assert not verdict.failures and not verdict.unchecked
    assert verdict.checked == {
        "reserve": 5,
        "depletion": 2,
        "repair": 4,
        "guard": 4,
        "state": 5,
        "estimate": 2,
        "novelty": 5,
        "refusal": 1,
    }
    assert run("audit", bag) == 0
    assert "passed: all 28 checks" in capsys.readouterr().out


def plus(amount):
    return lambda value: value + amount


@pytest.mark.parametrize(
    ("topic", "row", "field", "change", "check", "cause"),
    [
        ("reserve", IN_SET, "lower", plus(1e-6), "reserve", "outside the bounds"),
        ("reserve", IN_SET, "upper", plus(-1e-6), "reserve", "outside the bounds"),
        ("reserve", IN_SET, "upper", plus(math.nan), "reserve", "outside the bounds"),
        ("reserve", IN_SET, "status", lambda _: 2, "reserve", "called infeasible"),
        ("reserve", INFEASIBLE, "status", lambda _: 1, "reserve", "is infeasible"),
        ("reserve", IN_SET, "state", plus(math.inf), "reserve", "not finite"),
        ("reserve", IN_SET, "state", lambda state: state[:3], "reserve", "wrong size"),
        ("reserve", IN_SET, "model_id", lambda _: "other", "reserve", "no model with the id"),
        ("reserve", IN_SET, "model_speed", plus(0.1), "reserve", "no speed of"),
        ("reserve", REFUSED, "lower", plus(1), "refusal", "bounds in"),
        ("repair", REFUSED, "status", lambda _: 1, "refusal", "RepairedInput"),
        ("settings", 0, "model", lambda t: t.replace("1575", "1500"), "reserve", "no model"),
        ("state", IN_SET, "lateral_error", plus(1e-6), "state", "not the input's"),
        ("state", IN_SET, "curvature", plus(1e-6), "state", "curvature"),
        ("state", IN_SET, "speed", plus(1), "state", "was used at 16 m/s"),
        ("state", IN_SET, "status", lambda _: 2, "state", "had no state"),
        ("disturbance", IN_SET, "yaw_moment", plus(1), "estimate", "not the recorded"),
        ("depletion", OUT_OF_SET, "lower", plus(1e-6), "depletion", "the depletion is"),
        ("depletion", OUT_OF_SET, "upper", plus(-1e-6), "depletion", "the depletion is"),
        ("depletion", OUT_OF_SET, "modelled_lower", plus(1e-6), "depletion", "modelled reserve"),
        ("depletion", OUT_OF_SET, "status", lambda _: 1, "depletion", "said to be inside"),
        ("depletion", OUT_OF_SET, "projected", plus(0.1), "depletion", "nearest point"),
        ("depletion", OUT_OF_SET, "modelled_state", plus(1e-6), "depletion", "does not follow"),
        ("repair", IN_SET, "reserve", plus(1e-6), "repair", "not the certified lower bound"),
        ("repair", IN_SET, "steering_angle", plus(1e-6), "repair", "not the plan's first"),
        ("repair", IN_SET, "plan_states", plus(1e-6), "repair", "do not follow"),
        ("guard", IN_SET, "lower", plus(-0.01), "guard", "the angle"),
        ("guard", IN_SET, "upper", plus(0.01), "guard", "the angle"),
        ("guard", IN_SET, "reserve_floor", plus(0.5), "guard", "keeps"),
        ("guard", IN_SET, "has_interval", lambda _: False, "guard", "no interval"),
        ("guard", OUT_OF_SET, "steering_angle", plus(1e-6), "guard", "outside its interval"),
        ("guard", OUT_OF_SET, "steering_angle", plus(-1e-6), "guard", "nearest to the command"),
        ("guard", OUT_OF_SET, "status", lambda _: 1, "guard", "whether the command was changed"),
        ("guard", UNREACHABLE, "steering_angle", plus(0.3), "guard", "the angle"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_doctored_field_fails(messages, tmp_path, topic, row, field, change, check, cause):
    fields = on(messages, topic)[row]
    fields[field] = change(fields[field])
    failures = audit(pack(tmp_path / "bag", messages)).failures
    assert any(f.check == check and cause in f.cause for f in failures), failures


def test_a_consistent_plan_that_does_not_attain_its_bound_fails(messages, tmp_path):
    plan, reserve = on(messages, "repair")[UNREACHABLE], on(messages, "reserve")[UNREACHABLE]
    problem = build_problem(load_model("lateral_vehicle", horizon=10))
    idle = 0 * plan["plan_inputs"]
    states, inputs = problem.stages(reserve["curvature"]).rollout(reserve["state"], idle)
    states, inputs = states[:11], inputs[:10]
    plan.update(
        plan_states=states, plan_inputs=inputs, input=inputs[0], steering_angle=inputs[0, 0]
    )
    (failure,) = audit(pack(tmp_path / "bag", messages)).failures
    assert "the plan breaks" in failure.cause


def test_a_stamp_certified_again_fails_unless_the_clock_looped_or_the_node_restarted(
    messages, tmp_path
):
    settings, *cycles = messages
    assert not audit(pack(tmp_path / "loop", messages + moved(cycles, later=SECOND))).failures
    again = copy.deepcopy([m for m in cycles if m[0].endswith("reserve")][-1])
    again[2] += SECOND
    again[3]["header"]["stamp"] += SECOND
    assert audit(pack(tmp_path / "twice", [*messages, again])).failed == {"novelty": 1}
    restart = moved([settings], later=SECOND)
    assert not audit(pack(tmp_path / "restart", [*messages, *restart, again])).failures


def test_each_cycle_is_judged_under_its_own_model_and_namespace(messages, tmp_path, capsys):
    other = record(tmp_path / "other", 11)
    second = moved(copy.deepcopy(other), "/b")
    on(second, "reserve")[0]["upper"] -= 1
    bag = pack(tmp_path / "bag", moved(messages + moved(other, later=SECOND), "/a") + second)
    capsys.readouterr()
    assert run("audit", bag, "--jobs=2") == 1
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("/b/certifier at 1.000000000: reserve:")
    assert lines[-1].startswith("FAILED: 1 of")


def test_remapped_and_late_topics_are_joined_and_lost_ones_are_counted(messages, tmp_path):
    for message in messages:
        message[0] = message[0].replace("/certifier/input", "/car")
        message[2] += SECOND * message[0].endswith(("state", "reserve"))
    messages.remove(next(m for m in messages if m[0].endswith("reserve")))
    verdict = audit(pack(tmp_path / "bag", messages))
    assert not verdict.failures and verdict.checked["state"] == 4
    assert verdict.unchecked == {"outputs whose Reserve was not recorded": 2}


def test_nothing_to_check_is_never_a_pass(messages, tmp_path, capsys):
    inputs = [m for m in messages if "output/reserve" not in m[0]]
    refusals = [m for m in messages if m[0].endswith("settings") or m[3].get("status") == 5]
    no_model = messages[1:]
    cases = {"nothing to audit: no": inputs, "none of the 1 cycles": refusals, "--model": no_model}
    for number, (cause, kept) in enumerate(cases.items()):
        assert run("audit", pack(tmp_path / str(number), kept)) == 2
        assert cause in capsys.readouterr().err
    (tmp_path / "m.yaml").write_text(messages[0][3]["model"])
    assert run("audit", tmp_path / "2", "--model", tmp_path / "m.yaml") == 0


def test_a_guard_that_allows_for_latency_is_checked_where_its_decision_acts(tmp_path):
    monitor = Monitor(load_model(CAR), MonitorSettings(guard=True), timed=False)
    with BagWriter(tmp_path / "live") as writer:
        bag, statuses = CycleBag(writer), set()
        for i, (offset, angle) in enumerate([(0, 0.001), (0, 0.3), (0, -0.001), (0.9, 0.002)]):
            stamp, bend = START + i * STEP, np.linspace(0, 0.005, 80)
            sample = state(stamp, (offset, 0, 0, 0), has_steering=True, curvature=bend)
            row = CycleInput(sample, command=CommandSample(now := stamp + 2 * STEP, angle))
            monitor.command(row.command, now)
            monitor.state(sample, now)
            bag.add(monitor.settings, row, result := monitor.cycle(now))
            statuses.add((result.guard.status.word, len(result.sent)))
    assert statuses >= {("unchanged", 2), ("limited", 2), ("recovery", 2)}
    verdict = audit(tmp_path / "live")
    assert not verdict.failures and verdict.checked["guard"] == 4

    messages = unpack(tmp_path / "live")
    on(messages, "outlook")[0]["steering"][-2:] = -0.05, -0.07
    for topic in ("reserve", "repair", "depletion", "outlook", "conditions", "guard"):
        on(messages, topic)[1]["header"]["stamp"] -= STEP
    found = [str(failure) for failure in audit(pack(tmp_path / "doctored", messages)).failures]
    assert len(found) == 2 and "angle" in found[0] and "2 steps of latency" in found[1]


def test_a_bus_whose_path_runs_along_the_outer_edge_passes(tmp_path):
    (table := tmp_path / "t.csv").write_text(
        "speed,lateral_error,heading_error,lateral_velocity,yaw_rate,curvature,left_edge,right_edge\n"
        "2,3.6,-0.131,0.26,0.125,0.0625 0.06 0.05,9,0.2 0 0.3\n"
    )
    replayed(tmp_path / "out", table, "--model=bus", "--bag", "--set=position_error=0.05")
    verdict = audit(tmp_path / "out" / "bag")
    assert verdict.checked["state"] == verdict.checked["repair"] == 1 and not verdict.failures
