"""A simulated car as a stack publishes it, with its own clock. A message can be corrupted first."""

import math
from typing import Any

import numpy as np

from reserve_cert_ros.bridge.messages import ODOMETRY_TYPE
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.model import Model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.messages.outputs import Fields
from reserve_cert_ros.monitor.samples import SECOND, DisturbanceSample, StateSample
from reserve_cert_ros.nodes.ros.messages import OUTPUT_QOS, message_class, to_message
from reserve_cert_ros.sim.simulator import Simulator

_START = 1_000_000 * SECOND  # leaves room to jump back
_PATH_AROUND = np.arange(-30.0, 130.0, 2.0)  # m from the car
_PATH_STEPS = 8  # between two paths
_FRAME = "map"
_SIGNALS = {
    "clock": ("/clock", "rosgraph_msgs/msg/Clock"),
    "path": (BridgeSettings.path_topic, BridgeSettings.path_type),
    "steering": (BridgeSettings.steering_topic, BridgeSettings.steering_type),
    "command": (BridgeSettings.command_topic, BridgeSettings.command_type),
    "odometry": (BridgeSettings.odometry_topic, ODOMETRY_TYPE),
    "estimate": (topics.DISTURBANCE.under(), topics.DISTURBANCE.type),
    "state": (topics.STATE.under(), topics.STATE.type),
}


class SimulatedStack:
    """The signals `estimate` and `state` go straight to the certifier, the others to the bridge."""

    def __init__(self, node: Any, model: Model, seed: int) -> None:
        """Publish through `node`."""
        self._node, self._model = node, model
        self.car = Simulator(model, seed, vary_speed=True)
        self.period = round(model.sample_time * SECOND)
        self.clock = _START
        self._publishers: dict[str, Any] = {}
        self.restart()

    def restart(self) -> None:
        """Replace the publishers with new ones."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)
        self._publishers = {
            signal: self._node.create_publisher(message_class(kind), topic, OUTPUT_QOS)
            for signal, (topic, kind) in _SIGNALS.items()
        }

    def advance(self) -> dict[str, Any]:
        """Move on by one step, and return that step's messages by signal."""
        self.car.step()
        self.clock += self.period
        return {
            "clock": {"clock": self.clock},
            **({} if self.car.steps % _PATH_STEPS else {"path": self.path()}),
            "steering": {"data": self.car.steering_angle},
            "command": {"data": self.car.driver()},
            "odometry": self.odometry(),
        }

    def send(self, messages: dict[str, Any]) -> None:
        """Publish dicts of fields, or finished messages."""
        for signal, publisher in self._publishers.items():
            if isinstance(message := messages.get(signal), dict):
                message = to_message(publisher.msg_type, message)
            if message is not None:
                publisher.publish(message)

    def odometry(self) -> Fields:
        """Return the car as a `nav_msgs/Odometry`."""
        x, y, yaw = self.car.pose
        slip, yaw_rate = self.car.state[2:]
        orientation = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
        twist = {"linear": {"x": self.car.speed, "y": slip}, "angular": {"z": yaw_rate}}
        return {
            "header": {"stamp": self.clock, "frame_id": _FRAME},
            "pose": {"pose": {"position": {"x": x, "y": y}, "orientation": orientation}},
            "twist": {"twist": twist},
        }

    def path(self) -> Fields:
        """Return the road around the car as a `nav_msgs/Path`."""
        places = (self.car.road.pose(distance) for distance in self.car.distance + _PATH_AROUND)
        poses = [{"pose": {"position": {"x": x, "y": y}}} for x, y, _ in places]
        return {"header": {"stamp": self.clock, "frame_id": _FRAME}, "poses": poses}

    def direct(self) -> dict[str, Fields]:
        """Return the `state` and the `estimate` that a stack with no bridge would send."""
        car = self.car
        state = StateSample(
            self.clock, car.state, car.speed, curvature=car.curvature, pose=car.pose
        )
        estimate = DisturbanceSample(self.clock, car.disturbance)
        return {
            "state": inputs.state_fields(state, self._model),
            "estimate": inputs.disturbance_fields(estimate, self._model),
        }
