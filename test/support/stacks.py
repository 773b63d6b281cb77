"""A vehicle stack's topics for tests: the messages of each preset, and a drive in lock step."""

import math

import numpy as np

from reserve_cert_ros.bridge.messages import ODOMETRY_TYPE
from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.messages.inputs import nanoseconds

GRID = "nav_msgs/msg/OccupancyGrid"

# `python -c LAUNCH FILE name:=value ...` is `ros2 launch`, with no need of ros2cli.
LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
arguments = [tuple(word.split(":=")) for word in sys.argv[2:]]
service = LaunchService()
source = PythonLaunchDescriptionSource(sys.argv[1])
include = IncludeLaunchDescription(source, launch_arguments=arguments)
service.include_launch_description(LaunchDescription([include]))
sys.exit(service.run())
"""


def odometry_fields(sample, frame="map"):
    half = sample.yaw / 2
    pose = {
        "position": {"x": sample.x, "y": sample.y},
        "orientation": {"z": math.sin(half), "w": math.cos(half)},
    }
    twist = {
        "linear": {"x": sample.speed, "y": sample.lateral_velocity},
        "angular": {"z": sample.yaw_rate},
    }
    header = {"stamp": sample.stamp, "frame_id": frame}
    return {"header": header, "pose": {"pose": pose}, "twist": {"twist": twist}}


def path_fields(points, frame="map", name="poses"):
    poses = [{"pose": {"position": {"x": x, "y": y}}} for x, y in points]
    return {"header": {"frame_id": frame}, name: poses}


def corridor_fields(left, right):
    """A grid that is free from `right` of the x axis to `left` of it, for 2 km."""
    y = np.arange(-3.75, 4, 0.5)[:, None].repeat(4000, axis=1)
    origin = {"position": {"x": -20.0, "y": -4.0}, "orientation": {"w": 1.0}}
    info = {"resolution": 0.5, "width": 4000, "height": len(y), "origin": origin}
    cells = np.select([y > left, y < -right], [100, -1]).ravel()
    return {"header": {"frame_id": "map"}, "info": info, "data": cells}


def nested(path, value):
    """`a.b` and 1 as {"a": {"b": 1}}."""
    for name in reversed(path.split(".")):
        value = {name: value}
    return value


def play_in_lock_step(ros, rows):
    """Publish (odometry, steering angle) rows on simulated time, each once the last is judged.

    Return the bridge's states and estimates and the certifier's reserves, by the rows' stamps.
    """
    heard = [
        ros.listen(topic.under(), topic.type)
        for topic in (topics.STATE, topics.DISTURBANCE, topics.RESERVE)
    ]
    reserves = heard[-1]
    clock = ros.publisher("/clock", "rosgraph_msgs/msg/Clock")
    steering = ros.publisher("/steering_angle", "std_msgs/msg/Float64")
    odometry = ros.publisher("/odom", ODOMETRY_TYPE)

    def send(sample, angle, stamp):
        clock({"clock": stamp})
        steering({"data": angle})
        fields = odometry_fields(sample)
        fields["header"]["stamp"] = stamp
        odometry(fields)

    # Until every link is up, the first row stands in the past, creeping towards its own time.
    early = iter(range(rows[0][0].stamp - 200 * 10**9, rows[0][0].stamp, 50_000_000))
    ros.wait(
        lambda: heard[0] and any(r.status not in (r.WAITING, r.CLOCK_MISMATCH) for r in reserves),
        "a state to pass through both nodes",
        each=lambda: send(*rows[0], next(early)),
    )
    clock({"clock": rows[0][0].stamp})
    ros.wait(lambda: nanoseconds(reserves[-1].header.stamp) == rows[0][0].stamp, "the clock")
    for sample, angle in rows:
        seen = len(reserves)
        send(sample, angle, sample.stamp)
        ros.wait(
            lambda: any(nanoseconds(r.state_stamp) == sample.stamp for r in reserves[seen:]),  # noqa: B023
            f"the reserve at {sample.stamp}",
        )
    ros.wait(lambda: nanoseconds(heard[0][-1].header.stamp) == rows[-1][0].stamp, "the last state")
    states, estimates = ({nanoseconds(m.header.stamp): m for m in some} for some in heard[:2])
    return states, estimates, {nanoseconds(r.state_stamp): r for r in reserves}


class LiveStack:
    """Publishes a car in real time, in a preset's types, on the x axis unless it `turns`."""

    def __init__(self, ros, settings, namespace="", profile=10):
        def publisher(signal):
            topic, kind = settings.source(signal)
            name = topic if topic.startswith("/") else f"{namespace}/{topic}"
            return ros.publisher(name, kind, profile) if topic else lambda _: None

        self._ros, self._settings = ros, settings
        self._x, self._last, self.turns = 0.0, None, False
        self.send_odometry, self._steering, self._command = map(
            publisher, ("odometry", "steering", "command")
        )
        self.reserves = ros.listen(
            topics.RESERVE.under(f"{namespace}/certifier"), topics.RESERVE.type
        )
        self.sample, self.angle, self.report, self.extra = None, 0.0, 0.0, {}
        self.also = lambda: None

    def until(self, condition, what):
        return self._ros.wait(condition, what, each=self.publish, every=0.02)

    def until_status(self, word):
        """Drive until a new reserve has this status, and return it."""
        self.reserves.clear()
        return self.until(
            lambda: next((r for r in self.reserves if r.status == getattr(r, word)), None), word
        )

    def publish(self):
        settings = self._settings
        self.also()
        self._steering(nested(settings.steering_field, self.report))
        fields = nested(settings.command_field, self.angle / settings.command_scale)
        for key, value in self.extra.items():
            fields[key] = fields[key] | value if key in fields else value
        self._command(fields)
        self.sample.stamp = self._ros.probe.get_clock().now().nanoseconds
        # The pose must move as the twist says. The path's end is minutes away.
        elapsed = (self.sample.stamp - (self._last or self.sample.stamp)) / 1e9
        heading = self.sample.yaw if self.turns else 0.0
        self._x += self.sample.speed * elapsed * math.cos(heading)
        if self.turns:
            self.sample.y += self.sample.speed * elapsed * math.sin(heading)
            self.sample.yaw += self.sample.yaw_rate * elapsed
        self._last, self.sample.x = self.sample.stamp, self._x
        self.send_odometry(odometry_fields(self.sample))
