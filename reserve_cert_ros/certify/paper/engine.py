"""The `paper` engine of one speed: it sets a cycle up and keeps the solvers between cycles."""

import math
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate, Snapshot
from reserve_cert_ros.certify.compiled import CompiledLp
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.certify.kernel.workspace import ActiveSet
from reserve_cert_ros.certify.paper import Paper
from reserve_cert_ros.certify.paper.cycle import PaperCycle, Solvers, Successor
from reserve_cert_ros.certify.paper.hierarchies import (
    Basis,
    DualHierarchy,
    FullLp,
    PrimalHierarchy,
    learn_directions,
    prediction_map,
    seconds_to_unload,
)
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.reserve.problem import Problem

_SPEEDS_KEPT = 3  # enough for a speed that dithers about a boundary of the grid


class _RecentSpeeds:
    """The speeds of one certifier whose reduced LPs are loaded; all of them would not fit."""

    def __init__(self, search: ActiveSet) -> None:
        self._search = search  # held, so that no other certifier's scratch memory gets its id
        self._loaded: dict[float, Solvers] = {}

    def use(self, solvers: Solvers, deadline: float) -> None:
        """Mark a speed as the latest, and unload the oldest if the cycle has time for that."""
        speed, entries = solvers.compiled.problem.speed, solvers.compiled.problem.rows.G.size
        self._loaded.pop(speed, None)
        self._loaded[speed] = solvers
        if len(self._loaded) > _SPEEDS_KEPT and now() + seconds_to_unload(entries) < deadline:
            oldest = self._loaded.pop(next(iter(self._loaded)))
            oldest.primal.instances.clear()
            oldest.dual.unload()
            oldest.full.unload()


# The engines of one certifier know each other by the scratch memory that they share.
_RECENT: WeakValueDictionary[int, _RecentSpeeds] = WeakValueDictionary()


class PaperEngine:
    """See `Engine`."""

    def __init__(self, problem: Problem, search: ActiveSet, options: Paper) -> None:
        """Do the offline construction. Reduced LPs are loaded by the first cycle with time to."""
        self.compiled = CompiledLp(problem, search, dense_multipliers=True)
        self.compiled.load_offers()
        L = learnt = None
        if options.gain is not None:
            L = prediction_map(problem, np.atleast_2d(_numbers("gain", options.gain)))
        if options.training is not None and problem.speed == problem.model.model_speed():
            learnt = learn_directions(problem.rows, _numbers("training", options.training))
        self._anchors = Anchors(self.compiled, L)
        self._solvers = Solvers(
            options,
            self.compiled,
            PrimalHierarchy(problem, closed_loop=options.closed_loop),
            DualHierarchy(problem.rows, learnt),
            FullLp(self.compiled),
        )
        self._recent = _RECENT.setdefault(id(search), _RecentSpeeds(search))

    def certify(
        self,
        previous: Certificate | None,
        state: Array,
        disturbance: Array,
        curvature: Array,
        tolerance: float,
        deadline: float,
        step_limit: float,
        shift: int,
        exact_depletion: bool,
    ) -> Certificate:
        """Run one cycle. It stops by the paper's rule, whatever `exact_depletion` says."""
        began, compiled, anchors = now(), self.compiled, self._anchors
        scale = -math.inf if previous is None else previous._record.item(r.LOWER)
        record = compiled.open(state, disturbance, curvature, scale)
        record[r.TOLERANCE] = tolerance
        states = self._successors(previous, record, shift)
        self._recent.use(self._solvers, deadline)
        if previous is None:
            self._solvers.full.forget()
        multiplier = (
            None if self._solvers.options.variant == "Full" else anchors.multiplier(previous)
        )
        cycle = PaperCycle(
            self._solvers, record, states, multiplier, anchors.basis(previous), began
        )
        record[r.STOP] = cycle.run(deadline, step_limit)
        compiled.withdraw_if_contradicted(record)
        return Certificate(compiled, record, PaperMemo(cycle.basis, cycle.trace))

    def _successors(
        self, previous: Certificate | None, record: Array, shift: int
    ) -> list[Successor]:
        sizes, rows = self.compiled.sizes, self.compiled.problem.rows
        count = 2 if record[r.DISTURBANCE] == r.OUT_OF_SET else 1
        views = [r.bounds_of(record, sizes, which) for which in range(count)]
        plans = self._anchors.plans(previous, record, [view.state for view in views], shift)
        preview = r.inputs_of(record, sizes).road
        road = preview if preview.any() else None
        return [
            Successor(which, view.scalars, rows.rhs(view.state, road), plans[which])
            for which, view in enumerate(views)
        ]


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array


class PaperMemo(NamedTuple):
    """What a certificate of this engine holds beside its record."""

    basis: Basis | None
    trace: list[Snapshot]


class Anchors:
    """Reads a certificate of any engine and speed. No bound rests on an anchor being good."""

    def __init__(self, compiled: CompiledLp, L: Array | None) -> None:
        """Keep the prediction map; None stands for zero."""
        self._compiled, self._problem, self._L = compiled, compiled.problem, L
        self._row_of = np.full((compiled.lp.steps + 1, compiled.lp.limits), -1)
        rows = compiled.problem.rows
        self._row_of[rows.step, rows.limit] = np.arange(len(rows.q))  # STEADY is the last step

    def basis(self, previous: Certificate | None) -> Basis | None:
        """Return the latest optimal basis of this LP, if there is one."""
        if previous is None or previous.model_speed != self._problem.speed:
            return None
        return previous._memo.basis if isinstance(previous._memo, PaperMemo) else None

    def multiplier(self, previous: Certificate | None) -> Array | None:
        """Return `lambda_k`, with `q'lambda = 1`; None if the last one is not in this dual set."""
        if previous is None or previous.model_speed != self._problem.speed:
            return None
        last = previous._compiled.multiplier(previous._record, r.REALISED)
        support = self._row_of[last.step, last.limit]
        tightening = last.weight @ self._problem.rows.q[support]
        if support.min() < 0 or not tightening > 0:  # `fast` may use rows that others imply
            return None
        return np.bincount(support, last.weight / tightening, len(self._problem.rows.q)).astype(
            float
        )

    def plans(
        self, previous: Certificate | None, record: Array, states: list[Array], shift: int
    ) -> list[Array]:
        """Return each state's primal anchor, equation (12); the feedback law if there is no plan.

        `d` is the state's offset from the successor that the last plan predicts under `w^0`.
        """
        problem, sizes = self._problem, self._compiled.sizes
        shifted = np.zeros(sizes.plan)
        if previous is None or previous._record[r.LOWER] < 0:
            return [shifted] * len(states)
        last = r.bounds_of(previous._record, sizes, r.REALISED)
        shift = min(max(shift, 0), sizes.horizon)
        kept = last.plan[shift * sizes.inputs : sizes.plan]
        shifted[: len(kept)] = kept
        if self._L is None:
            return [shifted] * len(states)
        nominal = problem.stages(previous.curvature).rollout(last.state, last.plan[: sizes.plan])[0]
        predicted = nominal[shift] + problem.plant.E @ r.inputs_of(record, sizes).projected
        return [shifted + self._L @ (state - predicted) for state in states]


def anchors_of(optimum: Certificate) -> tuple[Array, Array]:
    """Return the shifted plan and the multiplier of a full solve, to run the hierarchies alone."""
    compiled = optimum._compiled
    plan = r.bounds_of(optimum._record, compiled.sizes, r.REALISED).plan[: compiled.sizes.plan]
    multiplier = Anchors(compiled, None).multiplier(optimum)
    assert multiplier is not None
    return compiled.problem.shift(plan), multiplier
