"""What can be wrong with the odometry and the steering, what is then done, and the remedy."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from reserve_cert_ros.units import DEGREE, TO_SI


@dataclass(frozen=True, eq=False)
class Finding:
    """A hypothesis about a signal: its true value is `scale * value + offset`."""

    text: str  # `{}` stands for the figure that was measured
    scale: float | None = 1.0  # None: the signal is left out
    offset: float = 0.0
    refuses: bool = False  # the true value cannot be recovered, so there is no state
    evidence: int = 3  # windows that must support it before it is adopted
    in_world: bool = False  # the twist is along the map's axes
    reading: str = ""  # how the signal is then read, for a verdict that rests on it


AS_GIVEN = Finding("", evidence=2)

_YAW_RULE = "yaw should be in radians, anticlockwise from the x axis"
YAW_CONVENTIONS = tuple(
    Finding(
        f"the yaw is {what}, as the positions show; it is converted, but {_YAW_RULE}",
        *how,
        reading=f"the yaw read as {what.partition(',')[0]}",
    )
    for what, how in {
        "a compass heading, clockwise from the y axis as in NED": (-1.0, math.pi / 2),
        "mirrored": (-1.0, 0.0),
        "in degrees": (DEGREE, 0.0),
        "a compass heading in degrees": (-DEGREE, math.pi / 2),
    }.items()
)
NO_YAW = Finding(
    "the yaw stays 0 while the car moves in another direction; give the pose its orientation",
    refuses=True,
)
YAW_ACROSS = Finding(
    "the yaw is at right angles to the direction of travel; if it counts from the y axis or the "
    "sensor is turned, set yaw_offset to {:.3f}",
    refuses=True,
)
YAW_OFFSET = Finding(
    "the yaw is {0:.2f} rad left of the direction of travel throughout, as from a turned sensor or "
    "a wrong declination; set yaw_offset to {0:.3f}, or let `reserve-cert fit` find it",
    refuses=True,
    evidence=12,
)
YAW_BIAS = (
    "the yaw is {:.3f} rad left of the direction of travel on average, which counts as a heading "
    "error; unless that is wind or a bank, set yaw_offset to {:.3f}, or let `reserve-cert fit` "
    "find it"
)
WRONG_YAW = Finding(
    f"the yaw is {{:.2f}} rad from the direction of travel; {_YAW_RULE}, "
    "and a turned sensor needs yaw_offset",
    refuses=True,
    evidence=8,
)

_SPEEDS = {unit: TO_SI[unit] for unit in ("km/h", "mph", "knots")}
SPEED_UNITS = tuple(
    Finding(
        f"the speed is in {unit}, as the poses show; it is converted, but should be m/s",
        scale,
        reading=f"the speed read as in {unit}",
    )
    for unit, scale in _SPEEDS.items()
)
NO_SPEED = Finding(
    "the twist is empty: the speed stays 0 while the poses move, so it is taken from them; "
    "twist_topic names another source",
    None,
    evidence=1,
    reading="the speed taken from the poses",
)
WORLD_TWIST = Finding(
    "the twist is in the world frame, as the poses show; it is turned into the car's frame, "
    "where it should be",
    in_world=True,
    reading="the twist read as in the world frame",
)
WORLD_TWIST_UNITS = tuple(
    Finding(
        f"{WORLD_TWIST.text}, and from {unit} into m/s",
        scale,
        in_world=True,
        reading=f"{WORLD_TWIST.reading} and in {unit}",
    )
    for unit, scale in _SPEEDS.items()
)
SPEED_SIGN = Finding(
    "the speed's sign contradicts the poses, so it is taken from them; it should be negative in "
    "reverse, and a sensor that faces backwards needs yaw_offset 3.1416",
    None,
    reading=NO_SPEED.reading,
)
TIME_UNITS = tuple(
    Finding(
        f"the time is in {unit}, as poses and speed show; it should be in seconds, "
        f"or in a table have the header time({short})",
        TO_SI[short],
        refuses=True,
        reading=f"the time read as in {unit}",
    )
    for unit, short in (("milliseconds", "ms"), ("microseconds", "us"), ("nanoseconds", "ns"))
)
FROZEN_POSE = Finding(
    "the pose stands still while the speed says that the car moves; the localisation may have "
    "stopped, or x and y are not in metres",
    refuses=True,
)
CLOCK = Finding(
    "the twist is {:.3g} times as fast as the poses, as when a simulator does not run in real time "
    "and stamps with the wall clock, so the twist is believed; stamp with the simulator's clock, "
    "or else check the scale of the speed",
    reading="the stamps read as a simulator's wall clock",
)
WRONG_SPEED = Finding(
    "the speed is {:.3g} times that of the poses; check the units of speed, position and time, "
    "and that a simulator stamps with its own clock. Nothing here tells a unit from a clock, as a "
    "yaw rate in a bend would; a table's header can name the unit: speed(km/h) or speed(m/s)",
    refuses=True,
    evidence=6,
)

YAW_RATE_CONVENTIONS = tuple(
    Finding(
        f"the yaw rate is {what}, as the poses show; it is converted, "
        "but should be in rad/s, positive to the left",
        scale,
        reading=f"the yaw rate read as {what.partition(',')[0]}",
    )
    for what, scale in {
        "mirrored, as in NED or from a sensor that is upside down": -1.0,
        "in degrees a second": DEGREE,
        "mirrored and in degrees a second": -DEGREE,
    }.items()
)
_FROM_POSES = (
    "so it is taken from them, and there is no disturbance estimate; "
    "imu_topic or twist_topic names another source"
)
NO_YAW_RATE = Finding(f"the yaw rate stays 0 while the poses turn, {_FROM_POSES}", None, evidence=1)
WRONG_YAW_RATE = Finding(
    f"the yaw rate contradicts the poses, {_FROM_POSES}",
    None,
    evidence=10,
    reading="the yaw rate taken from the poses",
)

SLIP_CONVENTIONS = tuple(
    Finding(
        f"the lateral velocity is {what}, as the poses show; it is converted, "
        "but should be in m/s, positive to the left",
        scale,
        reading=f"the lateral velocity read as {what.partition(',')[0]}",
    )
    for what, scale in {
        "mirrored, as in NED": -1.0,
        "in km/h": _SPEEDS["km/h"],
        "in mph": _SPEEDS["mph"],
    }.items()
)
UNTURNED_TWIST = Finding(
    "the twist is in the car's axes already, as the poses show, so yaw_offset turns the yaw alone"
)
WRONG_SLIP = Finding(
    "the lateral velocity contradicts the poses, so it is estimated; "
    "set lateral_velocity to estimated, or yaw_offset if the sensor is turned",
    None,
    evidence=10,
)


class AngleFaults(NamedTuple):
    """What can be wrong with a steering report, or with a command."""

    mirrored: Finding
    scaled: Finding
    hung: Finding


def _angle_faults(name: str, effect: str) -> AngleFaults:
    mirrored = (
        f"is opposite to the turns; {effect}. If it is positive to the right, change the sign of "
        f"{name}_scale; if the poses are NED, set odometry_axes to ned"
    )
    scaled = (
        "is about {:.0f} times what the turns need: a steering-wheel angle (12 to 20), "
        f"degrees (57) or both; {effect}. Set {name}_scale to 1 over the ratio"
    )
    hung = (
        f"hangs: it stays {{:.3g}} while the car's turning needs other angles; {effect}. "
        f"Check its source, {name}_topic and {name}_field"
    )
    texts = (f"the {name} {text}" for text in (mirrored, scaled, hung))
    return AngleFaults(*(Finding(text, None, evidence=8) for text in texts))


STEERING_FAULTS = _angle_faults("steering", "it is not used, so there is no disturbance estimate")
COMMAND_FAULTS = _angle_faults(
    "command", "it is not used, and a guard that steers lets it pass unchanged"
)
