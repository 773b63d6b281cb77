"""Whether a steering angle that keeps one value has hung, or the wheels really stay there."""

from dataclasses import dataclass
from typing import NamedTuple

from reserve_cert_ros.model.vehicle import GRAVITY

_EVIDENCE = 1.5  # s of contradiction; a steering and a chassis settle sooner
_MODEL_ERROR = 0.3  # of the angle
_LEAST_GRIP = 0.1 * GRAVITY  # m/s2, on ice
_SKID = 0.15  # rad of drift


class Turn(NamedTuple):
    """What the poses show of a short time."""

    duration: float  # s
    angle: float  # rad of steering that it needs
    acceleration: float  # m/s2, to either side
    drift: float  # rad of sideslip beyond the model's, which no steering explains
    drift_noise: float


@dataclass(slots=True, eq=False)
class Hold:
    """An unbroken run of one angle, in rad. If it has hung, it has from its first sample."""

    angle: float
    first: Turn | None = None
    contradicted: float = 0.0  # s
    hung: bool = False

    def compare(self, turn: Turn, floor: float, *, peak: float, wind: float) -> None:
        """Count the time for which the motion contradicts the angle.

        An error below `floor` is noise, and the last must exceed `peak`. One below `wind` may be an
        offset, unless the turn has changed. A true angle does not explain the turn either while
        the front tyres slide, or while a skid or a gust makes the car drift.
        """
        if self.first is None:
            self.first = turn if self.angle else turn._replace(angle=0.0)
        allowance = _MODEL_ERROR * abs(self.angle)
        error, change = abs(turn.angle - self.angle), abs(turn.angle - self.first.angle)
        drift = abs(turn.drift - self.first.drift) - turn.drift_noise
        ploughing = 0 < turn.angle * self.angle < self.angle**2 and turn.acceleration > _LEAST_GRIP
        if abs(turn.drift) - turn.drift_noise > _SKID:
            self.contradicted = 0.0
        elif not ploughing and error > max(floor + allowance, drift):
            self.contradicted += turn.duration * (change > floor + allowance or error > wind)
            self.hung |= self.contradicted >= _EVIDENCE and error > peak + allowance
