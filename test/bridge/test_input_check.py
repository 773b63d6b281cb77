"""Poses, twist and steering checking each other, live and with a look ahead."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from reserve_cert_ros.bridge.bridge import Bridge
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.samples import CommandSample, SourceStatus
from support.drives import START, STRAIGHT, arrivals, cruising, feed, line_of, slalom, stamp_at

MODEL = load_model("lateral_vehicle")
NOISE = (0.02, 0.02, 0.003, 0.05, 0.02, 0.004)
FIELDS = ("x", "y", "yaw", "speed", "lateral_velocity", "yaw_rate")


def in_world(s):
    velocity = complex(s.speed, s.lateral_velocity) * cmath.rect(1, s.yaw)
    return {"speed": velocity.real, "lateral_velocity": velocity.imag}


def frd(s):
    return {"yaw_rate": -s.yaw_rate, "lateral_velocity": -s.lateral_velocity}


CONVERTED = {
    "world frame": in_world,
    "from km/h into m/s": lambda s: {name: 3.6 * value for name, value in in_world(s).items()},
    "km/h": lambda s: {"speed": 3.6 * s.speed},
    "lateral velocity is in km/h": lambda s: {
        "speed": 3.6 * s.speed,
        "lateral_velocity": 3.6 * s.lateral_velocity,
    },
    "mph": lambda s: {"speed": s.speed / 0.44704},
    "yaw rate is mirrored": lambda s: {"yaw_rate": -s.yaw_rate},
    "lateral velocity is mirrored": frd,
    "degrees a second": lambda s: {"yaw_rate": math.degrees(s.yaw_rate)},
    "compass heading,": lambda s: {"yaw": (math.pi / 2 - s.yaw) % math.tau},
    "as in NED": lambda s: {"yaw": math.pi / 2 - s.yaw, **frd(s)},
    "yaw is mirrored": lambda s: {"yaw": -s.yaw},
    "yaw is in degrees": lambda s: {"yaw": math.degrees(s.yaw)},
    "compass heading in degrees": lambda s: {"yaw": (90 - math.degrees(s.yaw)) % 360},
}
FROM_POSES = {
    "twist is empty": lambda _: {"speed": 0.0, "lateral_velocity": 0.0, "yaw_rate": 0.0},
    "yaw rate stays 0": lambda _: {"yaw_rate": 1e-12},
    "yaw rate contradicts": lambda s: {"yaw_rate": 3 * s.yaw_rate},
    "speed's sign": lambda s: {"speed": -s.speed},
    "lateral velocity contradicts": lambda _: {"lateral_velocity": 4.0},
    "": lambda _: {"speed": None, "lateral_velocity": None, "yaw_rate": None},
}
REFUSED = {
    "milliseconds": lambda s: {"stamp": START + 1000 * (s.stamp - START)},
    "microseconds": lambda s: {"stamp": START + 10**6 * (s.stamp - START)},
    "pose stands still": lambda _: {"x": 0.0, "y": 0.0},
    "0.305 times": lambda s: {"x": s.x / 0.3048, "y": s.y / 0.3048},
    "yaw stays 0": lambda _: {"yaw": 0.0},
    "yaw_offset to -1.5": lambda s: {"yaw": s.yaw - math.pi / 2},
}


def changed(rows, change):
    return [(replace(sample, **change(sample)), angle) for sample, angle in rows]


def noisy(rows, seed, share=1.0):
    rng = np.random.default_rng(seed)
    return changed(
        rows,
        lambda s: {
            name: getattr(s, name) + share * rng.normal(0.0, size)
            for name, size in zip(FIELDS, NOISE, strict=True)
        },
    )


def outputs(rows, *, live=False, line=None, **settings):
    """Return each row's state, estimate and concerns."""
    line = line_of(slalom(12.0)) if line is None else line
    bridge = Bridge(MODEL, BridgeSettings(**settings), line)
    results = (feed(bridge, *row) for row in rows) if live else bridge.replay(arrivals(rows))
    return [(out[0], out[1], " ".join(bridge.concerns.values())) for out in results]


def states(results):
    assert {state.status for state, _, _ in results} == {SourceStatus.OK}
    return np.array([[*state.state, state.speed] for state, _, _ in results])


@pytest.mark.parametrize("words", CONVERTED)
def test_a_convention_is_named_and_undone_from_a_logs_first_row_and_live_after_a_while(words):
    truth, rows = states(outputs(slalom())), changed(slalom(), CONVERTED[words])
    results = outputs(rows)
    assert states(results) == pytest.approx(truth, abs=1e-9)
    assert all(words in concerns for _, _, concerns in results)
    assert max(np.abs(estimate.value).max() for _, estimate, _ in results[1:]) < 20.0
    assert states(outputs(rows, live=True)[100:]) == pytest.approx(truth[100:], abs=1e-9)


