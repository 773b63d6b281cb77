"""The controller's figures by speed, as plain values, or the reason why a log gives none."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.model.vehicle import GRAVITY, Vehicle
from reserve_cert_ros.offline.analysis import words
from reserve_cert_ros.offline.controller.chassis import as_driven, side_push, steering_lateness
from reserve_cert_ros.offline.controller.identify import PARTS, Gains, identify
from reserve_cert_ros.offline.controller.loop import GUST_TIME, Loop, time_scale
from reserve_cert_ros.offline.controller.signals import Signals

Margin = dict[str, Any]

_FIGURES = ("gust", "interval", "side_wind", "limit", "delay_margin", "damping", "character")
_SPEED_RATIO = 1.25  # between the speeds that are reported
_SPEED_WINDOW = 1.6  # the ratio to a speed within which the log serves it
_COVERED = 5  # per cent of the time at each end of the speeds that is left out
_MAX_SPEEDS = 16
_PLOTTED = 60  # points of the response

# These were chosen on other seeds than the trial reports. Times are for a road car.
_LONGEST_STEP = 0.21  # s
_LEAST_TIME = 60.0  # s of usable log
_LEAST_PUSH = 0.0035  # of the weight, RMS; only a push from outside shows a controller
_MAX_UNEXPLAINED = 0.25  # of the RMS stray, that comes from steering which the gains do not give
_MAX_ERROR = 0.09  # the jackknife's standard error of the gust's logarithm
_MAX_DISAGREEMENT = 1.35  # between the gusts with the model's tyres and steering, and the log's
_MAX_LATENESS = 0.3  # of the model's delay and lag, by which the log's may differ
_MAX_WEAKER = 1.2  # the ratio of the gust to that of the straights alone, or of one pooled log
_STRAIGHTS = 25  # per cent of the time, with the least curvature
_QUANTILE, _BIAS = 2.36, 0.12  # Student's for 95 % and `PARTS`; the allowance for a linear loop
_OSCILLATING = 0.2  # damping ratio
_SLUGGISH = 3.5  # s until the gust has nine tenths of its effect

_DRIVE = (
    "record about four minutes of automatic driving at this speed, in gusty wind or on a road with "
    "changing cross slope"
)
_TOO_CALM = "the drive was too calm, with a side force of {} N RMS where {} N are needed; " + _DRIVE
_UNEXPLAINED = (
    "too much of the steering does not follow from the car's errors. A person may have steered, "
    f"or the controller followed another path; if not, {_DRIVE}"
)
_WRONG_MODEL = "the log's tyres or steering are not the model's; run `reserve-cert fit`"
_WRONG_STEERING = (
    "the car answers its steering about {:.2f} s {} than the model does; run `reserve-cert fit`, "
    "and check the log's stamps. A steering that has play or moves in steps also looks like this"
)
_UNSTABLE = (
    "the loop comes out unstable. Either the controller swings by itself, or the model's steering "
    "is too slow; look at the lateral error, and run `reserve-cert fit`"
)


def _unknown(why_not: str) -> Margin:
    """Return a margin with no figure."""
    figures = dict.fromkeys(("speed", *_FIGURES, "floor"))
    return figures | {"below_floor": False, "why_not": why_not, "by_speed": []}


def estimate(given: Sequence[Signals | str]) -> Margin:
    """Return the figures where the gust is least, with the least delay margin, and `by_speed`.

    Each log is of the same controller, or is the reason why it cannot serve. The gust falls with
    speed, so there is no figure unless the highest speed has one. Any speed can be `below_floor`.
    """
    if not (logs := [log for log in given if isinstance(log, Signals)]):
        return _unknown(str(given[0]))
    first = logs[0]
    vehicle, scale = first.model.vehicle, time_scale(first.model.vehicle)
    for log in logs:
        alike = log.model.id == first.model.id and list(log.steering) == list(first.steering)
        if not (alike and math.isclose(log.step, first.step, rel_tol=0.02)):
            return _unknown("the logs differ in their model, their rate or their steering signals")
    if first.step > _LONGEST_STEP * scale:
        rate = math.ceil(1 / (_LONGEST_STEP * scale))
        return _unknown(f"the log has {1 / first.step:.2g} states a second; record {rate} or more")
    speeds = np.concatenate([log.speed[log.usable] for log in logs])
    if len(speeds) * first.step < _LEAST_TIME * scale:
        return _unknown(_too_short(len(speeds) * first.step, scale))
    driven, late = as_driven(logs, vehicle)
    late, modelled = late + steering_lateness(logs), vehicle.steering.delay + vehicle.steering.lag
    if abs(late) > max(_MAX_LATENESS * modelled, first.step):
        return _unknown(_WRONG_STEERING.format(abs(late), "later" if late > 0 else "sooner"))
    rows = [_at_speed(logs, (vehicle, driven), speed) for speed in _reported(speeds)]
    floor, least = max(log.floor for log in logs), _weakest(rows)
    below = least["gust"] is not None and least["gust"] < floor
    found = {"floor": floor, "below_floor": below, "by_speed": rows}
    if why_not := rows[-1]["why_not"]:
        return _unknown(f"at {rows[-1]['speed']:g} m/s, {why_not}") | found
    delays = [row["delay_margin"] for row in rows if row["delay_margin"] is not None]
    figures = {name: least[name] for name in ("speed", *_FIGURES, "why_not")}
    return figures | {"delay_margin": min(delays, default=None)} | found


def _weakest(rows: Sequence[Margin]) -> Margin:
    return min(rows, key=lambda row: row["gust"] or math.inf)


def _reported(speeds: Array) -> list[float]:
    """Return some of the speeds that were driven, up to nearly the highest."""
    slowest, fastest = np.percentile(speeds, [_COVERED, 100 - _COVERED], method="nearest")
    wanted, half = fastest / _SPEED_RATIO ** np.arange(_MAX_SPEEDS), math.sqrt(_SPEED_RATIO)
    nearest = {speeds[np.abs(speeds - v).argmin()]: v for v in wanted[wanted * half > slowest]}
    return sorted(float(f"{got:.3g}") for got, v in nearest.items() if v / half < got < v * half)


def _at_speed(logs: Sequence[Signals], cars: Sequence[Vehicle], speed: float) -> Margin:
    """Take the least gust that any source of the steering gives with any of the cars."""
    vehicle, step, scale = cars[0], logs[0].step, time_scale(cars[0])
    near = [log.near(speed, math.sqrt(_SPEED_RATIO)) for log in logs]
    around = [np.array([log.room, log.reserve])[:, n] for log, n in zip(logs, near, strict=True)]
    room, reserve = np.median(np.hstack(around), axis=1).tolist()
    window = [log._replace(usable=log.near(speed, _SPEED_WINDOW)) for log in logs]
    seconds = step * sum(int(log.usable.sum()) for log in window)
    row = {"speed": speed, "seconds": seconds, "room": room, "reserve": reserve}
    row["largest_error"] = max(
        float(np.abs(log.errors[log.usable, 0]).max(initial=0.0)) for log in window
    )

    def refused(why_not: str) -> Margin:
        return row | dict.fromkeys((*_FIGURES, "response")) | {"why_not": why_not}

    if seconds < _LEAST_TIME * scale:
        return refused(_too_short(seconds, scale))
    if room <= 0:
        return refused("the lane leaves the car no room beside the path")
    least = _LEAST_PUSH * GRAVITY * vehicle.bicycle.mass
    if (push := side_push(window, cars[-1])) < least:
        return refused(_TOO_CALM.format(words.figure(round(push, 2)), words.figure(least)))
    loops = [Loop(car, speed, step, room) for car in cars]
    with np.errstate(all="ignore"):  # a wild loop overflows, and its NaN fails each test
        found = [gains for gains in identify(window, vehicle, speed) if _explains(loops[-1], gains)]
        if not found:
            return refused(_UNEXPLAINED)
        pairs = list(product(loops, found))
        gusts = np.array([loop.gust(gains.whole)[0] for loop, gains in pairs])
        loop, gains = pairs[gusts.argmin()]
        error = math.sqrt(PARTS - 1) * np.log([loop.gust(each)[0] for each in gains.partial]).std()
    if not error < _MAX_ERROR:
        return refused(f"the parts of the log give different gusts; {_DRIVE}")
    if not gusts.max() < _MAX_DISAGREEMENT * gusts.min():
        return refused(_WRONG_MODEL)
    if (damping := loop.damping(gains.whole)) <= 0:
        return refused(_UNSTABLE)
    gust, limit = loop.gust(gains.whole)
    for part, why_not in _parts(window):
        if step * sum(log.usable.sum() for log in part) > _LEAST_TIME * scale / 2:
            with np.errstate(all="ignore"):
                own = [each for each in identify(part, vehicle, speed) if _explains(loop, each)]
            if own and _MAX_WEAKER * max(loop.gust(each.whole)[0] for each in own) < gust:
                return refused(why_not)
    spread = math.exp(math.hypot(_QUANTILE * error, _BIAS))
    offsets = gust * loop.response(gains.whole)[:, 0]
    pushed = np.abs(offsets[: round(GUST_TIME / step)])
    slow = step * np.argmax(pushed >= 0.9 * pushed.max()) > _SLUGGISH * scale
    stride = max(len(offsets) // _PLOTTED, 1)
    return row | {
        "gust": gust,
        "interval": [gust / spread, float(gusts.max()) * spread],
        "side_wind": vehicle.side_wind(gust, speed),
        "limit": limit,
        "delay_margin": loop.delay_margin(gains.whole),
        "damping": damping,
        "character": "oscillates" if damping < _OSCILLATING else "sluggish" if slow else "damped",
        "response": {"step": stride * step, "lateral_error": offsets[::stride].round(4).tolist()},
        "why_not": None,
    }


def _parts(logs: Sequence[Signals]) -> Iterator[tuple[list[Signals], str]]:
    """Yield the parts in which one fit could hide a weaker tuning, and what to say if it does."""
    for log in logs if len(logs) > 1 else ():
        yield [log], "the controller is weaker in one of the logs; pool only those of one tuning"
    bends = np.concatenate([np.abs(log.curvature[log.usable]) for log in logs])
    most = np.percentile(bends, _STRAIGHTS)
    straights = [log._replace(usable=log.usable & (np.abs(log.curvature) <= most)) for log in logs]
    yield straights, "the controller is weaker on straights than in bends; record a straight road"


def _explains(loop: Loop, gains: Gains) -> bool:
    unexplained = loop.stray(gains.whole, gains.residual, gains.interval)
    return bool(unexplained.std() < _MAX_UNEXPLAINED * gains.stray.std())


def _too_short(seconds: float, scale: float) -> str:
    return (
        f"only {seconds:.0f} s are usable, and {_LEAST_TIME * scale:.0f} s are the least; record "
        "a few minutes of automatic driving that is neither guarded nor saturated"
    )


def in_words(margin: Margin) -> str:
    """Return the margin as a few sentences."""
    if margin["gust"] is None and not margin["below_floor"]:
        return f"The controller was not judged: {margin['why_not']}."
    least, delay = _weakest(margin["by_speed"]), margin["delay_margin"]
    low, high = map(words.figure, least["interval"])
    manner = {"oscillates": " It oscillates.", "sluggish": " It is sluggish."}
    skipped = [f"{row['speed']:g}" for row in margin["by_speed"] if row["gust"] is None]
    return (
        f"By an estimate, which is no certificate, the controller survives a gust of "
        f"{words.figure(least['gust'])} N ({low} to {high}) at {least['speed']:g} m/s, which is "
        f"a side wind of {least['side_wind']:.0f} m/s. That takes it to be linear beyond the "
        f"{least['largest_error']:.2f} m of lateral error that the log shows."
        + (f" It stays stable with up to {delay:.2f} s more delay." if delay is not None else "")
        + manner.get(least["character"], "")
        + (f" It was not judged at {words.listed(skipped)} m/s." if skipped else "")
    )


def remedies_for(margin: Margin) -> list[str]:
    """Return a sentence on what would help, if the controller is below the floor."""
    if not margin["below_floor"]:
        return []
    least = _weakest(margin["by_speed"])
    if least["limit"] != "lane":
        return [f"In a gust, this controller reaches the limit of the {least['limit']} first."]
    cure = "more damping or less delay" if least["character"] == "oscillates" else "more gain"
    enough = [row["speed"] for row in margin["by_speed"] if (row["gust"] or 0) >= margin["floor"]]
    slower = [speed for speed in enough if speed < least["speed"]]
    limit = f" As it is, it delivers the floor at {max(slower):g} m/s." if slower else ""
    return [f"Tune the controller for {cure}.{limit}"]
