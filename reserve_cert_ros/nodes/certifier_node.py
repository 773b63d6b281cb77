"""The certifier node: messages to the monitor, and its reports back to messages."""

import threading
from time import perf_counter
from typing import Any

from rclpy.node import Node

from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import inputs, outputs, topics
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.schedule import Schedule
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.nodes import parameters
from reserve_cert_ros.nodes.messages import publisher, subscribe
from reserve_cert_ros.nodes.runner import steady_timer

_SLOW_START = 3.0  # s
_SLOW_START_NOTE = (
    "still preparing; if this is a first start, compiling the engine and building the model "
    "for every speed takes about half a minute, and later starts use the cache"
)


class CertifierNode(Node):  # type: ignore[misc]
    """Its topics appear only once it is ready to certify."""

    def __init__(self) -> None:
        """Raise `ReserveCertError` for a bad parameter or model."""
        super().__init__(topics.NODE_NAME)
        self._monitor = self._prepare(parameters.declare(self, MonitorSettings))
        self._model, settings = self._monitor.model, self._monitor.settings
        self._schedule = Schedule(self._monitor, self._cycle, self._set_alarm)
        self._cycle_time = 0.0

        self._publish_reserve = publisher(self, topics.RESERVE)
        self._publish_depletion = publisher(self, topics.DEPLETION)
        self._publish_repair = publisher(self, topics.REPAIR)
        self._publish_settings = publisher(self, topics.SETTINGS)
        # The executor serves subscriptions in this order: a state comes after what goes with it.
        subscribe(self, topics.DISTURBANCE, self._on_disturbance)
        if settings.guard:
            self._publish_guard = publisher(self, topics.GUARD)
            subscribe(self, topics.COMMAND, self._on_command)
        subscribe(self, topics.STATE, self._on_state)

        self._alarm = steady_timer(
            self, self._schedule.estimate_wait, lambda: self._schedule.give_up(self._now())
        )
        self._alarm.cancel()
        steady_timer(self, settings.period, self._on_beat)
        self._simulated_timer: Any = None
        self._choose_timer()
        self.add_post_set_parameters_callback(self._choose_timer)
        parameters.follow(self, settings, self._change)
        self._change({})
        self.get_logger().info(
            f"certifying {self._model.name}: trigger {settings.trigger}, "
            f"period {settings.period:g} s, budget {settings.budget:g} s"
        )

    def _prepare(self, settings: MonitorSettings) -> Monitor:
        note = threading.Timer(_SLOW_START, lambda: self.get_logger().info(_SLOW_START_NOTE))
        note.start()
        try:
            return Monitor(load_model(settings.model), settings)
        finally:
            note.cancel()

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _change(self, changes: dict[str, Any]) -> None:
        self._monitor.change(**changes)
        settings = self._monitor.settings
        self._publish_settings(outputs.settings_fields(self._model, settings, self._now()))

    def _choose_timer(self, *_: object) -> None:
        """Tick on simulated time if it is in use. Else the steady beat ticks: it never jumps."""
        settings = self._monitor.settings
        wanted = settings.trigger == "timer" and self.get_parameter("use_sim_time").value
        if wanted and self._simulated_timer is None:
            self._simulated_timer = self.create_timer(
                settings.period, lambda: self._schedule.tick(self._now())
            )
        elif not wanted and self._simulated_timer is not None:
            self.destroy_timer(self._simulated_timer)
            self._simulated_timer = None

    def _set_alarm(self, on: bool) -> None:
        if on:
            self._alarm.reset()
        else:
            self._alarm.cancel()

    def _on_beat(self) -> None:
        if self._monitor.settings.trigger == "timer" and self._simulated_timer is None:
            self._schedule.tick(self._now())
        else:
            self._schedule.beat(self._now())

    def _on_state(self, message: Any) -> None:
        self._schedule.state(inputs.state_sample(message, self._model), self._now())

    def _on_disturbance(self, message: Any) -> None:
        self._schedule.disturbance(inputs.disturbance_sample(message, self._model), self._now())

    def _on_command(self, message: Any) -> None:
        self._monitor.command(inputs.command_sample(message), self._now())

    def _cycle(self, now: int) -> None:
        started = perf_counter()
        report = self._monitor.cycle(now)
        if report.guard is not None:  # first: the vehicle steers by it
            self._publish_guard(outputs.guard_fields(report))
        self._publish_reserve(outputs.reserve_fields(report, self._cycle_time))
        self._publish_repair(outputs.repair_fields(report))
        self._publish_depletion(outputs.depletion_fields(report))
        self._cycle_time = perf_counter() - started
