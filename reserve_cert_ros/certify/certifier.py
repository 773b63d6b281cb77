"""The anytime certifier: one call a cycle."""

import contextlib
import math
import operator
import sys
from numbers import Integral, Real
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import LARGEST_INPUT, Array
from reserve_cert_ros.certify.certificate import Certificate, Status
from reserve_cert_ros.certify.compiled import ABSENT
from reserve_cert_ros.certify.engine import Engine, FastEngine
from reserve_cert_ros.certify.guard import Budget, InputInterval, guard_input
from reserve_cert_ros.certify.kernel import entries
from reserve_cert_ros.certify.kernel.budget import now
from reserve_cert_ros.certify.kernel.lp import sizes_of
from reserve_cert_ros.certify.kernel.vehicle_tables import StagePolynomials
from reserve_cert_ros.certify.kernel.workspace import OWNER, new_active_set
from reserve_cert_ros.certify.paper import Paper
from reserve_cert_ros.certify.paper.engine import PaperEngine
from reserve_cert_ros.certify.policy.decision import decide
from reserve_cert_ros.certify.policy.prediction import Cycle, History, Prediction
from reserve_cert_ros.certify.preview import Ahead, Conditions, Preview
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import MAX_FRICTION
from reserve_cert_ros.reserve.build import build_problem

ENGINES = ("fast", "paper")

_as_array = np.ascontiguousarray
_FLOAT = np.dtype(np.float64)
_CALM = np.zeros(2)


