"""The estimate against gusts and delays on the simulator's car, and the logs that it refuses."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.level import Level, Thresholds
from reserve_cert_ros.monitor.samples import CommandSample, StateSample
from reserve_cert_ros.offline.analysis.series import Cycle, Series
from reserve_cert_ros.offline.controller.margin import estimate, in_words
from reserve_cert_ros.offline.controller.signals import SteeringLog
from reserve_cert_ros.offline.logs import CycleInput
from support.lane_keeping import GOOD, SLUGGISH, STEP, SWINGING, lane_used, settles, windy

ANGLE, COMMAND = 7, 8


def sedan(**sections):
    document = load_model("sedan").document
    return load_model(document | {key: document[key] | sections[key] for key in sections})


def signals(rows, model=None, *, own_path=False, each=lambda time: {}):
    """Put rows through what a replay keeps of its cycles, with no monitor."""
    series, steering = Series(model or sedan()), SteeringLog()
    for time, *state, speed, bend, angle, command in rows.tolist():
        stamp = round(time * 1e9)
        sample = StateSample(stamp, np.array(state), curvature=np.array([bend]))
        steering.add(CycleInput(sample, command=CommandSample(stamp, command)))
        cycle = Cycle(stamp, "certified", state, speed=speed, steering_angle=angle, level=Level.OK)
        series.add(cycle._replace(reserve_lower=4.0, **each(time)), Thresholds(1.0, 0.0, 0.0))
    return steering.signals(series, SimpleNamespace(own_path=own_path, timed=True))


def margin(rows, model=None, **keywords):
    return estimate([signals(rows, model, **keywords)])


def changed(rows, column, values):
    rows = rows.copy()
    rows[:, column] = values
    return rows


@pytest.mark.parametrize(
    ("law", "character"), [(GOOD, "damped"), (SLUGGISH, "sluggish"), (SWINGING, "oscillates")]
)
def test_the_gust_and_the_delay_margin_are_those_of_the_car(law, character):
    found = margin(windy(law))
    assert lane_used(law, found["gust"]) == pytest.approx(1.0, abs=0.06)
    assert lane_used(law, found["interval"][0]) < 1 < lane_used(law, found["interval"][1])
    assert (found["character"], found["limit"], found["speed"]) == (character, "lane", 20.0)
    assert found["below_floor"] == (law is SLUGGISH)
    assert sedan().vehicle.side_wind_force(found["side_wind"], 20.0) == pytest.approx(found["gust"])
    steps = found["delay_margin"] / STEP
    assert settles(law._replace(late=law.late + math.floor(0.8 * steps)))
    assert not settles(law._replace(late=law.late + math.ceil(1.2 * steps)))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: changed(rows, COMMAND, np.nan),
        lambda rows: changed(rows, ANGLE, np.nan),
        lambda rows: rows[::2],
        lambda rows: changed(rows, 0, rows[:, 0] + 1e7 * (rows[:, 0] > 40)),
        lambda rows: changed(rows, 1, rows[:, 1] + np.random.default_rng(0).normal(0, 0.005, 1600)),
    ],
    ids=["no commands", "no measured steering", "half the rate", "a long hole", "unseen noise"],
)
def test_a_poorer_log_gives_the_same_gust(spoil):
    assert lane_used(GOOD, margin(spoil(windy(GOOD)))["gust"]) == pytest.approx(1.0, abs=0.12)


@pytest.mark.parametrize("flag", ["manual", "guarded"])
def test_what_another_steered_is_left_out(flag):
    rows = np.vstack([windy(GOOD), windy(SLUGGISH, 30, seed=1) + np.eye(9)[0] * 80])
    found = margin(rows, each=lambda time: {flag: time >= 80})
    assert found["gust"] == pytest.approx(margin(windy(GOOD))["gust"], rel=0.01)
    assert margin(rows)["gust"] is None


def test_saturated_steering_is_left_out():
    slow = sedan(steering={"max_rate": 0.002})
    assert signals(windy(GOOD), slow).usable.mean() < 0.3 < 0.9 < signals(windy(GOOD)).usable.mean()


def test_the_lane_is_that_of_the_log():
    edges = {"left_edge": 3.0, "right_edge": 1.4, "has_edges": True}  # half the model's room
    assert lane_used(GOOD, margin(windy(GOOD), each=lambda _: edges)["gust"]) == pytest.approx(
        0.5, abs=0.03
    )


def test_on_ice_the_tyres_end_the_gust_before_the_lane_does():
    found = margin(windy(GOOD), sedan(vehicle={"friction": 0.05}))
    assert "tyres" in found["limit"] and found["gust"] < 0.05 * 9.81 * 1575


STIFF = {"front_cornering_stiffness": 130_000, "rear_cornering_stiffness": 130_000}


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (lambda: signals(windy(GOOD)[:600]), "only 28 s are usable"),
        (lambda: signals(windy(GOOD)[:2]), "next to no cycle"),
        (lambda: signals(windy(GOOD)[::8]), "2.5 states a second"),
        (lambda: signals(windy(GOOD, wind=0.02)), "too calm"),
        (lambda: signals(windy(GOOD) * np.isin(np.arange(9), [0, 5])), "too calm"),
        (lambda: signals(windy(GOOD, wander=0.15)), "A person may have steered"),
        (lambda: signals(changed(windy(GOOD), [ANGLE, COMMAND], np.nan)), "no steering"),
        (lambda: signals(windy(GOOD), own_path=True), "the line that was driven"),
        (lambda: signals(windy(GOOD), load_model("lateral_vehicle")), "'vehicle' model"),
        (lambda: signals(windy(GOOD), sedan(vehicle=STIFF)), "not the model's"),
        (lambda: signals(windy(GOOD), sedan(steering={"delay": 0.3})), "s sooner than the model"),
        (
            lambda: signals(changed(windy(GOOD), ANGLE, np.nan), sedan(steering={"delay": 0.3})),
            "s sooner than the model",
        ),
    ],
)
def test_a_log_that_cannot_tell_gives_the_reason_and_no_figure(given, reason):
    found = estimate([given()])
    assert found["gust"] is None and found["delay_margin"] is None and not found["below_floor"]
    assert reason in found["why_not"]


def test_short_logs_of_one_controller_can_be_pooled():
    logs = [signals(windy(GOOD, 30, seed=seed)) for seed in range(4)]
    assert estimate(logs[:1])["gust"] is None
    assert lane_used(GOOD, estimate([*logs, "unusable"])["gust"]) == pytest.approx(1.0, abs=0.06)
    assert "differ" in estimate([*logs, signals(windy(GOOD)[::2])])["why_not"]
    assert estimate([signals(windy(GOOD)), signals(windy(SLUGGISH))])["gust"] is None


def test_a_weaker_tuning_on_straights_or_in_one_log_is_not_hidden_by_the_rest():
    weak = windy(GOOD._replace(gain=0.011), 36, wind=0.1, seed=1, bend=0.0) + np.eye(9)[0] * 90
    assert "weaker in one of the logs" in estimate([signals(windy(GOOD)), signals(weak)])["why_not"]
    assert "weaker on straights" in margin(np.vstack([windy(GOOD), weak]))["why_not"]


@pytest.mark.parametrize("law", [GOOD, SLUGGISH])
def test_there_is_no_figure_unless_the_highest_speed_has_one(law):
    burst = changed(windy(GOOD, 20, seed=1), 5, 36.0) + np.eye(9)[0] * 80
    burst[:, 6] = 0.0
    found = margin(np.vstack([windy(law), burst]))
    assert found["gust"] is None and found["why_not"].startswith("at 36 m/s, only")
    assert [row["speed"] for row in found["by_speed"] if row["gust"]] == [20.0]
    assert found["below_floor"] == (law is SLUGGISH) == ("at 20 m/s" in in_words(found))
