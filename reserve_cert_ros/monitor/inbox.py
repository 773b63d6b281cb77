"""Which state a cycle certifies, and which disturbance estimate belongs to it."""

from collections import deque
from collections.abc import Container

from reserve_cert_ros.arrays import LARGEST_INPUT
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.result import Refusal, ReserveStatus
from reserve_cert_ros.monitor.samples import (
    CLOCK_ADVICE,
    MAX_TRANSPORT_DELAY,
    SECOND,
    DisturbanceSample,
    StateSample,
)

_STAMPS_KEPT = 256  # stamps: the usual timeout, at 1 kHz
# Rising stamps in a row that overrule a suspect one: fewer while that is still ahead of the clock.
_TO_OVERRULE, _TO_OVERRULE_FUTURE = 3, 2

_ESTIMATES_KEPT = 64  # estimates


class StateInbox:
    """Holds at most one state for the next cycle.

    A state is refused if its stamp is further than the timeout from the clock, or is not newer than
    the last accepted one. That last stamp is suspect if it was ahead of the clock, or came just
    after the clock went back. A short run of rising stamps then overrules it, so that one wrong
    stamp costs at most two good states.
    """

    def __init__(self, timeout: float, jump: int | None = None) -> None:
        """`timeout` is the age in seconds at which a state is stale.

        `jump` is the time to which the clock has just gone back, if it has.
        """
        self._timeout = round(timeout * SECOND)
        self._jump = jump
        self._last_is_suspect = False
        self._late: list[int] = []  # the rising stamps that have just been refused as late
        self._refusal: Refusal | None = None
        self._last_arrival: int | None = None  # when the last state came, good or not
        self.pending: StateSample | None = None
        self.stamps: deque[int] = deque(maxlen=_STAMPS_KEPT)  # of accepted states, newest last

    def add(self, sample: StateSample, now: int) -> None:
        """Keep a state for the next cycle, or note why not."""
        self._last_arrival = now
        self._refusal = self._check_age(sample, now) or self._check_order(sample, now)
        if self._refusal is None:
            self.pending = sample
            self.stamps.append(sample.stamp)
            after_jump = self._jump is not None and now - self._jump <= self._timeout
            self._last_is_suspect = sample.stamp > now or after_jump

    def is_live(self, now: int) -> bool:
        """Whether states are coming, so that another can be expected."""
        return self._last_arrival is not None and now - self._last_arrival <= self._timeout

    def take(self, now: int) -> StateSample | Refusal:
        """Hand over the pending state, once, or say why there is none."""
        sample, self.pending = self.pending, None
        if sample is not None:
            self._refusal = None
            return self._check_age(sample, now) or sample
        if self._last_arrival is None:
            return Refusal(ReserveStatus.WAITING, "no state has arrived")
        if not self.is_live(now):
            silence = (now - self._last_arrival) / SECOND
            return Refusal(ReserveStatus.STALE, f"timed out: no state for {silence:.3f} s")
        return self._refusal or Refusal(ReserveStatus.STALE, "no new state since the last cycle")

    def _check_age(self, sample: StateSample, now: int) -> Refusal | None:
        age = now - sample.stamp
        if abs(age) <= self._timeout:
            return None
        if 0 < age <= self._timeout + MAX_TRANSPORT_DELAY:
            cause = f"timed out: the state is {age / SECOND:.3f} s old"
            return Refusal(ReserveStatus.STALE, cause, sample)
        cause = f"the state's stamp is {abs(age) / SECOND:.3f} s "
        cause += f"{'behind' if age > 0 else 'ahead of'} the clock; {CLOCK_ADVICE}"
        if now == 0:
            cause = "the clock reads 0: use_sim_time is set, but nothing publishes /clock"
        return Refusal(ReserveStatus.CLOCK_MISMATCH, cause, sample)

    def _check_order(self, sample: StateSample, now: int) -> Refusal | None:
        late, self._late = self._late, []
        if not self.stamps or sample.stamp > self.stamps[-1]:
            return None
        if sample.stamp in self.stamps:
            return Refusal(ReserveStatus.STALE, "the state's stamp is repeated", sample)
        run = [*late, sample.stamp] if late and sample.stamp > late[-1] else [sample.stamp]
        needed = _TO_OVERRULE_FUTURE if self.stamps[-1] > now else _TO_OVERRULE
        if self._last_is_suspect and len(run) >= needed:
            return None
        self._late = run[-_TO_OVERRULE:]
        return Refusal(
            ReserveStatus.STALE, "the state is out of order: a newer one came first", sample
        )


class EstimateInbox:
    """The last estimates by stamp, in units of the disturbance set. Of a bad one, the cause."""

    def __init__(self, model: Model, timeout: float) -> None:
        """`timeout` is the seconds by which an estimate may be older than its state."""
        self._units = model.disturbance_units
        self._max_age = round(timeout * SECOND)
        self._max_lead = min(self._max_age, round(model.sample_time * SECOND / 2))
        self._held: dict[int, DisturbanceSample | str] = {}

    def __contains__(self, stamp: int) -> bool:
        """Whether an estimate with just this stamp has come."""
        return stamp in self._held

    def add(self, sample: DisturbanceSample) -> None:
        """Keep an estimate, and drop the one that came first if there are too many."""
        self._held.pop(sample.stamp, None)
        self._held[sample.stamp] = self._scaled(sample)
        if len(self._held) > _ESTIMATES_KEPT:
            del self._held[next(iter(self._held))]

    def for_state(self, stamp: int, states: Container[int]) -> DisturbanceSample | str:
        """Return the estimate for the state with this stamp, or why there is none.

        That is the one with the same stamp, or else the nearest in time that does not carry the
        stamp of one of the other `states`.
        """
        if stamp in self._held:
            return self._held[stamp]
        if not self._held:
            return "no disturbance estimate"
        near = [s for s in self._held if -self._max_lead <= stamp - s <= self._max_age]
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
        for i, value in enumerate(sample.value.tolist()):
            if not abs(value) <= LARGEST_INPUT * self._units.item(i):
                return f"the disturbance holds {value:g}, which is not finite or far too large"
        return DisturbanceSample(sample.stamp, sample.value / self._units)
