"""The interval of inputs that keep the certified reserve above a floor."""

import math
from typing import NamedTuple

import numpy as np

from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.kernel import entries
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.tolerances import GUARD_RESOLUTION

# Where the limits leave the input unbounded, the interval is searched this far, in units of `c`.
_UNBOUNDED_SPAN = 1e3


class InputInterval(NamedTuple):
    """Every input from `lower` to `upper` starts a plan whose reserve is at least the floor.

    If no such plan was found, `floor_met` is false, and all three inputs are that of the plan with
    the largest reserve found.
    """

    lower: float
    upper: float
    nearest: float  # to the command; the command itself if it is inside
    floor_met: bool
    complete: bool  # false if the time or the steps ran out first


def guard_input(
    certificate: Certificate, command: float, floor: float, deadline: float, step_limit: float
) -> InputInterval:
    """Search the interval around a certified plan of a plant with one input."""
    ledger, record = certificate._ledger, certificate._record.copy()
    side, curvature = (
        r.side_of(record, ledger.sizes, r.REALISED),
        r.inputs_of(record, ledger.sizes).curvature,
    )
    plant = ledger.problem.plant
    law = (plant.K @ side.state + plant.feedforward * curvature[0]).item()
    unit = ledger.problem.loop.input_scale.item()
    reach = ledger.lp.reach + ledger.lp.reach_per_curvature * abs(curvature.item(0))
    span = 2 * reach + 1 if reach < math.inf else _UNBOUNDED_SPAN
    planned = side.plan.item(0)
    wanted = min(max((command - law) / unit, planned - span / 2), planned + span / 2)
    ends = np.zeros((2, ledger.sizes.plan_width))
    request = (floor, wanted, span, GUARD_RESOLUTION / unit, deadline, step_limit)
    stop = ledger.call(entries.run_guard, record, ends, request)
    if side.scalars[r.LOWER] < floor:
        best = law + unit * side.plan.item(0)
        return InputInterval(best, best, best, floor_met=False, complete=stop == r.RUNNING)
    least, greatest = ends[:, 0].tolist()
    lower, upper = law + unit * least, law + unit * greatest
    if least <= (command - law) / unit <= greatest:  # judged as checked, before any rounding back
        lower, upper = min(lower, command), max(upper, command)
    nearest = min(max(command, lower), upper)
    return InputInterval(lower, upper, nearest, floor_met=True, complete=stop == r.RUNNING)
