"""What a replay writes: `cycles.csv`, `summary.json`, `report.html` and optionally a bag.

The files appear together or not at all, and replace nothing but an earlier replay's.
"""

import json
import math
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TextIO, cast

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import BagWriter, Qos
from reserve_cert_ros.io.tables import safe_cell
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.messages import inputs, outputs, topics
from reserve_cert_ros.monitor.result import CycleResult, ReserveStatus
from reserve_cert_ros.monitor.samples import SourceStatus, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.logs import CycleInput
from reserve_cert_ros.offline.report.page import GENERATOR
from reserve_cert_ros.offline.report.series import CyclePoint
from reserve_cert_ros.offline.report.summary import Summary
from reserve_cert_ros.reserve.varying import LEFT

CYCLES, SUMMARY, REPORT, BAG = "cycles.csv", "summary.json", "report.html", "bag"
FORMAT_VERSION = 1  # of the table and the summary

_HEAD = 400  # bytes that tell whose a file is

_COLUMNS = (
    *("model_speed", "reserve_lower", "reserve_upper", "depletion_lower", "depletion_upper"),
    *("disturbance_scale", "out_of_set", "binding_limit", "binding_step"),
    *("speed", "x", "y", "guard_status", "guard_input", "guard_lower", "guard_upper"),
)
_OUTLOOK_COLUMNS = (
    *("reserve_force", "time_to_react", "level", "lateral_force", "yaw_moment"),
    *("steering_angle", "curvature", "level_cause"),
)
_NAN = math.nan


def check_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse a folder in which one of these names is taken by anything but a replay's output."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    sources = {path.resolve() for path in inputs}
    for path in (folder / name for name in names):
        if path.resolve() in sources:
            raise InputError(f"{path}: is an input of this replay; choose another --out")
        if path.is_symlink() or (path.exists() and not _is_ours(path)):
            reason = "a bag is never overwritten" if path.name == BAG else "no replay wrote it"
            raise InputError(f"{path}: already exists, and {reason}; choose another --out")


def write_results(folder: Path, summary: Summary, page: str) -> None:
    """Write the summary, marked as ours, and the page."""
    document = {"generator": GENERATOR, "format_version": FORMAT_VERSION, **summary}
    text = json.dumps(document, indent=2, allow_nan=False)
    (folder / SUMMARY).write_text(f"{text}\n", encoding="utf-8")
    (folder / REPORT).write_text(page, encoding="utf-8")


def _is_ours(path: Path) -> bool:
    if path.name == BAG or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if path.name == CYCLES:
        return head.startswith(b"time,status,") and _is_ours(path.with_name(SUMMARY))
    return f'"{GENERATOR}"'.encode() in head


def point_of(result: CycleResult, sample: StateSample) -> CyclePoint:
    """Read from the certificate, once, what both the table and the page show."""
    model, certificate = result.model, result.certificate
    depletion = (certificate and certificate.depletion_bounds) or (_NAN, _NAN)
    lower = upper = _NAN
    if certificate and result.status is not ReserveStatus.INFEASIBLE:
        upper = certificate.upper
        lower = certificate.lower if result.status is ReserveStatus.CERTIFIED else _NAN
    limit, step = certificate.binding if certificate else ("", 0)
    in_set = certificate.in_set if certificate else None
    outlook, w, steering = result.outlook, result.disturbance, sample.known_steering
    force = moment = left = right = speed = _NAN
    if model.bicycle and w is not None:
        force = w.item(0) * model.bicycle.disturbance_force
        moment = w.item(1) * model.bicycle.disturbance_moment
    if certificate and outlook.reaction:
        left, right = certificate.lp_road.reshape(4, -1)[LEFT:, 0].tolist()
    if model.grid and sample.status is not SourceStatus.INVALID:
        speed = model.grid.default if sample.speed is None else sample.speed
    return CyclePoint(
        stamp=sample.stamp,
        status=result.status.word,
        cause=result.cause or (result.why_no_depletion if in_set is False else ""),
        lower=lower,
        upper=upper,
        depletion_lower=depletion[0],
        depletion_upper=depletion[1],
        disturbance=_NAN if w is None else model.disturbance.gauge(w),
        in_set=in_set,
        limit=limit,
        step=step,
        state=_state(sample, model),
        speed=speed,
        position=sample.pose[:2] if sample.pose else None,
        level=outlook.level,
        reason=outlook.cause if outlook.level >= Level.WARNING else "",
        manual=outlook.manual,
        reaction=outlook.reaction.time if outlook.reaction else _NAN,
        force=force,
        moment=moment,
        steering=_NAN if steering is None else steering,
        edges=(left, right),
        guarded=result.guard is not None and result.guard.status.steers,
    )


