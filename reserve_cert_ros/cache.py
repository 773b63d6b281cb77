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
    """Return what `write_entry` stored under this name, or None if it is missing or damaged."""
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
    return hashlib.sha256(json.dumps([path.name, content], sort_keys=True).encode()).hexdigest()
