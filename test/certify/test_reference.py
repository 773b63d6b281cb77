"""Reserves from an independent solver."""

import pytest

from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.model import load_model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import exact_reserve
from support.plants import MODEL_OF_TABLE, REFERENCE, reference_rows

FILE_ROUNDING = 1e-9


def check_rows(model, path, tolerance):
    certifier = Certifier(model, tolerance=tolerance)
    outcomes = set()
    for state, road, reserve in reference_rows(path, model):
        result = certifier.certify(state, **road)
        result.verify()
        outcomes.add(result.status)
        assert result.status == ("infeasible" if reserve is None else "certified")
        if reserve is not None:
            assert result.lower - FILE_ROUNDING <= reserve <= result.upper + FILE_ROUNDING
            allowed = max(tolerance * reserve, 1e-5) if tolerance else 1e-8
            assert result.upper - result.lower <= allowed
    return outcomes


@pytest.mark.parametrize("tolerance", [0.0, 0.02, 0.5])
@pytest.mark.parametrize("table", MODEL_OF_TABLE)
def test_reference_rows_are_enclosed_within_the_tolerance(table, tolerance):
    model = load_model(MODEL_OF_TABLE[table])
    assert check_rows(model, REFERENCE / f"{table}.csv", tolerance) == {"certified", "infeasible"}


def test_a_real_drive_matches(shared_data):
    model = load_model(shared_data / "real" / "av21.yaml")
    assert "certified" in check_rows(model, shared_data / "real" / "putnam_states.csv", 0.0)


@pytest.mark.parametrize("table", MODEL_OF_TABLE)
def test_the_cold_solve_matches_too(table):
    model = load_model(MODEL_OF_TABLE[table])
    for state, road, reserve in list(reference_rows(REFERENCE / f"{table}.csv", model))[::4]:
        problem = build_problem(model, road.get("speed"))
        exact = exact_reserve(problem, state, road.get("curvature"))
        assert exact == (None if reserve is None else pytest.approx(reserve, abs=1e-8))
