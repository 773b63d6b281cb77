"""Judging claims against cold solves, outside the timed part."""

import numpy as np

from reserve_cert_ros.model import Model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import VIOLATION, ColdSolver
from reserve_cert_ros.study.bench.methods import Claim
from reserve_cert_ros.study.bench.workloads import Case

_SAME_STATE = 1e-10  # each method projects by its own last reserve, so modelled states may differ


class Judge:
    """Solves each distinct state of a case once."""

    def __init__(self, model: Model) -> None:
        """Start with no LP built."""
        self._model = model
        self._solvers: dict[float, ColdSolver] = {}

    def violations(self, case: Case, results: list[list[Claim]]) -> list[bool]:
        """Tell, for each result on one case, whether any of its claims is wrong."""
        speed = self._model.model_speed(case.speed)
        if speed not in self._solvers:
            self._solvers[speed] = ColdSolver(build_problem(self._model, case.speed))
        solved: list[tuple[Claim, float | None]] = []

        def exact(claim: Claim) -> float | None:
            for known, reserve in solved:
                if np.abs(known.state - claim.state).max() <= _SAME_STATE:
                    return reserve
            solved.append((claim, self._solvers[speed].reserve(claim.state, case.curvature)))
            return solved[-1][1]

        return [not all(_holds(claim, exact(claim)) for claim in claims) for claims in results]


def _holds(claim: Claim, exact: float | None) -> bool:
    if exact is None:
        return claim.lower is None
    if claim.upper is None:
        return False
    return (claim.lower or 0.0) - VIOLATION <= exact <= claim.upper + VIOLATION
