"""Corollary 1 along closed-loop runs in which every disturbance exceeds the certified set."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from reserve_cert_ros.certify import Certificate, Certifier
from reserve_cert_ros.model import Model
from reserve_cert_ros.study.pairs import (
    ALPHA,
    TOLERANCE,
    Planner,
    ReferenceSolver,
    count_violations,
    progress,
)

_CANDIDATES = 20  # for one step; if all leave the domain, the run starts again elsewhere


@dataclass
class ClosedLoopRuns:
    """The accepted steps of all runs."""

    shortfalls: list[float] = field(default_factory=list)  # `rho_hat_t - rho(x_t)`
    betas: list[float] = field(default_factory=list)
    rejected: int = 0
    restarts: int = 0

    @property
    def violations(self) -> int:
        """The number of states at which equation (19) failed."""
        return count_violations(self.shortfalls)


def drive(model: Model, count: int, steps: int, seed: int) -> ClosedLoopRuns:
    """Steer by Algorithm 1's repairs, from an optimum that is never solved for again."""
    rng, reference, runs = (
        np.random.default_rng(seed + 1),
        ReferenceSolver(model),
        ClosedLoopRuns(),
    )
    certifier = Certifier(model, engine="paper", tolerance=TOLERANCE)
    starts = (optimum for _, optimum in Planner(model).pairs(seed))
    finished = (start for start in starts if _run(certifier, reference, start, steps, rng, runs))
    for _ in progress(itertools.islice(finished, count), count, "closed loop"):
        pass
    return runs


def _run(
    certifier: Certifier,
    reference: ReferenceSolver,
    certificate: Certificate,
    steps: int,
    rng: np.random.Generator,
    runs: ClosedLoopRuns,
) -> bool:
    """Add one run's steps to `runs`, and tell whether it stayed in the domain to its end."""
    plant, guaranteed = reference.problem.plant, certificate.lower
    certifier.reset(certificate)
    for _ in range(steps):
        applied = certificate.input
        if applied is None:  # no repair at a feasible state: the corollary's premise has failed
            runs.shortfalls.append(np.nan)
            return True
        for _ in range(_CANDIDATES):
            w = rng.uniform(*ALPHA) * certificate.lower * rng.choice([-1.0, 1.0], plant.E.shape[1])
            state = plant.A @ certificate.state + plant.B @ applied + plant.E @ w
            if (exact := reference.reserve(state)) is not None:
                break
            runs.rejected += 1
        else:
            runs.restarts += 1
            return False
        last, certificate = certificate, certifier.certify(state, w)
        runs.betas.append(last.lower - certificate.lower)
        guaranteed -= runs.betas[-1]
        runs.shortfalls.append(guaranteed - exact)
    return True
