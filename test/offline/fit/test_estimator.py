"""What a fit recovers of a simulated nonlinear car, and what it leaves alone."""

import re
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.offline.fit.outputs import describe
from reserve_cert_ros.offline.fit.prediction import SLIP, YAW_RATE
from reserve_cert_ros.offline.fit.result import fit
from reserve_cert_ros.offline.fit.signals import Signals
from support.fit_drives import SHEET, simulated_log

MODEL = load_model(SHEET)
STIFFNESSES = ("front_cornering_stiffness", "rear_cornering_stiffness")
drive = cache(simulated_log)


def fitted(*logs):
    result = fit(MODEL.vehicle, (3, 35), logs, 2.0)
    return result, {each.parameter.name: each for each in result.values}


def without(signals, *names):
    return replace(signals, **dict.fromkeys(names, np.nan * signals.time))


def rows(signals, chosen):
    return Signals(*(getattr(signals, field.name)[chosen] for field in fields(signals)))


@pytest.mark.parametrize(("seed", "missing"), [(101, ()), (102, ()), (103, ("angle",))])
def test_a_nonlinear_car_is_recovered_through_noise_and_offsets(seed, missing):
    truth, signals, _ = drive(seed)
    result, found = fitted(without(signals, *missing))
    assert not result.warnings and not any(each.why_kept for each in result.values)
    for name in (*STIFFNESSES, "yaw_inertia"):
        assert found[name].value == pytest.approx(truth[name], rel=0.2)
    tolerances = {"delay": 0.06, "lag": 0.06, "steering_gain": 0.03, "offset_x": 0.08}
    for name, tolerance in (tolerances | {"steering_offset": 2e-3, "yaw_offset": 1e-3}).items():
        assert found[name].value == pytest.approx(truth[name], abs=tolerance)
    assert sum(each.low <= truth[name] <= each.high for name, each in found.items()) >= 8
    for signal in (SLIP, YAW_RATE):
        before, after = result.errors(signal)
        assert after < before / 2


def test_the_held_out_windows_do_not_reach_the_fit():
    signals = rows(drive(101).signals, slice(700))
    # Windows start at 0.5 s, and the third block of five is held out. Its middle is disturbed.
    gust = 0.05 * ((signals.time > 11.5) & (signals.time < 14.5))
    calm, _ = fitted(signals)
    disturbed, _ = fitted(replace(signals, yaw_rate=signals.yaw_rate + gust))
    assert disturbed.values == calm.values
    assert disturbed.errors(YAW_RATE)[1] > 3 * calm.errors(YAW_RATE)[1]
    assert (calm.seconds, calm.measured.shape[-1]) == (25, 8)


@pytest.mark.parametrize("changes", [{"yaw_rate": 1.0}, {"speed": 40.0, "yaw_rate": 0.0}])
def test_a_window_beyond_the_tyres_linear_range_or_the_speed_range_is_left_out(changes):
    signals = rows(drive(101).signals, slice(700))
    inside = (signals.time > 3.6) & (signals.time < 4.4)
    odd = {name: np.where(inside, value, getattr(signals, name)) for name, value in changes.items()}
    result, _ = fitted(replace(signals, **odd))
    assert result.seconds + result.measured.shape[-1] == 32  # of 33


def test_one_knock_does_not_pull_the_values():
    signals = drive(101).signals
    knock = 2.0 * ((signals.time > 3.6) & (signals.time < 4.4))
    calm = fitted(signals)[1]["yaw_offset"]
    knocked = fitted(replace(signals, lateral_velocity=signals.lateral_velocity + knock))[1]
    assert knocked["yaw_offset"].value == pytest.approx(calm.value, abs=5e-4)


def test_the_interval_is_wide_enough_for_a_value_that_drifts():
    signals = drive(101).signals
    drift = 0.008 * (signals.time / signals.time[-1] - 0.5)
    drifting = replace(without(signals, "command"), angle=signals.angle + drift)
    offset = fitted(drifting)[1]["steering_offset"]
    assert offset.high - offset.low > 0.003


def test_a_gyro_bias_is_a_warning_with_its_sign():
    signals = drive(101).signals
    result, _ = fitted(replace(signals, yaw_rate=signals.yaw_rate + 0.02))
    bias = re.search(r"a bias of (\S+) rad/s", " ".join(result.warnings))[1]
    assert 0.005 < float(bias) <= 0.02  # the prior draws it towards 0


