"""Finding and opening a bag's storage files. The files decide, and never metadata.yaml."""

import re
import tempfile
from pathlib import Path

import yaml

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.logs.bags import mcap_records, sqlite_file
from reserve_cert_ros.logs.bags.compression import ZSTD_MAGIC, expand_file
from reserve_cert_ros.logs.bags.mcap_file import read_mcap
from reserve_cert_ros.logs.bags.storage import Contents

METADATA = "metadata.yaml"
_SUFFIXES = (".mcap", ".db3", ".zstd", ".zst")
_ROS1_MAGIC = b"#ROSBAG"
_MAGICS = (mcap_records.MAGIC, sqlite_file.MAGIC, ZSTD_MAGIC, _ROS1_MAGIC)
_MAX_METADATA_BYTES = 2**22


def is_bag(path: Path | str) -> bool:
    """Return whether a path is for `open_bag`, and not a table."""
    path = Path(path)
    if path.is_dir() or path.name == METADATA or path.suffix.lower() in _SUFFIXES:
        return True
    return path.is_file() and _first_bytes(path).startswith(_MAGICS)


def storage_files(path: Path) -> list[Path]:
    """Return a bag's files in recorded order: `bag_2` comes before `bag_10`."""
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise InputError(f"{path}: no such file or folder")
    files = _storage_in(path)
    if not files:
        inner = sorted({file.parent.name for end in _SUFFIXES for file in path.glob(f"*/*{end}")})
        hint = f"; name one of the bags inside it: {', '.join(inner)}" if inner else ""
        raise InputError(f"{path}: not a rosbag2: it has no .mcap, .db3 or .zstd file{hint}")
    return sorted(files, key=_natural_key)


def read_file(path: Path, scratch: Path) -> Contents:
    """Open a file by its content. A compressed one is expanded into `scratch`."""
    label, whole = str(path), True
    if _first_bytes(path).startswith(ZSTD_MAGIC):
        packed, path = path, Path(tempfile.mkdtemp(dir=scratch)) / "expanded"
        try:
            whole = expand_file(packed, path)
        except OSError as error:
            raise InputError(
                f"{label}: cannot be expanded in {scratch.parent}: {error.strerror}; "
                "TMPDIR chooses another folder"
            ) from error
    head = _first_bytes(path)
    if head.startswith(mcap_records.MAGIC):
        contents = read_mcap(path, label)
    elif head.startswith(sqlite_file.MAGIC):
        contents = sqlite_file.read_sqlite(path, label, scratch)
    elif head.startswith(_ROS1_MAGIC):
        raise InputError(f"{label}: a ROS 1 bag; convert it with rosbags-convert")
    elif not whole:
        raise InputError(f"{label}: the compressed file is cut off or damaged")
    else:
        raise InputError(f"{label}: {'neither MCAP nor sqlite3' if head else 'the file is empty'}")
    if not whole:
        contents.warnings.append(f"{label}: the compressed file is cut off or damaged")
    return contents


def metadata_warnings(folder: Path, count: int) -> list[str]:
    """Say where metadata.yaml promises another count than the files hold: one may be missing."""
    path = folder / METADATA
    if not path.is_file():
        return []
    try:
        with path.open("rb") as stream:
            document = yaml.load(stream.read(_MAX_METADATA_BYTES), yaml.BaseLoader)
        promised = int(document["rosbag2_bagfile_information"]["message_count"])
    except (OSError, yaml.YAMLError, RecursionError, LookupError, TypeError, ValueError):
        return [f"{path}: unreadable, and ignored"]
    if promised == count:
        return []
    return [f"{path}: lists {promised} messages, but the bag's files hold {count}"]


def _storage_in(folder: Path) -> list[Path]:
    files = {
        file
        for file in folder.iterdir()
        # macOS leaves a `._` twin beside each file on a foreign disk.
        if file.suffix.lower() in _SUFFIXES and not file.name.startswith("._")
    }
    # Where `a.db3` stands beside `a.db3.zstd`, they hold the same messages.
    return [file for file in files if file.with_suffix("") not in files and not file.is_dir()]


def _natural_key(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(max(map(len, _MAGICS)))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
