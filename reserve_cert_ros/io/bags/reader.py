"""A bag as one stream of messages. Its storage files say what it holds, never metadata.yaml."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags import mcap, sqlite
from reserve_cert_ros.io.bags.mcap import read_mcap
from reserve_cert_ros.io.bags.message_types import Codec, MessageTypes, full_type_name
from reserve_cert_ros.io.bags.storage import (
    ZSTD_MAGIC,
    Channel,
    Contents,
    Qos,
    Stored,
    expand,
    expand_file,
    in_time_order,
    parse_qos,
)
from reserve_cert_ros.text import printable

METADATA = "metadata.yaml"
_SUFFIXES = (".mcap", ".db3", ".zstd", ".zst")
_ROS1_MAGIC = b"#ROSBAG"
_MAGICS = (mcap.MAGIC, sqlite.MAGIC, ZSTD_MAGIC, _ROS1_MAGIC)
_MAX_METADATA_BYTES = 2**22


@dataclass(frozen=True, slots=True)
class RecordedTopic:
    """A recorded topic. `qos` has one entry a distinct offer, and none where it is not recorded."""

    name: str
    type: str
    count: int
    qos: tuple[Qos, ...]

    @property
    def latched(self) -> bool:
        """Whether a publisher kept its messages for late subscribers."""
        return any(offer.latched for offer in self.qos)


class RawMessage(NamedTuple):
    """A message as CDR, with the time at which it was recorded."""

    topic: str
    stamp: int
    data: bytes


class Message(NamedTuple):
    """A decoded message, with the time at which it was recorded."""

    topic: str
    stamp: int
    value: Any


class Bag:
    """An open bag; show the user its `warnings`. With no messages, `start` and `end` are None."""

    def __init__(self, path: Path, files: Sequence[Contents], types: MessageTypes) -> None:
        self.path = path
        self.storage = ", ".join(sorted({file.storage for file in files}))
        self.warnings = [warning for file in files for warning in file.warnings]
        self._types = types
        self._blocks = [block for file in files for block in file.blocks]
        self._channels: dict[str, list[Channel]] = {}
        for file in files:
            for channel in file.channels:
                self._channels.setdefault(channel.topic, []).append(channel)
        self.topics = {name: self._topic(name) for name in sorted(self._channels)}
        self.count = sum(topic.count for topic in self.topics.values())
        self.start = min((block.start for block in self._blocks), default=None)
        self.end = max((block.end for block in self._blocks), default=None)

    def of_type(self, name: str) -> list[RecordedTopic]:
        """Return the topics of a type that have messages."""
        return [t for t in self.topics.values() if t.type == full_type_name(name) and t.count]

    def require(self, names: Iterable[str]) -> None:
        """Refuse a bag in which one of these topics is absent or empty."""
        lacking = [n for n in _as_list(names) if n not in self.topics or not self.topics[n].count]
        if lacking:
            raise self.missing(f"no messages on {', '.join(lacking)}")

    def missing(self, cause: str) -> InputError:
        """Return an error that gives the cause and lists the topics that the bag has."""
        lines = [f"{t.name} ({t.type}, {t.count} messages)" for t in self.topics.values()]
        listing = "".join(f"\n  {printable(line)}" for line in lines) or " no topics"
        notes = "".join(f"\n{warning}" for warning in self.warnings)
        return InputError(f"{self.path}: {cause}; the bag has{':' * bool(lines)}{listing}{notes}")

    def raw(self, names: Iterable[str] | None = None) -> Iterator[RawMessage]:
        """Yield the messages on these topics, or on all, in time order. Absent topics give none."""
        for stamp, channel, data in self._stored(names):
            yield RawMessage(channel.topic, stamp, data)

    def messages(self, names: Iterable[str] | None = None) -> Iterator[Message]:
        """Like `raw`, decoded: fields and constants as attributes, numeric arrays read-only.

        A definition in the bag wins over `MessageTypes`. Only those of these topics are parsed.
        """
        codecs: dict[Channel, Codec] = {}
        for stamp, channel, data in self._stored(names):
            try:
                if channel not in codecs:
                    codecs[channel] = self._codec(channel)
                value = codecs[channel].decode(data)
            except InputError as error:
                raise self._fault(channel, stamp, error) from error
            yield Message(channel.topic, stamp, value)

    def _codec(self, channel: Channel) -> Codec:
        if channel.serialization != "cdr":
            raise InputError(f"serialised as {channel.serialization!r}; only cdr can be read")
        return self._types.codec(channel.type, channel.definition)

    def _stored(self, names: Iterable[str] | None) -> Iterator[Stored]:
        chosen = set(self.topics if names is None else _as_list(names))
        for stamp, channel, data in in_time_order(self._blocks, chosen):
            # CDR starts with a zero byte, so compression can be told without the metadata.
            if data.startswith(ZSTD_MAGIC):
                try:
                    data = expand(data, "zstd")
                except ValueError as error:
                    raise self._fault(channel, stamp, error) from error
            yield stamp, channel, data

    def _fault(self, channel: Channel, stamp: int, error: Exception) -> InputError:
        return InputError(f"{self.path}: {printable(channel.topic)} at {stamp} ns: {error}")

    def _topic(self, name: str) -> RecordedTopic:
        channels = self._channels[name]
        used = [channel for channel in channels if channel.count] or channels
        kinds = list(dict.fromkeys(full_type_name(channel.type) for channel in used))
        if len(kinds) > 1:
            mixed = printable(f"{name} has several types: {', '.join(kinds)}")
            self.warnings.append(f"{self.path}: {mixed}")
        texts = dict.fromkeys(channel.qos for channel in channels)
        offers = dict.fromkeys(offer for text in texts for offer in parse_qos(text))
        return RecordedTopic(
            name, kinds[0], sum(channel.count for channel in channels), tuple(offers)
        )


@contextmanager
def open_bag(path: Path | str, types: MessageTypes | None = None) -> Iterator[Bag]:
    """Open a folder or one storage file. One unreadable file among several is a warning."""
    path = Path(path)
    if path.name == METADATA:
        path = path.parent
    with tempfile.TemporaryDirectory(prefix="reserve-cert-") as scratch:
        files: list[Contents] = []
        faults: list[InputError] = []
        for file in _storage_files(path):
            try:
                files.append(_read_file(file, Path(scratch)))
            except InputError as error:
                faults.append(error)
        if faults and not any(file.blocks for file in files):
            raise faults[0]
        bag = Bag(path, files, types or MessageTypes())
        bag.warnings += [f"{fault}; the file is left out" for fault in faults]
        bag.warnings += _metadata_warnings(path, bag.count)
        yield bag


def _as_list(names: Iterable[str]) -> list[str]:
    """Wrap a single name, which would otherwise be iterated letter by letter."""
    return [names] if isinstance(names, str) else list(names)


def is_bag(path: Path | str) -> bool:
    """Return whether a path is for `open_bag`, and not a table."""
    path = Path(path)
    if path.is_dir() or path.name == METADATA or path.suffix.lower() in _SUFFIXES:
        return True
    return path.is_file() and _first_bytes(path).startswith(_MAGICS)


def _storage_files(path: Path) -> list[Path]:
    """Return a bag's files in recorded order: `bag_2` comes before `bag_10`."""
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise InputError(f"{path}: no such file or folder")
    files = _storage_in(path)
    if not files:
        inner = sorted({file.parent.name for end in _SUFFIXES for file in path.glob(f"*/*{end}")})
        hint = f"; name one of the bags inside it: {', '.join(inner)}" if inner else ""
        raise InputError(f"{path}: not a rosbag2: it has no .mcap, .db3 or .zstd file{hint}")
    return sorted(files, key=_natural_key)


