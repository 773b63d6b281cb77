"""A bag as one stream of messages, whatever its files."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.bags.codec import Codec
from reserve_cert_ros.logs.bags.compression import ZSTD_MAGIC, expand
from reserve_cert_ros.logs.bags.definitions import full_type_name
from reserve_cert_ros.logs.bags.files import METADATA, metadata_warnings, read_file, storage_files
from reserve_cert_ros.logs.bags.message_types import MessageTypes
from reserve_cert_ros.logs.bags.qos import Qos, parse_qos
from reserve_cert_ros.logs.bags.storage import Channel, Contents, Stored, in_time_order
from reserve_cert_ros.text import printable


@dataclass(frozen=True, slots=True)
class Topic:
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
    """An open bag; see `open_bag`. `start` and `end` are None where it has no messages."""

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

    def of_type(self, name: str) -> list[Topic]:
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
        """Like `raw`, decoded. Only the definitions of these topics are ever parsed."""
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
            # CDR starts with a zero byte, so compression shows without the metadata's word.
            if data.startswith(ZSTD_MAGIC):
                try:
                    data = expand(data, "zstd")
                except ValueError as error:
                    raise self._fault(channel, stamp, error) from error
            yield stamp, channel, data

    def _fault(self, channel: Channel, stamp: int, error: Exception) -> InputError:
        return InputError(f"{self.path}: {printable(channel.topic)} at {stamp} ns: {error}")

    def _topic(self, name: str) -> Topic:
        channels = self._channels[name]
        used = [channel for channel in channels if channel.count] or channels
        kinds = list(dict.fromkeys(full_type_name(channel.type) for channel in used))
        if len(kinds) > 1:
            mixed = printable(f"{name} has several types: {', '.join(kinds)}")
            self.warnings.append(f"{self.path}: {mixed}")
        texts = dict.fromkeys(channel.qos for channel in channels)
        offers = dict.fromkeys(offer for text in texts for offer in parse_qos(text))
        return Topic(name, kinds[0], sum(channel.count for channel in channels), tuple(offers))


@contextmanager
def open_bag(path: Path | str, types: MessageTypes | None = None) -> Iterator[Bag]:
    """Open a folder or one storage file. One unreadable file among several is a warning."""
    path = Path(path)
    if path.name == METADATA:
        path = path.parent
    with tempfile.TemporaryDirectory(prefix="reserve-cert-") as scratch:
        files: list[Contents] = []
        faults: list[InputError] = []
        for file in storage_files(path):
            try:
                files.append(read_file(file, Path(scratch)))
            except InputError as error:
                faults.append(error)
        if faults and not any(file.blocks for file in files):
            raise faults[0]
        bag = Bag(path, files, types or MessageTypes())
        bag.warnings += [f"{fault}; the file is left out" for fault in faults]
        bag.warnings += metadata_warnings(path, bag.count)
        yield bag


def _as_list(names: Iterable[str]) -> list[str]:
    """One name would otherwise be taken for its letters, and match nothing."""
    return [names] if isinstance(names, str) else list(names)
