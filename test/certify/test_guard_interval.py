"""The guard's interval, against the oracle's."""

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.certify.testing import ticking_clock
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import load_model
from support.oracle import Oracle
from support.plants import MODEL_OF_TABLE, random_model, random_state

ONE_INPUT = [seed for seed in range(40) if len(random_model(seed).input_names) == 1]


def check_guard(model, rng, curvature=None):
    certifier, oracle, intervals = Certifier(model), Oracle(model), 0
    for _ in range(6):
        result = certifier.certify(0.8 * random_state(model, rng), curvature=curvature)
        floor, command = result.upper * rng.uniform(0.2, 1.1), rng.normal() * 0.2
        interval = certifier.guard(command, floor)
        if result.status != "certified":
            assert interval is None
            continue
        exact = oracle.first_input_range(result.state, floor, curvature)
        assert interval.complete and interval.floor_met == (exact is not None)
        if exact is None:
            best = oracle.reserve(result.state, curvature)
            low, high = oracle.first_input_range(result.state, best - 1e-7, curvature)
            assert low - 1e-7 <= interval.nearest <= high + 1e-7
            continue
        intervals += 1
        assert exact[0] - 1e-8 <= interval.lower <= exact[0] + 1e-5
        assert exact[1] - 1e-5 <= interval.upper <= exact[1] + 1e-8
        if exact[0] < command < exact[1]:
            assert interval.nearest == command
        else:
            assert interval.nearest == pytest.approx(np.clip(command, *exact), abs=1e-5)
    assert intervals


@pytest.mark.parametrize("seed", ONE_INPUT)
def test_the_interval_is_the_true_one_from_inside(seed):
    check_guard(random_model(seed), np.random.default_rng(seed))


def test_the_interval_on_a_bend():
    model = load_model("lateral_vehicle")
    check_guard(model, np.random.default_rng(0), np.linspace(0.0, 0.01, 40))


def test_an_interrupted_interval_is_inside_the_true_one_and_says_so():
    model, state = load_model("lateral_vehicle"), [0.4, 0.05, 0.0, 0.0]
    low, high = Oracle(model).first_input_range(state, 8.0)
    widths = []
    for limit in range(400):
        certifier = Certifier(model, step_limit=limit)
        certifier.certify(state)
        interval = certifier.guard(0.15, 8.0)
        if interval and interval.floor_met:
            assert low - 1e-8 <= interval.lower <= interval.nearest <= interval.upper <= high + 1e-8
            widths.append(interval.upper - interval.lower)
            if interval.complete:
                break
    assert widths[0] < widths[-1] == pytest.approx(high - low, abs=1e-5)


def test_a_huge_command_is_limited():
    certifier = Certifier(load_model("double_integrator"))
    certifier.certify([0.0, 0.0])
    assert certifier.guard(1e300, 0.0).nearest == pytest.approx(1.0, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "command", "floor", "cause"),
    [
        (MODEL_OF_TABLE["unstable_two_input"], 0.0, 1.0, "one input"),
        ("double_integrator", float("nan"), 1.0, "command"),
        ("double_integrator", 0.0, -1.0, "floor"),
    ],
)
def test_bad_requests_are_named(model, command, floor, cause):
    with pytest.raises(InputError, match=cause):
        Certifier(load_model(model)).guard(command, floor)


@pytest.mark.parametrize("limit", [{"step_limit": 0}, {"budget": 0.0}])
def test_a_safe_command_is_certified_with_nothing_left_to_spend(limit):
    certifier = Certifier(load_model("lateral_vehicle"), **limit)
    certifier.certify([0.3, 0, 0, 0])
    interval = certifier.guard(0.0, 1.0)
    assert interval.nearest == 0.0 and interval.floor_met and not interval.complete


@pytest.mark.parametrize("limit", ["step_limit", "budget"])
@pytest.mark.parametrize(("command", "floor"), [(0.15, 8.0), (0.3, 8.0), (0.0, 12.8)])
def test_wherever_the_search_stops_a_command_passes_or_gets_its_final_answer(limit, command, floor):
    model, state = load_model("lateral_vehicle"), [0.4, 0.05, 0.0, 0.0]
    certifier, answers = Certifier(model), []
    with ticking_clock():
        for allowed in range(2000):
            certifier.reset()
            setattr(certifier, limit, allowed)
            certifier.certify(state)
            if interval := certifier.guard(command, floor):
                answers.append(interval.nearest)
                if interval.complete:
                    break
    assert interval.complete and len(answers) > 10 and answers[0] == command
    assert all(answer in (command, pytest.approx(answers[-1], abs=1e-5)) for answer in answers)
    exact = Oracle(model).first_input_range(state, floor)
    assert interval.floor_met == (exact is not None)
    assert exact is None or answers[-1] == pytest.approx(np.clip(command, *exact), abs=1e-5)