def _read_file(path: Path, scratch: Path) -> Contents:
    """Open a file by its content. A compressed one is expanded into `scratch`."""
    label, whole = str(path), True
    if _first_bytes(path).startswith(ZSTD_MAGIC):
        packed, path = path, Path(tempfile.mkdtemp(dir=scratch)) / "expanded"
        try:
            whole = expand_file(packed, path)
        except OSError as error:
            raise InputError(
                f"{label}: cannot be expanded in {scratch.parent}: {error.strerror}; "
                "TMPDIR chooses another folder"
            ) from error
    head = _first_bytes(path)
    if head.startswith(mcap.MAGIC):
        contents = read_mcap(path, label)
    elif head.startswith(sqlite.MAGIC):
        contents = sqlite.read_sqlite(path, label, scratch)
    elif head.startswith(_ROS1_MAGIC):
        raise InputError(f"{label}: a ROS 1 bag; convert it with rosbags-convert")
    elif not whole:
        raise InputError(f"{label}: the compressed file is cut off or damaged")
    else:
        raise InputError(f"{label}: {'neither MCAP nor sqlite3' if head else 'the file is empty'}")
    if not whole:
        contents.warnings.append(f"{label}: the compressed file is cut off or damaged")
    return contents


def _metadata_warnings(folder: Path, count: int) -> list[str]:
    """Say where metadata.yaml promises another count than the files hold: one may be missing."""
    path = folder / METADATA
    if not path.is_file():
        return []
    try:
        with path.open("rb") as stream:
            document = yaml.load(stream.read(_MAX_METADATA_BYTES), yaml.BaseLoader)
        promised = int(document["rosbag2_bagfile_information"]["message_count"])
    except (OSError, yaml.YAMLError, RecursionError, LookupError, TypeError, ValueError):
        return [f"{path}: unreadable, and ignored"]
    if promised == count:
        return []
    return [f"{path}: lists {promised} messages, but the bag's files hold {count}"]


def _storage_in(folder: Path) -> list[Path]:
    files = {
        file
        for file in folder.iterdir()
        # macOS leaves a `._` twin beside each file on a foreign disk.
        if file.suffix.lower() in _SUFFIXES and not file.name.startswith("._")
    }
    # Where `a.db3` stands beside `a.db3.zstd`, they hold the same messages.
    return [file for file in files if file.with_suffix("") not in files and not file.is_dir()]


def _natural_key(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(max(map(len, _MAGICS)))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
