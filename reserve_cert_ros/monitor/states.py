"""Which state a cycle certifies: the newest, if it is new, fresh and on the monitor's clock."""

from collections import deque

from reserve_cert_ros.monitor.report import Refusal, ReserveStatus
from reserve_cert_ros.monitor.samples import StateSample
from reserve_cert_ros.monitor.timeline import ANOTHER_CLOCK, CLOCK_ADVICE, SECOND

_REMEMBERED = 256  # stamps: the usual timeout, at 1 kHz
_NEW_RUN = 3  # late stamps in a row, each after the one before, are the stream itself


class StateInbox:
    """Holds at most one state for the next cycle."""

    def __init__(self, timeout: float, jump: int | None = None) -> None:
        """`timeout` is the age in seconds at which a state is stale.

        `jump` is the time to which the clock has just gone back, if it has.
        """
        self._timeout = round(timeout * SECOND)
        self._jump = jump
        self._doubtful = False  # the last accepted stamp may be too far on
        self._late: list[int] = []  # the rising stamps that have just been refused as late
        self._refusal: Refusal | None = None
        self._heard: int | None = None  # when the last state came, good or not
        self.pending: StateSample | None = None
        self.stamps: deque[int] = deque(maxlen=_REMEMBERED)  # of accepted states, newest last

    def add(self, sample: StateSample, now: int) -> None:
        """Keep a state for the next cycle, or note why not."""
        self._heard = now
        self._refusal = self._against_clock(sample, now) or self._against_others(sample, now)
        if self._refusal is None:
            self.pending = sample
            self.stamps.append(sample.stamp)
            straggler = self._jump is not None and now - self._jump <= self._timeout
            self._doubtful = sample.stamp > now or straggler

    def is_live(self, now: int) -> bool:
        """Whether states are coming, so that another can be expected."""
        return self._heard is not None and now - self._heard <= self._timeout

    def take(self, now: int) -> StateSample | Refusal:
        """Hand over the pending state, once, or say why there is none."""
        sample, self.pending = self.pending, None
        if sample is not None:
            self._refusal = None
            return self._against_clock(sample, now) or sample
        if self._heard is None:
            return Refusal(ReserveStatus.WAITING, "no state has arrived")
        if not self.is_live(now):
            silence = (now - self._heard) / SECOND
            return Refusal(ReserveStatus.STALE, f"timed out: no state for {silence:.3f} s")
        return self._refusal or Refusal(ReserveStatus.STALE, "no new state since the last cycle")

    def _against_clock(self, sample: StateSample, now: int) -> Refusal | None:
        age = now - sample.stamp
        if abs(age) <= self._timeout:
            return None
        if 0 < age <= self._timeout + ANOTHER_CLOCK:
            cause = f"timed out: the state is {age / SECOND:.3f} s old"
            return Refusal(ReserveStatus.STALE, cause, sample)
        cause = f"the state's stamp is {abs(age) / SECOND:.3f} s "
        cause += f"{'behind' if age > 0 else 'ahead of'} the clock; {CLOCK_ADVICE}"
        if now == 0:
            cause = "the clock reads 0: use_sim_time is set, but nothing publishes /clock"
        return Refusal(ReserveStatus.CLOCK_MISMATCH, cause, sample)

    def _against_others(self, sample: StateSample, now: int) -> Refusal | None:
        late, self._late = self._late, []
        if not self.stamps or sample.stamp > self.stamps[-1]:
            return None
        if sample.stamp in self.stamps:
            return Refusal(ReserveStatus.STALE, "the state's stamp is repeated", sample)
        # A stamp from the future, or from before a jump, must not shut out the true ones that
        # follow it. While it is still ahead of the clock, that takes less proof.
        run = [*late, sample.stamp] if late and sample.stamp > late[-1] else [sample.stamp]
        if self._doubtful and len(run) >= _NEW_RUN - (self.stamps[-1] > now):
            return None
        self._late = run[-_NEW_RUN:]
        return Refusal(
            ReserveStatus.STALE, "the state is out of order: a newer one came first", sample
        )
