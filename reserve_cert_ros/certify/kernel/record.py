"""The record: one flat array that holds a cycle's inputs, bounds and witnesses.

A cycle reads its anchors from the last record and fills a new one, so a result costs one
allocation and never changes afterwards.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from reserve_cert_ros.arrays import Array

REALISED, MODELLED = 0, 1

# The scalars of one state; those of the modelled state follow those of the realised one.
LOWER = 0  # -inf until a plan has passed its check
UPPER = 1  # -inf once the state is proven infeasible
SUPPORT = 2  # rows in the multiplier
ROOM, TIGHTENING = 3, 4  # the multiplier proves `TIGHTENING * reserve <= ROOM`
CAP = 5
CONTRADICTED = 6  # 1 once a checked plan and a checked multiplier have disagreed
BINDING = 7  # the row with the largest share of the multiplier
STATE_SCALARS = 8

# The scalars of the cycle.
STOP = 16
STEPS = 17
DISTURBANCE = 18  # how the disturbance lies to the certified set
SCALE = 19  # the last certified lower bound, rho_k; -inf if there is none
TOLERANCE = 20
CAPACITY = 21  # rows that a multiplier has room for
WORKING = 22  # rows that the search of the realised state ended on
HEADER = 23

# Why a cycle stopped; the constants of the `Reserve` message.
RUNNING, EXACT, WITHIN_TOLERANCE, OUT_OF_TIME, OUT_OF_STEPS, STALLED = range(6)
BAD_INPUT = -1

NO_PAIR, IN_SET, OUT_OF_SET = range(3)


class Dimensions(NamedTuple):
    """The dimensions of a model."""

    states: int
    inputs: int
    disturbances: int
    horizon: int
    road: int  # the curvature at each step; for a vehicle, see `reserve.varying`
    plan: int  # horizon times inputs
    plan_width: int  # the same, padded to whole blocks of steps


class StateBounds(NamedTuple):
    """Views of what a record holds on one state."""

    scalars: Array
    state: Array
    plan: Array
    rows: Array  # the multiplier's rows, as `step * limits + limit`
    weights: Array


class CycleInputs(NamedTuple):
    """Views of a record's inputs."""

    disturbance: Array
    projected: Array
    road: Array


def inputs_of(record: Array, sizes: Dimensions) -> CycleInputs:
    """Return the disturbance, its projection and the road."""
    projected = HEADER + sizes.disturbances
    road = projected + sizes.disturbances
    return CycleInputs(
        record[HEADER:projected],
        record[projected:road],
        record[road : road + sizes.road],
    )


def basis_start(sizes: Dimensions) -> int:
    """Return where the working rows start, which the next cycle takes as its basis."""
    return HEADER + 2 * sizes.disturbances + sizes.road


def bounds_start(sizes: Dimensions, capacity: int, which: int) -> int:
    """Return where a state's arrays start; for `which` = 2, the length of a record."""
    first = basis_start(sizes) + sizes.plan
    return first + which * (sizes.states + sizes.plan_width + 2 * capacity)


def bounds_of(record: Array, sizes: Dimensions, which: int) -> StateBounds:
    """Return the bounds and witnesses of the realised or the modelled state."""
    capacity = int(record[CAPACITY])
    state = bounds_start(sizes, capacity, which)
    plan = state + sizes.states
    rows = plan + sizes.plan_width
    weights = rows + capacity
    return StateBounds(
        record[which * STATE_SCALARS : (which + 1) * STATE_SCALARS],
        record[state:plan],
        record[plan:rows],
        record[rows:weights],
        record[weights : weights + capacity],
    )


for _function in (inputs_of, basis_start, bounds_start, bounds_of):
    register_jitable(_nrt=False, forceinline=True)(_function)
