"""The paper's test cases, each a state, its optimal input and a disturbance out of the set.

The exact solves that the experiments judge them by are here too.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certificate, Certifier, Paper
from reserve_cert_ros.model import Model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import VIOLATION, ColdSolver

TOLERANCE = 0.02  # the paper's, at which the study and the benchmarks run
ALPHA = (1.02, 2.0)
_STRATA = 20
_MIN_RESERVE = 1e-6  # the paper's domain asks for a positive reserve

GAIN = -1e-9  # a `beta` below this is negative, and not rounding
LEAST_SCALE = 1e-6  # the floor under `rho_k` where it normalises

Item = TypeVar("Item")


@dataclass(frozen=True)
class Pair:
    """A start `x_k` with reserve `rho_k`, a disturbance `alpha rho_k s`, and the two successors."""

    start: Array
    reserve: float
    disturbance: Array
    modelled: Array
    realised: Array


def state_box(model: Model) -> tuple[Array, Array]:
    """Return the lower and upper state limits of a model that has a box."""
    limits = model.document["constraints"]["state"]
    return np.array(limits["lower"]), np.array(limits["upper"])


def sample_pairs(
    model: Model,
    seed: int,
    planner: Certifier | None = None,
    *,
    box: tuple[Array, Array] | None = None,
) -> Iterator[Pair]:
    """Yield pairs for ever: states uniform in a box, `s` a corner, `alpha` stratified.

    The input applied is that of `planner`, an exact certifier, started cold. By default it is the
    `fast` engine's. The box is by default the state limits. A pair is kept if both successors
    are feasible.
    """
    rng = np.random.default_rng(seed)
    exact = Certifier(model, tolerance=0.0)
    planner = planner or exact
    plant, (low, high) = build_problem(model).plant, box or state_box(model)
    for draw in itertools.count():
        start = rng.uniform(low, high)
        alpha = np.interp((draw % _STRATA + rng.random()) / _STRATA, (0, 1), ALPHA)
        corner = rng.choice([-1.0, 1.0], plant.E.shape[1])
        planner.reset()
        optimum = planner.certify(start)
        if optimum.input is None or optimum.lower < _MIN_RESERVE:
            continue
        w = alpha * optimum.lower * corner
        nominal = plant.A @ start + plant.B @ optimum.input
        modelled = nominal + plant.E @ model.disturbance.project(w, optimum.lower)
        realised = nominal + plant.E @ w
        if all(exact.certify(state).status == "certified" for state in (modelled, realised)):
            yield Pair(start, optimum.lower, w, modelled, realised)


class Planner(Certifier):
    """Exact solves by HiGHS. It is also `Full`, whose solver is thus left warm at `x_k`."""

    latest: Certificate

    def __init__(self, model: Model) -> None:
        """Load the full LP."""
        super().__init__(model, engine=Paper(variant="Full"), tolerance=0.0)

    def certify(self, *args: Any, **keywords: Any) -> Certificate:
        """Certify, and keep the result."""
        self.latest = super().certify(*args, **keywords)
        return self.latest

    def pairs(self, seed: int) -> Iterator[tuple[Pair, Certificate]]:
        """Yield pairs for ever, each with the optimum at its start."""
        for pair in sample_pairs(self.model, seed, self):
            yield pair, self.latest


class ReferenceSolver(ColdSolver):
    """Cold solves, which share no basis with any method."""

    def __init__(self, model: Model) -> None:
        """Load the LP at the model's own speed."""
        super().__init__(build_problem(model))

    def successors(self, pair: Pair) -> tuple[float, float]:
        """Return the reserves of the modelled and the realised state; NaN fails every check."""
        modelled, realised = self.reserve(pair.modelled), self.reserve(pair.realised)
        return np.nan if modelled is None else modelled, np.nan if realised is None else realised


def passed_basis_test(certificate: Certificate) -> tuple[bool, bool]:
    """Tell for the modelled and the realised state whether the recycled basis was optimal."""
    actions = {snapshot.action for snapshot in certificate.trace}
    return "modelled basis" in actions, "realised basis" in actions


def stopped_early(certificate: Certificate) -> bool:
    """Tell whether neither hierarchy of either state reached its exact endpoint."""
    return not any(snapshot.action.endswith("full") for snapshot in certificate.trace)


def count_violations(errors: Iterable[float]) -> int:
    """Count the errors that are not within the threshold."""
    return sum(not error <= VIOLATION for error in errors)


def progress(items: Iterable[Item], total: int, title: str) -> Iterable[Item]:
    """Show a bar on standard error, if that is a terminal."""
    return tqdm(items, desc=title, total=total, disable=None)
