"""The choices that the paper makes, and those that it leaves open."""

from dataclasses import dataclass
from typing import Literal, get_args

from numpy.typing import ArrayLike

from reserve_cert_ros.errors import InputError

Variant = Literal["PD", "P", "D", "R0", "Full"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Paper:
    """An engine for `Certifier(model, engine=Paper(...))`. The defaults are Algorithm 1 as printed.

    `variant` names a row of Table I: both hierarchies, the primal or the dual one alone, level zero
    alone, or a warm-started full solve of each state. `R0` and `Full` never test the basis.
    `gain` is `K_r` of equation (13), inputs x states; by default the tube's own feedback.
    `closed_loop` follows each freed input by feedback, where equation (14) holds the later inputs.
    `training` holds pairs of a state and a successor, pairs x 2 x states. The differences of their
    multipliers lead the dual directions at the model's default speed (Remark 1).
    `switch_to_full` leaves the hierarchies once they would have cost as much as a full solve.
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
