"""Writing a command's output files so that they appear together or not at all."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reserve_cert_ros.errors import InputError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` unless there is an error."""
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".staged-", dir=folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from error
    try:
        with scratch:
            yield Path(scratch.name)
            for path in sorted(Path(scratch.name).iterdir()):
                path.replace(folder / path.name)
    finally:
        if is_new:
            with suppress(OSError):  # the folder is not empty, so it stays
                folder.rmdir()
