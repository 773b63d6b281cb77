"""Every file format as lines of delimited text, so that one reader serves them all.

The first bytes tell the format; the file's name does not matter.
"""

import gzip
import io
import itertools
import re
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, TextIO

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.text import as_text, open_bytes

MAX_LINE_LENGTH = 1_000_000
_GZIP, _ZIP, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
_BLOCK = 1 << 20  # bytes
_BATCH = 4096  # rows of a parquet file in memory


@contextmanager
def open_sheets(path: Path) -> Iterator[dict[str, Iterator[str]]]:
    """Give the lines of each sheet, by name. A compressed file that is cut raises `EOFError`."""
    with open_bytes(path) as raw:
        start = raw.peek(4)
        if start.startswith(_ZIP):
            yield _workbook(path, raw)
        elif start.startswith(_PARQUET):
            yield {"": _as_lines(path, "parquet", _parquet_rows(raw))}
        else:
            yield {"": _text_lines(path, raw)}


def count_lines(path: Path) -> int:
    """Return a text file's number of lines, or 0 for a format that would need decoding."""
    with open_bytes(path) as raw:
        if raw.peek(4).startswith((_GZIP, _ZIP, _PARQUET)):
            return 0
        return sum(block.count(b"\n") for block in iter(lambda: raw.read(_BLOCK), b""))


def _text_lines(path: Path, raw: io.BufferedReader) -> Iterator[str]:
    try:
        with as_text(gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == _GZIP else raw) as stream:
            yield from _checked_lines(path, stream)
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip data: {error}") from error


def _checked_lines(path: Path, stream: TextIO) -> Iterator[str]:
    for number in itertools.count(1):
        line = stream.readline(MAX_LINE_LENGTH + 1)
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"{path}, line {number}: over {MAX_LINE_LENGTH:,} characters long")
        if "\0" in line:
            line = line.rstrip("\0")  # as a loss of power leaves the end of a file
            if "\0" in line or number == 1:
                raise InputError(
                    f"{path}, line {number}: binary data; save the table as CSV, xlsx or parquet"
                )
        if not line:
            return
        yield line


def _workbook(path: Path, raw: io.BufferedReader) -> dict[str, Iterator[str]]:
    with _library(path, "xlsx"), warnings.catch_warnings():
        import openpyxl

        warnings.simplefilter("ignore")  # about styles and charts
        sheets = openpyxl.load_workbook(raw, read_only=True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some writers understate them, and rows would be lost
        if not sheets:
            raise ValueError("it has no sheet of cells")
    return {sheet.title: _as_lines(path, "xlsx", sheet.values) for sheet in sheets}


def _parquet_rows(raw: io.BufferedReader) -> Iterator[Iterable[Any]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    for index, batch in enumerate(pq.ParquetFile(raw).iter_batches(_BATCH)):
        table = pa.Table.from_batches([batch])
        while any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        if index == 0:
            yield table.column_names
        # As text, a timestamp keeps its nanoseconds.
        columns = (c.cast("string") if pa.types.is_timestamp(c.type) else c for c in table)
        yield from zip(*(column.to_pylist() for column in columns), strict=True)


def _as_lines(path: Path, kind: str, rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    width = 0
    with _library(path, kind):
        for row in rows:
            cells = [_as_cell(value) for value in row]
            width = max(width, len(cells))
            yield "\t".join(cells + [""] * (width - len(cells))) + "\n"


def _as_cell(value: object) -> str:
    if isinstance(value, str):
        return re.sub(r'[\x00-\x1f"]', " ", value)
    if isinstance(value, list):
        return " ".join("nan" if item is None else _as_cell(item) for item in value)
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return "" if value is None or isinstance(value, bytes) else str(value)


@contextmanager
def _library(path: Path, kind: str) -> Iterator[None]:
    """Name a missing library, or a damaged file, for which the libraries raise any type."""
    try:
        yield
    except ImportError as error:
        package = (error.name or kind).partition(".")[0]
        raise InputError(
            f"{path}: reading {kind} needs a library: pip install {package}"
        ) from error
    except Exception as error:
        raise InputError(f"{path}: not a readable {kind} file: {error}") from error
