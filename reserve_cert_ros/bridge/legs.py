"""A path cut where no car could follow it: at cusps, and where it steps sideways."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.path import Indices, Points, distinct_points
from reserve_cert_ros.errors import InputError

_MOST_LEGS = 100
_CUSP = 2.5  # rad; at a sharper turn the path reverses
_STEP_TURN = 0.3  # rad, at least, into a step and out of it
_STEP_WIDTH, _STEP_LENGTH = 0.5, 4.0  # wheelbases: at least so far sideways, within so much path
_STRAIGHT = 0.25  # of a step's turn: the most beside it, and what may be left after it


@dataclass(slots=True)
class Leg:
    """A part of the path that can be driven in one go."""

    indices: Indices  # of its points
    step_before: float = 0.0  # m sideways, where a step and not an end or a cusp bounds it
    step_after: float = 0.0


def cut_into_legs(
    points: Array, smoothing: float, closed: bool | None, wheelbase: float
) -> tuple[list[Leg], bool | None]:
    """Return the legs and whether they are closed, or raise `InputError`."""
    line, firsts, is_loop = distinct_points(points, smoothing, closed)
    chords = np.diff(line)
    turns = np.append(0.0, np.angle(chords[1:] * chords[:-1].conj()))  # at each chord's start
    cuts = {(int(i), int(i)): 0.0 for i in np.flatnonzero(np.abs(turns) > _CUSP)}
    cuts |= _steps(line, turns, wheelbase)
    whole = [Leg(np.arange(len(points)))], closed
    if not cuts:
        return whole

    bounds, legs = np.append(firsts, len(points)), list[Leg]()
    along, heading = np.append(0.0, np.cumsum(np.abs(chords))), 0j
    for before, after in pairwise([(0, 0), *sorted(cuts), (len(line) - 1,) * 2]):
        start, end = before[1], after[0]
        if along[end] - along[start] < smoothing:  # the wander of a pose at standstill
            continue
        leg = Leg(
            np.arange(bounds[start], bounds[end + 1]), cuts.get(before, 0), cuts.get(after, 0)
        )
        if legs and not leg.step_before and (chords[start] * heading.conjugate()).real > 0:
            leg = _joined(legs.pop(), leg)
        legs.append(leg)
        heading = complex(chords[end - 1])
    if len(legs) > _MOST_LEGS:
        raise InputError(f"the path reverses or steps sideways more than {_MOST_LEGS} times")
    if len(legs) < 2 and not any(cuts.values()):
        return (legs, closed) if legs else whole
    if is_loop and len(legs) > 1:
        legs[0] = _joined(legs.pop(), legs[0])
    return (legs, False) if legs else whole


def _joined(first: Leg, second: Leg) -> Leg:
    return Leg(np.append(first.indices, second.indices), first.step_before, second.step_after)


def _steps(line: Points, turns: Array, wheelbase: float) -> dict[tuple[int, int], float]:
    """Find two sharp and opposite corners close together. Return each step's width by its ends.

    A corner may be spread over two points; beside it the path is straight, unlike a chicane.
    """
    corners: list[tuple[int, int]] = []
    for i in np.flatnonzero(np.abs(turns) > _STEP_TURN / 2).tolist():
        if corners and corners[-1][1] == i - 1 and turns[i] * turns[i - 1] > 0:
            corners[-1] = corners[-1][0], i
        else:
            corners.append((i, i))
    steps = {}
    for (start, into), (out, end) in pairwise(corners):
        turn, jump = abs(turns[start : into + 1].sum()), line[end] - line[start]
        if max(into - start, end - out) > 1 or not _STEP_TURN < turn < _CUSP:
            continue
        beside = [turns[start - 1], turns[start : end + 1].sum(), *turns[end + 1 : end + 2]]
        width = abs((jump * np.exp(-1j * np.angle(line[start] - line[start - 1]))).imag)
        short = abs(jump) <= _STEP_LENGTH * wheelbase
        if short and width >= _STEP_WIDTH * wheelbase and np.abs(beside).max() < _STRAIGHT * turn:
            steps[start, end] = float(width)
    return steps
