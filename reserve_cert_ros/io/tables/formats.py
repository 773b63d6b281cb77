"""Every file format as lines of delimited text, so that one reader serves them all.

The first bytes tell the format; the file's name does not matter.
"""

import gzip
import io
import itertools
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, TextIO

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.text import as_text, open_bytes

MAX_LINE_LENGTH = 1_000_000
UNSTORED = "#UNSTORED!"  # the cell of a formula whose value the workbook does not hold
_GZIP, _ZIP, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
_BLOCK = 1 << 20  # bytes
_BATCH = 4096  # rows of a parquet file in memory
_DECIMALS = {"s": 0, "ms": 3, "us": 6, "ns": 9}


@contextmanager
def open_sheets(path: Path, is_wanted: Callable[[str], bool]) -> Iterator[dict[str, Iterator[str]]]:
    """Give the lines of each sheet, by name. A compressed file that is cut raises `EOFError`.

    A parquet column whose header is not wanted is left empty, whatever its type.
    """
    with open_bytes(path) as raw:
        start = raw.peek(4)
        if start.startswith(_ZIP):
            yield _workbook(path, raw)
        elif start.startswith(_PARQUET):
            yield {"": _as_lines(path, "parquet", _parquet_rows(raw, is_wanted))}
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
        sheets, formulas = (
            openpyxl.load_workbook(raw, read_only=True, data_only=values).worksheets
            for values in (True, False)
        )
        for sheet in (*sheets, *formulas):
            sheet.reset_dimensions()  # some writers understate them, and rows would be lost
        if not sheets:
            raise ValueError("it has no sheet of cells")
    return {
        sheet.title: _as_lines(path, "xlsx", _sheet_rows(sheet, written))
        for sheet, written in zip(sheets, formulas, strict=True)
    }


def _sheet_rows(sheet: Any, formulas: Any) -> Iterator[Iterable[Any]]:
    """Yield the stored values. The same sheet's `formulas` are read only to explain a gap."""
    from openpyxl.cell.read_only import EMPTY_CELL

    written = enumerate(formulas.values)
    for number, row in enumerate(sheet.rows):
        values = [cell.value for cell in row]
        # A formula that gave an empty text has the type of a text.
        gaps = [
            index
            for index, cell in enumerate(row)
            if cell.value is None and cell.data_type == "n" and cell is not EMPTY_CELL
        ]
        if gaps:
            cells = next(cells for at, cells in written if at == number)
            for index in gaps:
                values[index] = cells[index] and UNSTORED
        yield values


def _parquet_rows(
    raw: io.BufferedReader, is_wanted: Callable[[str], bool]
) -> Iterator[Iterable[Any]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def values(column: Any) -> Iterable[Any]:
        # As text, a time keeps its nanoseconds.
        if pa.types.is_duration(column.type):
            ticks, decimals = column.cast("int64").to_pylist(), _DECIMALS[column.type.unit]
            return (None if tick is None else f"{tick}e-{decimals}" for tick in ticks)
        return list(
            (column.cast("string") if pa.types.is_temporal(column.type) else column).to_pylist()
        )

    for index, batch in enumerate(pq.ParquetFile(raw).iter_batches(_BATCH)):
        table = pa.Table.from_batches([batch])
        while any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        if index == 0:
            wanted = list(map(is_wanted, table.column_names))
            yield table.column_names
        columns = zip(table, wanted, strict=True)
        yield from zip(
            *(values(c) if used else [None] * len(c) for c, used in columns), strict=True
        )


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
