"""A simulator's clock, glitches, hung steering and yaw offsets, on a car that can really spin."""

import cmath
import math
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pytest

from support.drives import START
from support.free_car import (
    CARS,
    bridged,
    edited,
    free_drive,
    model_of,
    step_steer,
    straight,
    with_noise,
)

SMALL = "f1tenth_vehicle"
RATES = {"sedan": 20, SMALL: 50}
both_cars = pytest.mark.parametrize("car", CARS)
both_ways = pytest.mark.parametrize("live", [False, True])


def drive(car="sedan", **options):
    return free_drive(car, RATES[car], **options)


def on_wall_clock(rows, pace, jitter=0.0):
    """Stamp the rows as a simulator does that runs at `pace(time)` of real time."""
    rng = np.random.default_rng(0)
    steps = (
        (b - a) / pace((a - START) / 1e9) * (1 + jitter * rng.uniform(-1, 1))
        for a, b in pairwise(row.sample.stamp for row in rows)
    )
    stamps = accumulate(map(round, steps), initial=START)
    return edited(rows, lambda _: {"stamp": next(stamps)})


def unreported(rows):
    return [row._replace(angle=None) for row in rows]


def refused(cycles):
    return [i for i, cycle in enumerate(cycles) if cycle.refused]


def worst_load(cycles):
    return max(cycle.load for cycle in cycles if cycle.load is not None)


PACES = {
    "as km/h": (lambda _: 1 / 3.6, 0.0),
    "as knots": (lambda _: 0.51, 0.0),
    "0.8": (lambda _: 0.8, 0.0),
    "fast": (lambda _: 1.5, 0.0),
    "varying": (lambda time: 0.6 + 0.35 * math.sin(time), 0.0),
    "uneven": (lambda _: 0.45, 0.5),
}


