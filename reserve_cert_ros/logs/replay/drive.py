"""A log of any kind, as the stream of inputs that the monitor takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from reserve_cert_ros.logs.replay.options import Setup
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample, StateSample


class Row(NamedTuple):
    """One cycle's state, and what else has come since the last."""

    state: StateSample
    estimates: Sequence[DisturbanceSample] = ()
    command: CommandSample | None = None
    setup: Setup | None = None  # if it has changed


@dataclass
class Drive:
    """An open log. `warnings` may grow until the rows are used up."""

    kind: str
    setup: Setup
    rows: Iterator[Row]
    length: int  # about how many rows, for the progress bar
    warnings: list[str] = field(default_factory=list)
    timed: bool = True  # if not, the rows may have nothing to do with each other
