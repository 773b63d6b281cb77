"""No witness is taken on trust, by the compiled checks or by `verify`."""

import numpy as np
import pytest

from reserve_cert_ros.certify import Certificate, Certifier
from reserve_cert_ros.certify.compiled import ABSENT, CompiledLp
from reserve_cert_ros.certify.fallback import finish_with_highs
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.lp import sizes_of
from reserve_cert_ros.certify.kernel.workspace import new_active_set
from reserve_cert_ros.errors import CertificateError
from reserve_cert_ros.highs import solve
from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import full_lp
from support.oracle import Oracle
from support.plants import random_model, random_state

STATE = np.array([0.5, 0.1, 0.0, 0.0])
INFEASIBLE = np.array([0.95, 0.11, 1.0, 0.3])


@pytest.fixture(scope="module")
def compiled():
    model = load_model("lateral_vehicle")
    return CompiledLp(build_problem(model), new_active_set(sizes_of(model)), dense_multipliers=True)


@pytest.fixture(scope="module")
def exact(compiled):
    return Oracle(compiled.problem.model).reserve(STATE)


def test_spoilt_witnesses_never_give_a_wrong_bound(compiled, exact):
    solver = full_lp(compiled.problem.rows, compiled.problem.rows.rhs(STATE))
    solve(solver)
    plan = np.array(solver.getSolution().col_value[:-1])
    multiplier = -np.array(solver.getSolution().row_dual)
    rng, widths = np.random.default_rng(0), []
    for noise in (*np.repeat(np.logspace(-14, 2, 17), 5), 1e200, np.inf, np.nan):
        record = compiled.open(STATE, ABSENT, ABSENT, -np.inf)
        with np.errstate(invalid="ignore"):
            compiled.offer_plan(record, 0, plan + noise * rng.normal(size=plan.shape))
            compiled.offer_multiplier(
                record, 0, multiplier * (1 + noise * rng.normal(size=multiplier.shape))
            )
            compiled.offer_multiplier(
                record, 0, multiplier + noise * rng.normal(size=multiplier.shape)
            )
        assert record[r.LOWER] <= exact + 1e-9 and record[r.UPPER] >= exact - 1e-9
        Certificate(compiled, record).verify()
        widths.append(record[r.UPPER] - record[r.LOWER])
    assert widths[0] < 1e-8 and widths[-1] == np.inf


@pytest.mark.parametrize("state", [STATE, INFEASIBLE])
def test_highs_finishes_a_cycle_that_has_stalled(compiled, state):
    record = compiled.open(state, np.array([30.0, 0.0]), ABSENT, 5.0)
    record[r.STOP] = r.STALLED
    finish_with_highs(compiled, record, np.inf, np.inf)
    result, oracle = Certificate(compiled, record), Oracle(compiled.problem.model)
    result.verify()
    assert result.stop == "exact"
    if state is INFEASIBLE:
        assert result.status == "infeasible" and oracle.reserve(state) is None
    else:
        depletion = oracle.reserve(result.depletion.modelled_state) - oracle.reserve(state)
        assert result.depletion.lower == pytest.approx(depletion, abs=1e-7)


def test_highs_is_not_started_past_the_deadline(compiled):
    record = compiled.open(STATE, ABSENT, ABSENT, -np.inf)
    record[r.STOP] = r.STALLED
    finish_with_highs(compiled, record, 0.0, np.inf)
    assert (Certificate(compiled, record).status, record[r.STEPS]) == ("unknown", 0)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda side: side.scalars.__setitem__(r.LOWER, side.scalars[r.LOWER] + 1e-5), "breaks"),
        (lambda side: side.plan.__setitem__(3, side.plan[3] + 1.0), "breaks"),
        (lambda side: side.scalars.__setitem__(r.UPPER, side.scalars[r.UPPER] - 1e-5), "not prove"),
        (lambda side: side.scalars.__setitem__(r.UPPER, -np.inf), "not prove infeasibility"),
        (
            lambda side: side.weights.__setitem__(0, side.weights[0] + 0.1),
            "not prove the upper bound",
        ),
    ],
)
def test_verify_refuses_a_doctored_certificate(spoil, cause):
    result = Certifier(load_model("lateral_vehicle"), tolerance=0).certify(STATE)
    result.verify()
    spoil(result._bounds(r.REALISED))
    with pytest.raises(CertificateError, match=cause):
        result.verify()


