"""What a cycle takes over from the last certificate."""

from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Certificate, Snapshot
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.ledger import Ledger
from reserve_cert_ros.certify.paper.full import Basis


class Memo(NamedTuple):
    """What a certificate of this engine holds beside its record."""

    basis: Basis | None
    trace: list[Snapshot]


class Anchors:
    """Reads a certificate of any engine and speed. No bound rests on an anchor being good."""

    def __init__(self, ledger: Ledger, L: Array | None) -> None:
        """Keep the prediction map; None stands for zero."""
        self._ledger, self._problem, self._L = ledger, ledger.problem, L
        self._row_of = np.full((ledger.lp.steps + 1, ledger.lp.limits), -1)
        rows = ledger.problem.rows
        self._row_of[rows.step, rows.limit] = np.arange(len(rows.q))  # STEADY is the last step

    def basis(self, previous: Certificate | None) -> Basis | None:
        """Return the latest optimal basis of this LP, if there is one."""
        if previous is None or previous.model_speed != self._problem.speed:
            return None
        return previous._memo.basis if isinstance(previous._memo, Memo) else None

    def multiplier(self, previous: Certificate | None) -> Array | None:
        """Return `lambda_k`, with `q'lambda = 1`; None if the last one is not in this dual set."""
        if previous is None or previous.model_speed != self._problem.speed:
            return None
        last = previous._ledger.multiplier(previous._record, r.REALISED)
        support, tightening = self._row_of[last.step, last.limit], last.weight @ last.tightening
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
        problem, sizes = self._problem, self._ledger.sizes
        shifted = np.zeros(sizes.plan)
        if previous is None or previous._record[r.LOWER] < 0:
            return [shifted] * len(states)
        last = r.side_of(previous._record, sizes, r.REALISED)
        shift = min(max(shift, 0), sizes.horizon)
        kept = last.plan[shift * sizes.inputs : sizes.plan]
        shifted[: len(kept)] = kept
        if self._L is None:
            return [shifted] * len(states)
        nominal = problem.rollout(last.state, previous.curvature, last.plan[: sizes.plan], shift)[0]
        predicted = nominal[-1] + problem.plant.E @ r.inputs_of(record, sizes).projected
        return [shifted + self._L @ (state - predicted) for state in states]


def anchors_of(optimum: Certificate) -> tuple[Array, Array]:
    """Return the shifted plan and the multiplier of a full solve, to run the hierarchies alone."""
    ledger = optimum._ledger
    plan = r.side_of(optimum._record, ledger.sizes, r.REALISED).plan[: ledger.sizes.plan]
    multiplier = Anchors(ledger, None).multiplier(optimum)
    assert multiplier is not None
    return ledger.problem.shift(plan), multiplier
