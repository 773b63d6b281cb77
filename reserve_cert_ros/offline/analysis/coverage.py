"""How much of a drive's time was judged: the seconds that each cycle stands for, and the holes."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.offline.analysis.series import Series

_HOLE_INTERVALS, _SHORTEST_HOLE = 1.75, 0.25  # usual intervals, and s; a shorter step is jitter
_NEIGHBOURS = 8  # steps to each side that give the usual interval


class Coverage(NamedTuple):
    """All in s."""

    cycles: Array  # that each cycle stands for
    holes: Array  # with no cycle, after each cycle
    longest_step: float  # between two cycles, that is no hole


def coverage(series: Series) -> Coverage:
    """Give each cycle the time up to the next, unless that is a hole.

    A row that repeats a stamp with other values stands for one more usual interval, since nobody
    knows when they held. A mere copy of a row stands for nothing, unless most repeats differ:
    it then comes from a second source, which agrees by chance.
    """
    records, model = series.records(), series.model
    steps = np.diff(records["elapsed"])
    horizon = model.horizon * model.sample_time  # no certificate says anything beyond it
    usual = np.minimum(_usual_intervals(steps, model.sample_time), horizon)
    longest = np.minimum(np.maximum(_HOLE_INTERVALS * usual, _SHORTEST_HOLE), horizon)
    # One wrong stamp looks like a clock that goes back, with a long step to one side.
    near_jump = np.add.outer(np.array(series.clock_jumps, int), [-2, -1, 0])
    near_jump = near_jump.clip(0, len(steps) - 1)
    steps[near_jump] = usual[near_jump]

    firsts = np.flatnonzero(np.append(True, steps > 0))
    lasts = np.append(firsts[1:], len(records)) - 1
    spans = np.append(steps, usual[-1])[lasts]
    values = np.nan_to_num(
        np.column_stack([records[name] for name in ("state", "speed", "x", "y")])
    )
    differs = np.append(True, (values[1:] != values[:-1]).any(axis=1))
    repeats = np.delete(differs, firsts)
    cycles = usual * (differs | (2 * repeats.sum() > len(repeats)))
    is_hole = spans.round(9) > longest[lasts].round(9)
    cycles[firsts] = np.where(is_hole, usual[lasts], spans)
    holes = np.zeros(len(records))
    holes[lasts] = np.maximum(spans - np.add.reduceat(cycles, firsts), 0.0)
    return Coverage(cycles, holes, float(max(longest.min(), spans[~is_hole].max(initial=0.0))))


def _usual_intervals(steps: Array, default: float) -> Array:
    """Return for each row the median step before it or after it, whichever is the longer.

    So a log may change its rate, and the slower part is no row of holes.
    """
    forward = steps[steps > 0]
    if len(forward) <= _NEIGHBOURS:
        return np.full(len(steps) + 1, np.median(forward) if len(forward) else default)
    medians = np.median(sliding_window_view(forward, _NEIGHBOURS), axis=1)
    place = np.append(0, np.cumsum(steps > 0))
    sides = (medians.take(place + shift, mode="clip") for shift in (-_NEIGHBOURS, 1))
    return np.asarray(np.maximum(*sides))
