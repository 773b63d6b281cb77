"""The certifier's topics, relative to its node name."""

from typing import NamedTuple

NODE_NAME = "certifier"


class Topic(NamedTuple):
    """A topic below the node, and the name of its message in this package."""

    name: str
    message: str
    latched: bool = False

    @property
    def type(self) -> str:
        """The message's full type name."""
        return f"reserve_cert_ros/msg/{self.message}"

    def under(self, node: str = f"/{NODE_NAME}") -> str:
        """Return the topic's name for a node; `~` is the node itself."""
        return f"{node}/{self.name}"


STATE = Topic("input/state", "VehicleState")
EXTENDED_STATE = Topic("input/extended_state", "ExtendedState")
FULL_STATE = Topic("input/full_state", "FullState")
DISTURBANCE = Topic("input/disturbance", "DisturbanceEstimate")
COMMAND = Topic("input/command", "SteeringCommand")
ROAD = Topic("input/road", "RoadAhead")
RESERVE = Topic("output/reserve", "Reserve")
DEPLETION = Topic("output/depletion", "DepletionEnvelope")
REPAIR = Topic("output/repair", "RepairedInput")
GUARD = Topic("output/guard", "SteeringGuard")
OUTLOOK = Topic("output/outlook", "Outlook")
CONDITIONS = Topic("output/conditions", "Conditions")
SPEED_LIMIT = Topic("output/speed_limit", "SpeedLimit")
SETTINGS = Topic("output/settings", "MonitorSettings", latched=True)

STATES = (STATE, EXTENDED_STATE, FULL_STATE)  # a source sends one of them
INPUTS = (*STATES, DISTURBANCE, COMMAND, ROAD)
OUTPUTS = (RESERVE, DEPLETION, REPAIR, GUARD, OUTLOOK, CONDITIONS, SPEED_LIMIT, SETTINGS)
