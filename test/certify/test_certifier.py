"""The public call, as a program uses it."""

import copy
import pickle

import numpy as np
import pytest

from reserve_cert_ros.certify import Certifier, Paper
from reserve_cert_ros.certify.kernel.record import SUPPORT
from reserve_cert_ros.errors import InputError, SpeedError
from reserve_cert_ros.model import load_model
from support.oracle import Oracle

STATE = [0.5, 0.1, 0.0, 0.0]


@pytest.fixture
def certifier():
    return Certifier(load_model("lateral_vehicle"))


def test_at_rest_the_reserve_is_at_its_cap_and_the_repair_is_the_feedback_law(certifier):
    state = np.array([0.01, 0.0, 0.0, 0.0])
    result = certifier.certify(state)
    assert result.at_cap and result.cap == pytest.approx(12.871967971)
    assert result.binding.step == -1 and result.binding.limit.startswith("yaw_rate")
    assert result.input == pytest.approx(certifier.model.plant().K @ state)


def test_the_binding_limit_is_the_one_that_the_car_heads_for(certifier):
    left, right = (certifier.certify([sign * 0.85, sign * 0.06, 0, 0]) for sign in (1, -1))
    assert not left.at_cap
    assert (left.binding.limit, right.binding.limit) == (
        "lateral_error <= 1",
        "lateral_error >= -1",
    )
    assert left.binding.step == right.binding.step > 0
    assert certifier.certify([0, 0, 0, 0.5]).binding == ("yaw_rate <= 0.4", 0)


def test_the_plan_obeys_the_dynamics(certifier):
    curvature = np.linspace(0, 0.005, 40)
    result = certifier.certify(STATE, speed=12.2, curvature=curvature)
    (states, inputs), plant = result.plan, certifier.model.plant(12.0)
    assert result.model_speed == 12.0 and states.shape == (41, 4)
    assert states[0] == pytest.approx(STATE) and inputs[0] == pytest.approx(result.input)
    successors = states[:-1] @ plant.A.T + inputs @ plant.B.T + np.outer(curvature, plant.D)
    np.testing.assert_allclose(states[1:], successors, atol=1e-12)


def test_the_envelope_needs_a_disturbance_and_a_last_certificate(certifier):
    first = certifier.certify(STATE, [1.0, 1.0])
    assert first.depletion is None and "last cycle" in first.why_no_depletion
    assert certifier.certify(STATE).why_no_depletion == "no disturbance estimate"
    inside = certifier.certify(STATE, [1.0, 1.0]).depletion
    assert (inside.in_set, inside.lower, inside.upper) == (True, 0.0, 0.0)
    assert (
        "realised state is infeasible" in certifier.certify([2, 0, 0, 0], [1, 1]).why_no_depletion
    )
    assert certifier.certify(STATE, [1.0, 1.0]).depletion is None
    assert "modelled state is infeasible" in certifier.certify(STATE, [1e4, 0]).why_no_depletion


def test_the_envelope_is_within_the_tolerance_of_the_last_reserve(certifier):
    scale = certifier.certify(STATE).lower
    result = certifier.certify(STATE, [30.0, -2.0])
    envelope, oracle = result.depletion, Oracle(certifier.model)
    assert envelope.scale == scale and envelope.projected.tolist() == [scale, -2.0]
    modelled = STATE - certifier.model.plant().E @ [30.0 - scale, 0.0]
    assert envelope.modelled_state == pytest.approx(modelled)
    assert envelope.lower <= oracle.reserve(modelled) - oracle.reserve(STATE) <= envelope.upper
    assert envelope.upper - envelope.lower <= 0.02 * scale


def test_a_result_does_not_change_afterwards(certifier):
    state = np.array(STATE)
    result = certifier.certify(state)
    before = (result.lower, result.plan[1].tolist(), result.state.tolist())
    state[:] = 0
    result.state[:] = 0
    certifier.guard(0.1, result.upper)
    certifier.certify(state)
    assert (result.lower, result.plan[1].tolist(), result.state.tolist()) == before


