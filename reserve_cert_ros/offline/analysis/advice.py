"""What would have helped: the speed at which each critical stretch would have kept its reserve.

A vehicle that came faster than the safe speed, as that was known before the stretch, is told so.
Each stretch is also certified again at lower speeds. The car then keeps its place in the lane and
its deviation from steady cornering, and only the steady part changes. No controller is simulated.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count, islice
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import ModelError
from reserve_cert_ros.model import Model
from reserve_cert_ros.model.bicycle import Bicycle
from reserve_cert_ros.model.model import SpeedGrid
from reserve_cert_ros.model.plant import steady_motion
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.result import CycleResult, ReserveStatus
from reserve_cert_ros.monitor.samples import SECOND, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.monitor.speed_limit import SpeedLimit
from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.analysis.events import Event
from reserve_cert_ros.offline.analysis.series import EVENT_GAP

MAX_STRETCHES = 12  # the worst; the others keep no inputs
_MAX_ADVICE = 3  # events whose remedy is repeated for the whole drive
_MAX_SAMPLES = 64  # of one stretch, evenly spaced, beside its worst
_SPEED_RATIO = 0.97  # from one speed that is tried to the next
_MIN_SPEED_SHARE = 0.4  # of the stretch's top speed
_HINDSIGHT = 2 * SECOND  # before a stretch; later, a slide reads as a gust and lowers the limit
_TOO_FAST = 1.02  # times the safe speed
_UNREACHABLE_FLOOR = 1e9  # with it, the monitor skips the search for the time to react


@dataclass
class _Stretch:
    model: Model
    car: Bicycle
    grid: SpeedGrid
    settings: MonitorSettings
    worst: StateSample
    cycle: int  # of the worst
    approach: dict[str, float]  # if it was too fast
    least: float = math.inf
    top_speed: float = 0.0
    until: float = 0.0
    cycles: int = 0
    stride: int = 1
    samples: list[StateSample] = field(default_factory=list)


class CriticalInputs:
    """Keeps the inputs of the worst critical stretches, in a bounded amount of memory."""

    def __init__(self) -> None:
        self._open: _Stretch | None = None
        self._kept: list[tuple[float, int, int, _Stretch]] = []  # a heap, the mildest on top
        self._limits: deque[tuple[int, SpeedLimit]] = deque()  # of the last `_HINDSIGHT`

    def follow(self, result: CycleResult) -> None:
        """Take every cycle, for its safe speed."""
        if result.speed_limit and result.speed_limit.profile:
            self._limits.append((result.time, result.speed_limit))
        while self._limits and not 0 <= result.time - self._limits[0][0] <= _HINDSIGHT:
            self._limits.popleft()

    def add(self, cycle: int, time: float, result: CycleResult, settings: MonitorSettings) -> None:
        """Keep a critical cycle, given its number and its time in s. Only a car's are kept."""
        sample, model, certificate = result.sample, result.model, result.certificate
        if model.grid is None or model.bicycle is None or sample is None:
            return
        if self._open and time - self._open.until > EVENT_GAP:
            self._close()
        stretch = self._open or _Stretch(
            model, model.bicycle, model.grid, settings, sample, cycle, self._approach(result)
        )
        self._open = stretch
        stretch.until, stretch.cycles = time, stretch.cycles + 1
        if certificate is None or result.status is ReserveStatus.UNKNOWN:
            return
        stretch.top_speed = max(stretch.top_speed, sample.speed or model.grid.default)
        reserve = certificate.lower if result.status is ReserveStatus.CERTIFIED else -1.0
        if reserve >= settings.error_reserve:  # the level is only being held
            return
        if reserve < stretch.least:
            stretch.least, stretch.worst, stretch.cycle = reserve, sample, cycle
            stretch.settings = settings
        if stretch.cycles % stretch.stride == 0:
            stretch.samples.append(sample)
            if len(stretch.samples) == _MAX_SAMPLES:
                stretch.samples, stretch.stride = stretch.samples[::2], 2 * stretch.stride

    def remedies(self) -> dict[int, dict[str, float | None]]:
        """Return the speeds that would have helped, by each stretch's worst cycle."""
        self._close()
        monitor, stamps = lru_cache(maxsize=1)(_monitor), count(SECOND, SECOND)
        found = {}
        for *_, stretch in self._kept:

            def holds(sample: StateSample, stretch: _Stretch = stretch) -> bool:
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
                **stretch.approach,
            }
        return found

    def _approach(self, result: CycleResult) -> dict[str, float]:
        """Compare a first critical cycle's speed with the safe speeds over its horizon."""
        model, speed = result.model, result.sample.speed if result.sample else None
        if not (self._limits and speed and (profile := self._limits[0][1].profile)):
            return {}
        here = (self._limits[-1][1].distance - profile.start) / profile.spacing
        reach = speed * model.horizon * model.sample_time / profile.spacing
        end = max(math.ceil(here + reach) + 1, 0)
        while 0 < end < len(profile.speeds) and profile.speeds[end] < profile.speeds[end - 1]:
            end += 1  # the speeds still fall, towards the bend's own
        ahead = slice(max(int(here), 0), end)
        safe = float(profile.speeds[ahead].min(initial=math.inf))
        if speed < _TOO_FAST * safe or profile.short[ahead].any():
            return {}
        return {
            "entry_speed": speed,
            "safe_speed": math.floor(10 * safe) / 10,
            "braking_distance": (speed**2 - safe**2) / (2 * profile.braking),
            "gust": profile.conditions.gust,
        }

    def _close(self) -> None:
        if (stretch := self._open) and stretch.top_speed:
            heapq.heappush(self._kept, (-stretch.least, stretch.cycles, -stretch.cycle, stretch))
            if len(self._kept) > MAX_STRETCHES:
                heapq.heappop(self._kept)
        self._open = None


