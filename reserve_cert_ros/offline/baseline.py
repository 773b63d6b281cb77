"""A replay beside an earlier one: figure by figure, and by place along the earlier one's route."""

import csv
import json
import math
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.offline.analysis.summary import Summary
from reserve_cert_ros.offline.gate import ESTIMATES, FIGURES, spelled
from reserve_cert_ros.offline.replay.outputs import CYCLES, SUMMARY

_COLUMNS = ("time", "x", "y", "speed", "reserve_force", "lateral_error")
_STRETCHES = 20
_SAME_PLACE = 0.25  # s of driving at the median speed, and at least a metre
_LONGEST_STEP = 1.0  # s; a longer one adds no more distance
_LEAST_COVERED = 0.9  # of the baseline's stretches; with fewer, the drive is another, or was cut


class _Track(NamedTuple):
    """The judged cycles of a car's replay."""

    driven: Array  # m from the start
    position: Array  # complex, in m; NaN with no poses
    speed: Array
    reserve: Array  # N; 0 where there was no plan
    error: Array  # m from the path, to either side

    def poses(self, driven: Array, radius: float) -> Array:
        """Return points that are within `radius` only if they face about the same way, n x 4."""
        here, ahead, behind = (
            np.interp(driven + shift, self.driven, self.position) for shift in (0, radius, -radius)
        )
        facing = radius * np.exp(1j * np.angle(ahead - behind))
        return np.column_stack([here.real, here.imag, facing.real, facing.imag])


class Baseline:
    """The folder of an earlier replay."""

    def __init__(self, folder: Path, name: str) -> None:
        """If that replay had several logs, take the one whose own folder has this `name`."""
        try:
            summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
            if "logs" in summary:
                if name not in (drive["folder"] for drive in summary["logs"]):
                    raise InputError(f"--baseline {folder}: it replayed no log named {name}")
                folder /= name
                pooled = {key: summary[key] for key in summary.keys() & {"controller"}}
                summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig")) | pooled
            self._figures = {name: _number(each.read(summary)) for name, each in FIGURES.items()}
            self._track = _read_track(folder, summary)
        except OSError as error:
            raise InputError(f"--baseline {error.filename}: {error.strerror}") from None
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError, csv.Error):
            raise InputError(
                f"--baseline {folder}: its {SUMMARY} or {CYCLES} is damaged, or lacks figures "
                "that this version writes; replay that log again"
            ) from None
        self.folder = folder

    def compare(self, summary: Summary, folder: Path) -> Summary:
        """Return the comparison with a replay, whose table of cycles is in `folder`."""
        figures = {
            name: {"now": each.read(summary), "baseline": self._figures[name]}
            for name, each in FIGURES.items()
        }
        track = _read_track(folder, summary)
        places: list[Summary] = []
        covered = float(not (self._track or track))  # a plant that is no car has no route
        if self._track and track:
            places, covered = _by_place(self._track, track)
        unlike = f"this drive covers only {100 * covered:.0f} % of the baseline's route"
        losses = (place["reserve"]["baseline"] - place["reserve"]["now"] for place in places)
        return {
            "folder": str(self.folder),
            "figures": figures,
            "why_not": None if covered >= _LEAST_COVERED else unlike,
            "reserve_loss": max(0.0, *losses) if places else None,
            "places": places,
        }


def _number(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise ValueError(value)
    return value


def _read_track(folder: Path, summary: Summary) -> _Track | None:
    if not summary["unit_force"]:
        return None
    with (folder / CYCLES).open(encoding="utf-8-sig", newline="") as file:
        rows = csv.reader(file, strict=True)
        header = next(rows, [])
        status, level, *columns = map(header.index, ("status", "level", *_COLUMNS))

        def numbers(row: list[str]) -> list[float]:
            judged = row[status] in ("certified", "infeasible") and row[level] != "no_judgement"
            return [judged, *[float(row[column] or "nan") for column in columns]]

        table = np.fromiter(chain.from_iterable(map(numbers, rows)), float)
    judged, time, x, y, speed, reserve, error = table.reshape(
        summary["cycles"], 1 + len(_COLUMNS)
    ).T
    steps = np.nan_to_num(np.diff(time, prepend=np.nan)).clip(0, _LONGEST_STEP)
    driven = np.cumsum(np.where(np.abs(speed) < 1e3, steps * np.abs(speed), 0.0))
    columns_kept = driven, x + 1j * y, speed, np.nan_to_num(reserve), np.abs(error)
    kept = (judged > 0) & np.isfinite(driven + speed + error)
    return _Track(*(each[kept] for each in columns_kept)) if kept.any() else None


def _by_place(before: _Track, now: _Track) -> tuple[list[Summary], float]:
    """Return the figures of the stretches that both drove, and their share of those `before`."""
    old, new = before.driven, now.driven
    if np.isfinite(before.position).all() and np.isfinite(now.position).all():
        radius = max(_SAME_PLACE * float(np.median(before.speed)), 1.0)
        along = np.arange(old[0], old[-1] + 1e-6, radius / 2)
        route = KDTree(before.poses(along, radius))
        # A place that is passed again, as on a later lap, keeps the distance of its first pass.
        first = [min(near) for near in route.query_ball_point(route.data, radius)]
        again = along - along[first] > 4 * radius
        place = np.append(np.where(again, along[first] + radius, along), np.nan)
        old, new = (
            place[route.query(track.poses(track.driven, radius), distance_upper_bound=radius)[1]]
            for track in (before, now)
        )
    edges, places = np.linspace(np.nanmin(old), np.nanmax(old) + 1e-6, _STRETCHES + 1).tolist(), []
    for start, end in pairwise(edges):
        was, is_now = ((start <= each) & (each < end) for each in (old, new))
        if was.any() and is_now.any():
            reserve = {"now": now.reserve[is_now].min(), "baseline": before.reserve[was].min()}
            error = {"now": now.error[is_now].max(), "baseline": before.error[was].max()}
            places.append({"from": start, "to": end, "reserve": reserve, "lateral_error": error})
    return places, len(places) / int(np.count_nonzero(np.histogram(old, edges)[0]))


def changes(summary: Summary) -> Iterator[str]:
    """Yield the comparison's lines for a terminal, with the stretches that got worst."""
    compared = summary["baseline"]
    yield f"Against the baseline {compared['folder']}:"

    def change(name: str, pair: Summary) -> str:
        now, before = (spelled(name, pair[key], summary) for key in ("now", "baseline"))
        return f"{name} {now}, was {before}"

    for name, pair in compared["figures"].items():
        if pair["now"] is not None or pair["baseline"] is not None:
            yield f"  {change(name, pair)}" + " (estimates)" * (name in ESTIMATES)
    if compared["why_not"]:
        yield f"  The two are not alike: {compared['why_not']}."
    if not (places := compared["places"]):
        return

    def loss(place: Summary) -> float:
        kept = (1 - summary["settings"]["tolerance"]) * place["reserve"]["baseline"]
        return float(kept - place["reserve"]["now"])

    def growth(place: Summary) -> float:
        return float(place["lateral_error"]["now"] - place["lateral_error"]["baseline"])

    for name, worsening in ("reserve", loss), ("lateral_error", growth):
        if worsening(worst := max(places, key=worsening)) > 0:
            where = f"{worst['from']:,.0f} to {worst['to']:,.0f} m along the route"
            yield f"  The worst change is from {where}: {change(name, worst[name])}"
        else:
            yield f"  The {name.replace('_', ' ')} is worse in no stretch that both drove."
