"""The paper's test cases: a state, its optimal input, and a disturbance out of the set."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.model import Model
from reserve_cert_ros.reserve.build import build_problem

TOLERANCE = 0.02  # the paper's, at which the study and the benchmarks run
ALPHA = (1.02, 2.0)
_STRATA = 20
_LEAST_RESERVE = 1e-6  # the paper's domain asks for a positive reserve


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
        if optimum.input is None or optimum.lower < _LEAST_RESERVE:
            continue
        w = alpha * optimum.lower * corner
        nominal = plant.A @ start + plant.B @ optimum.input
        modelled = nominal + plant.E @ model.disturbance.project(w, optimum.lower)
        realised = nominal + plant.E @ w
        if all(exact.certify(state).status == "certified" for state in (modelled, realised)):
            yield Pair(start, optimum.lower, w, modelled, realised)