class CycleTable:
    """Writes numbers at full precision, and leaves a cell empty where there is no claim."""

    def __init__(self, stream: TextIO, model: Model) -> None:
        self._write = stream.write
        self._no_input = [_NAN] * len(model.input_names)
        ours = [*_COLUMNS, *(f"repaired_{name}" for name in model.input_names), "cause"]
        taken = {"time", "status", *ours}
        states = [f"state_{name}" if name in taken else name for name in model.state_names]
        # A plant's own state keeps its column, even if it has the name of one of these.
        ours += [f"outlook_{name}" if name in states else name for name in _OUTLOOK_COLUMNS]
        self._write(",".join(map(_text, ["time", "status", *states, *ours])) + "\n")

    def add(self, result: CycleResult, point: CyclePoint) -> None:
        """Write one row."""
        certificate, guard = result.certificate, result.guard
        model, outlook = result.model, result.outlook
        repaired = certificate.input if certificate else None
        cells = [
            _seconds(point.stamp),
            point.status,
            *point.state,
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
            outlook.reserve_force if model.bicycle and point.lower == point.lower else _NAN,
            point.reaction,
            point.level.word,
            point.force,
            point.moment,
            point.steering,
            certificate.curvature.item(0) if certificate and model.bicycle else _NAN,
            _text(point.reason),
        ]
        # NaN is unequal to itself. `csv.writer` would take twice as long over these numbers.
        self._write(",".join([str(cell) if cell == cell else "" for cell in cells]) + "\n")


@lru_cache(maxsize=256)
def _text(text: str) -> str:
    cell = safe_cell(text)
    return '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell


def _state(sample: StateSample, model: Model) -> list[float]:
    if sample.status is SourceStatus.OK and len(sample.state) == len(model.state_names):
        return cast("list[float]", sample.state.tolist())
    return [_NAN] * len(model.state_names)


def _seconds(stamp: int) -> str:
    """Spell nanoseconds exactly, as a float could not."""
    whole, part = divmod(abs(stamp), 10**9)
    return f"{'-' * (stamp < 0)}{whole}.{f'{part:09}'.rstrip('0') or 0}"


class CycleBag:
    """The bag that a live certifier would have left. Its time follows the stamps, never back."""

    def __init__(self, bag: BagWriter) -> None:
        self._bag = bag
        self._declared: set[topics.Topic] = set()
        self._announced: object = None
        self._time = self._shift = 0

    def add(self, settings: MonitorSettings, row: CycleInput, result: CycleResult) -> None:
        """Write one cycle, after the settings if they are new."""
        model, stamp = result.model, row.state.stamp
        if stamp + self._shift < self._time:
            self._shift = self._time + round(model.sample_time * 1e9) - stamp
        self._time = stamp + self._shift
        if self._announced is not settings:
            self._announced = settings
            self._write(topics.SETTINGS, outputs.settings_fields(model, settings, stamp))
        for estimate in row.estimates:
            self._write(topics.DISTURBANCE, inputs.disturbance_fields(estimate, model))
        if row.command and (result.guard or model.vehicle):
            self._write(topics.COMMAND, inputs.command_fields(row.command))
        self._write(*inputs.state_message(row.state, model))
        self._write(topics.OUTLOOK, outputs.outlook_fields(result))
        self._write(topics.RESERVE, outputs.reserve_fields(result))
        self._write(topics.DEPLETION, outputs.depletion_fields(result))
        self._write(topics.REPAIR, outputs.repair_fields(result))
        if result.guard:
            self._write(topics.GUARD, outputs.guard_fields(result))

    def _write(self, topic: topics.Topic, fields: outputs.Fields) -> None:
        if topic not in self._declared:
            self._declared.add(topic)
            self._bag.add_topic(topic.under(), topic.type, [Qos(latched=topic.latched)])
        self._bag.write(topic.under(), self._time, fields)
