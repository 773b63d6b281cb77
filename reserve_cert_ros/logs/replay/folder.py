"""The output folder: results arrive together, and replace nothing but an earlier replay's."""

import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.report import GENERATOR
from reserve_cert_ros.logs.report.figures import Summary

CYCLES, SUMMARY, REPORT, BAG = "cycles.csv", "summary.json", "report.html", "bag"
FORMAT_VERSION = 1  # of the table and the summary

_HEAD = 400  # bytes that tell whose a file is


def check_folder(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Refuse a folder in which one of these names is taken by anything but a replay's output."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    sources = {path.resolve() for path in inputs}
    for path in (folder / name for name in names):
        if path.resolve() in sources:
            raise InputError(f"{path}: is an input of this replay; choose another --out")
        if path.is_symlink() or (path.exists() and not _is_ours(path)):
            reason = "a bag is never overwritten" if path.name == BAG else "no replay wrote it"
            raise InputError(f"{path}: already exists, and {reason}; choose another --out")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` unless there is an error."""
    new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".replay-", dir=folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from error
    try:
        with scratch:
            yield Path(scratch.name)
            for path in sorted(Path(scratch.name).iterdir()):
                path.replace(folder / path.name)
    finally:
        if new:
            with suppress(OSError):  # it has results
                folder.rmdir()


def write_results(folder: Path, summary: Summary, page: str) -> None:
    """Write the summary, marked as ours, and the page."""
    document = {"generator": GENERATOR, "format_version": FORMAT_VERSION, **summary}
    text = json.dumps(document, indent=2, allow_nan=False)
    (folder / SUMMARY).write_text(f"{text}\n", encoding="utf-8")
    (folder / REPORT).write_text(page, encoding="utf-8")


def _is_ours(path: Path) -> bool:
    if path.name == BAG or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if path.name == CYCLES:
        return head.startswith(b"time,status,") and _is_ours(path.with_name(SUMMARY))
    return f'"{GENERATOR}"'.encode() in head
