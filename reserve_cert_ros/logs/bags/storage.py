"""What the storage formats have in common, and the merge of their messages into time order."""

import heapq
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol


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
