"""One MCAP file (https://mcap.dev/spec), whole or cut off.

The libraries give up on a file with no footer, or lose its last chunk; a recording that ended in
a crash is the one that a user most wants to read. Within this module, damage is a ValueError.
"""

import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import IntEnum
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.bags.storage import MAX_BLOCK_BYTES, Channel, Contents, Stored, expand

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, log time
CHUNK_HEAD = struct.Struct("<QQQI")  # first and last log time, expanded size, CRC
INDEX_HEAD = struct.Struct("<HI")  # channel, bytes of entries
INDEX_ENTRY_BYTES = 16

_LOOSE_BLOCK_BYTES = 2**20  # messages outside chunks are read in runs of this size
_DAMAGE = (ValueError, struct.error)


class Opcode(IntEnum):
    """Opcodes. Readers skip those that they do not know; zero is never one."""

    INVALID = 0
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    MESSAGE_INDEX = 7


class _FieldReader:
    """Reads a record's fields in turn."""

    def __init__(self, body: bytes, position: int = 0) -> None:
        self._body = body
        self.position = position

    def integer(self, size: int) -> int:
        """Read an unsigned integer of `size` bytes."""
        return int.from_bytes(self._take(size), "little")

    def text(self) -> str:
        """Read a string."""
        return self._take(self.integer(4)).decode(errors="replace")

    def mapping(self) -> dict[str, str]:
        """Read a map of strings."""
        end = self.integer(4) + self.position
        pairs = []
        while self.position < end:
            pairs.append((self.text(), self.text()))
        return dict(pairs)

    def _take(self, size: int) -> bytes:
        start, self.position = self.position, self.position + size
        if self.position > len(self._body):
            raise ValueError("a record is shorter than its fields")
        return self._body[start : self.position]


def records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the opcode and body of each whole record, with those in chunks in their place."""
    for opcode, start, end in _spans(data):
        if opcode == Opcode.CHUNK:
            inner = _chunk_data(data[start:end], whole=end <= len(data))
            yield from ((op, inner[a:b]) for op, a, b in _spans(inner) if b <= len(inner))
        elif end <= len(data):
            yield opcode, data[start:end]


def _spans(data: bytes) -> Iterator[tuple[int, int, int]]:
    end = 0
    while (start := end + RECORD_HEAD.size) <= len(data):
        opcode, length = RECORD_HEAD.unpack_from(data, end)
        end = start + length
        yield opcode, start, end


def _chunk_data(body: bytes, *, whole: bool) -> bytes:
    fields = _FieldReader(body, CHUNK_HEAD.size)
    method, length = fields.text(), fields.integer(8)
    _, _, size, crc = CHUNK_HEAD.unpack_from(body)
    if size > MAX_BLOCK_BYTES:
        raise ValueError(f"a chunk of {size:,} bytes; the limit is {MAX_BLOCK_BYTES:,}")
    data = expand(body[fields.position : fields.position + length], method, size)
    if whole and (len(data) != size or (crc and zlib.crc32(data) != crc)):
        raise ValueError("a chunk fails its size or checksum")
    return data


def read_mcap(path: Path, label: str) -> Contents:
    """List a file's channels and blocks. `label` names it in messages."""
    with path.open("rb") as stream:
        scan = _Scan(path, label, stream, use_indexes=True)
        if scan.warnings or not scan.defines_every_channel():
            scan = _Scan(path, label, stream, use_indexes=False)
    return scan.contents()


@dataclass(slots=True)
class _McapBlock:
    """A chunk, or a run of messages outside chunks."""

    file: "_Scan"
    offset: int
    length: int
    start: int
    end: int
    channel_ids: frozenset[int]

    def read(self, topics: Collection[str]) -> Iterator[Stored]:
        known = self.file.channels
        wanted = {i: known[i] for i in self.channel_ids if i in known and known[i].topic in topics}
        if not wanted:
            return
        with self.file.path.open("rb") as stream:
            stream.seek(self.offset)
            data = stream.read(self.length)
        messages: list[Stored] = []
        try:
            for opcode, body in records(data):
                if opcode == Opcode.MESSAGE:
                    channel_id, stamp = MESSAGE_HEAD.unpack_from(body)
                    if channel_id in wanted:
                        messages.append((stamp, wanted[channel_id], body[MESSAGE_HEAD.size :]))
        except _DAMAGE as error:
            raise InputError(
                f"{self.file.label}: damaged at byte {self.offset}: {error}"
            ) from error
        del data
        yield from sorted(messages, key=itemgetter(0))


