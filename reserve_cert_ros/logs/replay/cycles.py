"""A cycle's report as a point of the series and as a row of `cycles.csv`."""

import math
from functools import lru_cache
from typing import TextIO

from reserve_cert_ros.logs.report import Point
from reserve_cert_ros.logs.tables import safe_cell
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.report import Report, ReserveStatus
from reserve_cert_ros.monitor.samples import SourceStatus, StateSample

_COLUMNS = (
    *("model_speed", "reserve_lower", "reserve_upper", "depletion_lower", "depletion_upper"),
    *("disturbance_scale", "out_of_set", "binding_limit", "binding_step"),
    *("speed", "x", "y", "guard_status", "guard_input", "guard_lower", "guard_upper"),
)
_NAN = math.nan


def point_of(report: Report, sample: StateSample, *, timed: bool) -> Point:
    """Read from the certificate, once, what both the table and the page show."""
    model, certificate, depletion = report.model, report.certificate, report.depletion
    lower = upper = _NAN
    if certificate and report.status is not ReserveStatus.INFEASIBLE:
        upper = certificate.upper
        lower = certificate.lower if report.status is ReserveStatus.CERTIFIED else _NAN
    limit, step = certificate.binding if certificate else ("", 0)
    in_set = certificate.in_set if certificate else None
    state = _state(sample, model)
    speed = _NAN
    if model.grid and sample.status is not SourceStatus.INVALID:
        speed = model.grid.default if sample.speed is None else sample.speed
    return Point(
        stamp=sample.stamp,
        status=report.status.word,
        cause=report.cause or (report.why_no_depletion if in_set is False else ""),
        lower=lower,
        upper=upper,
        depletion_lower=depletion.lower if depletion else _NAN,
        depletion_upper=depletion.upper if depletion else _NAN,
        disturbance=_NAN if (w := report.disturbance) is None else model.disturbance.gauge(w),
        in_set=in_set,
        limit=limit,
        step=step,
        offset=state[0],
        speed=speed,
        position=sample.pose[:2] if sample.pose else None,
        turning=(state[2], state[3]) if model.bicycle and timed else None,
    )


class CycleTable:
    """Writes numbers at full precision, and leaves a cell empty where there is no claim."""

    def __init__(self, stream: TextIO, model: Model) -> None:
        self._write = stream.write
        self._no_input = [_NAN] * len(model.input_names)
        ours = [*_COLUMNS, *(f"repaired_{name}" for name in model.input_names), "cause"]
        taken = {"time", "status", *ours}
        states = [f"state_{name}" if name in taken else name for name in model.state_names]
        self._write(",".join(map(_text, ["time", "status", *states, *ours])) + "\n")

    def add(self, report: Report, sample: StateSample, point: Point) -> None:
        """Write one row."""
        certificate, guard = report.certificate, report.guard
        repaired = certificate.input if certificate else None
        cells = [
            _seconds(point.stamp),
            point.status,
            *_state(sample, report.model),
            certificate.model_speed if certificate else _NAN,
            point.lower,
            point.upper,
            point.depletion_lower,
            point.depletion_upper,
            point.disturbance,
            _NAN if point.in_set is None else int(not point.in_set),
            _text(point.limit),
            point.step if certificate else _NAN,
            point.speed,
            *(point.position or (_NAN, _NAN)),
            *((guard.status.word, guard.steering_angle) if guard else (_NAN, _NAN)),
            *(guard.interval[:2] if guard and guard.interval else (_NAN, _NAN)),
            *(self._no_input if repaired is None else repaired.tolist()),
            _text(point.cause),
        ]
        # NaN is unequal to itself. `csv.writer` would take twice as long over these numbers.
        self._write(",".join([str(cell) if cell == cell else "" for cell in cells]) + "\n")


@lru_cache(maxsize=256)
def _text(text: str) -> str:
    cell = safe_cell(text)
    return '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell


def _state(sample: StateSample, model: Model) -> list[float]:
    if sample.status is SourceStatus.OK and len(sample.state) == len(model.state_names):
        return list(sample.state.tolist())
    return [_NAN] * len(model.state_names)


def _seconds(stamp: int) -> str:
    """Spell nanoseconds exactly, as a float could not."""
    whole, part = divmod(abs(stamp), 10**9)
    return f"{'-' * (stamp < 0)}{whole}.{f'{part:09}'.rstrip('0') or 0}"
