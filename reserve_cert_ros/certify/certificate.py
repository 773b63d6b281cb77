"""What a cycle returns."""

from enum import Enum
from typing import NamedTuple, NoReturn

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.certify import verification
from reserve_cert_ros.certify.compiled import CompiledLp
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.tolerances import LEAST_WIDTH
from reserve_cert_ros.errors import CertificateError
from reserve_cert_ros.model.vehicle import OUTPUTS, POINTS
from reserve_cert_ros.reserve.problem import Stages
from reserve_cert_ros.reserve.varying import ROWS, SPEED

BEYOND_THE_SET = "the disturbance is beyond the certified set"


class _Word(str, Enum):
    def __str__(self) -> str:
        return str(self.value)


class Status(_Word):
    """What is known of a state. Each equals its lower-case name."""

    CERTIFIED = "certified"  # a checked plan attains the lower bound
    INFEASIBLE = "infeasible"  # a checked multiplier proves that no plan exists
    UNKNOWN = "unknown"  # neither, yet; only the upper bound holds


class Stop(_Word):
    """Why a cycle ended. Each equals its lower-case name."""

    EXACT = "exact"
    TOLERANCE = "tolerance"
    BUDGET = "budget"
    STEP_LIMIT = "step_limit"
    STALLED = "stalled"


_STOPS = dict(enumerate(Stop, start=r.EXACT))


class Binding(NamedTuple):
    """The limit that has the largest share of the multiplier.

    Attributes:
        limit: Its name, such as "left lane edge".
        step: The model steps ahead at which it binds; -1 is the steady state.
    """

    limit: str
    step: int


class Depletion(NamedTuple):
    """Theorem 1: bounds on the reserve of the modelled state less that of the realised state.

    Attributes:
        lower, upper: Bounds on the reserve that the excess disturbance cost, in multiples of `W0`.
        in_set: Whether the disturbance was within `scale * W0`. Then the two states are one, and
            both bounds are 0.
        scale: The previous cycle's lower bound on the reserve.
        projected: The point of `scale * W0` nearest to the disturbance, shape (nw,), in the
            model's `disturbance_units`.
        modelled_state: The state to which `projected` would have led, shape (nx,).
        modelled_lower, modelled_upper: Bounds on that state's reserve.
    """

    lower: float
    upper: float
    in_set: bool
    scale: float
    projected: Array
    modelled_state: Array
    modelled_lower: float
    modelled_upper: float


class Snapshot(NamedTuple):
    """The bounds on both states after one solve. With no plan yet, a lower bound is 0.

    Attributes:
        action: The name of the solve.
        seconds: The time since the cycle began, in s.
        lower, upper: Bounds on the realised state's reserve, in multiples of `W0`.
        modelled_lower, modelled_upper: The same for the modelled state.
    """

    action: str
    seconds: float
    lower: float
    upper: float
    modelled_lower: float
    modelled_upper: float


