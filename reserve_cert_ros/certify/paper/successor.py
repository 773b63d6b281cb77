"""One state's part of the paper's `C`, and the rule that picks its next level."""

from dataclasses import dataclass
from typing import Literal

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.kernel.record import LOWER, UPPER

Expansion = Literal["primal", "dual", "full"]


@dataclass(slots=True)
class Successor:
    """The realised or the modelled state, with the levels that it has reached."""

    side: int
    bounds: Array  # a view of the record, which only the checks write to
    r: Array
    anchor: Array
    primal_level: int = 0
    dual_level: int = 0
    full_solves: int = 0
    work: int = 0  # spent on reduced levels, in the units of `switch_to_full`
    dual_wins_tie: bool = False

    @property
    def name(self) -> str:
        """The state's name in a trace."""
        return ("realised", "modelled")[self.side]

    @property
    def infeasible(self) -> bool:
        """Whether a checked ray has shown that there is no plan."""
        return self.bounds.item(UPPER) < 0

    @property
    def lacks_plan(self) -> bool:
        """Whether every primal level so far was infeasible, and the state may yet be feasible."""
        return self.bounds.item(LOWER) < 0 and not self.infeasible

    @property
    def gap(self) -> float:
        """`Gamma` of equation (24). Infinite with no plan: 0 is a bound only in the domain."""
        return 0.0 if self.infeasible else self.bounds.item(UPPER) - self.bounds.item(LOWER)

    def smaller_expansion(self, primal: tuple[int, ...], dual: tuple[int, ...]) -> Expansion:
        """Pick the hierarchy whose next level adds fewer variables, alternating ties."""
        adds_primal = primal[self.primal_level + 1] - primal[self.primal_level]
        adds_dual = dual[self.dual_level + 1] - dual[self.dual_level]
        if adds_primal != adds_dual:
            return "primal" if adds_primal < adds_dual else "dual"
        self.dual_wins_tie = not self.dual_wins_tie
        return "primal" if self.dual_wins_tie else "dual"
