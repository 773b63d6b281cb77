"""Whether a steering angle that keeps one value has hung, or the wheels really stay there."""

from dataclasses import dataclass

from reserve_cert_ros.model.vehicle import GRAVITY

_EVIDENCE = 1.5  # s of contradiction; a steering and a chassis settle sooner
_MODEL_ERROR = 0.3  # of the angle
_LEAST_GRIP = 0.1 * GRAVITY  # m/s2, on ice
_SKID = 0.1  # rad of sideslip


@dataclass(slots=True, eq=False)
class Hold:
    """An unbroken run of one angle, in rad. If it has hung, it has from its first sample."""

    angle: float
    first_needed: float | None = None
    contradicted: float = 0.0  # s

    @property
    def hung(self) -> bool:
        """Whether the motion has contradicted it for long enough."""
        return self.contradicted >= _EVIDENCE

    def compare(
        self,
        needed: float,
        floor: float,
        wind: float,
        duration: float,
        *,
        acceleration: float,
        sideslip: float,
    ) -> None:
        """Take the angle that `duration` seconds of the motion needed.

        An error below `floor` is noise. One below `wind` may be a steady wind or an offset, unless
        the turn has changed. A skid and sliding front tyres ignore a true angle too.
        """
        if self.first_needed is None:
            self.first_needed = needed if self.angle else 0.0
        floor += _MODEL_ERROR * abs(self.angle)
        error, change = abs(needed - self.angle), abs(needed - self.first_needed)
        ploughing = 0 < needed * self.angle < self.angle**2 and acceleration > _LEAST_GRIP
        if sideslip > _SKID:
            self.contradicted = 0.0
        elif error > floor and (change > floor or error > wind) and not ploughing:
            self.contradicted += duration
