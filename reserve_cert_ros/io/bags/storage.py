"""What MCAP and sqlite3 storage share: channels, time order, recorded QoS and compression."""

import heapq
import sys
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import lz4.frame
import yaml
from rosbags import interfaces

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_BLOCK_BYTES = 2**30  # of one chunk or message, which is held in memory
_COPY_BYTES = 2**20
_INFINITE = interfaces.QosTime(9223372036, 854775807)  # RMW_DURATION_INFINITE
_MAX_QOS_LENGTH = 2**18


@dataclass(eq=False, slots=True)
class Channel:
    """One topic in one file."""

    topic: str
    type: str
    serialization: str
    qos: str  # YAML, as rosbag2 records it
    definition: str = ""  # .msg or IDL text, where the file embeds it
    count: int = 0


Stored = tuple[int, Channel, bytes]  # the stamp, the channel and the payload


class Block(Protocol):
    """A part of a file that can be read alone."""

    @property
    def start(self) -> int:
        """The earliest stamp."""

    @property
    def end(self) -> int:
        """The latest stamp."""

    def read(self, topics: Collection[str]) -> Iterator[Stored]:
        """Yield the messages on these topics, in time order."""


@dataclass(slots=True)
class Contents:
    """What one file holds. Every block has messages."""

    storage: str
    channels: list[Channel] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def in_time_order(blocks: Iterable[Block], topics: Collection[str]) -> Iterator[Stored]:
    """Merge blocks, opening each only when its time has come. Ties keep the recorded order."""
    # An entry is (next stamp, recorded position, next message or None if not yet open, the rest).
    heap: list[tuple[int, int, Stored | None, Iterator[Stored]]] = []
    waiting = sorted(enumerate(blocks), key=lambda item: item[1].start, reverse=True)
    while heap or waiting:
        while waiting and (not heap or waiting[-1][1].start <= heap[0][0]):
            position, block = waiting.pop()
            heapq.heappush(heap, (block.start, position, None, block.read(topics)))
        _, position, message, rest = heap[0]
        if message is not None:
            yield message
        if (following := next(rest, None)) is None:
            heapq.heappop(heap)
        else:
            heapq.heapreplace(heap, (following[0], position, following, rest))


@dataclass(frozen=True, slots=True)
class Qos:
    """What one publisher offered. `latched` is transient local; a depth of 0 is unknown."""

    reliable: bool = True
    latched: bool = False
    depth: int = 10


def parse_qos(text: str) -> tuple[Qos, ...]:
    """Read recorded profiles, whose policies are numbers up to Iron and words from Jazzy on."""
    try:
        return tuple(
            Qos(
                reliable=profile["reliability"] not in ("2", "best_effort"),
                latched=profile["durability"] in ("1", "transient_local"),
                depth=int(profile["depth"]),
            )
            for profile in yaml.load(text[:_MAX_QOS_LENGTH], yaml.BaseLoader) or ()
        )
    except (yaml.YAMLError, RecursionError, LookupError, TypeError, ValueError):
        return ()


def full_profile(qos: Qos) -> interfaces.Qos:
    """Return the profile to record, with ROS's defaults for the other policies."""
    reliability, durability = interfaces.QosReliability, interfaces.QosDurability
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=max(1, qos.depth),
        reliability=reliability.RELIABLE if qos.reliable else reliability.BEST_EFFORT,
        durability=durability.TRANSIENT_LOCAL if qos.latched else durability.VOLATILE,
        deadline=_INFINITE,
        lifespan=_INFINITE,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_INFINITE,
        avoid_ros_namespace_conventions=False,
    )


def expand(data: bytes, method: str, size: int = MAX_BLOCK_BYTES) -> bytes:
    """Return at most `size` bytes: as many as cut-off data still gives. Damage is a ValueError."""
    try:
        if method == "zstd":
            return zstd.ZstdDecompressor().decompress(data, size)
        if method == "lz4":
            return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data, size))
    except (zstd.ZstdError, RuntimeError) as error:
        raise ValueError(str(error)) from error
    if method:
        raise ValueError(f"unknown compression {method[:20]!r}")
    return data


def expand_file(source: Path, target: Path) -> bool:
    """Decompress as much of a zstd file as is readable, and return whether that was all of it."""
    with zstd.open(source, "rb") as packed, target.open("xb") as plain:
        try:
            while piece := packed.read1(_COPY_BYTES):
                plain.write(piece)
        except (EOFError, zstd.ZstdError):
            return False
    return True
