"""The kernels' scratch memory."""

from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import BLOCK, Array, IntArray
from reserve_cert_ros.certify.kernel.lp import LpTables, aligned_zeros
from reserve_cert_ros.certify.kernel.record import Dimensions
from reserve_cert_ros.certify.kernel.vectors import padded

# Entries of `ActiveSet.counts`.
ACTIVE = 0  # working rows
WIDTH = 1  # the working rows and the entering one are zero from here on; whole vectors
FROZEN = 2  # leading entries of the plan that the search must not move
BULK = 3  # rows that may still enter in runs
DROPPED = 4  # rows that single steps have dropped
CAREFUL = 5  # 1 if `Q` must stay orthogonal whatever that costs
REACH = 6  # plan variables that the rows of the simplex basis have touched
OWNER = 7  # the address of the LP whose last state ended on that basis, or 0


class ActiveSet(NamedTuple):
    """The active-set search: for the working rows `W`, `W' = Q' R` and `plan = anchor - W' mu`."""

    counts: IntArray
    rows: Array  # the working rows; the one that enters stands after them
    mu: Array
    guess: Array  # rows to try: those of another state's multiplier, or a run of violated ones
    Q: Array  # orthonormal rows
    R: Array  # transposed: R[i, :i + 1] are the coordinates of working row i in Q
    inverse: Array  # of the diagonal of R
    spare: Array
    extent: IntArray  # each row of Q is zero from here on
    anchor: Array
    plan: Array
    remainder: Array  # the part of the entering row outside Q
    coordinates: Array  # and its part inside
    weights: Array  # the entering row as a combination of the working rows; then a multiplier
    # The simplex method's own. Between two searches it also uses their vectors as scratch.
    basis: Array  # the row at each place, or -1
    loose: Array  # 1 at each place that has no row
    basis_inverse: Array  # variables x places; the last row, that of delta, is the multiplier


class Scratch(NamedTuple):
    """Simulated outputs and the checks' own scratch."""

    free: Array  # of each side, with no correction
    outputs: Array  # of the plan that was checked last
    anchored: Array  # of the search's anchor
    rates: Array  # of the outputs, as the target rises
    zeros: Array
    curvature: Array  # the preview at every step
    carried: Array  # the state between two blocks or steps, twice
    residual: Array  # G' lambda
    single: Array  # a multiplier of one row: the row and its weight
    scalars: Array
    injected: Array  # INJECTED_CLOCK


# Entries of `Scratch.scalars`.
MAX_CORRECTION = 0  # bounds |c| on this cycle's road
DEADLINE = 1
STEP_LIMIT = 2
STEPS_TAKEN = 3
LAST_TICK = 4

# A time and a tick. With a tick above 0 this replaces the real clock, and each reading advances it.
INJECTED_CLOCK = aligned_zeros(2)


def new_active_set(sizes: Dimensions) -> ActiveSet:
    """Allocate a search. One serves every speed of a model."""
    width, room = sizes.plan_width, padded(sizes.plan + 1)
    return ActiveSet(
        counts=aligned_zeros(8).view(np.int64),
        rows=aligned_zeros(room),
        mu=aligned_zeros(room),
        guess=aligned_zeros(room),
        Q=aligned_zeros(sizes.plan + 1, width),
        R=aligned_zeros(sizes.plan + 1, room),
        inverse=aligned_zeros(room),
        spare=aligned_zeros(room),
        extent=aligned_zeros(room).view(np.int64),
        anchor=aligned_zeros(width),
        plan=aligned_zeros(width),
        remainder=aligned_zeros(width),
        coordinates=aligned_zeros(room),
        weights=aligned_zeros(room),
        basis=aligned_zeros(room),
        loose=aligned_zeros(room),
        basis_inverse=aligned_zeros(sizes.plan + 1, room),
    )


def new_scratch(lp: LpTables) -> Scratch:
    """Allocate the scratch of one LP."""
    count = lp.steps * lp.outputs
    return Scratch(
        free=aligned_zeros(2, count),
        outputs=aligned_zeros(count),
        anchored=aligned_zeros(count),
        rates=aligned_zeros(count),
        zeros=aligned_zeros(count),
        curvature=aligned_zeros(lp.steps + BLOCK),
        carried=aligned_zeros(2 * padded(lp.sizes.states + 4)),
        residual=aligned_zeros(lp.sizes.plan_width),
        single=aligned_zeros(2),
        scalars=aligned_zeros(5),
        injected=INJECTED_CLOCK,
    )
