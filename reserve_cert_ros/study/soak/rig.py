"""The soak's simulated stack, the processes under trial, and the ways to drive them.

Every wait is for a condition, and recovery is counted in cycles, so load changes no verdict.
"""

import json
import math
import random
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from reserve_cert_ros.bridge.messages import ODOMETRY_TYPE
from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.certify import Certifier
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.monitor.messages import inputs, topics
from reserve_cert_ros.monitor.messages.outputs import Fields
from reserve_cert_ros.monitor.samples import SECOND, DisturbanceSample, StateSample
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.nodes.ros.messages import OUTPUT_QOS, message_class, to_message
from reserve_cert_ros.nodes.ros.session import RosSession, child_node, child_python, steady_timer
from reserve_cert_ros.sim.simulator import Simulator
from reserve_cert_ros.study.soak.checker import Checker, GroundTruth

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

Messages = dict[str, Any]

RECOVERY_CYCLES = 3
_TIMEOUT = 120.0  # s for what must happen
_ANSWER_TIMEOUT = 3.0  # s for the answer to one state, which may rightly have been dropped
_QUOTED = 10  # causes in a failure
_QUEUE = 10_000  # messages
_SHARED = ("-p", "use_sim_time:=true", "-p", "guard:=true", "--log-level", "error")
_OWN = {"certifier": (), "bridge": ("-p", "path_timeout:=1.0")}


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


class SoakError(Exception):
    """The drive cannot go on."""


class ExpectationError(SoakError):
    """An expected event did not come in time."""


class Rig:
    """A car, the three processes and a checker."""

    def __init__(
        self, ros: RosSession, children: ExitStack, name: str, seed: int, bag: Path
    ) -> None:
        """Start the processes with the model of this `name`; `children` ends them."""
        model = load_model(name)
        self._shared = (*_SHARED, "-p", f"model:={json.dumps(name)}")
        Certifier(model).prepare(guard=True)  # a first compilation would outlast the timeout
        self.fault_duration = 0.0  # s for which `inject` keeps a fault up
        self._ros, self._period, self._due = ros, model.sample_time, 0.0
        self._node = node = ros.create_node("soak", start_parameter_services=False)
        self._alarm = steady_timer(node, self._period, lambda: None)
        self.stack = SimulatedStack(node, model, seed)
        self.grid, self.random = self.stack.car.model.grid, random.Random(seed)
        self.checker = Checker(MonitorSettings().resolved(model).state_timeout, self.grid.step)
        for topic, callback in (
            (topics.RESERVE, self.checker.reserve),
            (topics.DEPLETION, partial(self._note, "depletion")),
            (topics.GUARD, partial(self._note, "guard")),
        ):
            node.create_subscription(message_class(topic.type), topic.under(), callback, _QUEUE)
        recorder = child_python("-m", "reserve_cert_ros.cli", "record", str(bag))
        self.processes = {"recorder": children.enter_context(recorder)}
        self._ends = {own: children.enter_context(ExitStack()) for own in _OWN}
        for own in _OWN:
            self.start(own)

    def start(self, name: str) -> None:
        """Start the bridge or the certifier."""
        node = child_node(name, *self._shared, *_OWN[name])
        self.processes[name] = self._ends[name].enter_context(node)

    def stop(self, name: str, *, kill: bool) -> None:
        """End the bridge or the certifier. Unless it is killed, it must exit with 0."""
        process = self.processes.pop(name)
        (process.kill if kill else process.terminate)()
        self.until(lambda: process.poll() is not None, f"the end of the {name}")
        self._ends[name].close()
        if process.returncode and not kill:
            self.checker.failures.append(f"the {name} exited with {process.returncode}")

    def is_recorded(self) -> bool:
        """Whether the recorder has found the certifier."""
        return bool(self._node.count_subscribers(topics.RESERVE.under()) > 1)

    def step(self, corrupt: Callable[[Messages], object] = lambda _: None, *, usable: bool) -> int:
        """Send the next step at its time, as `corrupt` leaves it. Return its stamp."""
        self.rest(self._period)
        messages = self.stack.advance()
        if usable:
            self.allow(self.stack.clock)
        corrupt(messages)
        self.stack.send(messages)
        return self.stack.clock

    def allow(self, stamp: int, speed: float | None = None) -> None:
        """Let the car, as it is now, be certified under this stamp."""
        car = self.stack.car
        self.checker.usable[stamp] = GroundTruth(car.state, car.speed if speed is None else speed)

    def rest(self, seconds: float) -> None:
        """Listen until this long after the last rest ended."""
        self._due = max(self._due + seconds, time.monotonic())
        self._listen(lambda: False, self._due)

    def until(
        self, condition: Callable[[], object], what: str, act: Callable[[], object] | None = None
    ) -> None:
        """Repeat `act`, or drive on, until the condition holds."""
        deadline = time.monotonic() + _TIMEOUT
        while not condition():
            if time.monotonic() > deadline:
                heard = sorted(self.checker.causes_heard)[:_QUOTED]
                raise ExpectationError(f"waited in vain for {what}; heard {heard}")
            (act or partial(self.step, usable=True))()

    def inject(self, act: Callable[[], object], source: str = "", words: str = "") -> None:
        """Repeat `act` for `fault_duration`, and until `source` names the fault with `words`."""
        end = time.monotonic() + self.fault_duration
        self.checker.causes_heard.clear()
        act()
        self.until(
            lambda: time.monotonic() >= end and (not source or self.checker.heard(source, words)),
            f"{source} with '{words}'",
            act,
        )

    def drive(self, corrupt: Callable[[Messages], object] = lambda _: None) -> None:
        """Drive in real time, for `fault_duration` and until a state from now on is certified."""
        sent: list[int] = []

        def act() -> None:
            sent.append(self.step(corrupt, usable=True))

        self.inject(act)
        self.until(lambda: self.checker.solved.intersection(sent), "a certificate", act)

    def recover(self) -> int:
        """Send good steps, each once the last is answered. Count them up to a certificate."""
        sent: list[int] = []

        def act() -> None:
            stamp = self.step(lambda messages: messages.update(path=self.stack.path()), usable=True)
            sent.append(stamp)
            deadline = time.monotonic() + _ANSWER_TIMEOUT
            self._listen(lambda: stamp in self.checker.answered, deadline)

        self.until(lambda: self.checker.solved.intersection(sent[-1:]), "a recovery", act)
        return next(i for i, stamp in enumerate(sent, 1) if stamp in self.checker.solved)

    def _listen(self, condition: Callable[[], bool], deadline: float) -> None:
        self._alarm.timer_period_ns = max(round((deadline - time.monotonic()) * 1e9), 100_000)
        self._alarm.reset()
        if not self._ros.spin(lambda: condition() or time.monotonic() >= deadline):
            raise SoakError("interrupted")
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise SoakError(f"the {name} ended by itself, with {process.returncode}")

    def _note(self, topic: str, message: Any) -> None:
        self.checker.causes_heard.add((topic, message.cause))
