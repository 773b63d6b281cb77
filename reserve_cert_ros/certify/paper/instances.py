"""HiGHS instances that live from cycle to cycle, and what they cost."""

from collections.abc import Callable

from reserve_cert_ros.certify.engine import now
from reserve_cert_ros.highs import Solver

# Seconds for the parts of a solve that no time limit interrupts: a fixed part, and a part per entry
# of the matrix. They are upper estimates; too low a value overruns a budget, and harms no bound.
_LOADING = (1e-3, 3e-7)
_STARTING = (2e-4, 2e-8)


def unscaled(solver: Solver) -> Solver:
    """Turn HiGHS's scaling off, so that its tolerances hold on our rows, which come scaled."""
    solver.setOptionValue("simplex_scale_strategy", 0)
    return solver


def seconds_to_load(entries: int) -> float:
    """Estimate how long an LP takes to write out and pass to HiGHS."""
    return _LOADING[0] + _LOADING[1] * entries


def seconds_to_start(entries: int) -> float:
    """Estimate how long a solve takes apart from its iterations, the checks included."""
    return _STARTING[0] + _STARTING[1] * entries


def limit_time(solver: Solver, deadline: float) -> None:
    """End the next run at `deadline`. HiGHS's clock adds up all the runs of an instance."""
    solver.setOptionValue("time_limit", solver.getRunTime() + max(deadline - now(), 0.0))


class Instances(dict[int, Solver]):
    """A hierarchy's LPs by level, each loaded on first use. Both states share them."""

    def __init__(self, load: Callable[[int], Solver]) -> None:
        """Keep the function that loads a level."""
        self._load = load

    def __missing__(self, level: int) -> Solver:
        """Load a level."""
        self[level] = unscaled(self._load(level))
        return self[level]
