"""How much of a drive's time was judged: the seconds that each cycle stands for, and the holes."""

from typing import NamedTuple

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.offline.analysis.series import Series

_HOLE_INTERVALS, _SHORTEST_HOLE = 3.0, 0.25  # usual intervals, and s; a shorter step is jitter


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
    usual = min(float(np.median(steps[steps > 0])), horizon) if steps.any() else model.sample_time
    longest = min(max(_HOLE_INTERVALS * usual, _SHORTEST_HOLE), horizon)
    # One wrong stamp looks like a clock that goes back, with a long step to one side.
    near_jump = np.add.outer(np.array(series.clock_jumps, int), [-2, -1, 0])
    steps[near_jump.clip(0, len(steps) - 1)] = usual

    firsts = np.flatnonzero(np.append(True, steps > 0))
    lasts = np.append(firsts[1:], len(records)) - 1
    spans = np.append(steps, usual)[lasts]
    values = np.nan_to_num(
        np.column_stack([records[name] for name in ("state", "speed", "x", "y")])
    )
    differs = np.append(True, (values[1:] != values[:-1]).any(axis=1))
    repeats = np.delete(differs, firsts)
    cycles = usual * (differs | (2 * repeats.sum() > len(repeats)))
    cycles[firsts] = np.where(spans > longest, usual, spans)
    holes = np.zeros(len(records))
    holes[lasts] = np.maximum(spans - np.add.reduceat(cycles, firsts), 0.0)
    return Coverage(cycles, holes, longest)