def test_any_array_form_serves(certifier):
    frozen = np.array(STATE)
    frozen.flags.writeable = False
    forms = (tuple(STATE), frozen, np.repeat(STATE, 2)[::2], np.array(STATE, dtype=">f8"))
    results = set()
    for form in forms:
        certifier.reset()
        results.add(certifier.certify(form, speed=15, elapsed_steps=np.int32(-3)).lower)
    assert len(results) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"state": [0, np.nan, 0, 0]}, "heading_error is nan"),
        ({"state": [0, 0, 0, 1e300]}, "yaw_rate is 1e.300"),
        ({"state": [0, 0, 0]}, "needs 4 values"),
        ({"state": []}, "needs 4 values"),
        ({"state": [[0, 0, 0, 0]]}, "flat list"),
        ({"state": ["a", 0, 0, 0]}, "flat list"),
        ({"disturbance": [np.inf, 0]}, r"disturbance\[0\] is inf"),
        ({"disturbance": [1.0]}, "needs 2 values"),
        ({"curvature": [0, np.nan]}, r"curvature\[1\] is nan"),
        ({"state": [10**400, 0, 0, 0]}, "flat list"),
        ({"curvature": [[0.0]]}, "flat list"),
        ({"elapsed_steps": 1.5}, "elapsed_steps"),
        ({"elapsed_steps": 2**64}, "elapsed_steps"),
        ({"speed": "fast"}, "speed must be a number"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(certifier, arguments, cause):
    scale = certifier.certify(STATE).lower
    with pytest.raises(InputError, match=cause):
        certifier.certify(**{"state": STATE, **arguments})
    assert certifier.certify(STATE, [0, 0]).depletion.scale == scale


@pytest.mark.parametrize("speed", [0.0, -5.0, 2.99, 40.01, np.nan, np.inf])
def test_a_speed_outside_the_range_is_refused(certifier, speed):
    with pytest.raises(SpeedError, match="3 to 40"):
        certifier.certify(STATE, speed=speed)


@pytest.mark.parametrize(
    "setting",
    [
        {"tolerance": -1},
        {"tolerance": np.nan},
        {"budget": -1},
        {"step_limit": 1.5},
        {"engine": "x"},
        {"engine": Paper},
        {"step_limit": 10**400},
    ],
)
def test_a_bad_setting_is_named(certifier, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Certifier(certifier.model, **setting)


def test_another_models_certificate_is_no_anchor(certifier):
    other = Certifier(load_model("double_integrator")).certify([0, 0])
    with pytest.raises(InputError, match="another model"):
        certifier.reset(other)


def test_a_bend_too_sharp_to_hold_is_infeasible(certifier):
    result = certifier.certify([0, 0, 0, 0], curvature=[0.0] * 39 + [0.1])
    result.verify()
    assert result.status == "infeasible" and result.binding.step == -1


def test_a_dense_multiplier_that_a_fast_record_has_no_room_for_is_left_out():
    model = load_model("double_integrator", horizon=1)
    paper = Certifier(model, engine=Paper(variant="D", basis_test=False))
    paper.certify([0.4, -0.1])
    fast = Certifier(model, tolerance=0)
    dense = paper.certify([0.3, 0.4])
    assert dense._bounds(0).scalars[SUPPORT] > len(fast.certify([0, 0])._bounds(0).rows)
    fast.reset(dense)
    result = fast.certify([0.3, 0.4], [1.0], elapsed_steps=0)
    result.verify()
    assert result.upper == pytest.approx(Oracle(model).reserve([0.3, 0.4]) or 0.0, abs=1e-8)


def test_the_guard_continues_only_this_certifiers_own_cycle(certifier):
    result = certifier.certify(STATE)
    assert certifier.guard(result.input, 1.0).nearest == result.input[0]
    certifier.reset(result)
    assert certifier.guard(0.0, 1.0) is None


def test_a_certificate_can_be_copied_but_says_that_it_cannot_be_pickled(certifier):
    result = certifier.certify(STATE)
    assert copy.deepcopy([result])[0].lower == result.lower
    with pytest.raises(TypeError, match="stays in its process"):
        pickle.dumps(result)
