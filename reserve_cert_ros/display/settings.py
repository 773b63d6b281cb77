"""The visualizer node's parameters."""

from dataclasses import dataclass

from reserve_cert_ros.monitor.messages.topics import NODE_NAME
from reserve_cert_ros.schema import parameter, validate


@dataclass(frozen=True)
class DisplaySettings:
    """Which certifier to watch, and which reserve counts as low."""

    certifier: str = parameter(NODE_NAME, "The certifier node's name, relative or absolute.")
    marker_rate: float = parameter(10.0, "Marker arrays a second, at most.", low=0.1, high=50.0)
    warn_reserve: float = parameter(
        2.0, "A certified reserve below this is a warning.", read_only=False, low=0.0, high=1e9
    )
    error_reserve: float = parameter(
        1.0, "A certified reserve below this is an error.", read_only=False, low=0.0, high=1e9
    )
    debounce: int = parameter(
        3,
        "Bad cycles, with no good second between them, that raise a diagnostic.",
        read_only=False,
        low=1,
        high=10**6,
    )

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range."""
        validate(self)