def test_straight_driving_in_gusts_leaves_the_tyres_and_the_gain_alone():
    truth, signals, _ = drive(104, 60, straight=True, wind=1.5)
    _, found = fitted(signals)
    for name in (*STIFFNESSES, "yaw_inertia", "steering_gain"):
        assert found[name].value == found[name].parameter.prior
        assert "drive bends to both sides" in found[name].why_kept
    assert found["yaw_offset"].value == pytest.approx(truth["yaw_offset"], abs=2e-3)


def test_what_needs_a_missing_signal_is_kept():
    _, found = fitted(without(drive(101).signals, "lateral_velocity", "command"))
    for name in ("rear_cornering_stiffness", "yaw_offset", "offset_x"):
        assert "lateral velocity" in found[name].why_kept
    assert "steering commands" in found["delay"].why_kept
    assert found["steering_gain"].value == pytest.approx(drive(101).truth["steering_gain"], 0.05)


def test_commands_that_the_wheels_ignore_give_no_delay():
    signals = drive(101).signals
    _, found = fitted(replace(signals, command=drive(102).signals.command[::-1]))
    assert found["delay"].why_kept and found["lag"].why_kept
    assert not found["front_cornering_stiffness"].why_kept


def test_a_late_yaw_rate_is_a_warning_and_not_inertia():
    truth, signals, _ = drive(101)
    early = replace(without(signals, "command"), angle=np.roll(signals.angle, -4))
    result, found = fitted(early)
    late = re.search(r"trails the logged steering angle by (\S+) s", result.warnings[0])[1]
    assert float(late) == pytest.approx(0.2, abs=0.02)
    assert found["yaw_inertia"].value == pytest.approx(truth["yaw_inertia"], rel=0.2)


def test_commands_on_another_scale_are_a_warning_and_not_lag():
    truth, signals, _ = drive(102)
    result, found = fitted(replace(signals, command=1.25 * signals.command))
    assert "settles at 0.80 times the command" in result.warnings[0]
    assert found["lag"].value == pytest.approx(truth["lag"], abs=0.02)


def test_a_delay_just_past_whole_steps_does_not_cost_another():
    delay = fitted(drive(106, 40, delay=0.105).signals)[1]["delay"]
    assert delay.value == 0.1 < (delay.low + delay.high) / 2


def test_gaps_repeats_and_a_clock_that_restarts_change_little():
    truth, signals, _ = drive(102)
    order = np.r_[1200:1700, 1699, 1750:2400, 0:700]
    holed = replace(signals, yaw_rate=np.where(signals.time % 7 < 0.05, np.nan, signals.yaw_rate))
    _, found = fitted(rows(holed, order), without(rows(signals, slice(700, 1200)), "angle"))
    for name in (*STIFFNESSES, "lag"):
        assert found[name].value == pytest.approx(truth[name], rel=0.2)


@pytest.mark.parametrize("factor", [-1, 15])
def test_steering_that_cannot_be_the_wheels_is_refused(factor):
    signals = without(rows(drive(101).signals, slice(800)), "command")
    with pytest.raises(InputError, match="no physical values explain this driving"):
        fitted(replace(signals, angle=factor * signals.angle))


@pytest.mark.parametrize("count", [0, 1, 300])
def test_a_short_log_is_refused(count):
    with pytest.raises(InputError, match="needs 20 s of driving at 3 to 35 m/s"):
        fitted(rows(drive(101).signals, slice(count)))


@pytest.mark.parametrize("seed", [101, 103])  # the second is mistaken for a sensor far behind
def test_a_mirrored_lateral_velocity_is_doubted(seed):
    signals = drive(seed).signals
    result, _ = fitted(replace(signals, lateral_velocity=-signals.lateral_velocity))
    assert "lateral velocity is positive to the left" in " ".join(result.warnings)


def test_no_floor_is_advised_when_what_is_left_exceeds_the_cap():
    result, _ = fitted(drive(101).signals)
    wild = replace(result, disturbance=tuple(100 * each for each in result.disturbance))
    advised = [
        "Choose the floor" in " ".join(describe(each, MODEL, MODEL.vehicle))
        for each in (result, wild)
    ]
    assert advised == [True, False]
