"""The `paper` engine: the hierarchies as printed, on HiGHS. `cycle` is Algorithm 1.

A step is one LP solve. Each level keeps its HiGHS instance, which both states share, and only its
right-hand side and costs change. The LP's variables are corrections to the feedback law; `L` and
`T_m` are defined in the inputs, as printed, and mapped. If `K_r = K`, then `L` is zero.

Where the paper is silent, or the checks ask for more:

- Level zero: (16) in `beta` alone is a ratio, so it takes no solve. The upper bound starts at the
  cap.
- Endpoints: the `N`-prefix is solved as (2), and the whole nullspace as (5). Each yields a plan and
  a multiplier, so the companion bound is checked and not just set.
- With no last plan or multiplier (a first cycle, a new speed, an infeasible last state), the full
  LP follows level zero. The next cycle resumes a solve that the budget cut short.
- After an inexact cycle, its checked plan and multiplier are the anchors, and the latest optimal
  basis is tested.
- `d` of (12) is the state's whole offset from what the last plan predicted.
- If the modelled state has no plan, its primal level is next, since the envelope needs one.
- With no envelope, the tolerance is relative to the state's own lower bound.
- If the checks take less than HiGHS claims, the basis is factorised afresh; then the LP is solved
  at 1e-10, warm and from cold.
- A reduced LP is loaded if the budget has room, and else the full LP takes its place. The three
  latest speeds keep theirs.
"""

from dataclasses import dataclass
from typing import Literal, get_args

from numpy.typing import ArrayLike

from reserve_cert_ros.errors import InputError

Variant = Literal["PD", "P", "D", "R0", "Full"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Paper:
    """An engine for `Certifier(model, engine=Paper(...))`. The defaults are Algorithm 1 as printed.

    Attributes:
        variant: A row of Table I: both hierarchies ("PD"), the primal or the dual one alone, level
            zero alone ("R0"), or a warm-started full solve of each state ("Full").
        basis_test: Whether to try the last optimal basis first (Corollary 2). "R0" and "Full" never
            do.
        gain: `K_r` of equation (13), shape (nu, nx); by default the tube's own feedback.
        closed_loop: Whether feedback follows each freed input, where equation (14) holds the later
            inputs.
        training: Pairs of a state and a successor, shape (pairs, 2, nx). The differences of their
            multipliers lead the dual directions at the model's default speed (Remark 1).
        switch_to_full: Whether to leave the hierarchies once they would have cost as much as a
            full solve.
    """

    variant: Variant = "PD"
    basis_test: bool = True
    gain: ArrayLike | None = None
    closed_loop: bool = False
    training: ArrayLike | None = None
    switch_to_full: bool = False

    def __post_init__(self) -> None:
        """Refuse an unknown variant. The arrays are checked against the model that they meet."""
        if self.variant not in get_args(Variant):
            known = ", ".join(get_args(Variant))
            raise InputError(f"unknown variant {self.variant!r}; the variants are {known}")
