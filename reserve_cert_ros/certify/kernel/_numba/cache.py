"""Compiling with numba, and keeping the machine code between runs.

numba's own cache misses a change in a function that another file inlines, and loads whatever it
finds, damaged or not. So it only ever sees a private folder. What it writes there is kept as one
checksummed entry, and is put back only for the same sources and only from the user's own file.
"""

import base64
import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, cast

import llvmlite.binding
import numba

from reserve_cert_ros.cache import cache_dir, read_entry, write_entry
from reserve_cert_ros.certify.kernel._numba.decorators import Function

_WRITABLE_BY_OTHERS = 0o022
_OWNERS: list[object] = []  # machine code lives as long as its dispatcher


def without_dispatch(function: Callable[..., Any], signature: Any) -> Callable[..., Any]:
    """Return the machine code for one signature itself. It checks the type of no argument."""
    dispatcher: Any = entry_point(function, signature)
    _OWNERS.append(dispatcher)
    return cast("Callable[..., Any]", dispatcher.get_overload(signature))


def entry_point(function: Function, signature: Any) -> Function:
    """Return `function` compiled for one signature, from the cache if it is there."""
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory() as scratch:
        _compile_through_cache(dispatcher, signature, Path(scratch))
    if not dispatcher.signatures:  # no temporary folder could be used
        dispatcher = numba.njit(signature, error_model="numpy")(function)
    dispatcher.disable_compile()
    return cast("Function", dispatcher)


def _compile_through_cache(dispatcher: Any, signature: Any, scratch: Path) -> None:
    entry = cache_dir() / "kernels" / f"{dispatcher.__name__}-{_installation()}.json"
    for name, content in _stored_files(entry).items():
        (scratch / name).parent.mkdir(exist_ok=True)
        (scratch / name).write_bytes(base64.b64decode(content))
    shared, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(scratch)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = shared
    dispatcher.compile(signature)
    if dispatcher.stats.cache_misses:
        files = {
            str(file.relative_to(scratch)): base64.b64encode(file.read_bytes()).decode()
            for file in scratch.glob("*/*")
        }
        write_entry(entry, {"files": files})


def _stored_files(entry: Path) -> dict[str, str]:
    try:
        status = entry.stat()
    except OSError:
        return {}
    if status.st_uid != os.getuid() or status.st_mode & _WRITABLE_BY_OTHERS:
        return {}
    stored = read_entry(entry)
    return stored["files"] if stored else {}


@cache
def _installation() -> str:
    parts = (__file__, sys.version, numba.__version__, llvmlite.binding.get_host_cpu_name())
    return hashlib.sha256(repr((parts, numba.config.BOUNDSCHECK)).encode()).hexdigest()[:16]
