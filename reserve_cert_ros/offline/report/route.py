"""The report of a route: its map, coloured by the safe speed, and the speeds along it, as SVG."""

from itertools import pairwise
from pathlib import PurePath
from typing import Any

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.offline.report import render
from reserve_cert_ros.offline.route import Result, Road

GENERATOR = "reserve-cert route"

_COLOURS = ("#c4183c", "#e8612c", "#f0a830", "#9cbf3a", "#1d9488", "#2f7fc9")  # slow to fast
_MAP, _PLOT = np.array([600.0, 440.0]), np.array([1100.0, 240.0])  # pixels
_MOST_POINTS = 3000


def route_page(summary: dict[str, Any], road: Road, results: list[Result]) -> str:
    """Return the page. A long route is thinned, and each point shows its stretch's least speed."""
    kept = np.arange(0, len(road.distances), -(-len(road.distances) // _MOST_POINTS))
    speeds = [np.minimum.reduceat(result.search.speeds, kept) for result in results]
    planned = None if road.planned is None else np.maximum.reduceat(road.planned, kept)
    top, least = np.max(speeds), np.min(speeds)
    bounds = np.linspace(least, top, len(_COLOURS) + 1)
    corner, size = road.points.min(axis=0), np.ptp(road.points, axis=0)
    scale = 1 / (size / _MAP).max()

    def on_map(points: Any) -> Array:
        return np.asarray(_MAP / 2 + (points - corner - size / 2) * (scale, -scale))

    line = on_map(road.points[np.append(kept, 0 if road.closed else -1)])
    maps = []
    for values in speeds:
        bands = np.searchsorted(bounds[1:-1], values, "right")
        ends = [0, *np.flatnonzero(np.diff(bands)) + 1, len(bands)]
        maps.append([(_COLOURS[bands[a]], _points(line[a : b + 1])) for a, b in pairwise(ends)])
    highest = 1.05 * max(top, 0.0 if planned is None else planned.max())

    def curve(values: Array) -> str:
        shares = np.column_stack([road.distances[kept] / road.length, 1 - values / highest])
        return _points(shares * _PLOT)

    return render(
        "route.html",
        "",
        title=PurePath(summary["path"]).name,
        GENERATOR=GENERATOR,
        route=summary,
        maps=maps,
        on_map=on_map,
        start=line[0],
        legend=list(zip(_COLOURS, bounds, bounds[1:], strict=False)),
        curves=[curve(values) for values in speeds],
        planned=None if planned is None else curve(planned),
        speed_ticks=[(tick, _PLOT[1] * (1 - tick / highest)) for tick in _ticks(highest)],
        distance_ticks=[(tick, _PLOT[0] * tick / road.length) for tick in _ticks(road.length)],
    )


def _points(points: Array) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist())


def _ticks(most: float) -> Array:
    steps = 10 ** np.floor(np.log10(most / 8)) * np.array([1, 2, 5, 10])
    return np.arange(0.0, most, steps[steps >= most / 8][0])
