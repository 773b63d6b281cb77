"""How much of a drive's time was judged: the seconds that each cycle stands for, and the holes."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.offline.analysis.series import Series

_SHORTEST_HOLE = 0.25  # s; a shorter step is jitter
_HOLE_INTERVALS = 1.75, 3.0  # usual intervals that make a hole, at an even and at an uneven rate
_HOLE_DEVIATIONS = 6.0  # median deviations of the steps, which choose between those
_NEIGHBOURS = 12  # steps to each side that give the usual interval


class Coverage(NamedTuple):
    """All in s."""

    cycles: Array  # that each cycle stands for
    holes: Array  # with no cycle, after each cycle
    longest_step: float  # between two cycles, that is no hole
    longest_interval: float  # that is usual in some part of the log


def coverage(series: Series) -> Coverage:
    """Give each cycle the time up to the next, unless that is a hole.

    A row that repeats a stamp with other values stands for as long as a row usually does, since
    nobody knows when they held. A mere copy of a row stands for nothing, unless most repeats
    differ: it then comes from a second source, which agrees by chance.
    """
    records, model = series.records(), series.model
    steps = np.diff(records["elapsed"])
    horizon = model.horizon * model.sample_time  # no certificate says anything beyond it
    intervals, longest = _intervals(steps, model.sample_time)
    usual, longest = np.minimum(intervals, horizon), np.minimum(longest, horizon)
    # One wrong stamp looks like a clock that goes back, with a long step to one side.
    near_jump = np.add.outer(np.array(series.clock_jumps, int), [-2, -1, 0]).clip(0, len(steps) - 1)
    steps[near_jump] = usual[near_jump]

    firsts = np.flatnonzero(np.append(True, steps > 0))
    lasts = np.append(firsts[1:], len(records)) - 1
    spans = np.append(steps, usual[-1])[lasts]
    values = np.nan_to_num(
        np.column_stack([records[name] for name in ("state", "speed", "x", "y")])
    )
    differs = np.append(True, (values[1:] != values[:-1]).any(axis=1))
    repeats = np.delete(differs, firsts)
    counts = (differs | (2 * repeats.sum() > len(repeats))).astype(float)
    counts[firsts] = 0.0
    per_stamp = 1 + np.median(np.add.reduceat(counts, firsts))
    cycles = counts * usual / per_stamp
    left = spans - np.add.reduceat(cycles, firsts)
    is_hole = spans.round(9) > longest[lasts].round(9)
    cycles[firsts] = np.where(is_hole, usual[lasts] / per_stamp, left.clip(spans / per_stamp))
    holes = np.zeros(len(records))
    holes[lasts] = (left - cycles[firsts]).clip(0.0).round(9)
    step = max(longest.min(), spans[~is_hole].max(initial=0.0))
    return Coverage(cycles, holes, float(step), float(intervals.max()))


def _intervals(steps: Array, default: float) -> tuple[Array, Array]:
    """Return for each row the usual step, and the longest that is no hole.

    Each is that of the steps before it or after it, whichever is longer: a log may change its rate.
    """
    forward = steps[steps > 0] if steps.any() else np.array([default])
    around = sliding_window_view(forward, min(_NEIGHBOURS, len(forward)))
    usual = np.median(around, axis=1)
    spread = np.median(np.abs(around - usual[:, None]), axis=1)
    longest = np.clip(usual + _HOLE_DEVIATIONS * spread, *np.outer(_HOLE_INTERVALS, usual))
    both, place = np.array([usual, longest]), np.append(0, np.cumsum(steps > 0))
    before, after = (both.take(place + shift, 1, mode="clip") for shift in (-_NEIGHBOURS, 1))
    usual, longest = np.maximum(before, after)
    return usual, np.maximum(longest, _SHORTEST_HOLE)
