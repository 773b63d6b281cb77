"""The simulator node: a simulated car on the input topics of the certifier in its namespace."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.samples import CommandSample, DisturbanceSample
from reserve_cert_ros.nodes.ros import parameters
from reserve_cert_ros.nodes.ros.messages import LATCHED_QOS, publisher, subscribe, to_message
from reserve_cert_ros.nodes.ros.session import steady_timer
from reserve_cert_ros.schema import parameter, validate
from reserve_cert_ros.sim.simulator import ROADS, Simulator

_FRAME = "map"
_ROAD_POINTS = 2048  # at most, beside the one that closes the lap


@dataclass(frozen=True)
class SimulatorSettings:
    """The simulator node's parameters."""

    model: str = parameter("lateral_vehicle", "A bicycle's or vehicle's file, or a shipped name.")
    seed: int = parameter(0, "Seed of the road and the wind.", low=0, high=2**31 - 1)
    road: str = parameter("winding", "The road's shape.", choices=ROADS)
    gusts: bool = parameter(True, "Whether gusts blow, on top of mild turbulence.")
    vary_speed: bool = parameter(False, "Whether the speed swings about the model's own.")
    freezes: bool = parameter(False, "Whether the driver's command freezes for 3 s in every 20.")
    sharp_bend: bool = parameter(False, "Whether a bend comes that is taken at the safe speed.")
    steering: str = parameter(
        "driver",
        "Who steers: the simulated driver, the repaired input, or the guard.",
        choices=("driver", "repair", "guard"),
    )
    listeners: int = parameter(0, "State subscribers to wait for.", low=0, high=100)

    def __post_init__(self) -> None:
        """Refuse a value of the wrong type or outside its range."""
        validate(self)


class SimulatorNode(Node):  # type: ignore[misc]
    """Steps once a sample time. The driver steers a step for which the certifier gave no angle."""

    def __init__(self) -> None:
        """Raise `ReserveCertError` for a bad parameter or model."""
        super().__init__("simulator")
        given = parameters.declare(self, SimulatorSettings)
        self._model = load_model(given.model)
        self._car = Simulator(
            self._model,
            given.seed,
            road=given.road,
            gusts=given.gusts,
            vary_speed=given.vary_speed,
            freezes=given.freezes,
            sharp_bend=given.sharp_bend,
        )
        self._stamp = 0  # of the last state
        self._angle: float | None = None  # the certifier's answer to it

        state_topic, _ = inputs.state_message(self._car.sample(0), self._model)
        self._state_topic, self._awaited = state_topic.under(topics.NODE_NAME), given.listeners
        self._publish_state = publisher(self, state_topic, topics.NODE_NAME)
        self._publish_disturbance = publisher(self, topics.DISTURBANCE, topics.NODE_NAME)
        self._publish_command = publisher(self, topics.COMMAND, topics.NODE_NAME)
        self._publish_road = publisher(self, topics.ROAD, topics.NODE_NAME)
        if given.sharp_bend:
            subscribe(self, topics.SPEED_LIMIT, self._on_speed_limit, topics.NODE_NAME)
        if given.steering == "repair":
            subscribe(self, topics.REPAIR, self._on_repair, topics.NODE_NAME)
        elif given.steering == "guard":
            subscribe(self, topics.GUARD, self._on_answer, topics.NODE_NAME)
        self.create_publisher(Path, "~/output/path", LATCHED_QOS).publish(self._road())
        if self.get_parameter("use_sim_time").value:
            self.create_timer(self._model.sample_time, self._step)
        else:
            steady_timer(self, self._model.sample_time, self._step)

    def _on_repair(self, message: Any) -> None:
        if message.status == message.CERTIFIED:
            self._on_answer(message)

    def _on_answer(self, message: Any) -> None:
        if inputs.nanoseconds(message.state_stamp) == self._stamp:
            self._angle = message.steering_angle

    def _on_speed_limit(self, message: Any) -> None:
        self._car.speed_limit = message.speed_limit or math.inf

    def _listeners(self) -> int:
        return int(self.count_subscribers(self.resolve_topic_name(self._state_topic)))

    def _step(self) -> None:
        car, model = self._car, self._model
        if not car.steps and self._listeners() < self._awaited:
            return
        was_frozen = car.frozen_command is not None
        car.step(self._angle)
        if was_frozen != (car.frozen_command is not None):
            self.get_logger().info(f"the driver {'steers again' if was_frozen else 'freezes'}")
        stamp = self.get_clock().now().nanoseconds
        self._stamp, self._angle = stamp, None
        estimate = DisturbanceSample(stamp, car.disturbance)
        self._publish_disturbance(inputs.disturbance_fields(estimate, model))
        self._publish_command(inputs.command_fields(CommandSample(stamp, car.driver())))
        if (sample := car.sample(stamp, _FRAME)).road:
            self._publish_road(inputs.road_fields(sample.road))
        self._publish_state(inputs.state_message(sample, model)[1])

    def _road(self) -> Any:
        line = self._car.road.centre_line
        points = line[:: math.ceil((len(line) - 1) / _ROAD_POINTS)]
        along = np.gradient(points, axis=0)
        halves = np.arctan2(along[:, 1], along[:, 0]) / 2
        header = {"stamp": self.get_clock().now().nanoseconds, "frame_id": _FRAME}
        poses = [
            {
                "position": {"x": x, "y": y},
                "orientation": {"z": math.sin(half), "w": math.cos(half)},
            }
            for (x, y), half in zip(points.tolist(), halves.tolist(), strict=True)
        ]
        stamped = [{"header": header, "pose": pose} for pose in poses]
        return to_message(Path, {"header": header, "poses": stamped})