@both_cars
@both_ways
@pytest.mark.parametrize("pace", PACES)
def test_a_simulators_clock_is_named_and_is_neither_a_unit_nor_a_gust(car, live, pace):
    rows = unreported(drive(car))
    cycles = bridged(car, on_wall_clock(rows, *PACES[pace]), live=live)
    assert [cycle.state.speed for cycle in cycles] == [row.sample.speed for row in rows]
    assert all("simulator" in cycle.concerns for cycle in cycles[live * len(rows) // 4 :])
    assert worst_load(cycles) < 0.5 and sum(cycle.load is None for cycle in cycles) < 10


@pytest.mark.parametrize(
    ("pace", "judged"), [(1 / 3.6, False), (0.45, False), (0.35, True), (0.8, True), (2.0, False)]
)
@pytest.mark.parametrize("gyro", [True, False])
def test_with_no_turn_to_tell_by_the_speed_is_never_taken_for_the_lower_one(pace, judged, gyro):
    rows = with_noise(drive(steer=straight), "sedan", 0.3)
    if not gyro:
        rows, pace = edited(rows, lambda _: {"yaw_rate": None}), 1.008 * pace
    for cycle in bridged("sedan", on_wall_clock(rows, lambda _: pace)):
        assert "simulator" in cycle.concerns and cycle.refused != judged
        assert cycle.refused or cycle.state.speed == pytest.approx(15.0, abs=0.1)


def test_the_first_bend_tells_a_unit_from_a_clock_for_the_straight_before_it():
    rows = with_noise(drive(steer=step_steer), "sedan", 0.3)
    in_kmh = edited(rows, lambda s: {"speed": 3.6 * s.speed})
    for words, log in (("km/h", in_kmh), ("simulator", on_wall_clock(rows, lambda _: 1 / 3.6))):
        for cycle, row in zip(bridged("sedan", log), rows, strict=True):
            assert words in cycle.concerns and cycle.state.speed == pytest.approx(row.sample.speed)


UNITS = {"km/h": 3.6, "mph": 1 / 0.44704, "knots": 3.6 / 1.852}


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("yaw_rate", [None, 0.0])
def test_with_no_yaw_rate_only_the_understeer_tells_a_unit_from_a_clock(unit, yaw_rate):
    rows = edited(with_noise(drive(), "sedan", 0.3), lambda _: {"yaw_rate": yaw_rate})
    in_unit = edited(rows, lambda s: {"speed": UNITS[unit] * s.speed, "lateral_velocity": None})
    slow = on_wall_clock(rows, lambda _: 1 / UNITS[unit])
    for words, log in ((f"is in {unit}", in_unit), ("twist is believed", slow)):
        for cycle in bridged("sedan", log):
            assert words in cycle.concerns and cycle.state.speed == pytest.approx(15.0, abs=0.2)
    kinematic = [
        row._replace(angle=2.8 * true.sample.yaw_rate / 15)
        for row, true in zip(slow, drive(), strict=True)
    ]
    for log in (kinematic, [row._replace(angle=None, command=None) for row in slow]):
        assert all("Nothing here tells" in cycle.state.cause for cycle in bridged("sedan", log))


def test_with_no_yaw_rate_or_steering_a_varying_factor_is_a_clock_and_an_impossible_turn_a_unit():
    rows = edited(drive(size=2.0), lambda _: {"yaw_rate": None})
    rows = [row._replace(angle=None, command=None) for row in rows]
    varying = on_wall_clock(rows, lambda time: (1 + 0.15 * math.sin(time)) / 3.6)
    in_kmh = edited(rows, lambda s: {"speed": 3.6 * s.speed})
    for words, log in (("twist is believed", varying), ("is in km/h", in_kmh)):
        for cycle, row in zip(bridged("sedan", log), rows, strict=True):
            assert words in cycle.concerns and cycle.state.speed == pytest.approx(row.sample.speed)


@both_cars
@pytest.mark.parametrize(
    ("live", "wild"), [(True, [50, 90, 91]), (False, [0, 50, *range(90, 95), 159])]
)
def test_a_wild_steering_report_within_the_lock_is_named_and_not_used(car, live, wild):
    rows = [
        row._replace(angle=row.angle + 0.25) if i in wild else row
        for i, row in enumerate(drive(car)[:160])
    ]
    cycles = bridged(car, rows, live=live)
    assert [i for i, cycle in enumerate(cycles) if "steering jumps" in cycle.concerns] == wild
    assert [i for i, cycle in enumerate(cycles) if not cycle.state.has_steering] == wild
    assert worst_load(cycles) < 0.5 and not refused(cycles)


def test_a_steering_step_that_lasts_and_a_noisy_or_seldom_report_are_used():
    def unused(angles, **how):
        rows = [row._replace(angle=a) for row, a in zip(drive(), angles, strict=True)]
        return [i for i, c in enumerate(bridged("sedan", rows, **how)) if "jumps" in c.concerns]

    true = np.array([row.angle for row in drive()])
    stepped = true + 0.2 * (np.arange(160) >= 80)
    assert unused(stepped) == [] and unused(stepped, live=True) == [80, 81]
    assert unused(true + np.random.default_rng(0).normal(0, 0.012, 160), live=True) == []
    assert unused(np.repeat(3 * true[::10], 10)) == []


@both_cars
@pytest.mark.parametrize("name", ["x", "y", "yaw", "speed", "lateral_velocity", "yaw_rate"])
def test_wild_samples_are_named_and_cost_only_themselves(car, name):
    wheelbase, speed = model_of(car).vehicle.wheelbase, CARS[car][0]
    size = {"x": 1e3, "y": wheelbase / 3, "yaw": 0.25, "speed": speed}
    size |= {"lateral_velocity": speed / 4, "yaw_rate": 1.7 / math.sqrt(wheelbase)}
    for live, wild in ((True, [50]), (False, [0, *range(104, 112)])):
        rows = with_noise(drive(car, seconds=6.0, heading=-0.3, size=0.3), car)
        rows = edited(rows, lambda s: {name: getattr(s, name) + size[name]}, wild)
        cycles = bridged(car, rows, live=live)
        assert refused(cycles) == wild and worst_load(cycles) < 1
        assert all("jumps as no car's can" in cycles[i].state.cause for i in wild)


@both_ways
@pytest.mark.parametrize(("rate", "source_rate"), [(50, 10), (100, 1)])
def test_a_yaw_that_is_interpolated_across_pi_is_not_judged(live, rate, source_rate):
    rows = free_drive("sedan", rate, step_steer, heading=2.85)
    known = [row.sample for row in rows[:: rate // source_rate]]
    times, yaws = [s.stamp - START for s in known], [s.yaw for s in known]
    swept = edited(rows, lambda s: {"yaw": float(np.interp(s.stamp - START, times, yaws))})
    cycles = bridged("sedan", swept, live=live)
    errors = [
        abs(math.remainder(row.sample.yaw - true.sample.yaw, math.tau))
        for row, true, cycle in zip(swept, rows, cycles[: -rate // source_rate], strict=False)
        if not cycle.refused
    ]
    assert max(errors) < 0.13 and 0 < len(refused(cycles)) <= 1.5 * rate / source_rate
    assert "across pi" in cycles[refused(cycles)[0]].state.cause


def test_a_jump_that_lasts_is_named_and_costs_two_cycles_live_and_none_in_a_log():
    rows = edited(drive(), lambda s: {"y": s.y + 2.0}, range(80, 160))
    assert refused(bridged("sedan", rows, live=True)) == [80, 81]
    cycles = bridged("sedan", rows)
    assert not refused(cycles) and "position jumps" in cycles[80].concerns


def test_a_velocity_from_the_poses_crosses_no_glitch_and_no_jump():
    bare = edited(drive(), lambda _: dict.fromkeys(("speed", "lateral_velocity", "yaw_rate")))
    rows = edited(bare, lambda s: {"x": s.x + 500}, [40, *range(100, 160)])
    speeds = [cycle.state.speed for cycle in bridged("sedan", rows) if not cycle.refused]
    assert speeds == pytest.approx([15.0] * 159, abs=0.2)


@pytest.mark.parametrize("every", [2, 3, 10])
def test_of_two_sources_neither_is_judged(every):
    rows = edited(with_noise(drive(), "sedan"), lambda s: {"y": s.y + 0.9}, range(0, 160, every))
    assert len(refused(bridged("sedan", rows))) == len(rows)
    assert all("two sources" in c.state.cause for c in bridged("sedan", rows, live=True)[40:])


def test_two_cars_under_one_stamp_are_named_and_coarse_stamps_of_one_car_are_not():
    beside = edited(drive(), lambda s: {"y": s.y + 0.1})
    both = [row for pair in zip(drive(), beside, strict=True) for row in pair]
    assert all("two cars" in cycle.state.cause for cycle in bridged("sedan", both)[1:])
    coarse = edited(with_noise(drive(), "sedan"), lambda s: {"stamp": s.stamp // 10**8 * 10**8})
    assert not any(cycle.concerns for cycle in bridged("sedan", coarse))


@both_cars
def test_heavy_noise_is_no_glitch(car):
    assert not any(c.concerns for c in bridged(car, with_noise(drive(car), car, 10), live=True))


@both_cars
@pytest.mark.parametrize("rate", [10, 50])
@pytest.mark.parametrize(("size", "grip"), [(3, (1.0, 0.5)), (2, (0.25, 0.12)), (7, (0.3, 1.0))])
def test_a_car_that_spins_or_ploughs_under_a_frozen_command_is_judged_and_guarded(
    car, rate, size, grip
):
    rows = free_drive(car, rate, step_steer, size=size, grip=grip)
    slip = max(abs(cmath.phase(complex(s.speed, s.lateral_velocity))) for s, _, _ in rows)
    assert (slip > 3) == (grip[0] > grip[1])
    blind = unreported(edited(rows, lambda _: {"lateral_velocity": 0.0}))
    for cycles in (bridged(car, rows), bridged(car, blind, live=True)):
        assert all(not c.refused and not c.concerns and c.commands_usable for c in cycles)
        assert worst_load(cycles) > 10


@both_cars
@pytest.mark.parametrize("signal", ["angle", "command"])
@pytest.mark.parametrize("value", [None, 0.0, 0.3])
def test_a_hung_steering_is_left_out_from_its_first_sample_to_its_last(car, signal, value):
    rows = with_noise(drive(car, seconds=12.0, size=1.5), car, 0.3)
    hung = range(2 * RATES[car], 11 * RATES[car])
    value = getattr(rows[hung[0]], signal) if value is None else value
    rows = list(rows) if signal == "angle" else unreported(rows)
    rows[hung[0] : hung.stop] = [rows[i]._replace(**{signal: value}) for i in hung]
    cycles = bridged(car, rows)
    assert [i for i, cycle in enumerate(cycles) if "hangs" in cycle.concerns] == list(hung)
    assert all(cycles[i].load is None for i in hung) and cycles[-1].load is not None
    assert worst_load(cycles) < 1 and not refused(cycles)
    assert cycles[hung[0]].commands_usable == (signal == "angle")
    assert "hangs" in bridged(car, rows, live=True)[hung[-1]].concerns


@both_ways
@pytest.mark.parametrize("code", [-0.91, 0.6, 327.67])
def test_a_report_beyond_the_lock_is_counted_and_stays_out_of_the_observer(live, code):
    coded = [50, 51, 52, 120]
    rows = [row._replace(angle=code) if i in coded else row for i, row in enumerate(drive())]
    cycles = bridged("sedan", rows, live=live)
    assert [i for i, cycle in enumerate(cycles) if "beyond the lock" in cycle.concerns] == coded
    assert worst_load(cycles) < 0.2 and not any(cycles[i].state.has_steering for i in coded)


def turned(rows, offset, *, twist):
    def change(sample):
        velocity = complex(sample.speed, sample.lateral_velocity) * cmath.rect(1, -offset * twist)
        return {
            "yaw": sample.yaw + offset,
            "speed": velocity.real,
            "lateral_velocity": velocity.imag,
        }

    return edited(rows, change)


@both_cars
@pytest.mark.parametrize("twist", [False, True])
@pytest.mark.parametrize(("offset", "heading"), [(0.15, 0.7), (-0.1, 0.05), (0.3, -0.15)])
def test_a_yaw_offset_is_named_even_where_a_convention_would_fit(car, twist, offset, heading):
    clean = drive(car, heading=heading)
    rows = turned(with_noise(clean, car, 0.3), offset, twist=twist)
    for cycle in bridged(car, rows):
        assert cycle.refused and "converted" not in cycle.concerns
        named = float(cycle.state.cause.split("set yaw_offset to ")[1].split(",")[0])
        assert named == pytest.approx(offset, abs=0.015)
    mended = bridged(car, turned(clean, offset, twist=twist), yaw_offset=offset)
    assert not refused(mended) and worst_load(mended) < 0.5


@both_cars
@pytest.mark.parametrize("offset", [0.03, -0.05])
@pytest.mark.parametrize("slip", [True, False])
def test_a_small_yaw_offset_is_named_and_costs_no_state(car, offset, slip):
    rows = turned(with_noise(drive(car, size=0.3), car, 0.3), offset, twist=False)
    rows = rows if slip else edited(rows, lambda _: {"lateral_velocity": 0.0})
    cycles = bridged(car, rows)
    named = float(cycles[0].concerns.split("set yaw_offset to ")[1].split(",")[0])
    assert named == pytest.approx(offset, abs=0.003) and not refused(cycles)
    mended = bridged(car, rows, yaw_offset=named)
    assert worst_load(mended) < 1 and not any("set yaw_offset" in c.concerns for c in mended)


def test_a_compass_heading_is_still_converted_on_a_straight():
    rows = edited(drive(steer=straight), lambda s: {"yaw": math.pi / 2 - s.yaw})
    for cycle in bridged("sedan", rows):
        assert "compass" in cycle.concerns and cycle.state.pose[2] == pytest.approx(0.3)


def test_a_side_wind_on_wheels_that_stay_straight_is_a_gust_and_no_hang():
    held = model_of("sedan").bicycle.dynamics(15.0).discretised(0.05)
    state, place, rows = np.zeros(4), 0j, []
    for i, row in enumerate(drive(steer=straight)):
        values = {"x": place.real, "y": place.imag, "yaw": state[1]}
        values |= {"lateral_velocity": state[2], "yaw_rate": state[3]}
        rows.append(row._replace(sample=replace(row.sample, **values)))
        after = held.A @ state + held.E[:, 0] * 12.0 * (i > 40)
        middle, state = (state + after) / 2, after
        place += complex(15.0, middle[2]) * cmath.rect(0.05, middle[1])
    cycles = bridged("sedan", rows)
    assert not any(c.concerns for c in cycles) and cycles[-1].load == pytest.approx(12.0, rel=0.02)
