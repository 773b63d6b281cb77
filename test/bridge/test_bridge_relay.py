"""What reaches the certifier from fast odometry, and the wheels from the guard."""

import math

import numpy as np
import pytest

from reserve_cert_ros.bridge.relay import Relay
from reserve_cert_ros.bridge.settings import load_preset
from reserve_cert_ros.bridge.timing import Decimator
from reserve_cert_ros.certify.policy.decision import Decision, GuardStatus
from reserve_cert_ros.io.bags import MessageTypes
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages.inputs import read_decision
from reserve_cert_ros.monitor.settings import MonitorSettings
from support.drives import stamp_at


def admitted(times, stamps=None):
    pace = Decimator(0.05)
    pairs = zip(times, times if stamps is None else stamps, strict=True)
    return [now for now, stamp in pairs if pace.admits(stamp_at(stamp), stamp_at(now))]


@pytest.mark.parametrize("rate", [10, 20, 25, 33, 50, 250, 1000])
def test_odometry_is_thinned_to_the_period_and_no_further(rate):
    times = (np.arange(10 * rate) + np.random.default_rng(0).uniform(-0.2, 0.2, 10 * rate)) / rate
    kept = admitted(times.tolist())
    assert abs(len(kept) - 10 * min(rate, 20)) <= 1
    assert np.diff(kept).max() <= 0.05 + 1.4 / rate


def test_a_jump_back_passes_at_once_and_stuck_stamps_now_and_then():
    assert admitted([0.0, 0.01, 0.02], [5.0, 5.01, 1.0]) == [0.0, 0.02]
    assert 5 <= len(admitted((np.arange(100) / 100).tolist(), [5.0] * 100)) <= 20


def relay(fallback="command", model="lateral_vehicle"):
    return Relay(load_model(model), MonitorSettings(period=0.05, guard_fallback=fallback))


def decide(relay, time, lower, upper, *, certified=True, state=None):
    status = GuardStatus.UNCHANGED if certified else GuardStatus.FALLBACK
    decision = Decision(status, "", (lower + upper) / 2, 0.0, 1.0, (lower, upper), complete=True)
    now = stamp_at(time)
    return relay.decide(decision, now, now if state is None else state, now)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e300])
@pytest.mark.parametrize("usable", [True, False])
def test_with_no_decision_a_command_that_is_not_finite_repeats_the_last_angle(bad, usable):
    guard = relay()
    sent = [guard.command(angle, stamp_at(0.0), usable=usable) for angle in (bad, 0.2, bad)]
    assert sent == [0.0, 0.2, 0.2]


def test_a_misread_command_passes_and_is_not_sent_again():
    guard = relay()
    decide(guard, 0.0, -0.1, 0.1)
    assert guard.command(0.3, stamp_at(0.01), usable=False) == 0.3
    assert decide(guard, 0.02, -0.1, 0.1) is None


def test_commands_are_clamped_only_while_a_decision_is_fresh():
    guard = relay()
    assert guard.command(0.3, stamp_at(-1.0)) == 0.3
    assert decide(guard, 0.0, -0.1, 0.1) is None  # a silent stack's command is not repeated
    sent = [guard.command(angle, stamp_at(0.1)) for angle in (0.3, -0.3, 0.05, math.nan)]
    assert sent == [0.1, -0.1, 0.05, 0.0]
    assert guard.command(0.3, stamp_at(0.16)) == guard.command(0.3, stamp_at(-5.0)) == 0.3


def test_a_decision_repeats_the_command_only_if_it_changes_the_angle():
    guard = relay()
    guard.command(0.3, stamp_at(0.0))
    assert decide(guard, 0.01, -0.5, 0.5) is None
    assert decide(guard, 0.02, -0.1, 0.1) == 0.1
    assert decide(guard, 0.03, math.nan, math.nan) is None
    assert decide(guard, 0.04, -0.5, 0.5) == 0.3


@pytest.mark.parametrize(("fallback", "angle"), [("command", 0.3), ("hold", 0.02)])
def test_a_fallback_counts_only_if_it_judged_a_newer_state(fallback, angle):
    guard = relay(fallback)
    decide(guard, 0.0, -0.1, 0.1)
    decide(guard, 0.05, 0.02, 0.02, certified=False, state=0)
    assert guard.command(0.3, stamp_at(0.06)) == 0.1
    decide(guard, 0.1, 0.02, 0.02, certified=False)
    assert guard.command(0.3, stamp_at(0.11)) == angle


def test_a_users_file_overrides_a_preset_key_by_key(tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("/**: {ros__parameters: {path_topic: /mine}}")
    settings = load_preset("autoware", file)
    assert (settings.path_topic, settings.odometry_origin) == ("/mine", "rear_axle")


def test_a_decision_ages_from_its_state():
    guard = relay()
    decide(guard, 0.1, -0.1, 0.1, state=stamp_at(0.0))
    assert [guard.command(0.3, stamp_at(time)) for time in (0.14, 0.16)] == [0.1, 0.3]


@pytest.mark.parametrize(
    ("status", "command", "angle", "complete", "by_plain_floor", "by_lane_first"),
    [
        (GuardStatus.UNCHANGED, 0.0, 0.0, True, [-0.1, 0.1], [-0.3, 0.3]),
        (GuardStatus.UNCHANGED, 0.0, 0.0, False, [-0.3, 0.3], [-0.3, 0.3]),
        (GuardStatus.LIMITED, 0.2, 0.1, True, [-0.1, 0.1], [-0.3, 0.1]),
        (GuardStatus.LIMITED, -0.2, -0.1, False, [-0.1, 0.3], [-0.1, 0.3]),
        (GuardStatus.UNDECIDED, 0.2, 0.2, False, [-0.3, 0.3], [-0.3, 0.3]),
        (GuardStatus.FLOOR_UNREACHABLE, 0.2, 0.05, True, [0.05, 0.05], [-0.3, 0.05]),
        (GuardStatus.RECOVERY, None, 0.05, True, [0.05, 0.05], [-0.3, 0.3]),
    ],
)
def test_newer_commands_are_clamped_at_ends_that_were_found_and_a_vehicles_at_one_that_acted(
    status, command, angle, complete, by_plain_floor, by_lane_first
):
    codec, now = MessageTypes().codec("reserve_cert_ros/msg/SteeringGuard"), stamp_at(0.0)
    fields = {"status": status, "complete": complete, "steering_angle": angle}
    fields |= {"command": command, "command_stamp": now} if command is not None else {}
    if status in (GuardStatus.UNCHANGED, GuardStatus.LIMITED):
        fields |= {"has_interval": True, "lower": -0.1, "upper": 0.1}
    for model, sent in (("lateral_vehicle", by_plain_floor), ("sedan", by_lane_first)):
        guard = relay("zero", model)
        guard.decide(read_decision(codec.decode(codec.encode(fields))), now, now, now)
        assert [guard.command(newer, now) for newer in (-0.3, 0.3)] == sent


def test_a_decision_that_arrives_within_its_life_lasts_until_the_next_is_due():
    for age, sent in ((0.14, 0.1), (0.16, 0.3)):
        decide(guard := relay(), age, -0.1, 0.1, state=stamp_at(0.0))
        assert guard.command(0.3, stamp_at(age + 0.04)) == sent
