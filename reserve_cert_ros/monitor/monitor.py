"""The monitor: samples in as they arrive, one result a cycle out."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from reserve_cert_ros.certify import Certificate, Certifier, Status
from reserve_cert_ros.certify.certifier import last_cycle
from reserve_cert_ros.certify.speed import SteadyDriving
from reserve_cert_ros.errors import InputError, SpeedError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.monitor.guard import Guard
from reserve_cert_ros.monitor.history import BrakingCheck, RoadBehind
from reserve_cert_ros.monitor.inbox import EstimateInbox, StateInbox
from reserve_cert_ros.monitor.outlook import LevelFilter
from reserve_cert_ros.monitor.result import CycleResult, Refusal, ReserveStatus
from reserve_cert_ros.monitor.samples import (
    SECOND,
    CommandSample,
    DisturbanceSample,
    RoadSample,
    SourceStatus,
    StateSample,
    resample_curvature,
    vehicle_inputs,
)
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.monitor.speed_limit import SpeedLimit, SpeedLimiter
from reserve_cert_ros.schema import read_only_names

_SOURCE_FAULTS = {
    SourceStatus.NO_PATH: (ReserveStatus.WAITING, "the state's source has no path"),
    SourceStatus.OFF_PATH: (ReserveStatus.OFF_PATH, "the vehicle is off its path"),
    SourceStatus.FRAME_MISMATCH: (ReserveStatus.FRAME_MISMATCH, "the frames do not match"),
    SourceStatus.INVALID: (ReserveStatus.INVALID_INPUT, "the state's source has unusable input"),
}

_UNPLACED = (ReserveStatus.STALE, ReserveStatus.INVALID_INPUT, ReserveStatus.CLOCK_MISMATCH)


class Monitor:
    """Serves one vehicle and one thread. Bad input gives a status, never an exception.

    Pass each input as it arrives, in any order. `now` is its time of arrival, on the clock that its
    stamp is meant to be on.

    - A state is certified once. A cycle with no new state is STALE.
    - A refused state (see `StateInbox`) does not displace a good one.
    - When `now` goes back, all inputs are dropped. After that, or after a gap of `state_timeout`,
      the first cycle has no certified set, and so no envelope.
    - A bad estimate costs only the envelope, and a bad command only the command.
    """

    def __init__(
        self, model: Model, settings: MonitorSettings | None = None, *, timed: bool = True
    ) -> None:
        """If `timed`, keep the budget, and build everything now so that no cycle waits for it.

        `settings.model` is not read: the caller has loaded the model.
        """
        self.model, self._timed = model, timed
        self._given = settings or MonitorSettings()
        self.settings = settings = self._given.resolved(model)
        if settings.guard and len(model.input_names) != 1:
            raise InputError(f"guard: needs a plant with one input, unlike {model.origin}")
        self._certifier = Certifier(
            model,
            engine=settings.engine,
            step_limit=settings.step_limit or None,
            exact_depletion=True,
        )
        self.change()
        self._driving: SteadyDriving | None = None
        if settings.safe_speed and isinstance(model, VehicleModel):
            self._driving = SteadyDriving(model)
        self._road: RoadSample | None = None  # that the limiter has yet to take
        self._limiter: SpeedLimiter | None = None
        self._limited: tuple[int, SpeedLimit] | None = None  # when it last ran, and its answer
        self._started = 0.0  # the last cycle, by `perf_counter`
        if timed and self._driving:
            self._driving.prepare(settings.conditions(self._driving.model).friction)
        if timed:
            self._certifier.prepare(guard=settings.guard)
            # A set given by vertices loads its solvers on first use.
            model.disturbance.project(model.disturbance_units, 1.0)
            model.disturbance.gauge(model.disturbance_units)
        self._guard = Guard(model, settings)
        self._now: float = -math.inf
        self._idle_cycles = 0  # in a row, with the clock standing still
        self._drop_inputs()

    def change(self, **values: Any) -> None:
        """Change settings that are not read-only. A bad value changes nothing."""
        if fixed := read_only_names(MonitorSettings) & values.keys():
            raise InputError(f"{min(fixed)}: cannot change while the monitor runs")
        given = replace(self._given, **values)
        self._given, self.settings = given, given.resolved(self.model)
        self._certifier.tolerance = self.settings.tolerance
        self._certifier.budget = self.settings.budget if self._timed else None

    def state(self, sample: StateSample, now: int) -> None:
        """Take a state. It replaces one that is still waiting for its cycle."""
        self._advance_clock(now)
        if sample.road:
            self.road(sample.road, now)
        self._states.add(sample if sample.stamp else replace(sample, stamp=now), now)

    def road(self, sample: RoadSample, now: int) -> None:
        """Take the road ahead, for the safe speed. A state may bring it too."""
        self._advance_clock(now)
        self._road = sample if sample.stamp else replace(sample, stamp=now)

    def disturbance(self, sample: DisturbanceSample, now: int) -> None:
        """Take a disturbance estimate."""
        self._advance_clock(now)
        self._estimates.add(sample if sample.stamp else replace(sample, stamp=now))

    def command(self, sample: CommandSample, now: int) -> None:
        """Take the stack's steering command."""
        self._advance_clock(now)
        self._guard.add(sample if sample.stamp else replace(sample, stamp=now), now)

    @property
    def has_state(self) -> bool:
        """Whether an accepted state is waiting for its cycle."""
        return self._states.pending is not None

    @property
    def awaits_estimate(self) -> bool:
        """Whether the waiting state has no estimate with its stamp, though the last had one."""
        stamps, estimates = self._states.stamps, self._estimates
        if not self.has_state or len(stamps) < 2:
            return False
        return stamps[-1] not in estimates and stamps[-2] in estimates

    def expects_state(self, now: int) -> bool:
        """Whether states are coming and have not timed out."""
        return self._states.is_live(now) and not self._is_paused()

    def step(
        self,
        state: StateSample,
        disturbance: DisturbanceSample | None = None,
        command: CommandSample | None = None,
    ) -> CycleResult:
        """Run the cycle for samples that all arrive at the state's stamp, as a log's row does."""
        if disturbance is not None:
            self.disturbance(disturbance, state.stamp)
        if command is not None:
            self.command(command, state.stamp)
        self.state(state, state.stamp)
        return self.cycle(state.stamp)

    def cycle(self, now: int, latency: float = 0.0) -> CycleResult:
        """Certify the newest state, or say why not.

        The decision acts `now`, or `latency` seconds after the state's stamp if that is later.
        """
        self._started = started = perf_counter()
        self._advance_clock(now)
        taken = self._states.take(now)
        if isinstance(taken, Refusal):
            result = self._refused(taken, now)
        else:
            self._idle_cycles = 0
            result = self._process(taken, now)
        result.command, floor = self._guard.command(now), self.settings.reserve_floor
        if result.sample:
            result.latency = max((now - result.state_stamp) / SECOND, latency)
        cycle = last_cycle(self._certifier) if result.certificate else None
        if prediction := self._guard.prediction(result, cycle):
            result.sent = prediction.sent
        if self.settings.guard:
            result.guard = self._guard.decide(result, cycle, prediction, floor)
        reaction = prediction.reaction(floor) if prediction else None
        result.outlook = self._levels.outlook(result, reaction, self.settings)
        if self._timed:
            result.solve_time, result.budget = perf_counter() - started, self.settings.budget
        return result

    def limit_speed(self, result: CycleResult) -> None:
        """Add the safe speed to the last cycle, with what is left of its budget.

        Without a usable state the last limit holds, until `state_timeout` has passed.
        """
        if not self._driving:
            return
        settings, sample = self.settings, result.sample
        if (
            self._limited
            and not 0 <= result.time - self._limited[0] <= settings.state_timeout * SECOND
        ):
            self._limiter, self._limited = None, None
        if sample is None or sample.status is not SourceStatus.OK or result.status in _UNPLACED:
            result.speed_limit = (
                self._limited[1] if self._limited else SpeedLimit(cause=result.cause)
            )
            return
        estimate = result.disturbance if result.certificate else None
        deadline = self._started + settings.budget if self._timed else math.inf
        self._limiter = self._limiter or SpeedLimiter(self._driving)
        result.speed_limit = self._limiter.update(sample, estimate, self._road, settings, deadline)
        self._road, self._limited = None, (result.time, result.speed_limit)

    def _advance_clock(self, now: int) -> None:
        if now != self._now:
            if now < self._now:
                self._drop_inputs(jump=now)
            self._now, self._idle_cycles = now, 0

    def _drop_inputs(self, jump: int | None = None) -> None:
        self._states = StateInbox(self.settings.state_timeout, jump)
        self._estimates = EstimateInbox(self.model, self.settings.disturbance_timeout)
        self._guard.forget()
        self._levels, self._braking = LevelFilter(), BrakingCheck()
        self._behind = RoadBehind()
        self._certified_stamp: int | None = None  # the stamp of the certifier's last state
        self._road = self._limiter = self._limited = None

    def _is_paused(self) -> bool:
        return self._idle_cycles * self.settings.period > self.settings.state_timeout

    def _refused(self, refusal: Refusal, now: int) -> CycleResult:
        status, cause, sample = refusal
        self._idle_cycles += 1
        if self._is_paused() and status is not ReserveStatus.CLOCK_MISMATCH:
            self._levels = LevelFilter()  # a judgement is held for a time, and none passes
            cause += (
                "; the clock is paused" if now else "; use_sim_time is set, but /clock is silent"
            )
        return CycleResult(self.model, now, status, cause, sample)

    def _process(self, sample: StateSample, now: int) -> CycleResult:
        result = CycleResult(self.model, now, ReserveStatus.CERTIFIED, "", sample)
        if sample.status != SourceStatus.OK:
            result.status, usual_cause = _SOURCE_FAULTS[sample.status]
            result.cause = sample.cause or usual_cause
            return result

        estimate = self._estimates.for_state(sample.stamp, self._states.stamps)
        if isinstance(estimate, str):
            result.why_no_disturbance = estimate
        else:
            result.disturbance, result.disturbance_stamp = estimate.value, estimate.stamp
        try:
            result.certificate = certificate = self._certify(sample, result)
        except SpeedError as error:
            result.status, result.cause = ReserveStatus.SPEED_OUT_OF_RANGE, str(error)
        except InputError as error:
            result.status, result.cause = ReserveStatus.INVALID_INPUT, str(error)
        else:
            if certificate.status is not Status.CERTIFIED:
                result.status, result.cause = _why_uncertified(certificate)
        return result

    def _certify(self, sample: StateSample, result: CycleResult) -> Certificate:
        model, speed = self.model, None
        road: dict[str, Any] = {}
        if model.grid is not None:
            speed = model.grid.default if sample.speed is None else sample.speed
            if not math.isfinite(speed):
                raise InputError(f"speed is {speed:g}; it must be finite")
            model.grid.index(speed)  # first, or a standstill would be reported as a bad spacing
            if isinstance(model, VehicleModel):
                road = self._vehicle_inputs(sample, speed, model)
                result.position_error, result.behind = road["position_error"], road["behind"]
            else:
                spacing, step = sample.curvature_spacing, speed * model.sample_time
                road["curvature"] = resample_curvature(
                    sample.curvature, spacing, step, model.horizon
                )
        certificate = self._certifier.certify(
            sample.state,
            result.disturbance,
            speed=speed,
            elapsed_steps=self._elapsed_steps(sample.stamp),
            **road,
        )
        self._certified_stamp = sample.stamp
        if isinstance(model, VehicleModel):
            self._behind.add(sample, model.vehicle)
        return certificate

    def _vehicle_inputs(
        self, sample: StateSample, speed: float, model: VehicleModel
    ) -> dict[str, Any]:
        road, friction = vehicle_inputs(sample, model), self.settings.friction or None
        if not 0 <= sample.position_error < math.inf:
            raise InputError(f"position_error is {sample.position_error:g}; it must be metres")
        if self._braking.is_overdue(sample, speed, model.vehicle, friction):
            road["speeds"] = np.array([speed])
        spacing = road["spacing"] or speed * model.sample_time
        return road | {
            "friction": friction,
            "position_error": self.settings.position_error + sample.position_error,
            "behind": self._behind.at(sample, speed, spacing, model.vehicle),
        }

    def _elapsed_steps(self, stamp: int) -> int:
        """Count model steps since the last certificate. After a gap, drop it and its scale."""
        elapsed = (
            math.inf if self._certified_stamp is None else (stamp - self._certified_stamp) / SECOND
        )
        if not 0 < elapsed <= self.settings.state_timeout:
            self._certifier.reset()
            return 1
        return round(elapsed / self.model.sample_time)


def _why_uncertified(certificate: Certificate) -> tuple[ReserveStatus, str]:
    if certificate.status is Status.INFEASIBLE:
        return ReserveStatus.INFEASIBLE, "no plan keeps the limits, even with no disturbance"
    reason = certificate.stop.value.replace("_", " ")
    return ReserveStatus.UNKNOWN, f"no plan was found before the cycle stopped: {reason}"
