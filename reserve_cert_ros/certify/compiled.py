"""A reserve LP in compiled form: it checks what a solver offers, and reads finished records."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify.kernel import entries
from reserve_cert_ros.certify.kernel import record as r
from reserve_cert_ros.certify.kernel.lp import pack
from reserve_cert_ros.certify.kernel.vehicle_tables import StagePolynomials, pack_vehicle
from reserve_cert_ros.certify.kernel.workspace import ActiveSet, new_scratch
from reserve_cert_ros.certify.verification import Multiplier
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model.sets import Hull
from reserve_cert_ros.reserve.problem import STEADY, Problem
from reserve_cert_ros.reserve.varying import VehicleProblem

ABSENT = np.zeros(0)  # stands for no disturbance, no preview or no last record


class CompiledLp:
    """One problem's compiled form. Offers must go to the record that was opened last."""

    def __init__(
        self,
        problem: Problem,
        search: ActiveSet,
        *,
        dense_multipliers: bool = False,
        polynomials: StagePolynomials | None = None,
    ) -> None:
        """Pack the problem. A multiplier has room for a vertex's rows or, if dense, for all.

        A vehicle needs the `polynomials` of its model.
        """
        self.problem = problem
        self.lp = (
            pack_vehicle(problem, polynomials)
            if isinstance(problem, VehicleProblem) and polynomials
            else pack(problem)
        )
        self._first_steady = self.lp.steps - bool(polynomials)  # a vehicle's last step is steady
        self.sizes = self.lp.sizes
        self.scratch = (search, new_scratch(self.lp))
        self.handle = entries.make_handle(self.lp, *self.scratch)
        self.capacity = len(self.lp.q) if dense_multipliers else self.sizes.plan + 2
        self.record_size = r.bounds_start(self.sizes, self.capacity, 2)
        # Where a record holds what is read every cycle: slicing bounds out of it each time is slow.
        places = np.arange(float(self.record_size))
        places[r.CAPACITY] = self.capacity
        self.states_at = [_span(r.bounds_of(places, self.sizes, which).state) for which in (0, 1)]
        self.disturbance_at, self.projected_at, self.road_at = map(
            _span, r.inputs_of(places, self.sizes)
        )
        W0 = problem.model.disturbance
        self.hull = W0 if isinstance(W0, Hull) else None

    def call(self, entry: Callable[..., Any], *arguments: object) -> Any:
        """Call an entry point on this problem."""
        return entries.entry_function(entry, self.handle)(self.handle, *arguments)

    def bound(self, entry: Callable[..., Any]) -> Callable[..., Any]:
        """Load an entry point, and return it as `call` would call it, only quicker."""
        return partial(entries.entry_function(entry, self.handle), self.handle)

    def load(self, *entry_points: Callable[..., Any]) -> None:
        """Compile entry points ahead of the cycle that needs them."""
        for entry in entry_points:
            entries.entry_function(entry, self.handle)

    def project_onto_hull(self, record: Array, disturbance: Array, scale: float) -> None:
        """Write the projection that the kernels leave to Python."""
        usable = disturbance.shape == (self.sizes.disturbances,) and scale >= 0
        if self.hull and usable and (np.abs(disturbance) <= LARGEST_INPUT).all():
            record[self.projected_at] = self.hull.project(disturbance, scale)

    def open(self, state: Array, disturbance: Array, curvature: Array, scale: float) -> Array:
        """Return a new record with no plan, and the cap as its upper bounds; see `start_cycle`."""
        record = np.zeros(self.record_size)
        self.project_onto_hull(record, disturbance, scale)
        if not self.call(entries.start_record, record, state, disturbance, curvature, scale):
            raise self.refusal(state, disturbance, curvature)
        return record

    def offer_plan(self, record: Array, which: int, plan: Array) -> float:
        """Check a plan, keep it if it is the best so far, and return the reserve its rows allow."""
        padded = np.zeros(self.sizes.plan_width)
        padded[: self.sizes.plan] = plan
        bound: float = self.call(entries.check_plan, record, which, padded)
        return bound

    def offer_multiplier(self, record: Array, which: int, multiplier: Array) -> None:
        """Check a multiplier or a Farkas ray on `problem.rows`; keep it if it is the best yet."""
        multiplier = np.asarray(multiplier, dtype=float)
        support = np.flatnonzero(multiplier > 0)
        if len(support) > self.capacity:
            support = support[np.argsort(multiplier[support])[-self.capacity :]]
        self.call(
            entries.check_multiplier, record, which, self.row_numbers[support], multiplier[support]
        )

    def withdraw_if_contradicted(self, record: Array) -> None:
        """Take back every bound but the cap if two disagreed: either may be the wrong one."""
        states = [
            r.bounds_of(record, self.sizes, which).scalars for which in (r.REALISED, r.MODELLED)
        ]
        if any(scalars[r.CONTRADICTED] for scalars in states):
            record[r.STOP] = r.STALLED
            for scalars in states:
                scalars[[r.LOWER, r.UPPER, r.CONTRADICTED]] = -np.inf, record[r.CAP], 1

    def load_offers(self) -> None:
        """Compile what `open` and the offers need, and write out the rows, ahead of any cycle."""
        self.load(entries.start_record, entries.check_plan, entries.check_multiplier)
        _ = self.row_numbers

    @cached_property
    def row_numbers(self) -> Array:
        """The kernels' number for each of `problem.rows`."""
        rows = self.problem.rows
        step = rows.step % (self.lp.steps + 1)
        return np.asarray(step * self.lp.limits + rows.limit, dtype=float)

    def multiplier(self, record: Array, which: int) -> Multiplier:
        """Return the multiplier behind a state's upper bound."""
        bounds = r.bounds_of(record, self.sizes, which)
        count = int(bounds.scalars[r.SUPPORT])
        rows = bounds.rows[:count].astype(np.int64)
        step, limit = np.divmod(rows, self.lp.limits)
        step[step >= self._first_steady] -= self.lp.steps + 1
        return Multiplier(step, limit, bounds.weights[:count])

    def binding(self, record: Array) -> tuple[int, int]:
        """Return the step, or STEADY, and the limit of the row that binds the realised state."""
        step, limit = divmod(int(record.item(r.BINDING)), self.lp.limits)
        return STEADY if step >= self._first_steady else step, limit

    def trajectory(self, record: Array, steps: int) -> tuple[Array, Array]:
        """Return `steps + 1` nominal states and `steps` inputs of the realised state's plan."""
        states = np.empty((steps + 1, self.sizes.states))
        inputs = np.empty((steps, self.sizes.inputs))
        self.call(entries.roll_out, record, states, inputs)
        return states, inputs

    def refusal(self, state: Array, disturbance: Array, curvature: Array) -> InputError:
        """Return the error that says which input the kernel refused."""
        names = self.problem.model.state_names
        if state.shape != (self.sizes.states,):
            return InputError(
                f"the state needs {len(names)} values ({', '.join(names)}), not {state.size}"
            )
        if disturbance.shape not in ((0,), (self.sizes.disturbances,)):
            return InputError(
                f"the disturbance needs {self.sizes.disturbances} values, not {disturbance.size}"
            )
        named = [
            *zip(names, state, strict=False),
            *((f"disturbance[{i}]", value) for i, value in enumerate(disturbance)),
            *((f"curvature[{i}]", value) for i, value in enumerate(curvature[: self.sizes.road])),
        ]
        name, value = next(pair for pair in named if not abs(pair[1]) <= LARGEST_INPUT)
        return InputError(f"{name} is {value:g}; it must be finite and within {LARGEST_INPUT:g}")


def _span(places: Array) -> slice:
    return slice(int(places[0]), int(places[-1]) + 1)