class Certifier:
    """Certifies one state after another, each from the last one's plan and multiplier.

    One certifier serves one plant and one thread.
    """

    def __init__(
        self,
        model: Model,
        *,
        engine: str | Paper = "fast",
        tolerance: float = 0.02,
        budget: float | None = None,
        step_limit: int | None = None,
        exact_depletion: bool = False,
    ) -> None:
        """Load the engine. With a budget, build every speed's LP too; else each on first use.

        Args:
            model: From `load_model`.
            engine: "fast", "paper", or a `Paper` with that engine's options.
            tolerance: The width of the bounds at which a cycle stops, relative to the reserve,
                from 0 (exact) to 1.
            budget: The seconds that a cycle may take; None for no limit.
            step_limit: The solver steps that a cycle may take; None for no limit.
            exact_depletion: Whether a disturbance beyond the set is resolved exactly, if half of
                what the tolerance left of the budget suffices.
        """
        self._exact_depletion = bool(exact_depletion)
        if not isinstance(model, Model):
            raise InputError(f"expected a model from load_model, not {type(model).__name__}")
        if not (isinstance(engine, Paper) or (isinstance(engine, str) and engine in ENGINES)):
            raise InputError(f"unknown engine '{engine}'; the engines are {', '.join(ENGINES)}")
        self._model, self._grid = model, model.grid
        self._paper = (
            Paper() if engine == "paper" else engine if isinstance(engine, Paper) else None
        )
        if self._paper and model.vehicle:
            raise InputError(
                "the paper engine cannot certify a 'vehicle', whose plant changes; use 'fast'"
            )
        self._polynomials = StagePolynomials(model) if isinstance(model, VehicleModel) else None
        self._search = new_active_set(sizes_of(model))
        self._engines: list[Engine | None] = [None] * (len(model.grid.speeds) if model.grid else 1)
        self._last: Certificate | None = None
        self._disturbance: Array = _CALM  # of a vehicle's last cycle
        self._deadline: float | None = None  # of the cycle that `guard` may continue
        self._time, self._history = 0.0, History()  # s of model steps
        self.tolerance, self.budget, self.step_limit = tolerance, budget, step_limit
        self._default = self._engine(model.grid.index(model.grid.default) if model.grid else 0)
        self._preview: Preview | None = None
        if self._polynomials:
            self._preview = Preview(self._polynomials, self._fast_engine, self._default.compiled)
        if budget is not None:
            self.prepare()

    @property
    def model(self) -> Model:
        """The model that is certified."""
        return self._model

    @property
    def tolerance(self) -> float:
        """The width at which a cycle stops, relative to the reserve; 0 is exact."""
        return self._tolerance

    @tolerance.setter
    def tolerance(self, value: float) -> None:
        self._tolerance = _checked("tolerance", value, most=1.0)

    @property
    def budget(self) -> float | None:
        """The seconds that a cycle may take, `guard` included; None for no limit."""
        return self._budget

    @budget.setter
    def budget(self, value: float | None) -> None:
        self._budget = None if value is None else _checked("budget", value)

    @property
    def step_limit(self) -> int | None:
        """The solver steps that `certify` may take: a budget that repeats exactly.

        Each call of `guard`, `steer` or `time_to_react` may take what `certify` left of them.
        """
        return None if self._step_limit == math.inf else int(self._step_limit)

    @step_limit.setter
    def step_limit(self, value: int | None) -> None:
        if not (value is None or _is_count(value)):
            raise InputError(f"step_limit must be a whole number, not {value!r}")
        self._step_limit = math.inf if value is None else _checked("step_limit", value)

    def prepare(self, *, guard: bool = False) -> None:
        """Build every speed's LP and load the kernels now, so that no cycle waits for them.

        Args:
            guard: Whether to load the kernel of `guard` and `steer` too.
        """
        for index in range(len(self._engines)):
            self._engine(index)
        self._default.compiled.load(entries.roll_out)
        if self._polynomials and self._grid:
            self._polynomials.fill(self._grid.low, self._grid.high)
        if guard:
            self._default.compiled.load(entries.run_guard)

    def reset(self, previous: Certificate | None = None) -> None:
        """Forget the last cycle.

        Args:
            previous: An earlier certificate of the same model, from which the next cycle goes on.
        """
        if not isinstance(previous, Certificate | None):
            raise InputError(f"expected a certificate, not {type(previous).__name__}")
        if previous is not None and previous._compiled.problem.model.id != self._model.id:
            raise InputError("the certificate is of another model")
        self._last, self._deadline, self._history = previous, None, History()
        self._search.counts[OWNER] = 0  # so that what follows repeats exactly

    def certify(
        self,
        state: ArrayLike,
        disturbance: ArrayLike | None = None,
        *,
        speed: float | None = None,
        curvature: ArrayLike | None = None,
        elapsed_steps: int = 1,
        steering_angle: float | None = None,
        commands: ArrayLike | None = None,
        speeds: ArrayLike | None = None,
        left_edge: ArrayLike | None = None,
        right_edge: ArrayLike | None = None,
        spacing: float | None = None,
        bank: ArrayLike | None = None,
        friction: float | None = None,
        position_error: float = 0.0,
        behind: ArrayLike | None = None,
    ) -> Certificate:
        """Certify a measured state. Unusable input raises `InputError` and changes nothing.

        Each list of values ahead starts at the present step, and holds its last value. Left is
        positive. `speed` and `curvature` are for a car, and what follows `elapsed_steps` only for
        a `vehicle`.

        Args:
            state: One value for each of `model.state_names`. A car's are the lateral error in m,
                the heading error in rad, the lateral velocity in m/s and the yaw rate in rad/s.
            disturbance: The `w` that acted over the step just ended, in `model.disturbance_units`.
                It gives the depletion.
            speed: In m/s. By default the first of `speeds`, or else the model's own.
            curvature: Of the path, in 1/m, one value a step. By default the path is straight.
            elapsed_steps: The model steps since the last call, for the warm start and the guard.
            steering_angle: Of the front wheels, in rad. By default it explains the yaw rate.
            commands: The steering commands of the last model steps, in rad, oldest first. By
                default the wheels stay where they are.
            speeds: Planned, in m/s, one a step. By default the car brakes for bends.
            left_edge: Positive metres from the path to the lane's edge, one a step. By default
                half of the model's lane.
            right_edge: Likewise.
            spacing: In m. With it, the values ahead lie that far apart instead of a step.
            bank: The road's roll in rad, one a step, positive with the left side high. Its pull is
                allowed for, so it is no part of the `disturbance`. By default the road is level.
            friction: The coefficient between tyre and road. By default the model's.
            position_error: The metres by which the lateral error may be wrong.
            behind: The road under the rear of the body: a row of curvature, left edge and right
                edge for each step back, the nearest first. By default it is as it is here.
        """
        deadline = math.inf if self._budget is None else now() + self._budget
        try:
            engine: Engine = self._default
            x = _as_array(state, _FLOAT)
            w = ABSENT if disturbance is None else _as_array(disturbance, _FLOAT)
            k = ABSENT if curvature is None else _as_array(curvature, _FLOAT)
            if not x.ndim == w.ndim == k.ndim == 1:  # the kernels take this on trust
                _refuse_non_numbers(state=x, disturbance=w, curvature=k)
            if self._preview:
                edges = _flat(left_edge), _flat(right_edge)
                ahead = Ahead(k, _flat(speeds), *edges, _flat(bank), _rows(behind))
                grip = self._preview.vehicle.friction if friction is None else _friction(friction)
                error = _checked("position_error", position_error, LARGEST_INPUT)
                speed = self._preview.present_speed(speed, ahead.speeds)
                x = self._preview.lp_state(x, speed, steering_angle, _flat(commands))
                engine, k = self._preview.look_ahead(
                    speed, ahead, Conditions(_spacing(spacing), grip, error)
                )
            elif not speeds is left_edge is right_edge is spacing is None:
                raise InputError("speeds, lane edges and a spacing need a 'vehicle' model")
            elif position_error or not bank is friction is behind is None:
                raise InputError("bank, friction, position_error and behind need a 'vehicle' model")
            elif speed is not None and self._grid is not None:
                index = self._grid.index(speed)
                engine = self._engines[index] or self._engine(index)
            self._last = engine.certify(
                self._last,
                x,
                w,
                k,
                self._tolerance,
                deadline,
                self._step_limit,
                operator.index(elapsed_steps),
                self._exact_depletion,
            )
        except (TypeError, ValueError, OverflowError):
            _refuse_non_numbers(state=state, disturbance=disturbance, curvature=curvature)
            _refuse_non_numbers(
                commands=commands,
                speeds=speeds,
                left_edge=left_edge,
                right_edge=right_edge,
                bank=bank,
            )
            if not (isinstance(speed, Real | None) and _is_count(elapsed_steps)):
                raise InputError("speed must be a number, and elapsed_steps a whole one") from None
            if not isinstance(steering_angle, Real | None):
                raise InputError("steering_angle must be a number") from None
            raise
        self._deadline = deadline
        if self._preview:
            self._preview.keep()
            self._time += elapsed_steps * self._model.sample_time
            if commands is None or elapsed_steps < 0:  # the states may be unrelated
                self._history = History()
            self._disturbance = w.copy() if len(w) else _CALM
        return self._last

    def guard(self, command: ArrayLike, floor: float) -> InputInterval | None:
        """Return the inputs that keep the last state's reserve at `floor`; None if uncertified.

        It needs a plant with one input, and uses what the last `certify` left of its budget.
        After a `reset` there is no last state.

        Args:
            command: The input that a controller asks for; for a car, an angle in rad.
            floor: The reserve to keep, in multiples of the disturbance set.
        """
        wanted, floor, cycle = self._command(command), _checked("floor", floor), last_cycle(self)
        if cycle is None or cycle.certificate.status is not Status.CERTIFIED:
            return None
        return guard_input(cycle.certificate, wanted, floor, cycle.budget)

    def steer(self, command: ArrayLike, floor: float) -> float:
        """Return the input to apply in place of a command: the decision of the guard.

        A vehicle's command is changed only to keep the lane, and only away from the edge that it
        threatens. Whatever was not decided within the budget leaves the command as it is.
        Cycles in a row that were given `commands` count as one drive, in which a frozen controller
        or a lasting danger makes the guard take over.

        Args:
            command: What the controller asks for; for a car, the front wheels' angle in rad.
            floor: The reserve to keep, in multiples of the disturbance set.
        """
        wanted, floor, cycle = self._command(command), _checked("floor", floor), last_cycle(self)
        decision = cycle and decide(cycle, self._prediction(cycle, wanted), wanted, floor)
        return decision.angle if decision else wanted

    def time_to_react(self, command: ArrayLike, floor: float) -> float:
        """Return the seconds until a vehicle's reserve falls below a floor if nobody reacts.

        The prediction assumes that the last disturbance lasts, and that the command follows the
        road with its present offset from the steady steering. A command that has stayed the same
        while the road changed is assumed to stay frozen; see `steer` for which cycles count. The
        time is at most 1.5 s. Out of budget, it is the time shown so far.

        Args:
            command: The front wheels' angle that the controller asks for, in rad.
            floor: The reserve, in multiples of the disturbance set.
        """
        if self._preview is None:
            raise InputError("the time to react needs a 'vehicle' model")
        wanted, floor, cycle = self._command(command), _checked("floor", floor), last_cycle(self)
        prediction = cycle and self._prediction(cycle, wanted)
        return prediction.reaction(floor).time if prediction else 0.0

    def _prediction(self, cycle: Cycle, command: float) -> Prediction | None:
        if self._preview is None:
            return None
        return Prediction(cycle, self._preview, command, self._history, self._time)

    def _command(self, command: ArrayLike) -> float:
        if len(self._model.input_names) != 1:
            raise InputError("the guard needs a plant with one input")
        if type(command) is float and math.isfinite(command):
            return command
        _refuse_non_numbers(command=command)
        wanted = _as_array(command, _FLOAT)
        if wanted.size != 1 or not math.isfinite(wanted.item()):
            raise InputError(f"the command must be a finite number, not {command!r}")
        return wanted.item()

    def _fast_engine(self, index: int) -> FastEngine:
        return cast("FastEngine", self._engines[index] or self._engine(index))

    def _engine(self, index: int) -> Engine:
        engine = self._engines[index]
        if engine is None:
            speed = self._grid.speeds[index] if self._grid else None
            parts = build_problem(self._model, speed), self._search
            engine = (
                PaperEngine(*parts, self._paper)
                if self._paper
                else FastEngine(*parts, self._polynomials)
            )
            self._engines[index] = engine
        return engine


