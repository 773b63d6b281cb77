"""The visualizer node's parameters."""

from dataclasses import dataclass

from reserve_cert_ros.monitor.level import Thresholds
from reserve_cert_ros.monitor.messages.topics import NODE_NAME
from reserve_cert_ros.schema import parameter, validate


@dataclass(frozen=True)
class DisplaySettings:
    """Which certifier to watch, and any thresholds that replace its own."""

    certifier: str = parameter(NODE_NAME, "The certifier node's name, relative or absolute.")
    marker_rate: float = parameter(10.0, "Marker arrays a second, at most.", low=0.1, high=50.0)
    warn_reserve: float = parameter(
        -1.0,
        "A certified reserve below this is a warning; -1 is as the certifier judges.",
        read_only=False,
        low=-1.0,
        high=1e9,
    )
    error_reserve: float = parameter(
        -1.0,
        "A certified reserve below this is an error; -1 is as the certifier judges.",
        read_only=False,
        low=-1.0,
        high=1e9,
    )
    debounce: int = parameter(
        0,
        "Bad cycles, with no good second between them, that raise a diagnostic; "
        "0 is at once for the certifier's level, and 3 for the rest.",
        read_only=False,
        low=0,
        high=10**6,
    )

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range."""
        validate(self)

    @property
    def overrides(self) -> bool:
        """Whether the user has asked for another judgement than the certifier's."""
        return max(self.warn_reserve, self.error_reserve) >= 0 or self.debounce > 0

    def thresholds(self, theirs: Thresholds) -> Thresholds:
        """Return the certifier's thresholds, with those that the user has set."""
        ours = {"warn_reserve": self.warn_reserve, "error_reserve": self.error_reserve}
        return theirs._replace(**{name: value for name, value in ours.items() if value >= 0})
