"""The speeds at which a bicycle has a model, and a vehicle a gain and a terminal set."""

import bisect
import itertools
import math
from dataclasses import dataclass

from reserve_cert_ros.errors import ModelError, SpeedError

MAX_SPEEDS = 1000
_LEAST_SPEED = 1e-6  # m/s
_RATIO = 1.1  # between neighbours on a geometric grid, at most
_WIDEST_RANGE = 1000.0
_ON_GRID = 1e-9  # of a step: 0.3 is a multiple of 0.1


@dataclass(frozen=True)
class SpeedGrid:
    """Model speeds that serve the measured speeds from `low` to `high`."""

    speeds: tuple[float, ...]
    step: float  # 0 for a geometric grid
    low: float
    high: float
    default: float
    borders: tuple[float, ...] = ()  # of the speeds that each one serves, on a geometric grid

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

    @staticmethod
    def geometric(low: float, high: float) -> "SpeedGrid":
        """Return speeds in a constant ratio, or raise `ValueError`. The default is the middle."""
        if not (_LEAST_SPEED <= low <= high <= _WIDEST_RANGE * low):
            raise ValueError(
                f"must be [low, high] in m/s, with 0 < low <= high <= {_WIDEST_RANGE:g} low. "
                "The tyre model does not hold at standstill"
            )
        top = max(high, low * 1.001)
        count = math.ceil(math.log(top / low, _RATIO))
        borders = tuple(low * (top / low) ** (i / count) for i in range(count + 1))
        speeds = tuple(min((a + b) / 2, high) for a, b in itertools.pairwise(borders))
        return SpeedGrid(speeds, 0.0, low, high, (low + high) / 2, borders)

    def index(self, speed: float) -> int:
        """Return the position of the model speed nearest to a measured one."""
        if not self.low <= speed <= self.high:
            raise SpeedError(
                f"speed {speed:g} m/s is outside the model's range, "
                f"{self.low:g} to {self.high:g} m/s"
            )
        if self.borders:
            return bisect.bisect(self.borders, speed, 1, len(self.speeds)) - 1
        return min(int((speed - self.speeds[0]) / self.step + 0.5), len(self.speeds) - 1)