class Certificate:
    """Checked bounds on the reserve of one state. It does not change once it is returned.

    A reserve is a multiple of the model's disturbance set `W0`: for a car, a reserve of 1 stands
    for `disturbance_force` and `disturbance_moment`. States are in the order of the model's
    `state_names`, which for a car is in m, rad, m/s and rad/s. `N` is the horizon, and `nx`, `nu`
    and `nw` count the states, inputs and disturbances.
    """

    __slots__ = ("_compiled", "_memo", "_record")

    def __init__(self, compiled: CompiledLp, record: Array, memo: object = None) -> None:
        """Wrap a finished record; only engines do this. `memo` is what the engine keeps with it."""
        self._compiled = compiled
        self._record = record
        self._memo = memo

    def __repr__(self) -> str:
        """Show the status and the bounds."""
        return f"Certificate({self.status}, lower={self.lower:.6g}, upper={self.upper:.6g})"

    def __deepcopy__(self, _memo: object = None) -> "Certificate":
        """Return the certificate itself, since it cannot change."""
        return self

    __copy__ = __deepcopy__

    def __reduce__(self) -> NoReturn:
        """Refuse to be pickled: the compiled LP behind it cannot be."""
        raise TypeError("a Certificate stays in its process; send its attributes")

    @property
    def status(self) -> Status:
        """Whether the state is certified, proven infeasible, or not yet known."""
        return self._status(r.REALISED)

    @property
    def lower(self) -> float:
        """The reserve is at least this. It is 0, and no claim, unless the state is certified."""
        lower: float = self._record.item(r.LOWER)
        return lower if lower > 0 else 0.0

    @property
    def upper(self) -> float:
        """The reserve is at most this. It is 0 for an infeasible state."""
        upper: float = self._record.item(r.UPPER)
        return upper if upper > 0 else 0.0

    @property
    def cap(self) -> float:
        """The largest reserve that steady motion allows on this road."""
        return max(self._record.item(r.CAP), 0.0)

    @property
    def at_cap(self) -> bool:
        """Whether the reserve is within the tolerance of the cap."""
        allowed = max(self._record.item(r.TOLERANCE) * self.cap, LEAST_WIDTH * min(self.cap, 1.0))
        return self._record.item(r.LOWER) >= self.cap - allowed and self.upper >= self.cap

    @property
    def stop(self) -> Stop:
        """Why the cycle ended."""
        return _STOPS[int(self._record.item(r.STOP))]

    @property
    def cut_short(self) -> bool:
        """For the package itself: whether the time or the steps ran out."""
        return self._record.item(r.STOP) in (r.OUT_OF_TIME, r.OUT_OF_STEPS)

    def keeps(self, floor: float) -> bool:
        """For the package itself: whether a checked plan has this reserve."""
        return bool(self._record.item(r.LOWER) >= floor)

    @property
    def steps(self) -> int:
        """Active-set steps of the `fast` engine, or LP solves of the `paper` engine."""
        return int(self._record.item(r.STEPS))

    @property
    def trace(self) -> tuple[Snapshot, ...]:
        """The bounds after each solve of the `paper` engine; empty for `fast`."""
        return tuple(getattr(self._memo, "trace", ()))

    @property
    def model_speed(self) -> float:
        """The certified speed in m/s: a vehicle's own, a bicycle's grid speed, or else 0."""
        if self._compiled.problem.model.vehicle:
            return self.speeds.item(0)
        return self._compiled.problem.speed

    @property
    def state(self) -> Array:
        """The state that was certified, shape (nx,)."""
        return self._visible(self.lp_state)

    @property
    def curvature(self) -> Array:
        """The curvature that was certified at each step, in 1/m, shape (N,)."""
        start = self._compiled.road_at.start
        return self._record[start : start + self._compiled.sizes.horizon].copy()

    @property
    def speeds(self) -> Array:
        """The speed that was certified at each step, in m/s, shape (N,)."""
        problem, horizon = self._compiled.problem, self._compiled.sizes.horizon
        if problem.model.vehicle:
            return self.lp_road.reshape(ROWS, -1)[SPEED, :horizon]
        return np.full(horizon, problem.speed)

    @property
    def lp_state(self) -> Array:
        """For the package itself: the state, with a vehicle's steering."""
        return self._record[self._compiled.states_at[r.REALISED]].copy()

    @property
    def lp_road(self) -> Array:
        """For the package itself: the curvature, with the other rows of a vehicle's road."""
        return self._record[self._compiled.road_at].copy()

    @property
    def binding(self) -> Binding:
        """The limit and the step that hold the upper bound down, or make the state infeasible."""
        step, limit = self._compiled.binding(self._record)
        road = self._record[self._compiled.road_at]
        return Binding(self._compiled.problem.limit_name(road, step, limit), step)

    @property
    def binding_point(self) -> str:
        """The part of a vehicle at which a lane edge binds, such as "right front corner", or ""."""
        side, output = divmod(self._compiled.binding(self._record)[1], OUTPUTS)
        vehicle = self._compiled.problem.model.vehicle
        name = vehicle.body.names[output] if vehicle and output < POINTS else ""
        return name and f"{'right' if side else 'left'} {name}"

    @property
    def input(self) -> Array | None:
        """The repaired input, shape (nu,), in rad for a car: the first of `plan`, or None."""
        if self.status is not Status.CERTIFIED:
            return None
        return self._compiled.problem.user_input(self._compiled.trajectory(self._record, 1)[1][0])

    @property
    def plan(self) -> tuple[Array, Array] | None:
        """The states (N + 1, nx) and inputs (N, nu) that attain `lower`; None unless certified."""
        if self.status is not Status.CERTIFIED:
            return None
        states, inputs = self._compiled.trajectory(self._record, self._compiled.sizes.horizon)
        return self._visible(states), self._compiled.problem.user_input(inputs)

    @property
    def in_set(self) -> bool | None:
        """Whether the disturbance was in the last certified set; None if either is missing."""
        position = self._record.item(r.DISTURBANCE)
        return None if position == r.NO_PAIR else position == r.IN_SET

    @property
    def depletion_bounds(self) -> tuple[float, float] | None:
        """For the package itself: the two bounds of `depletion`, which takes longer to make."""
        item = self._record.item
        position, lower = item(r.DISTURBANCE), item(r.LOWER)
        if position != r.OUT_OF_SET:
            return (0.0, 0.0) if position == r.IN_SET and lower >= 0 else None
        modelled = item(r.STATE_SCALARS + r.LOWER), item(r.STATE_SCALARS + r.UPPER)
        if min(lower, modelled[0]) < 0:
            return None
        return modelled[0] - self.upper, modelled[1] - lower

    @property
    def depletion(self) -> Depletion | None:
        """The envelope; None without a disturbance, a last certificate and both states' plans."""
        if (bounds := self.depletion_bounds) is None:
            return None
        in_set = bool(self.in_set)
        which = r.REALISED if in_set else r.MODELLED
        first = which * r.STATE_SCALARS
        lower, upper = self._record.item(first + r.LOWER), self._record.item(first + r.UPPER)
        return Depletion(
            *bounds,
            in_set=in_set,
            scale=self._record.item(r.SCALE),
            projected=self._record[self._compiled.projected_at].copy(),
            modelled_state=self._visible(self._record[self._compiled.states_at[which]].copy()),
            modelled_lower=lower,
            modelled_upper=upper,
        )

    @property
    def why_no_depletion(self) -> str:
        """Why `depletion` is None; empty if it is not."""
        position = self._record.item(r.DISTURBANCE)
        if self.status is not Status.CERTIFIED:
            return f"the realised state is {self.status}"
        if position == r.NO_PAIR:
            known = self._record.item(r.SCALE) >= 0
            return "no disturbance estimate" if known else "the last cycle certified no set"
        if position == r.OUT_OF_SET and self._status(r.MODELLED) is not Status.CERTIFIED:
            return f"{BEYOND_THE_SET}, and the modelled state is {self._status(r.MODELLED)}"
        return ""

    def verify(self) -> None:
        """Check the certificate again by simulating the plant, with no compiled code.

        It checks that the plans attain the lower bounds, that the multipliers prove the upper ones
        or infeasibility, and that `cap`, `binding`, `in_set`, the projected disturbance and the
        modelled state follow from the recorded inputs.

        It takes those inputs as given: the state, the road, the disturbance and the depletion's
        `scale`. The scale is the previous certificate's lower bound, so a wrong one shows only if
        it would change the projection. `stop`, `steps`, `trace` and the tolerance behind `at_cap`
        are not checked.

        Raises:
            CertificateError: A check failed. The message says which.
        """
        compiled, record = self._compiled, self._record
        if record.item(r.CONTRADICTED):
            raise CertificateError("a plan and a multiplier contradicted each other")
        problem = compiled.problem
        lp, names = problem.stages(self.lp_road), problem.model.limits.names
        verification.verify_cap(lp, record.item(r.CAP))
        self._verify_disturbance(lp)
        for which in (r.REALISED, r.MODELLED) if self.in_set is False else (r.REALISED,):
            bounds = self._bounds(which)
            lower, upper = bounds.scalars[r.LOWER], bounds.scalars[r.UPPER]
            if lower >= 0:
                plan = bounds.plan[: problem.plan_size]
                verification.verify_plan(lp, bounds.state, plan, lower, names)
            multiplier = compiled.multiplier(record, which)
            verification.verify_multiplier(lp, bounds.state, multiplier, upper)
            if which == r.REALISED:
                verification.verify_binding(lp, multiplier, upper, *compiled.binding(record))

    def _verify_disturbance(self, lp: Stages) -> None:
        compiled, record, in_set = self._compiled, self._record, self.in_set
        w, projected = record[compiled.disturbance_at], record[compiled.projected_at]
        if in_set is None:
            if w.any():
                raise CertificateError("in_set is None, yet a disturbance was projected")
            return
        W0 = compiled.problem.model.disturbance
        verification.verify_projection(W0, record.item(r.SCALE), w, projected)
        if in_set != np.array_equal(w, projected):
            raise CertificateError(f"in_set is {in_set}, which the projection contradicts")
        realised, modelled = (record[span] for span in compiled.states_at)
        verification.verify_modelled_state(lp, realised, modelled, w - projected)

    def _visible(self, states: Array) -> Array:
        return states[..., : len(self._compiled.problem.model.state_names)]

    def _bounds(self, which: int) -> r.StateBounds:
        return r.bounds_of(self._record, self._compiled.sizes, which)

    def _status(self, which: int) -> Status:
        if self._record.item(which * r.STATE_SCALARS + r.LOWER) >= 0:
            return Status.CERTIFIED
        infeasible = self._record.item(which * r.STATE_SCALARS + r.UPPER) < 0
        return Status.INFEASIBLE if infeasible else Status.UNKNOWN
