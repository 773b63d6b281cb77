"""Whether the car follows the path's planned speeds."""

from reserve_cert_ros.monitor.samples import SECOND

_TOLERANCE, _LEAST_TOLERANCE = 0.1, 0.2  # of the planned speed, and in m/s
_GRACE = 0.75  # s off the plan after which it is dropped; a speed controller lags by less
_PROBATION = 3.0  # s on the plan after which it counts again; crossing it takes less
_REPORT_AFTER = 2.0  # s


class PlanCheck:
    """Takes one state after another, and remembers how well the car has kept to the plan."""

    def __init__(self) -> None:
        """The first state decides at once."""
        self.followed = False
        self._stamp: int | None = None
        self._doubt = 0.0  # from 0, where the plan counts again, to 1, where it is dropped
        self._time_off = 0.0  # s without a break

    @property
    def long_off(self) -> bool:
        """Whether the car has been off the plan for long enough to tell the user."""
        return self._time_off > _REPORT_AFTER

    def update(self, stamp: int, speed: float, planned: float) -> None:
        """Take the car's speed and the planned one at its place, in m/s."""
        off = abs(speed - planned) > max(_TOLERANCE * planned, _LEAST_TOLERANCE)
        if self._stamp is None or stamp < self._stamp:
            self._doubt, self._time_off = float(off), 0.0
        else:
            dt = (stamp - self._stamp) / SECOND
            self._doubt += dt / _GRACE if off else -dt / _PROBATION
            self._time_off = self._time_off + dt if off else 0.0
        self._stamp, self._doubt = stamp, min(max(self._doubt, 0.0), 1.0)
        self.followed = self._doubt == 0 or (self.followed and self._doubt < 1)
