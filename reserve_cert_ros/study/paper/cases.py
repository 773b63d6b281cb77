"""What the experiments share: pairs with their optimum, the cold solve, and a trace's meaning."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from reserve_cert_ros.certify import Certificate, Certifier, Paper
from reserve_cert_ros.model import Model
from reserve_cert_ros.reserve.build import build_problem
from reserve_cert_ros.reserve.exact import VIOLATION, ColdSolver
from reserve_cert_ros.study.pairs import Pair, sample_pairs

GAIN = -1e-9  # a `beta` below this is negative, and not rounding
LEAST_SCALE = 1e-6  # the floor under `rho_k` where it normalises

Item = TypeVar("Item")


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
