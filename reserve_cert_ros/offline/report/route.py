"""The report of a route: its map, coloured by the safe speed, and the speeds along it."""

from itertools import cycle, pairwise
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.offline.report import PLOT_SCRIPTS, render
from reserve_cert_ros.offline.report.plots import Curve, PageData, Plot
from reserve_cert_ros.offline.route import Result, Road

GENERATOR = "reserve-cert route"

_COLOURS = ("#c4183c", "#e8612c", "#f0a830", "#9cbf3a", "#1d9488", "#2f7fc9")  # slow to fast
_TONES = ("curve", "beyond", "ok", "warning", "muted")  # of the sets of conditions
_MAP, _LEAST_HEIGHT = np.array([600.0, 440.0]), 60.0  # px
_MOST_POINTS = 3000  # of a map


def route_page(summary: dict[str, Any], road: Road, results: list[Result]) -> str:
    """Return the page. A long map is thinned, and each point shows its stretch's least speed."""
    kept = np.arange(0, len(road.distances), -(-len(road.distances) // _MOST_POINTS))
    speeds = [np.minimum.reduceat(result.search.speeds, kept) for result in results]
    bounds = np.linspace(np.min(speeds), np.max(speeds), len(_COLOURS) + 1)
    corner, size = road.points.min(axis=0), np.ptp(road.points, axis=0)
    scale = 1 / (size / _MAP).max()
    frame = np.array([_MAP[0], max(scale * size[1], _LEAST_HEIGHT)])

    def on_map(points: ArrayLike) -> Array:
        return np.asarray(frame / 2 + (points - corner - size / 2) * (scale, -scale)).round(1)

    line = on_map(road.points[np.append(kept, 0 if road.closed else -1)])
    maps = []
    for values in speeds:
        bands = np.searchsorted(bounds[1:-1], values, "right")
        ends = [0, *np.flatnonzero(np.diff(bands)) + 1, len(bands)]
        maps.append([(_COLOURS[bands[a]], line[a : b + 1].ravel()) for a, b in pairwise(ends)])
    legend = list(zip(_COLOURS, bounds, bounds[1:], strict=False))
    return render(
        "route.html",
        PLOT_SCRIPTS,
        PageData(),
        title=PurePath(summary["path"]).name,
        GENERATOR=GENERATOR,
        route=summary,
        maps=maps,
        frame=frame,
        on_map=on_map,
        start=line[0],
        legend=legend if bounds[0] < bounds[-1] else legend[-1:],
        speeds=_speeds(road, results),
    )


def _speeds(road: Road, results: list[Result]) -> Plot:
    curves = [Curve(r.name, r.search.speeds, tone=tone) for r, tone in zip(results, cycle(_TONES))]
    if road.planned is not None:
        curves.append(Curve("planned", road.planned, None, "critical", "threshold"))
    return Plot("speed", "Safe speed", "m/s", curves, 220, along=road.distances, along_unit="m")
