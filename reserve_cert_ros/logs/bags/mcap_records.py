"""The MCAP records that a rosbag2 needs (https://mcap.dev/spec). Damage is a ValueError.

The libraries give up on a file with no footer, or lose its last chunk; a recording that ended in
a crash is the one that a user most wants to read.
"""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum

from reserve_cert_ros.logs.bags.compression import MAX_BLOCK_BYTES, expand

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, log time
CHUNK_HEAD = struct.Struct("<QQQI")  # first and last log time, expanded size, CRC
INDEX_HEAD = struct.Struct("<HI")  # channel, bytes of entries
INDEX_ENTRY_BYTES = 16


class Op(IntEnum):
    """Opcodes. Readers skip those that they do not know; zero is never one."""

    INVALID = 0
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    MESSAGE_INDEX = 7


class Fields:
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
        if opcode == Op.CHUNK:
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
    fields = Fields(body, CHUNK_HEAD.size)
    method, length = fields.text(), fields.integer(8)
    _, _, size, crc = CHUNK_HEAD.unpack_from(body)
    if size > MAX_BLOCK_BYTES:
        raise ValueError(f"a chunk of {size:,} bytes; the limit is {MAX_BLOCK_BYTES:,}")
    data = expand(body[fields.position : fields.position + length], method, size)
    if whole and (len(data) != size or (crc and zlib.crc32(data) != crc)):
        raise ValueError("a chunk fails its size or checksum")
    return data
