"""Work in batches, and the processes behind `--jobs`."""

import gc
import multiprocessing
import signal
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from typing import TypeVar

_Item = TypeVar("_Item")

# Rows that each stage handles before the next runs. Row by row, the CPU's caches would thrash.
BATCH = 1024
_GC_THRESHOLD = 100_000  # objects; more than all stages hold at once


def batches(items: Iterable[_Item], size: int) -> Iterator[list[_Item]]:
    """Yield lists of `size` items; the last may be shorter."""
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield batch


def prefetched(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the items, but make them a batch at a time."""
    return chain.from_iterable(batches(items, BATCH))


@contextmanager
def infrequent_gc() -> Iterator[None]:
    """Raise the garbage collector's threshold, so that it does not scan each batch."""
    usual = gc.get_threshold()
    gc.set_threshold(_GC_THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def worker_pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    """Yield a pool that an error or Ctrl-C ends at once, with no traceback from each worker."""
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")  # a fork would inherit the solvers' threads
    with ProcessPoolExecutor(jobs, context, _leave_interrupts_to_the_parent) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