def last_cycle(certifier: Certifier) -> Cycle | None:
    """Return what the policy needs of the last `certify`; None before it, and after a `reset`."""
    last, deadline = certifier._last, certifier._deadline
    if last is None or deadline is None:
        return None
    budget = Budget(deadline, certifier._step_limit - last.steps)
    return Cycle(last, certifier._preview, certifier._disturbance, budget)


def _flat(values: ArrayLike | None) -> Array:
    array = ABSENT if values is None else _as_array(values, _FLOAT)
    if array.ndim != 1:
        raise ValueError("not flat")
    return array


def _rows(behind: ArrayLike | None) -> Array:
    if behind is None:
        return ABSENT
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if (rows := _as_array(behind, _FLOAT)).shape[1:] == (3,):
            return rows.ravel()
    raise InputError("behind must be rows of three numbers: curvature, left edge and right edge")


def _friction(value: float) -> float:
    if not (isinstance(value, (float, Real)) and 0 < float(value) <= MAX_FRICTION):
        raise InputError(f"friction must be above 0 and at most {MAX_FRICTION:g}, not {value!r}")
    return float(value)


def _spacing(spacing: float | None) -> float:
    if not (spacing is None or (isinstance(spacing, Real) and 0 < float(spacing) < math.inf)):
        raise InputError(f"the spacing is {spacing!r}; it must be positive and finite")
    return float(spacing or 0.0)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and abs(int(value)) <= sys.maxsize


def _checked(name: str, value: float, most: float = math.inf) -> float:
    if not (isinstance(value, (float, Real)) and 0 <= float(value) <= most):
        span = "at least 0" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"{name} must be a number {span}, not {value!r}")
    return float(value)


def _refuse_non_numbers(**inputs: ArrayLike | None) -> None:
    for name, values in inputs.items():
        try:
            flat = values is None or _as_array(values, _FLOAT).ndim == 1
        except (TypeError, ValueError, OverflowError):
            flat = False
        if not flat:
            raise InputError(f"the {name} must be a flat list of numbers") from None