def speed_advice(events: list[Event]) -> list[str]:
    """Return the remedies of the worst events, each with its time."""
    tried = [event for event in events if "remedy" in event][:_MAX_ADVICE]
    return [f"At {words.clock(event['elapsed'])}: {remedy(event)}" for event in tried]


def remedy(event: Event) -> str:
    """Say at what speed an event with a `remedy` would have stayed above the floor."""
    found = event["remedy"]
    if event["below_floor"] == 1 and event["cycles"] > 1:
        return f"{_in_words(found)} But it was a single cycle: look for a glitch in the log."
    return _in_words(found)


def _in_words(found: dict[str, Any]) -> str:
    top, speed, on_path = found["top_speed"], found["speed"], found["speed_on_path"]
    if "safe_speed" in found:
        gusts = f", in gusts of {found['gust']:,.0f} N" if found["gust"] else ""
        also = " Keeping to the path would also have kept the floor." if on_path == top else ""
        return (
            f"Enter more slowly: the safe speed was {found['safe_speed']:.1f} m/s{gusts}, and the "
            f"vehicle came at {found['entry_speed']:.1f}. That takes "
            f"{words.figure(found['braking_distance'])} m of braking.{also}"
        )
    if speed is not None:
        also = " So would keeping to the path, with no slowing." if on_path == top else ""
        return (
            f"Driving at {speed:.1f} m/s instead of {top:.1f} would have kept the reserve above "
            f"the floor.{also}"
        )
    no_use = f"Slowing alone, down to {found['lowest_tried']:.1f} m/s, would not have been enough."
    if on_path is None:
        return f"{no_use} Nor would keeping to the path: the lane or the bend is too tight here."
    if on_path < top:  # the states that were tried alone are those of a car that came too fast
        return (
            f"Entering at {on_path:.1f} m/s instead of {top:.1f}, and keeping to the path, would "
            "have kept the reserve above the floor."
        )
    return f"Keeping to the path would have kept the reserve above the floor. {no_use}"


def _monitor(model: Model, settings: MonitorSettings) -> Monitor:
    return Monitor(
        model,
        replace(settings, guard=False, safe_speed=False, reserve_floor=_UNREACHABLE_FLOOR),
        timed=False,
    )


def _speeds(stretch: _Stretch) -> Iterator[float]:
    """Yield the top speed, and then lower ones, to a tenth of a metre a second."""
    speed = stretch.top_speed
    lowest = max(_MIN_SPEED_SHARE * speed, stretch.grid.low)
    while speed >= lowest:
        yield speed
        speed = math.floor(10 * _SPEED_RATIO * speed) / 10


def _fastest(
    stretch: _Stretch, holds: Callable[[StateSample], bool], *, on_path: bool
) -> float | None:
    """Return the highest speed limit under which every kept cycle holds; None if there is none."""
    samples = [stretch.worst, *stretch.samples]
    for limit in islice(_speeds(stretch), 0 if on_path else 1, None):
        for index, sample in enumerate(samples):
            if not holds(_slowed(sample, stretch, limit, on_path=on_path)):
                samples.insert(0, samples.pop(index))  # the likeliest to fail again
                break
        else:
            return limit
    return None


def _slowed(sample: StateSample, stretch: _Stretch, limit: float, *, on_path: bool) -> StateSample:
    """Return the sample under a speed limit; `on_path`, in steady cornering on its path."""
    before, sample_time = sample.speed or stretch.grid.default, stretch.model.sample_time
    speed, bend = min(before, limit), sample.curvature.item(0) if len(sample.curvature) else 0.0
    old, new = (bend * _cornering(stretch.car, sample_time, V) for V in (before, speed))
    deviation = np.append(sample.state, sample.steering_angle) - old
    deviation[2:4] *= speed / before
    *state, steering = new if on_path else new + deviation
    known = on_path or sample.known_steering is not None
    sample = _by_distance(sample, before, sample_time)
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
def _cornering(car: Bicycle, sample_time: float, speed: float) -> Array:
    """Return the steady state and then the steering, per unit of curvature."""
    return np.concatenate(steady_motion(car.dynamics(speed).discretised(sample_time)))


def _by_distance(sample: StateSample, speed: float, sample_time: float) -> StateSample:
    """Resample a road given by model step to one given by distance, which no speed changes."""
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
        bank=resampled(sample.bank),
    )
