"""The `fast` engine on random plants, against the oracle."""

import itertools

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.model import load_model
from support.oracle import Oracle
from support.plants import random_model, random_state

SLACK = 1e-7


def interruptions(certifier, anchor, *args, **road):
    """The same cycle, stopped after 0, 1, 2, ... steps, until it ends by itself."""
    for limit in itertools.count():
        certifier.reset(anchor)
        certifier.step_limit = limit
        result = certifier.certify(*args, **road)
        assert result.steps <= limit
        yield result
        if result.stop != "step_limit":
            certifier.step_limit = None
            return


def check_cycle(results, oracle, curvature=None):
    """Every interruption encloses the truth, each tightens the last, and the end is exact."""
    final = results[-1]
    exact = oracle.reserve(final.state, curvature)
    final.verify()
    results[len(results) // 2].verify()
    assert final.stop == "exact"
    if exact is None:
        assert final.status == "infeasible"
        assert all(result.status != "certified" for result in results)
        return
    assert final.status == "certified" and final.upper - final.lower <= SLACK
    for result in results:
        assert result.status != "infeasible"
        assert result.lower - SLACK <= exact <= result.upper + SLACK
    for before, after in itertools.pairwise(results):
        assert after.lower >= before.lower and after.upper <= before.upper
    envelopes = [result.depletion for result in results if result.depletion]
    if envelopes:
        depletion = oracle.reserve(envelopes[-1].modelled_state, curvature) - exact
        assert all(e.lower - SLACK <= depletion <= e.upper + SLACK for e in envelopes)
        assert envelopes[-1].upper - envelopes[-1].lower <= SLACK
        for before, after in itertools.pairwise(envelopes):
            assert after.lower >= before.lower and after.upper <= before.upper


@pytest.mark.parametrize("seed", range(40))
def test_bounds_hold_after_any_step_tighten_and_end_exact(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    certifier, oracle, plant = Certifier(model, tolerance=0), Oracle(model), model.plant()
    for _ in range(3):
        state = random_state(model, rng)
        cold = list(interruptions(certifier, None, state))
        check_cycle(cold, oracle)
        if cold[-1].status == "certified":
            w = rng.normal(size=plant.E.shape[1]) * 2 * cold[-1].lower
            successor = plant.A @ state + plant.B @ cold[-1].input + plant.E @ w
            check_cycle(list(interruptions(certifier, cold[-1], successor, w)), oracle)


def test_bounds_hold_after_any_step_across_speeds_and_bends():
    model, rng = load_model("lateral_vehicle", horizon=20), np.random.default_rng(1)
    certifier, anchor, depleted = Certifier(model, tolerance=0), None, 0
    for speed in (9.0, 9.5, 9.4, 22.0, 21.0, 21.1, 39.0, 15.0):
        state = 0.6 * random_state(model, rng)
        road = {"speed": speed, "curvature": np.linspace(*rng.uniform(-2, 2, 2), 17) / speed**2}
        results = list(interruptions(certifier, anchor, state, rng.normal(size=2) * 25, **road))
        check_cycle(results, Oracle(model, speed), road["curvature"])
        anchor = results[-1]
        depleted += bool(anchor.depletion and abs(anchor.depletion.lower) > 1e-3)
    assert depleted


@pytest.mark.parametrize("budget", [0.0, 5e-6, 2e-5, 1e-4])
def test_any_budget_gives_valid_bounds(budget):
    model, rng = load_model("double_integrator"), np.random.default_rng(2)
    certifier, oracle = Certifier(model, tolerance=0, budget=budget), Oracle(model)
    stops = set()
    for _ in range(15):
        result = certifier.certify(random_state(model, rng))
        result.verify()
        stops.add(result.stop)
        exact = oracle.reserve(result.state)
        assert result.status in ("unknown", "infeasible" if exact is None else "certified")
        assert exact is None or result.lower - SLACK <= exact <= result.upper + SLACK
    assert budget > 0 or "budget" in stops


def test_short_cycles_build_on_each_other():
    certifier = Certifier(load_model("lateral_vehicle"), step_limit=5)
    results = [certifier.certify([0.5, 0.1, 0.8, 0.2], elapsed_steps=0) for _ in range(30)]
    assert (results[0].status, results[0].stop) == ("unknown", "step_limit")
    assert results[0].input is None and results[0].lower == 0
    assert results[-1].status == "certified"


def test_a_long_horizon_is_exact():
    model = load_model("lateral_vehicle", horizon=400)
    result = Certifier(model, tolerance=0).certify([0.5, 0.1, 0.0, 0.0])
    assert result.stop == "exact"
    assert result.lower == pytest.approx(Oracle(model).reserve(result.state), abs=SLACK)


def test_a_plan_that_rides_its_limits_is_followed_by_a_few_pivots_and_repeats_exactly():
    model = load_model("lateral_vehicle", horizon=20)
    certifier, oracle = Certifier(model, tolerance=0), Oracle(model)
    states = [np.array([0.5, 0.1, 0.0, 0.0]) * (1 + 0.002 * i) for i in range(12)]
    first, *later = [certifier.certify(state) for state in states]
    assert first.steps > 15 and max(result.steps for result in later) <= 4
    for result in later:
        assert result.lower == pytest.approx(oracle.reserve(result.state), abs=SLACK)
    certifier.reset(first)
    assert [certifier.certify(state).lower for state in states[1:]] == [r.lower for r in later]
