"""Algorithm 1. The solvers propose plans and multipliers; only the compiled checks move a bound."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify.certificate import Snapshot
from reserve_cert_ros.certify.compiled import CompiledLp
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.certify.kernel.record import LOWER, UPPER
from reserve_cert_ros.certify.kernel.tolerances import LEAST_WIDTH
from reserve_cert_ros.certify.paper import Paper
from reserve_cert_ros.certify.paper.hierarchies import (
    ATTEMPTS,
    Basis,
    BasisTest,
    DualHierarchy,
    FullLp,
    PrimalHierarchy,
    seconds_to_load,
    seconds_to_start,
)
from reserve_cert_ros.highs import PAPER_TOLERANCE, Outcome

Expansion = Literal["primal", "dual", "full"]


# For `switch_to_full`, a solve costs its variables plus this many. A count, unlike a stopwatch,
# gives the same certificates in every run.
_CALL_WORK = 16


@dataclass(slots=True)
class Successor:
    """The realised or the modelled state, with the levels that it has reached."""

    which: int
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
        return ("realised", "modelled")[self.which]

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


class Solvers(NamedTuple):
    """What a cycle works with."""

    options: Paper
    compiled: CompiledLp
    primal: PrimalHierarchy
    dual: DualHierarchy
    full: FullLp


class PaperCycle:
    """One run of Algorithm 1 on an open record."""

    def __init__(
        self,
        solvers: Solvers,
        record: Array,
        states: list[Successor],
        multiplier: Array | None,
        basis: Basis | None,
        began: float,
    ) -> None:
        """Take the realised state, the modelled one if it differs, `lambda_k` and `B_k`."""
        self._options, self._compiled, self._primal, self._dual, self._full = solvers
        self._record, self._states, self._multiplier = record, states, multiplier
        self._began, self._rho = began, record.item(r.SCALE)
        self._exact = self._compiled.lp.exact_width
        # The paper starts from an optimum. With no plan or no multiplier, a full solve finds one.
        self._anchored = multiplier is not None and self._rho >= 0
        self.basis = basis
        self.trace: list[Snapshot] = []

    def run(self, deadline: float, step_limit: float) -> int:
        """Tighten the record's bounds, and return why that stopped."""
        record = self._record
        if self._options.variant != "Full":
            self.initialise_bounds()
        while (stop := self.anytime_stop()) == r.RUNNING:
            if record[r.STEPS] >= step_limit or (self._options.variant == "R0" and self._anchored):
                return r.OUT_OF_STEPS
            selected = self.select_expansion()
            if selected is None:
                return r.EXACT if self._width() <= PAPER_TOLERANCE else r.STALLED
            if not self._expand(*selected, deadline):
                return r.OUT_OF_TIME
        return stop

    def initialise_bounds(self) -> None:
        """Line 1: the basis test, and level zero of both hierarchies where it fails."""
        compiled, record, test = self._compiled, self._record, None
        if self.basis and self._options.basis_test and self._options.variant != "R0":
            test = BasisTest(compiled.problem.rows, self.basis)
        for state in self._states:
            if test and self._passes(test, state):
                self._note(f"{state.name} basis")
                continue
            if self._multiplier is not None:
                compiled.offer_multiplier(record, state.which, self._multiplier)
            compiled.offer_plan(record, state.which, state.anchor)  # (16) in beta alone
        self._note("level zero")

    def anytime_stop(self) -> int:
        """Line 3: stop once `W_k` of equation (29) is within tolerance, which takes a repair."""
        realised, tolerance = self._states[r.REALISED], self._record.item(r.TOLERANCE)
        width = self._width()
        if realised.infeasible or width <= 2 * self._exact:
            return r.EXACT
        # One state has no envelope; its own reserve then scales the tolerance.
        reserve = self._rho if len(self._states) == 2 else realised.bounds.item(r.LOWER)
        if tolerance > 0 and width <= max(LEAST_WIDTH, tolerance * reserve):
            return r.WITHIN_TOLERANCE
        return r.RUNNING

    def select_expansion(self) -> tuple[Successor, Expansion] | None:
        """Line 4: a missing repair first, then the larger gap. None if all has been tried."""
        states = [s for s in self._states if s.gap > self._exact and s.full_solves < len(ATTEMPTS)]
        if not states:
            return None
        state = max(states, key=lambda s: s.gap)  # of equals the first, which is the realised one
        variant, primal, dual = self._options.variant, self._primal.sizes, self._dual.sizes
        exhausted = state.full_solves > 0 or state.dual_level == len(dual) - 1
        if variant == "Full" or exhausted or not self._anchored:
            return state, "full"
        expansion: Expansion = "primal"
        if variant != "P" and not state.lacks_plan:
            expansion = "dual" if variant == "D" else state.smaller_expansion(primal, dual)
        size = (
            primal[state.primal_level + 1] if expansion == "primal" else dual[state.dual_level + 1]
        )
        state.work += _CALL_WORK + size
        dear = self._options.switch_to_full and state.work > _CALL_WORK + primal[-1]
        return state, "full" if dear or (expansion, size) == ("primal", primal[-1]) else expansion

    def _width(self) -> float:
        return sum(state.gap for state in self._states)

    def _expand(self, state: Successor, expansion: Expansion, deadline: float) -> bool:
        """Lines 5 to 9. Return False if the time ran out."""
        G = self._compiled.problem.rows.G
        entries, loaded = G.size, True
        if expansion == "primal":
            level = state.primal_level + 1
            entries, loaded = len(G) * self._primal.sizes[level], level in self._primal.instances
        elif expansion == "dual":
            level = state.dual_level + 1
            entries, loaded = self._dual.entries(level), level in self._dual.instances
        if not loaded and now() + seconds_to_load(entries) + seconds_to_start(entries) > deadline:
            expansion, entries = "full", G.size  # which is always loaded
        deadline -= seconds_to_start(entries)
        if now() > deadline:
            return False
        self._record[r.STEPS] += 1
        solve = {"primal": self._solve_primal, "dual": self._solve_dual, "full": self._solve_full}
        action = solve[expansion](state, deadline)
        if action:
            self._note(f"{state.name} {action}")
        return bool(action)

    def _solve_primal(self, state: Successor, deadline: float) -> str:
        state.primal_level += 1
        repair = self._primal.solve(state.primal_level, state.r, state.anchor, self._rho, deadline)
        if repair is not None:
            self._compiled.offer_plan(self._record, state.which, repair.plan)
        elif now() > deadline:
            return ""
        return f"primal {self._primal.sizes[state.primal_level]}"

    def _solve_dual(self, state: Successor, deadline: float) -> str:
        assert self._multiplier is not None
        state.dual_level += 1
        correction = self._dual.solve(state.dual_level, state.r, self._multiplier, deadline)
        if correction is not None:
            self._compiled.offer_multiplier(self._record, state.which, correction.multiplier)
            if correction.plan is not None:
                self._compiled.offer_plan(self._record, state.which, correction.plan)
        elif now() > deadline:
            return ""
        last = state.dual_level == len(self._dual.sizes) - 1
        return "dual full" if last else f"dual {self._dual.sizes[state.dual_level]}"

    def _solve_full(self, state: Successor, deadline: float) -> str:
        outcome, self.basis = self._full.solve(
            self._record, state.which, state.r, self.basis, state.full_solves, deadline
        )
        state.full_solves += 1
        if outcome == Outcome.kOptimal and self.basis and state.gap > self._exact:
            # Factorise again, to remove the rounding that HiGHS's updates have accumulated.
            self._passes(BasisTest(self._compiled.problem.rows, self.basis), state)
        return "" if outcome == Outcome.kTimeLimit else "primal full"

    def _passes(self, test: BasisTest, state: Successor) -> bool:
        """Offer a feasible basic solution, and tell whether the checks found it exact."""
        plan = test.plan(state.r)
        if plan is None:
            return False
        self._compiled.offer_multiplier(self._record, state.which, test.multiplier())
        self._compiled.offer_plan(self._record, state.which, plan)
        return state.gap <= self._exact

    def _note(self, action: str) -> None:
        realised, modelled = self._states[0].bounds, self._states[-1].bounds
        bounds = (max(s.item(i), 0.0) for s in (realised, modelled) for i in (r.LOWER, r.UPPER))
        self.trace.append(Snapshot(action, now() - self._began, *bounds))
