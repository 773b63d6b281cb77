"""Whether the car follows the path's planned speeds."""

from reserve_cert_ros.monitor.samples import SECOND

_NEAR = 0.7, 1.25  # the planned speed over the car's, where the car is
_CLOSING, _PATIENCE = 0.05, 2 * SECOND  # further off, the gap must close by so much so soon
_BRAKED, _BRAKE_DELAY = 0.9, 0.75 * SECOND  # once a plan has slowed to this share, the car must too


class PlanCheck:
    """Takes one state after another. It doubts a plan that is far off, or that slows alone."""

    def __init__(self) -> None:
        """Start by believing."""
        self._far: tuple[int, bool, float] | None = None  # since when, on which side, and how far
        self._level = self._fastest = 0.0  # the plan when the car last kept up, and the car since
        self._kept_up = 0  # when the plan was last near that level

    def ignored(self, stamp: int, speed: float, planned: float) -> bool:
        """Whether the car evidently does not follow the plan. Its speed is positive."""
        planned = max(planned, 0.0)
        if stamp < self._kept_up:  # the clock has gone back
            self._far, self._level = None, 0.0
        return self._stays_far(stamp, speed, planned) | self._misses_braking(stamp, speed, planned)

    def _stays_far(self, stamp: int, speed: float, planned: float) -> bool:
        if _NEAR[0] * speed <= planned <= _NEAR[1] * speed:
            self._far = None
            return False
        # A car that drives a share of the plan speeds up with it, and gets no nearer.
        slower = speed < planned
        gap = planned / speed if slower else speed
        since, was_slower, before = self._far or (stamp, slower, gap)
        if stamp < since or slower != was_slower or gap < (1 - _CLOSING) * before:
            since, before = stamp, gap
        self._far = since, slower, before
        return stamp - since > _PATIENCE

    def _misses_braking(self, stamp: int, speed: float, planned: float) -> bool:
        """While it is believed, a plan's braking hides the bend from the warning."""
        self._fastest = max(self._fastest, speed)
        if planned >= min(self._level, speed) or speed < (1 - _CLOSING) * self._fastest:
            self._level, self._fastest = planned, speed
        if planned >= _BRAKED * min(self._level, speed):
            self._kept_up = stamp
        return stamp - self._kept_up > _BRAKE_DELAY
