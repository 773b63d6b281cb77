"""What a replay writes: `cycles.csv`, `summary.json`, `report.html` and optionally a bag.

The files appear together or not at all, and replace nothing but an earlier replay's.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import TextIO, get_type_hints

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import BagWriter, Qos
from reserve_cert_ros.io.tables import safe_cell
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.messages import inputs, outputs, topics
from reserve_cert_ros.monitor.result import CycleResult
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.offline.analysis.series import COLUMNS, Cycle
from reserve_cert_ros.offline.analysis.summary import Summary
from reserve_cert_ros.offline.logs import CycleInput
from reserve_cert_ros.offline.report import GENERATOR

CYCLES, SUMMARY, REPORT, BAG = "cycles.csv", "summary.json", "report.html", "bag"
FORMAT_VERSION = 1  # of the table and the summary

_HEAD = 400  # bytes that show whether a replay wrote a file
_TABLE_HEADS = (b"time,status,", b"distance,x,y,curvature,speed_limit,")


def check_folder(
    folder: Path, names: Iterable[str], inputs: Iterable[Path], generator: str = GENERATOR
) -> None:
    """Refuse a folder in which one of these names is taken by anything but our own output."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    verb = generator.rpartition(" ")[2]
    sources = {path.resolve() for path in inputs}
    for path in (folder / name for name in names):
        if path.resolve() in sources:
            raise InputError(f"{path}: is an input of this {verb}; choose another --out")
        if path.is_symlink() or (path.exists() and not _is_ours(path, generator)):
            reason = "a bag is never overwritten" if path.name == BAG else f"no {verb} wrote it"
            raise InputError(f"{path}: already exists, and {reason}; choose another --out")


def write_results(folder: Path, summary: Summary, page: str, generator: str = GENERATOR) -> None:
    """Write the summary, marked as ours, and the page."""
    document = {"generator": generator, "format_version": FORMAT_VERSION, **summary}
    text = json.dumps(document, indent=2, allow_nan=False)
    (folder / SUMMARY).write_text(f"{text}\n", encoding="utf-8")
    (folder / REPORT).write_text(page, encoding="utf-8")


def _is_ours(path: Path, generator: str) -> bool:
    if path.name == BAG or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if path.suffix == ".csv":
        return head.startswith(_TABLE_HEADS) and _is_ours(path.with_name(SUMMARY), generator)
    return f'"{generator}"'.encode() in head


class CycleTable:
    """Writes numbers at full precision, and leaves a cell empty where there is no claim."""

    def __init__(self, stream: TextIO, model: Model) -> None:
        self._write = stream.write
        names = [name for name, column in COLUMNS.items() if column.written]
        self._values = itemgetter(*map(Cycle._fields.index, names))
        types = get_type_hints(Cycle)
        formats: dict[object, Callable[..., str]] = {
            str: _text,
            Sequence[float]: _cells,
            Level: attrgetter("word"),
        }
        self._formats = [
            (index, _seconds if name == "time" else formats[types[name]])
            for index, name in enumerate(names)
            if types[name] is not float
        ]
        self._write(",".join(map(_text, _headers(names, model))) + "\n")

    def add(self, cycle: Cycle) -> None:
        """Write one row."""
        values = list(self._values(cycle))
        for index, as_text in self._formats:
            values[index] = as_text(values[index])
        self._write(_cells(values) + "\n")


def _headers(names: list[str], model: Model) -> list[str]:
    """Return unique headers, with one for each state and each input.

    A state that is named like a column up to `cause` gets a prefix. A later column gets one itself.
    """
    split = names.index("cause") + 1
    groups = {"repaired": [f"repaired_{name}" for name in model.input_names]}
    taken = {
        header for name in names[:split] if name != "state" for header in groups.get(name, [name])
    }
    groups["state"] = [f"state_{name}" if name in taken else name for name in model.state_names]
    groups |= {name: [f"outlook_{name}"] for name in names[split:] if name in groups["state"]}
    return [header for name in names for header in groups.get(name, [name])]


def _cells(values: Iterable[object]) -> str:
    # NaN is unequal to itself. `csv.writer` would take twice as long over these numbers.
    return ",".join([str(value) if value == value else "" for value in values])


@lru_cache(maxsize=256)
def _text(text: str) -> str:
    cell = safe_cell(text)
    return '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell


def _seconds(stamp: int) -> str:
    """Return nanoseconds as exact decimal seconds, which a float would round."""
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
        if row.state.road:
            self._write(topics.ROAD, inputs.road_fields(row.state.road))
        self._write(*inputs.state_message(row.state, model))
        self._write(topics.OUTLOOK, outputs.outlook_fields(result))
        self._write(topics.RESERVE, outputs.reserve_fields(result))
        self._write(topics.DEPLETION, outputs.depletion_fields(result))
        self._write(topics.REPAIR, outputs.repair_fields(result))
        if conditions := outputs.conditions_fields(result):
            self._write(topics.CONDITIONS, conditions)
        if result.guard:
            self._write(topics.GUARD, outputs.guard_fields(result))
        if result.speed_limit:
            self._write(topics.SPEED_LIMIT, outputs.speed_limit_fields(result))

    def _write(self, topic: topics.Topic, fields: outputs.Fields) -> None:
        if topic not in self._declared:
            self._declared.add(topic)
            self._bag.add_topic(topic.under(), topic.type, [Qos(latched=topic.latched)])
        self._bag.write(topic.under(), self._time, fields)
