"""The compression that rosbag2 applies to files, to MCAP chunks and to single messages."""

import sys
from pathlib import Path

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_BLOCK_BYTES = 2**30  # of one chunk or message, which is held in memory
_COPY_BYTES = 2**20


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
