"""The interval of inputs that keep the certified reserve above a floor."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import LARGEST_INPUT
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.kernel import entries
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.certify.kernel.tolerances import GUARD_RESOLUTION
from reserve_cert_ros.certify.kernel.workspace import STEPS_TAKEN

# Where the limits leave the input unbounded, the interval is searched this far, in units of `c`.
_UNBOUNDED_SPAN = 1e3
_FINEST, _COARSEST = 1e-8, 1e-4  # the resolution in units of `c`, whatever the input's unit
_FOUND = 10  # an end is found once it is this many resolutions from its proof


class InputInterval(NamedTuple):
    """Every input from `lower` to `upper` starts a plan whose reserve is at least the floor.

    A command is changed only if it is proven to break the floor and its replacement was found.
    With `floor_met` false there is no interval, and all three inputs are one. If `complete`, no
    plan meets the floor, and it is that of the plan with the most reserve. If not, it is the
    command, unjudged.
    """

    lower: float
    upper: float
    nearest: float  # to the command; the command itself if it is inside
    floor_met: bool
    complete: bool  # false if the search did not finish, so that the true interval may be wider


@dataclass(slots=True)
class Budget:
    """What is left of a cycle's time and solver steps. Each search takes its steps off it."""

    deadline: float  # s, on the kernels' clock
    steps: float

    @property
    def spent(self) -> bool:
        """Whether there is no room for another search."""
        return self.steps < 1 or now() >= self.deadline


def guard_input(
    certificate: Certificate, command: float, floor: float, budget: Budget
) -> InputInterval:
    """Search the interval around a certified plan of a plant with one input."""
    compiled, record = certificate._compiled, certificate._record.copy()
    problem, bounds = compiled.problem, r.bounds_of(record, compiled.sizes, r.REALISED)
    unit = problem.loop.input_scale.item()
    # The LP's first input is `law + unit * c_0`.
    law = compiled.trajectory(record, 1)[1].item() - unit * bounds.plan.item(0)

    def as_input(correction: float) -> float:
        return float(problem.user_input(np.array(law + unit * correction)))

    offset = (float(problem.lp_input(np.array(command))) - law) / unit
    wanted = min(max(offset, -LARGEST_INPUT), LARGEST_INPUT)
    span = max(_UNBOUNDED_SPAN, abs(wanted))
    resolution = min(max(GUARD_RESOLUTION / unit, _FINEST), _COARSEST)
    ends, outer = np.empty((2, compiled.sizes.plan_width)), np.empty(2)
    request = (floor, wanted, span, resolution, budget.deadline, budget.steps)
    stop = compiled.call(entries.run_guard, record, ends, outer, request)
    budget.steps -= compiled.scratch[1].scalars.item(STEPS_TAKEN)

    undecided = InputInterval(command, command, command, floor_met=False, complete=False)
    (least, greatest), (below, above) = ends[:, 0].tolist(), outer.tolist()
    if record[r.CONTRADICTED] or least < below or greatest > above:
        return undecided
    if least > greatest:
        best = as_input(bounds.plan.item(0))
        if stop != r.RUNNING or bounds.scalars[r.UPPER] >= floor:
            return undecided
        return InputInterval(best, best, best, floor_met=False, complete=True)
    lower, upper = as_input(least), as_input(greatest)
    found_lower = least - below <= _FOUND * resolution or least <= -span
    found_upper = above - greatest <= _FOUND * resolution or greatest >= span
    if least <= offset <= greatest:  # judged as checked, before any rounding back
        lower, upper = min(lower, command), max(upper, command)
    else:
        finished = stop == r.RUNNING or (found_lower if offset < least else found_upper)
        if below <= offset <= above or not finished:
            return undecided
    nearest = min(max(command, lower), upper)
    return InputInterval(
        lower, upper, nearest, floor_met=True, complete=found_lower and found_upper
    )