def after_a_gust(name, gust):
    """Return a certificate below its cap, with a disturbance of `gust` times the last reserve."""
    model = random_model(1) if name == "hull" else load_model(name)
    state = {"sedan": [0.4, 0.03, 0, 0], "lateral_vehicle": STATE}.get(name)
    state = state if state is not None else random_state(model, np.random.default_rng(0))
    certifier = Certifier(model, tolerance=0)
    scale, ones = certifier.certify(state).lower, np.ones(len(model.disturbance_units))
    result = certifier.certify(state, gust * scale * ones / model.disturbance.gauge(ones))
    result.verify()
    assert result.in_set == (gust < 1)
    return result


@pytest.mark.parametrize("name", ["lateral_vehicle", "sedan", "hull"])
@pytest.mark.parametrize(
    ("gust", "field", "change", "cause"),
    [
        (1.1, r.CAP, lambda cap: cap * (1 + 1e-6), "the cap"),
        (1.1, r.CAP, lambda cap: cap * (1 - 1e-6), "the cap"),
        (1.1, r.CAP, lambda _: -np.inf, "the cap"),
        (1.1, r.BINDING, lambda row: row + 1, "the binding limit"),
        (1.1, r.DISTURBANCE, lambda _: r.IN_SET, "in_set is True"),
        (0.5, r.DISTURBANCE, lambda _: r.OUT_OF_SET, "in_set is False"),
        (1.1, r.DISTURBANCE, lambda _: r.NO_PAIR, "in_set is None"),
        (1.1, r.SCALE, lambda scale: scale * (1 + 1e-6), "not projected"),
        (0.5, r.SCALE, lambda scale: 0.4 * scale, "not projected"),
        (0.5, r.SCALE, lambda _: -np.inf, "not projected"),
        (1.1, "projected", lambda w: w * (1 - 1e-6), "not projected"),
        (1.1, "modelled", lambda x: x + 1e-6, "the modelled state"),
        (1.1, r.SUPPORT, lambda _: 0, "the multiplier is empty"),
        (1.1, "weights", lambda weights: 0 * weights, "the multiplier is empty"),
        (1.1, "rows", lambda rows: rows + 1e6, "a row that the LP does not"),
    ],
)
def test_verify_refuses_a_change_to_what_goes_with_the_bounds(name, gust, field, change, cause):
    result = after_a_gust(name, gust)
    realised = result._bounds(r.REALISED)
    arrays = {
        "projected": result._record[result._compiled.projected_at],
        "modelled": result._bounds(r.MODELLED).state,
        "weights": realised.weights,
        "rows": realised.rows,
    }
    values = arrays[field] if field in arrays else result._record[field : field + 1]
    values[:] = change(values)
    with pytest.raises(CertificateError, match=cause):
        result.verify()


def test_verify_refuses_a_binding_row_that_has_only_a_small_share():
    result = after_a_gust("lateral_vehicle", 0.5)
    bounds = result._bounds(r.REALISED)
    others = set(bounds.rows[: int(bounds.scalars[r.SUPPORT])]) - {bounds.scalars[r.BINDING]}
    bounds.scalars[r.BINDING] = min(others)
    with pytest.raises(CertificateError, match="the binding limit"):
        result.verify()


@pytest.mark.parametrize("state", [STATE, INFEASIBLE])
def test_bounds_that_contradict_each_other_are_withdrawn_and_not_called_exact(state):
    certifier = Certifier(load_model("lateral_vehicle"), tolerance=0)
    honest = certifier.certify(state)
    compiled, record = honest._compiled, honest._record.copy()
    compiled.lp.ratios.reshape(-1, 2, 8)[:] = [[1e9], [0]]  # faulty: any plan now has the cap
    compiled.offer_plan(record, r.REALISED, np.zeros(compiled.sizes.plan))
    compiled.withdraw_if_contradicted(record)
    result = Certificate(compiled, record)
    assert (result.status, result.stop, result.upper) == ("unknown", "stalled", result.cap)
    with pytest.raises(CertificateError, match="contradicted"):
        result.verify()


def test_a_cycle_withdraws_a_multiplier_that_its_own_plan_disproves():
    certifier = Certifier(load_model("lateral_vehicle"), tolerance=0)
    lp = certifier.certify([0.85, 0.06, 0, 0])._compiled.lp
    lp.q[: -lp.limits] *= 10  # a faulty table: every multiplier now proves too much
    certifier.certify([0.85, 0.06, 0, 0])
    result = certifier.certify([0.3, 0, 0, 0], elapsed_steps=0)
    assert (result.status, result.stop) == ("unknown", "stalled")
