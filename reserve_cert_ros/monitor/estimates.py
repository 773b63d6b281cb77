"""Which disturbance estimate belongs to a state."""

from collections.abc import Container

from reserve_cert_ros.arrays import LARGEST_INPUT
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.samples import DisturbanceSample
from reserve_cert_ros.monitor.timeline import SECOND

_REMEMBERED = 64  # estimates


class EstimateInbox:
    """The last estimates by stamp, in units of the disturbance set; a bad one as its fault."""

    def __init__(self, model: Model, timeout: float) -> None:
        """`timeout` is the seconds by which an estimate may be older than its state."""
        self._units = model.disturbance_units
        self._older = round(timeout * SECOND)
        self._newer = min(self._older, round(model.sample_time * SECOND / 2))
        self._held: dict[int, DisturbanceSample | str] = {}

    def __contains__(self, stamp: int) -> bool:
        """Whether an estimate with just this stamp has come."""
        return stamp in self._held

    def add(self, sample: DisturbanceSample) -> None:
        """Keep an estimate, and drop the one that came first if there are too many."""
        self._held.pop(sample.stamp, None)
        self._held[sample.stamp] = self._scaled(sample)
        if len(self._held) > _REMEMBERED:
            del self._held[next(iter(self._held))]

    def of(self, stamp: int, states: Container[int]) -> DisturbanceSample | str:
        """Return the estimate for the state with this stamp, or why there is none.

        That is the one with the same stamp, or else the nearest in time that does not carry the
        stamp of one of the other `states`.
        """
        if stamp in self._held:
            return self._held[stamp]
        if not self._held:
            return "no disturbance estimate"
        near = [s for s in self._held if -self._newer <= stamp - s <= self._older]
        if free := [s for s in near if s not in states]:
            return self._held[min(free, key=lambda s: abs(stamp - s))]
        age = (stamp - next(reversed(self._held))) / SECOND
        side = "older" if age > 0 else "newer"
        return f"no disturbance estimate for this state; the last is {abs(age):.3f} s {side}"

    def _scaled(self, sample: DisturbanceSample) -> DisturbanceSample | str:
        if sample.fault:
            return sample.fault
        if sample.value.shape != self._units.shape:
            return f"the disturbance needs {len(self._units)} values, not {sample.value.size}"
        for value, unit in zip(sample.value.tolist(), self._units.tolist(), strict=True):
            if not abs(value) <= LARGEST_INPUT * unit:
                return f"the disturbance holds {value:g}, which is not finite or far too large"
        return DisturbanceSample(sample.stamp, sample.value / self._units)
