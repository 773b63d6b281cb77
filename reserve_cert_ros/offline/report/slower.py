"""The speed at which a critical stretch would have kept its reserve, found by certifying again.

The car keeps its place in the lane and its departure from steady cornering; only what the road's
curvature asks of it changes with the speed. No controller is simulated.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count, islice

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.plant import steady_motion
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import CycleResult, ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.report.series import MOMENT

MOST_STRETCHES = 12  # the worst; the others keep no inputs
_MOST_SAMPLES = 64  # of one stretch, evenly spaced, beside its worst
_STEP = 0.97  # from one speed that is tried to the next
_SLOWEST = 0.4  # of the stretch's top speed
_NO_REACTION = 1e9  # a floor that no state meets, so that no time to react is searched for


@dataclass
class _LowSpell:
    model: Model
    settings: MonitorSettings
    worst: StateSample
    cycle: int  # of the worst
    least: float = math.inf
    top_speed: float = 0.0
    until: float = 0.0
    cycles: int = 0
    stride: int = 1
    samples: list[StateSample] = field(default_factory=list)


class CriticalInputs:
    """Keeps the inputs of the worst critical stretches, in a bounded amount of memory."""

    def __init__(self) -> None:
        self._open: _LowSpell | None = None
        self._kept: list[tuple[float, int, int, _LowSpell]] = []  # a heap, the mildest on top

    def add(self, cycle: int, time: float, result: CycleResult, settings: MonitorSettings) -> None:
        """Take a critical cycle. A model with no speeds leaves nothing."""
        sample, model, certificate = result.sample, result.model, result.certificate
        if model.grid is None or sample is None:
            return
        if self._open and time - self._open.until > MOMENT:
            self._close()
        stretch = self._open = self._open or _LowSpell(model, settings, sample, cycle)
        stretch.until, stretch.cycles = time, stretch.cycles + 1
        if certificate is None or result.status is ReserveStatus.UNKNOWN:
            return
        stretch.top_speed = max(stretch.top_speed, sample.speed or model.grid.default)
        reserve = certificate.lower if result.status is ReserveStatus.CERTIFIED else -1.0
        if reserve < stretch.least:
            stretch.least, stretch.worst, stretch.cycle = reserve, sample, cycle
        if reserve < settings.error_reserve and stretch.cycles % stretch.stride == 0:
            stretch.samples.append(sample)
            if len(stretch.samples) == _MOST_SAMPLES:
                stretch.samples, stretch.stride = stretch.samples[::2], 2 * stretch.stride

    def remedies(self) -> dict[int, dict[str, float | None]]:
        """Return the speeds that would have helped, by each stretch's worst cycle."""
        self._close()
        monitor, stamps = lru_cache(maxsize=1)(_monitor), count(SECOND, SECOND)
        found = {}
        for *_, stretch in self._kept:

            def holds(sample: StateSample, stretch: _LowSpell = stretch) -> bool:
                judge = monitor(stretch.model, stretch.settings)
                try:
                    result = judge.step(replace(sample, stamp=next(stamps)))
                except ModelError:  # the model has no LP at this speed
                    return False
                if result.certificate is None or result.status is not ReserveStatus.CERTIFIED:
                    return False
                return result.certificate.lower >= stretch.settings.error_reserve

            found[stretch.cycle] = {
                "top_speed": stretch.top_speed,
                "lowest_tried": min(_speeds(stretch)),
                "speed": _fastest(stretch, holds, on_path=False),
                "speed_on_path": _fastest(stretch, holds, on_path=True),
            }
        return found

    def _close(self) -> None:
        if (stretch := self._open) and stretch.top_speed:
            heapq.heappush(self._kept, (-stretch.least, stretch.cycles, -stretch.cycle, stretch))
            if len(self._kept) > MOST_STRETCHES:
                heapq.heappop(self._kept)
        self._open = None


def _monitor(model: Model, settings: MonitorSettings) -> Monitor:
    return Monitor(model, replace(settings, guard=False, reserve_floor=_NO_REACTION), timed=False)


def _speeds(stretch: _LowSpell) -> Iterator[float]:
    """Yield the top speed, and then lower ones, to a tenth of a metre a second."""
    assert stretch.model.grid is not None
    speed = stretch.top_speed
    lowest = max(_SLOWEST * speed, stretch.model.grid.low)
    while speed >= lowest:
        yield speed
        speed = math.floor(10 * _STEP * speed) / 10


def _fastest(
    stretch: _LowSpell, holds: Callable[[StateSample], bool], *, on_path: bool
) -> float | None:
    """Return the highest speed limit under which every kept cycle holds; None if there is none."""
    samples = [stretch.worst, *stretch.samples]
    for limit in islice(_speeds(stretch), 0 if on_path else 1, None):
        for index, sample in enumerate(samples):
            if not holds(_slowed(sample, stretch.model, limit, on_path=on_path)):
                samples.insert(0, samples.pop(index))  # the likeliest to fail again
                break
        else:
            return limit
    return None


def _slowed(sample: StateSample, model: Model, limit: float, *, on_path: bool) -> StateSample:
    """Return the sample under a speed limit; `on_path`, in steady cornering on its path."""
    assert model.grid is not None
    before = sample.speed or model.grid.default
    speed, bend = min(before, limit), sample.curvature.item(0) if len(sample.curvature) else 0.0
    old, new = (bend * _cornering(model, V) for V in (before, speed))
    departure = np.append(sample.state, sample.steering_angle) - old
    departure[2:4] *= speed / before
    *state, steering = new if on_path else new + departure
    known = on_path or sample.known_steering is not None
    sample = _by_distance(sample, before, model.sample_time)
    return replace(
        sample,
        state=np.array(state),
        speed=speed,
        steering_angle=float(steering) if known else 0.0,
        has_steering=known,
        commands=np.zeros(0) if on_path else sample.commands + (new - old)[-1],
        planned_speed=np.minimum(sample.planned_speed, limit),
    )


@lru_cache(maxsize=256)
def _cornering(model: Model, speed: float) -> Array:
    """Return the steady state and then the steering, per unit of curvature."""
    assert model.bicycle is not None
    return np.concatenate(
        steady_motion(model.bicycle.dynamics(speed).discretised(model.sample_time))
    )


def _by_distance(sample: StateSample, speed: float, sample_time: float) -> StateSample:
    """Fix a road that is given by model step to the ground, where a slower car finds it too."""
    if sample.curvature_spacing is not None:
        return sample
    spacing, planned = speed * sample_time, sample.planned_speed
    if not len(planned):
        return replace(sample, curvature_spacing=spacing)

    def resampled(values: Array) -> Array:
        if len(values) < 2:
            return values
        speeds = planned[np.minimum(np.arange(len(values) - 1), len(planned) - 1)]
        places = np.append(0.0, np.cumsum(np.maximum(speeds, 0.0))) * sample_time
        return np.asarray(np.interp(np.arange(0.0, places[-1] + spacing, spacing), places, values))

    return replace(
        sample,
        curvature_spacing=spacing,
        curvature=resampled(sample.curvature),
        planned_speed=resampled(planned),
        left_edge=resampled(sample.left_edge),
        right_edge=resampled(sample.right_edge),
    )
