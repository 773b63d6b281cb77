"""The per-user cache folder. Every entry can be rebuilt, so no failure here is an error."""

import contextlib
import hashlib
import json
import os
import tempfile
from pathlib import Path
from typing import Any


def cache_dir() -> Path:
    """Return `$RESERVE_CERT_CACHE`, or `reserve_cert_ros` in the user's cache folder."""
    if chosen := os.environ.get("RESERVE_CERT_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base, "reserve_cert_ros")


def read_entry(path: Path) -> Any:
    """Return what `write_entry` stored; None if it is missing, damaged or from other sources."""
    try:
        entry = json.loads(path.read_bytes())
        return entry["content"] if entry["digest"] == _digest(path, entry["content"]) else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None


def write_entry(path: Path, content: Any) -> None:
    """Store JSON content with its digest, atomically, if the folder can be written."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, suffix=".tmp", delete=False) as file:
            json.dump({"digest": _digest(path, content), "content": content}, file)
        Path(file.name).replace(path)


def _digest(path: Path, content: Any) -> str:
    parts = [path.name, _MADE_BY[path.parent.name], content]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _sources(*patterns: str) -> str:
    files = sorted(file for pattern in patterns for file in Path(__file__).parent.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


# Each folder of the cache, and the code that fills it. It is read at import, as that code is: a
# process that outlives an edit must not sign its results with the new sources.
_MADE_BY = {
    "kernels": _sources(
        "certify/kernel/**/*.py", "arrays.py", "model/vehicle.py", "reserve/varying.py"
    ),
    "gains": _sources("model/*.py"),
    "terminal": _sources("reserve/*.py", "model/*.py", "highs.py"),
}
