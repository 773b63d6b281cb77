"""The certifier node: messages to the monitor, and its results back to messages."""

import statistics
import threading
from time import perf_counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from reserve_cert_ros.certify import Certificate
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.monitor.messages import inputs, outputs, topics
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.scheduler import Scheduler
from reserve_cert_ros.monitor.self_check import (
    DrivingStatus,
    ProofCheck,
    actuator_warning,
    floor_warning,
    latency_warning,
)
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.nodes.ros import parameters
from reserve_cert_ros.nodes.ros.messages import OUTPUT_QOS, publisher, subscribe, to_message
from reserve_cert_ros.nodes.ros.session import steady_timer

_DIAGNOSTICS_PERIOD = 1.0  # s
_SLOW_START = 3.0  # s
_SLOW_START_NOTE = (
    "still preparing; if this is a first start, compiling the engine and building the model "
    "for every speed takes about a minute, and later starts use the cache"
)


class CertifierNode(Node):  # type: ignore[misc]
    """Its topics appear only once it is ready to certify."""

    def __init__(self) -> None:
        """Raise `ReserveCertError` for a bad parameter or model."""
        super().__init__(topics.NODE_NAME)
        self._monitor = self._prepare(parameters.declare(self, MonitorSettings))
        self._model, settings = self._monitor.model, self._monitor.settings
        self._scheduler = Scheduler(self._monitor, self._cycle, self._set_estimate_timer)
        self._cycle_time = 0.0
        self._latencies: list[float] = []  # s, of the states since the last diagnostics
        self._proofs = ProofCheck()
        self._driving = DrivingStatus()
        self._certificate: Certificate | None = None  # the latest

        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", OUTPUT_QOS)
        self._publish_reserve = publisher(self, topics.RESERVE)
        self._publish_depletion = publisher(self, topics.DEPLETION)
        self._publish_repair = publisher(self, topics.REPAIR)
        self._publish_outlook = publisher(self, topics.OUTLOOK)
        self._publish_conditions = publisher(self, topics.CONDITIONS)
        if settings.safe_speed and self._model.vehicle:
            self._publish_speed_limit = publisher(self, topics.SPEED_LIMIT)
            subscribe(self, topics.ROAD, self._on_road)
        self._publish_settings = publisher(self, topics.SETTINGS)
        # The executor serves subscriptions in this order: a state comes after what goes with it.
        subscribe(self, topics.DISTURBANCE, self._on_disturbance)
        if settings.guard:
            self._publish_guard = publisher(self, topics.GUARD)
        if settings.guard or self._model.vehicle:
            subscribe(self, topics.COMMAND, self._on_command)
        for topic in topics.STATES:
            subscribe(self, topic, self._on_state)

        self._estimate_timer = steady_timer(
            self, self._scheduler.estimate_wait, lambda: self._scheduler.stop_waiting(self._now())
        )
        self._estimate_timer.cancel()
        steady_timer(self, settings.period, self._on_heartbeat)
        steady_timer(self, _DIAGNOSTICS_PERIOD, self._diagnose)
        steady_timer(self, DrivingStatus.PERIOD, self._report_driving)
        self._simulated_timer: Any = None
        self._choose_timer()
        parameters.follow(self, settings, self._change, self._choose_timer)
        self._change({})
        if settings.guard and (warning := actuator_warning(self._model)):
            self.get_logger().warning(warning)
        self.get_logger().info(
            f"certifying {self._model.name}: trigger {settings.trigger}, "
            f"period {settings.period:g} s, budget {settings.budget:g} s"
        )

    def _prepare(self, settings: MonitorSettings) -> Monitor:
        note = threading.Timer(_SLOW_START, lambda: self.get_logger().info(_SLOW_START_NOTE))
        note.start()
        try:
            monitor = Monitor(load_model(settings.model), settings)
            for warning in monitor.model.warnings:
                self.get_logger().warning(warning)
            if settings.guard:  # it works out every speed's cap, which no cycle should wait for
                floor_warning(monitor.model, settings.reserve_floor)
            return monitor
        finally:
            note.cancel()

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _change(self, changes: dict[str, Any]) -> None:
        self._monitor.change(**changes)
        settings = self._monitor.settings
        self._publish_settings(outputs.settings_fields(self._model, settings, self._now()))
        if settings.guard and (warning := floor_warning(self._model, settings.reserve_floor)):
            self.get_logger().warning(warning)

    def _choose_timer(self) -> None:
        """Tick on simulated time if it is in use, else on the steady clock, which never jumps."""
        settings = self._monitor.settings
        wanted = settings.trigger == "timer" and self.get_parameter("use_sim_time").value
        if wanted and self._simulated_timer is None:
            self._simulated_timer = self.create_timer(
                settings.period, lambda: self._scheduler.tick(self._now())
            )
        elif not wanted and self._simulated_timer is not None:
            self.destroy_timer(self._simulated_timer)
            self._simulated_timer = None

    def _set_estimate_timer(self, on: bool) -> None:
        if on:
            self._estimate_timer.reset()
        else:
            self._estimate_timer.cancel()

    def _on_heartbeat(self) -> None:
        if self._monitor.settings.trigger == "timer" and self._simulated_timer is None:
            self._scheduler.tick(self._now())
        else:
            self._scheduler.heartbeat(self._now())

    def _on_state(self, message: Any) -> None:
        self._scheduler.state(inputs.state_sample(message, self._model), self._now())

    def _on_disturbance(self, message: Any) -> None:
        self._scheduler.disturbance(inputs.disturbance_sample(message, self._model), self._now())

    def _on_command(self, message: Any) -> None:
        self._monitor.command(inputs.command_sample(message), self._now())

    def _on_road(self, message: Any) -> None:
        self._monitor.road(inputs.road_sample(message), self._now())

    def _cycle(self, now: int) -> None:
        started = perf_counter()
        result = self._monitor.cycle(now)
        if result.guard is not None:  # first: the vehicle steers by it
            self._publish_guard(outputs.guard_fields(result))
        self._publish_outlook(outputs.outlook_fields(result))
        self._publish_reserve(outputs.reserve_fields(result, self._cycle_time))
        self._publish_repair(outputs.repair_fields(result))
        self._publish_depletion(outputs.depletion_fields(result))
        if conditions := outputs.conditions_fields(result):
            self._publish_conditions(conditions)
        self._monitor.limit_speed(result)  # last: nothing else is to wait for the search
        if result.speed_limit is not None:
            self._publish_speed_limit(outputs.speed_limit_fields(result))
        self._driving.add(result, started)
        self._cycle_time = perf_counter() - started
        if result.certificate is not None:
            self._certificate = result.certificate
            self._latencies.append(result.latency)
            idle = self._cycle_time < self._monitor.settings.period / 2
            if fault := self._proofs.offer(result.certificate, started, idle=idle):
                self.get_logger().error(fault, throttle_duration_sec=1.0)

    def _diagnose(self) -> None:
        """Report what only this process knows. The visualizer judges the published cycles."""
        settings, proofs = self._monitor.settings, self._proofs
        counts: dict[str, Any] = {"verified": proofs.checked, "failed": proofs.failed}
        faults = [("proofs", DiagnosticStatus.ERROR, proofs.fault, counts)]
        if settings.guard:
            warning = floor_warning(self._model, settings.reserve_floor, self._certificate)
            faults.append(("floor", DiagnosticStatus.WARN, warning, {}))
            longest, life = max(self._latencies, default=0.0), settings.decision_life
            times = {"latency": statistics.median(self._latencies or [0.0]), "longest": longest}
            figures = {key: f"{1e3 * t:.1f} ms" for key, t in (times | {"limit": life}).items()}
            warning = latency_warning(longest, life)
            faults.append(("latency", DiagnosticStatus.WARN, warning, figures))
        self._latencies.clear()
        self._report(faults)

    def _report_driving(self) -> None:
        level, cause = self._driving.report(perf_counter())
        severity = DiagnosticStatus.ERROR if level is Level.CRITICAL else DiagnosticStatus.WARN
        self._report([("driving", severity, cause, {})])

    def _report(self, faults: list[tuple[str, Any, str, dict[str, Any]]]) -> None:
        node = self.get_fully_qualified_name()
        statuses = [
            {
                "level": level if fault else DiagnosticStatus.OK,
                "name": f"{node.lstrip('/')}: {part}",
                "message": fault or "ok",
                "hardware_id": f"{node}/engine",
                "values": [{"key": key, "value": value} for key, value in values.items()],
            }
            for part, level, fault, values in faults
        ]
        fields = {"header": {"stamp": self._now()}, "status": statuses}
        self._diagnostics.publish(to_message(DiagnosticArray, fields))
