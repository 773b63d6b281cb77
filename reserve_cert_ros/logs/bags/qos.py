"""The part of a publisher's QoS that decides who hears it."""

from dataclasses import dataclass

import yaml
from rosbags import interfaces

_INFINITE = interfaces.QosTime(9223372036, 854775807)  # RMW_DURATION_INFINITE
_MAX_QOS_LENGTH = 2**18


@dataclass(frozen=True, slots=True)
class Qos:
    """What one publisher offered. `latched` is transient local; a depth of 0 is unknown."""

    reliable: bool = True
    latched: bool = False
    depth: int = 10


def parse_qos(text: str) -> tuple[Qos, ...]:
    """Read recorded profiles, whose policies are numbers up to Iron and words from Jazzy on."""
    try:
        return tuple(
            Qos(
                reliable=profile["reliability"] not in ("2", "best_effort"),
                latched=profile["durability"] in ("1", "transient_local"),
                depth=int(profile["depth"]),
            )
            for profile in yaml.load(text[:_MAX_QOS_LENGTH], yaml.BaseLoader) or ()
        )
    except (yaml.YAMLError, RecursionError, LookupError, TypeError, ValueError):
        return ()


def full_profile(qos: Qos) -> interfaces.Qos:
    """Return the profile to record, with ROS's defaults for the other policies."""
    reliability, durability = interfaces.QosReliability, interfaces.QosDurability
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=max(1, qos.depth),
        reliability=reliability.RELIABLE if qos.reliable else reliability.BEST_EFFORT,
        durability=durability.TRANSIENT_LOCAL if qos.latched else durability.VOLATILE,
        deadline=_INFINITE,
        lifespan=_INFINITE,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_INFINITE,
        avoid_ros_namespace_conventions=False,
    )
