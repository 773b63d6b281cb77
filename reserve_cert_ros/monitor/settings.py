"""The monitor's settings, which are the certifier node's parameters."""

import math
from dataclasses import dataclass, replace

from reserve_cert_ros.certify.certifier import ENGINES
from reserve_cert_ros.certify.speed import Conditions
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.model import VehicleModel
from reserve_cert_ros.model.vehicle import MAX_FRICTION
from reserve_cert_ros.monitor.samples import SECOND
from reserve_cert_ros.schema import parameter, validate

_HOUR = 3600.0
_LEAST_PERIOD = 1e-4  # s
_BUDGET_SHARE = 0.2  # of the period
_TIMEOUT_PERIODS = 5
_DECISION_PERIODS = 3
_LEAST_DECISION_LIFE = 0.1  # s
_LEAD_TIME = 0.3  # s per sqrt(m) of wheelbase: 0.5 s for a road car
_LEAST_TIMEOUT = 0.25  # s; a busy computer delays a message by less


@dataclass(frozen=True)
class MonitorSettings:
    """What to certify, when, and for how long. A time of 0 is worked out from the model."""

    model: str = parameter("lateral_vehicle", "A model file, or the name of a shipped model.")
    period: float = parameter(
        0.0, "Seconds between two cycles; 0 is the model's sample time.", low=0.0, high=_HOUR
    )
    trigger: str = parameter(
        "timer", "What starts a cycle: the timer, or each state.", choices=("timer", "state")
    )
    budget: float = parameter(
        0.0,
        "Seconds for the certificate and all that follows from it; 0 is 20 % of the period.",
        read_only=False,
        low=0.0,
        high=_HOUR,
    )
    tolerance: float = parameter(
        0.02,
        "Width of the bounds at which a cycle stops, relative to the reserve; 0 is exact.",
        read_only=False,
        low=0.0,
        high=1.0,
    )
    engine: str = parameter("fast", "The certifier's engine.", choices=tuple(ENGINES))
    step_limit: int = parameter(
        0, "Solver steps that a cycle may take; 0 is no limit.", low=0, high=10**9
    )
    state_timeout: float = parameter(
        0.0,
        "Age in seconds at which a state is stale; 0 is five periods, and at least 0.25.",
        low=0.0,
        high=_HOUR,
    )
    disturbance_timeout: float = parameter(
        0.0,
        "Seconds by which an estimate may be older than its state; 0 is the model's sample time.",
        low=0.0,
        high=_HOUR,
    )
    command_timeout: float = parameter(
        0.0,
        "Age in seconds at which a steering command is stale; 0 is state_timeout.",
        low=0.0,
        high=_HOUR,
    )
    guard: bool = parameter(False, "Whether to guard the steering command.")
    reserve_floor: float = parameter(
        1.0,
        "The least reserve that is robust, in multiples of the disturbance set.",
        read_only=False,
        low=0.0,
        high=1e9,
    )
    warn_time: float = parameter(
        0.5,
        "A vehicle's time to react below which it warns, in s.",
        read_only=False,
        low=0.0,
        high=1.5,
    )
    warn_reserve: float = parameter(
        2.0, "The reserve below which any other model warns.", read_only=False, low=0.0, high=1e9
    )
    error_reserve: float = parameter(
        -1.0,
        "The reserve below which the level is critical; -1 is reserve_floor.",
        read_only=False,
        low=-1.0,
        high=1e9,
    )
    friction: float = parameter(
        0.0,
        "The friction between a vehicle's tyres and the road; 0 is the model's.",
        read_only=False,
        low=0.0,
        high=MAX_FRICTION,
    )
    position_error: float = parameter(
        0.0,
        "Metres by which a vehicle's lateral position may be wrong.",
        read_only=False,
        low=0.0,
        high=100.0,
    )
    guard_fallback: str = parameter(
        "command",
        "The guard's angle with no certificate: the command, the last angle held, or zero.",
        choices=("command", "hold", "zero"),
    )
    safe_speed: bool = parameter(True, "Whether to work out a vehicle's safe speed.")
    speed_margin: float = parameter(
        0.4,
        "The share of a straight road's reserve that the safe speed keeps.",
        read_only=False,
        low=0.0,
        high=0.95,
    )
    wind: float = parameter(
        0.0,
        "The side wind in m/s that the safe speed allows for, even before it is felt.",
        read_only=False,
        low=0.0,
        high=100.0,
    )
    speed_lead_time: float = parameter(
        0.0,
        "Seconds by which the speed limit falls early, for a lagging speed; 0 follows the size.",
        read_only=False,
        low=0.0,
        high=5.0,
    )

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range."""
        validate(self)
        if 0 < self.period < _LEAST_PERIOD:
            raise InputError(
                f"period: expected 0 or at least {_LEAST_PERIOD:g}, found {self.period:g}"
            )

    @property
    def decision_life(self) -> float:
        """The seconds after a state's stamp for which the guard may steer by that state."""
        return max(_DECISION_PERIODS * self.period, _LEAST_DECISION_LIFE)

    def decision_expiry(self, state_stamp: int, arrival: int) -> int:
        """Return the time in ns up to which a decision is applied to newer commands.

        One that arrives within its life also lasts until the next is due, so that no gap opens.
        """
        end = state_stamp + round(self.decision_life * SECOND)
        return max(end, arrival + round(self.period * SECOND)) if arrival <= end else end

    def conditions(self, model: VehicleModel) -> Conditions:
        """Return what the safe speed is certified for, but for the gusts."""
        friction, error = self.friction or model.vehicle.friction, self.position_error
        return Conditions(friction, self.wind, 0.0, error, self.speed_margin, self.reserve_floor)

    def resolved(self, model: Model) -> "MonitorSettings":
        """Return these settings with every time of 0, and an `error_reserve` of -1, worked out."""
        for name in ("friction", "position_error"):
            if getattr(self, name) and not model.vehicle:
                raise InputError(f"{name}: needs a 'vehicle' model, and {model.name} is not one")
        step = min(max(model.sample_time, _LEAST_PERIOD), _HOUR)
        period = self.period or step
        usual_timeout = min(max(_TIMEOUT_PERIODS * max(period, step), _LEAST_TIMEOUT), _HOUR)
        state_timeout = self.state_timeout or usual_timeout
        lead_time = _LEAD_TIME * math.sqrt(model.vehicle.wheelbase) if model.vehicle else 0.0
        return replace(
            self,
            period=period,
            budget=self.budget or round(_BUDGET_SHARE * period, 12),
            state_timeout=state_timeout,
            disturbance_timeout=self.disturbance_timeout or step,
            command_timeout=self.command_timeout or state_timeout,
            speed_lead_time=self.speed_lead_time or min(round(lead_time, 2), 5.0),
            error_reserve=self.reserve_floor if self.error_reserve < 0 else self.error_reserve,
        )