@pytest.mark.parametrize("words", [words for words in CONVERTED if "lateral" not in words])
@pytest.mark.parametrize("rate", [10, 100])
def test_it_is_found_in_noise_at_any_rate(words, rate):
    rows = noisy(slalom(rate=rate), rate)
    errors = states(outputs(changed(rows, CONVERTED[words]))) - states(outputs(rows))
    assert np.abs(errors[:, [0, 1, 3, 4]]).max() < 1e-9


@pytest.mark.parametrize("words", FROM_POSES)
def test_a_velocity_that_is_missing_or_false_comes_from_the_poses(words):
    truth, results = states(outputs(slalom())), outputs(changed(slalom(), FROM_POSES[words]))
    assert (np.abs(states(results) - truth).max(axis=0) < [1e-9, 1e-9, 0.06, 0.01, 0.02]).all()
    assert all(words in concerns for _, _, concerns in results)


@pytest.mark.parametrize("words", REFUSED)
def test_where_the_truth_cannot_be_had_no_row_of_a_log_has_a_state(words):
    rows = changed(slalom(), REFUSED[words])
    assert all(state.status is SourceStatus.INVALID for state, _, _ in outputs(rows))
    last = outputs(rows, live=True)[-1][0]
    assert last.status is SourceStatus.INVALID and words in last.cause


def test_a_localisation_that_hangs_for_a_while_costs_its_own_rows_and_few_more():
    rows = slalom()
    hung = rows[60][0]
    rows[60:90] = changed(rows[60:90], lambda _: {"x": hung.x, "y": hung.y, "yaw": hung.yaw})
    refused = {i for i, (state, _, _) in enumerate(outputs(rows)) if state.status}
    assert set(range(61, 90)) <= refused <= set(range(52, 100))


