"""The speeds at which a bicycle has a model."""

import math
from dataclasses import dataclass

from reserve_cert_ros.errors import ModelError, SpeedError

MAX_SPEEDS = 1000
_LEAST_SPEED = 1e-6  # m/s
_ON_GRID = 1e-9  # of a step: 0.3 is a multiple of 0.1


@dataclass(frozen=True)
class SpeedGrid:
    """Evenly spaced model speeds that serve the measured speeds from `low` to `high`."""

    speeds: tuple[float, ...]
    step: float
    low: float
    high: float
    default: float

    @staticmethod
    def over(low: float, high: float, step: float, default: float) -> "SpeedGrid":
        """Return the multiples of `step` from `low` to `high`."""
        if not _LEAST_SPEED <= low <= high:
            raise ModelError("speed_range must be [low, high] with 0 < low <= high")
        if (high - low) / step >= MAX_SPEEDS:
            raise ModelError(f"speed_range and speed_step give more than {MAX_SPEEDS} speeds")
        if not low <= default <= high:
            raise ModelError(f"speed {default:g} is outside speed_range [{low:g}, {high:g}]")
        first = max(math.ceil(low / step - _ON_GRID), 1)
        last = math.floor(high / step + _ON_GRID)
        if first > last:
            raise ModelError(f"speed_range holds no multiple of speed_step {step:g}")
        speeds = tuple(round(i * step, 12) for i in range(first, last + 1))
        return SpeedGrid(speeds, step, low, high, default)

    @staticmethod
    def single(speed: float, step: float) -> "SpeedGrid":
        """Return one model speed, which serves half a step to either side."""
        return SpeedGrid((speed,), step, max(speed - step / 2, speed / 2), speed + step / 2, speed)

    def index(self, speed: float) -> int:
        """Return the position of the model speed nearest to a measured one."""
        if not self.low <= speed <= self.high:
            raise SpeedError(
                f"speed {speed:g} m/s is outside the model's range, "
                f"{self.low:g} to {self.high:g} m/s"
            )
        return min(int((speed - self.speeds[0]) / self.step + 0.5), len(self.speeds) - 1)
