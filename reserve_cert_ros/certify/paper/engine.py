"""The `paper` engine of one speed: it sets a cycle up and keeps the solvers between cycles."""

import math
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate
from reserve_cert_ros.certify.engine import now
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.workspace import Search
from reserve_cert_ros.certify.ledger import Ledger
from reserve_cert_ros.certify.paper.anchors import Anchors, Memo
from reserve_cert_ros.certify.paper.cycle import Cycle, Solvers
from reserve_cert_ros.certify.paper.dual import DualHierarchy
from reserve_cert_ros.certify.paper.full import FullLp
from reserve_cert_ros.certify.paper.instances import seconds_to_unload
from reserve_cert_ros.certify.paper.learning import learn_directions
from reserve_cert_ros.certify.paper.options import Paper
from reserve_cert_ros.certify.paper.primal import PrimalHierarchy
from reserve_cert_ros.certify.paper.spaces import prediction_map
from reserve_cert_ros.certify.paper.successor import Successor
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.reserve.problem import Problem

_SPEEDS_KEPT = 3  # enough for a speed that dithers about a boundary of the grid


class _RecentSpeeds:
    """The speeds of one certifier whose reduced LPs are loaded; all of them would not fit."""

    def __init__(self, search: Search) -> None:
        self._search = search  # held, so that no other certifier's scratch memory gets its id
        self._loaded: dict[float, Solvers] = {}

    def use(self, solvers: Solvers, deadline: float) -> None:
        """Mark a speed as the latest, and unload the oldest if the cycle has time for that."""
        speed, entries = solvers.ledger.problem.speed, solvers.ledger.problem.rows.G.size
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

    def __init__(self, problem: Problem, search: Search, options: Paper) -> None:
        """Do the offline construction. Reduced LPs are loaded by the first cycle with time to."""
        self.ledger = Ledger(problem, search, dense_multipliers=True)
        self.ledger.load_offers()
        L = learnt = None
        if options.gain is not None:
            L = prediction_map(problem, np.atleast_2d(_numbers("gain", options.gain)))
        if options.training is not None and problem.speed == problem.model.model_speed():
            learnt = learn_directions(problem.rows, _numbers("training", options.training))
        self._anchors = Anchors(self.ledger, L)
        self._solvers = Solvers(
            options,
            self.ledger,
            PrimalHierarchy(problem, closed_loop=options.closed_loop),
            DualHierarchy(problem.rows, learnt),
            FullLp(self.ledger),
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
    ) -> Certificate:
        """Run one cycle."""
        began, ledger, anchors = now(), self.ledger, self._anchors
        scale = -math.inf if previous is None else previous._record.item(r.LOWER)
        record = ledger.open(state, disturbance, curvature, scale)
        record[r.TOLERANCE] = tolerance
        states = self._successors(previous, record, shift)
        self._recent.use(self._solvers, deadline)
        if previous is None:
            self._solvers.full.forget()
        multiplier = (
            None if self._solvers.options.variant == "Full" else anchors.multiplier(previous)
        )
        cycle = Cycle(self._solvers, record, states, multiplier, anchors.basis(previous), began)
        record[r.STOP] = cycle.run(deadline, step_limit)
        ledger.withdraw_if_contradicted(record)
        return Certificate(ledger, record, Memo(cycle.basis, cycle.trace))

    def _successors(
        self, previous: Certificate | None, record: Array, shift: int
    ) -> list[Successor]:
        sizes, rows = self.ledger.sizes, self.ledger.problem.rows
        count = 2 if record[r.DISTURBANCE] == r.OUT_OF_SET else 1
        views = [r.side_of(record, sizes, side) for side in range(count)]
        plans = self._anchors.plans(previous, record, [view.state for view in views], shift)
        preview = r.inputs_of(record, sizes).curvature
        road = preview if preview.any() else None
        return [
            Successor(side, view.scalars, rows.rhs(view.state, road), plans[side])
            for side, view in enumerate(views)
        ]


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return array
