"""HiGHS instances that live from cycle to cycle, and what they cost."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from reserve_cert_ros.certify.engine import now
from reserve_cert_ros.highs import Solver, unscaled

# Seconds for the parts of a solve that no time limit interrupts: a fixed part, and a part per entry
# of the matrix. They are upper estimates; too low a value overruns a budget, and harms no bound.
_LOADING = (1e-3, 3e-7)
_STARTING = (4e-4, 2e-8)
_UNLOADING = (1e-3, 3e-8)


def seconds_to_load(entries: int) -> float:
    """Estimate how long an LP takes to write out and pass to HiGHS."""
    return _LOADING[0] + _LOADING[1] * entries


def seconds_to_start(entries: int) -> float:
    """Estimate how long a solve takes apart from its iterations, the checks included."""
    return _STARTING[0] + _STARTING[1] * entries


def seconds_to_unload(entries: int) -> float:
    """Estimate how long it takes to unload a speed whose full LP has this size."""
    return _UNLOADING[0] + _UNLOADING[1] * entries


@contextmanager
def until(solver: Solver, deadline: float) -> Iterator[None]:
    """End a run at `deadline`. HiGHS's clock adds up all the runs of an instance."""
    if deadline == math.inf:  # setting an option takes as long as several iterations
        yield
        return
    solver.setOptionValue("time_limit", solver.getRunTime() + max(deadline - now(), 0.0))
    try:
        yield
    finally:
        solver.setOptionValue("time_limit", math.inf)


class Instances(dict[int, Solver]):
    """A hierarchy's LPs by level, each loaded on first use. Both states share them."""

    def __init__(self, load: Callable[[int], Solver]) -> None:
        """Keep the function that loads a level."""
        self._load = load

    def __missing__(self, level: int) -> Solver:
        """Load a level."""
        self[level] = unscaled(self._load(level))
        return self[level]
