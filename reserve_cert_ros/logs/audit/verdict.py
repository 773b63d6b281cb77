"""What an audit found."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

_MOST_KEPT = 100


class Failure(NamedTuple):
    """One claim that does not hold."""

    node: str
    state_stamp: int
    check: str
    cause: str


@dataclass
class Verdict:
    """Counts by the name of the check, and the first failures."""

    checked: Counter[str] = field(default_factory=Counter)
    failed: Counter[str] = field(default_factory=Counter)
    unchecked: Counter[str] = field(default_factory=Counter)  # by reason
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, node: str, state_stamp: int, check: str, fault: str) -> None:
        """Count one check, which passed if `fault` is empty."""
        self.checked[check] += 1
        if fault:
            self.failed[check] += 1
            self._keep([Failure(node, state_stamp, check, fault)])

    def merge(self, other: "Verdict") -> None:
        """Add the verdict on further cycles."""
        self.checked += other.checked
        self.failed += other.failed
        self.unchecked += other.unchecked
        self._keep(other.failures)

    def _keep(self, failures: list[Failure]) -> None:
        self.failures += failures[: _MOST_KEPT - len(self.failures)]