@pytest.mark.parametrize("rate", [10, 20, 100])
def test_live_the_states_come_back_within_0_4_s_of_the_end_of_a_hang(rate):
    for end in range(4 * rate, round(4.2 * rate), max(rate // 20, 1)):
        rows, hung = slalom(rate=rate), slalom(rate=rate)[3 * rate][0]
        pose = {"x": hung.x, "y": hung.y, "yaw": hung.yaw}
        rows[3 * rate : end] = changed(rows[3 * rate : end], lambda _, pose=pose: pose)
        refused = [i for i, (state, _, _) in enumerate(outputs(rows, live=True)) if state.status]
        assert end <= refused[-1] < end + 0.4 * rate


@pytest.mark.parametrize(
    ("scale", "words"),
    [(15.0, "steering-wheel"), (57.3, "degrees (57)"), (-1.0, "opposite"), (0.0, "stays 0")],
)
def test_steering_that_does_not_explain_the_turns_costs_only_the_estimate(scale, words):
    results = outputs([(sample, scale * angle) for sample, angle in slalom()])
    assert states(results) == pytest.approx(states(outputs(slalom())))
    for state, estimate, concerns in results:
        assert words in concerns and estimate is None and state.known_steering is None


def commanded(rows, scale, *, reported=True):
    """Return each row's state and command, and the concerns, for the sedan."""
    bridge, log = Bridge(load_model("sedan"), None, line_of(slalom(12.0))), []
    for (sample, angle), (_, later) in zip(rows, rows[4:], strict=False):
        log.append(("command", CommandSample(sample.stamp, scale * later), sample.stamp))
        log += arrivals([(sample, angle if reported else None)])
    return [
        (s, command, " ".join(bridge.concerns.values())) for s, _, command in bridge.replay(log)
    ]


@pytest.mark.parametrize("reported", [True, False])
@pytest.mark.parametrize(("scale", "words"), [(-1, "opposite"), (15, "ratio"), (0, "stays 0")])
def test_misread_commands_reach_neither_the_state_nor_the_guard(scale, words, reported):
    for state, command, concerns in commanded(slalom(), scale, reported=reported):
        assert words in concerns and "the command" in concerns and "the steering" not in concerns
        assert command is None and not len(state.commands) and state.has_steering == reported
    assert all(c and not concerns for _, c, concerns in commanded(slalom(), 1, reported=reported))


def test_commands_that_the_wheels_follow_are_guarded_while_they_steer_against_a_skid():
    rows = slalom(12.0)
    rows[160:220] = [(sample, -angle) for sample, angle in rows[160:220]]
    assert all(command and not concerns for _, command, concerns in commanded(rows, 1))


@pytest.mark.parametrize("seed", range(3))
def test_a_mirrored_yaw_rate_is_found_in_bends_as_gentle_as_the_noise(seed):
    rows = noisy(slalom(amplitude=0.012), seed, 2.0)
    assert not any(concerns for _, _, concerns in outputs(rows, line=line_of(rows)[::10]))
    mirrored = changed(rows, CONVERTED["yaw rate is mirrored"])
    assert all("rate is mirrored" in c for _, _, c in outputs(mirrored, line=line_of(rows)[::10]))


@pytest.mark.parametrize("words", ["km/h", "world frame", "degrees a second", "compass heading,"])
def test_half_a_second_of_a_log_is_enough(words):
    rows = slalom()[20:30]
    found = states(outputs(changed(rows, CONVERTED[words])))
    assert found == pytest.approx(states(outputs(rows)), abs=1e-9)


def test_ned_odometry_may_have_its_twist_in_the_world_frame():
    def ned(s):
        east, north = in_world(s).values()
        pose = {"x": s.y, "y": s.x, "yaw": math.pi / 2 - s.yaw}
        return pose | frd(s) | {"speed": north, "lateral_velocity": east}

    results = outputs(changed(slalom(), ned), odometry_axes="ned")
    assert states(results) == pytest.approx(states(outputs(slalom())), abs=1e-9)


def test_counter_steering_after_good_bends_is_a_disturbance_and_no_convention():
    rows = slalom(12.0)
    rows[160:220] = [(sample, -angle) for sample, angle in rows[160:220]]
    assert not any(concerns for _, _, concerns in outputs(rows, live=True))


def test_ned_poses_are_named_and_the_setting_reads_them():
    rows = changed(slalom(), lambda s: {"x": s.y, "y": s.x, "yaw": math.pi / 2 - s.yaw, **frd(s)})
    assert all("odometry_axes" in state.cause for state, _, _ in outputs(rows)[40:])
    results = outputs(rows, odometry_axes="ned")
    assert states(results) == pytest.approx(states(outputs(slalom())), abs=1e-9)


def test_the_offsets_undo_a_turned_sensor_and_a_shifted_steering():
    def turned(s):
        velocity = complex(s.speed, s.lateral_velocity) * cmath.rect(1, -1.0)
        return {"yaw": s.yaw + 1.0, "speed": velocity.real, "lateral_velocity": velocity.imag}

    rows = [(sample, angle + 0.1) for sample, angle in changed(slalom(), turned)]
    results = outputs(rows, yaw_offset=1.0, steering_offset=0.1)
    assert states(results) == pytest.approx(states(outputs(slalom())), abs=1e-9)
    assert np.abs(results[-1][1].value).max() < 20.0 and not results[-1][2]


@pytest.mark.parametrize("rate", [5, 20, 100])
@pytest.mark.parametrize(("amplitude", "heading"), [(0.0, 0.0), (0.0, math.pi / 4), (0.03, -0.3)])
def test_noise_and_held_poses_are_no_fault(rate, amplitude, heading):
    clean = slalom(12.0, rate, amplitude=amplitude, heading=heading)
    nudged = changed(
        clean, lambda s: {"y": s.y + 0.2 * (s.x > 50), "yaw": s.yaw + 0.03 * (s.x > 80)}
    )
    every = max(rate // 10, 1)
    held = [
        (replace(sample, x=old.x, y=old.y, yaw=old.yaw), angle)
        for i, (sample, angle) in enumerate(clean)
        for old, _ in [clean[i - i % every]]
    ]
    for rows in (noisy(clean, 0), noisy(clean, 1, 3.0), nudged, held):
        assert {concerns for _, _, concerns in outputs(rows, live=True, line=line_of(clean))} == {
            ""
        }


def test_a_tiny_lateral_velocity_is_not_a_measurement():
    tiny, none = (
        states(outputs(changed(slalom(), lambda _, v=v: {"lateral_velocity": v})))
        for v in (5e-12, None)
    )
    assert tiny == pytest.approx(none) and np.abs(tiny[:, 2]).max() > 0.03


def test_stamps_too_far_apart_for_the_observer_are_a_concern():
    results = outputs([(cruising(float(second)), 0.0) for second in range(9)], line=STRAIGHT)
    assert "over 0.5 s apart" in results[-1][2]


def test_stamps_that_keep_falling_behind_do_not_read_as_another_unit_of_speed():
    bridge = Bridge(MODEL, None, STRAIGHT)
    for i in range(80):
        sample = cruising(i * 0.05)
        if i > 10 and i % 5:
            sample.stamp = stamp_at((i - i % 5) * 0.05 - 0.07)
        state, _ = bridge.odometry(sample, stamp_at(i * 0.05))
        assert state.speed == sample.speed and not bridge.concerns


def test_frequent_late_messages_do_not_keep_the_check_from_finding_a_fault():
    rows = changed(slalom(), CONVERTED["km/h"])
    for i in range(2, len(rows) - 1, 4):
        rows[i], rows[i + 1] = rows[i + 1], rows[i]
    assert "km/h" in outputs(rows, live=True)[-1][2]


def test_the_observer_restarts_when_a_correction_begins_so_that_the_step_is_no_gust():
    results = outputs(changed(slalom(), CONVERTED["mph"]), live=True)
    after = [estimate for _, estimate, concerns in results if "mph" in concerns]
    assert after[0] is None and max(np.abs(each.value).max() for each in after[1:]) < 20.0