class _Scan:
    """One walk over a file's records.

    With `use_indexes`, a chunk is counted from the message indexes that follow it and is not read,
    so a bag full of images opens quickly. Its channels must then be in the summary.
    """

    def __init__(self, path: Path, label: str, stream: BinaryIO, *, use_indexes: bool) -> None:
        self.path = path
        self.label = label
        self.channels: dict[int, Channel] = {}
        self.warnings: list[str] = []
        self._stream = stream
        self._size = path.stat().st_size
        self._use_indexes = use_indexes
        self._schemas: dict[int, tuple[str, str]] = {0: ("", "")}  # 0 is "no schema"
        self._schema_ids: dict[int, int] = {}
        self._counts: Counter[int] = Counter()
        self._blocks: list[_McapBlock] = []
        self._id_sets: dict[frozenset[int], frozenset[int]] = {}
        self._walk()

    def defines_every_channel(self) -> bool:
        schemas_known = self._schemas.keys() >= set(self._schema_ids.values())
        return schemas_known and self.channels.keys() >= self._counts.keys()

    def contents(self) -> Contents:
        for number, channel in self.channels.items():
            channel.type, channel.definition = self._schemas.get(self._schema_ids[number], ("", ""))
            channel.count = self._counts[number]
        if lost := sum(n for number, n in self._counts.items() if number not in self.channels):
            self.warnings.append(f"{self.label}: {lost} messages have no topic and are left out")
        return Contents("mcap", list(self.channels.values()), list(self._blocks), self.warnings)

    def _walk(self) -> None:
        offset = len(MAGIC)
        while (head := self._head(offset)) and head[0] != Opcode.INVALID:
            opcode, length = head
            if opcode == Opcode.FOOTER:
                return
            try:
                self._visit(opcode, offset, min(length, self._size - offset))
            except _DAMAGE as error:
                if offset + length <= self._size:
                    self.warnings.append(f"{self.label}: skipped damage at byte {offset}: {error}")
            offset += length
        self.warnings.append(
            f"{self.label}: cut off or still being written; "
            f"its readable part has {self._counts.total()} messages"
        )

    def _visit(self, opcode: int, offset: int, length: int) -> None:
        if opcode not in (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK):
            return
        if length > MAX_BLOCK_BYTES:
            raise ValueError(f"a record of {length:,} bytes; the limit is {MAX_BLOCK_BYTES:,}")
        if (
            opcode == Opcode.CHUNK
            and self._use_indexes
            and (counts := self._indexed(offset + length))
        ):
            head = self._read(offset + RECORD_HEAD.size, CHUNK_HEAD.size)
            stamps = list(CHUNK_HEAD.unpack(head)[:2])
        else:
            counts, stamps = self._read_records(offset, length)
        if counts:
            self._counts.update(counts)
            block = _McapBlock(self, offset, length, min(stamps), max(stamps), frozenset(counts))
            self._keep(block, loose=opcode == Opcode.MESSAGE)

    def _indexed(self, offset: int) -> Counter[int]:
        counts: Counter[int] = Counter()
        while (head := self._head(offset)) and head[0] == Opcode.MESSAGE_INDEX:
            number, size = INDEX_HEAD.unpack(self._read(offset + RECORD_HEAD.size, INDEX_HEAD.size))
            counts[number] += size // INDEX_ENTRY_BYTES
            offset += head[1]
        return +counts

    def _read_records(self, offset: int, length: int) -> tuple[Counter[int], list[int]]:
        counts: Counter[int] = Counter()
        stamps: list[int] = []
        for opcode, body in records(self._read(offset, length)):
            if opcode == Opcode.MESSAGE:
                number, stamp = MESSAGE_HEAD.unpack_from(body)
                counts[number] += 1
                stamps.append(stamp)
            elif opcode == Opcode.SCHEMA:
                self._add_schema(_FieldReader(body))
            elif opcode == Opcode.CHANNEL:
                self._add_channel(_FieldReader(body))
        return counts, stamps

    def _add_schema(self, fields: _FieldReader) -> None:
        number, name = fields.integer(2), fields.text()
        encoding, text = fields.text(), fields.text()
        self._schemas[number] = (name, text if encoding in ("ros2msg", "ros2idl") else "")

    def _add_channel(self, fields: _FieldReader) -> None:
        number, schema_id = fields.integer(2), fields.integer(2)
        topic, serialization = fields.text(), fields.text()
        qos = fields.mapping().get("offered_qos_profiles", "")
        self._schema_ids[number] = schema_id
        self.channels[number] = Channel(topic, "", serialization, qos)

    def _keep(self, block: _McapBlock, *, loose: bool) -> None:
        last = self._blocks[-1] if self._blocks else None
        adjacent = last is not None and last.offset + last.length == block.offset
        if loose and last and adjacent and last.length < _LOOSE_BLOCK_BYTES:
            last.length += block.length
            last.start, last.end = min(last.start, block.start), max(last.end, block.end)
            last.channel_ids |= block.channel_ids
        else:
            # A recorder that flushes often leaves many chunks, mostly with the same channels.
            block.channel_ids = self._id_sets.setdefault(block.channel_ids, block.channel_ids)
            self._blocks.append(block)

    def _head(self, offset: int) -> tuple[int, int] | None:
        """Return the opcode and whole length of the record at an offset, if one starts there."""
        if offset + RECORD_HEAD.size > self._size:
            return None
        opcode, length = RECORD_HEAD.unpack(self._read(offset, RECORD_HEAD.size))
        return opcode, RECORD_HEAD.size + length

    def _read(self, offset: int, length: int) -> bytes:
        self._stream.seek(offset)
        return self._stream.read(length)
