"""A replay as the bag that a live certifier would have left: its outputs, and their inputs."""

from reserve_cert_ros.logs.bags import BagWriter, Qos
from reserve_cert_ros.logs.replay.drive import Row
from reserve_cert_ros.monitor.messages import inputs, outputs, topics
from reserve_cert_ros.monitor.report import Report
from reserve_cert_ros.monitor.settings import MonitorSettings


class Recording:
    """Bag time follows the stamps, but starts at 0 or later and never goes back."""

    def __init__(self, bag: BagWriter) -> None:
        self._bag = bag
        self._declared: set[topics.Topic] = set()
        self._announced: object = None
        self._time = self._shift = 0

    def add(self, settings: MonitorSettings, row: Row, report: Report) -> None:
        """Write one cycle, after the settings if they are new."""
        model, stamp = report.model, row.state.stamp
        if stamp + self._shift < self._time:
            self._shift = self._time + round(model.sample_time * 1e9) - stamp
        self._time = stamp + self._shift
        if self._announced is not settings:
            self._announced = settings
            self._write(topics.SETTINGS, outputs.settings_fields(model, settings, stamp))
        for estimate in row.estimates:
            self._write(topics.DISTURBANCE, inputs.disturbance_fields(estimate, model))
        if row.command and report.guard:
            self._write(topics.COMMAND, inputs.command_fields(row.command))
        self._write(topics.STATE, inputs.state_fields(row.state, model))
        self._write(topics.RESERVE, outputs.reserve_fields(report))
        self._write(topics.DEPLETION, outputs.depletion_fields(report))
        self._write(topics.REPAIR, outputs.repair_fields(report))
        if report.guard:
            self._write(topics.GUARD, outputs.guard_fields(report))

    def _write(self, topic: topics.Topic, fields: outputs.Fields) -> None:
        if topic not in self._declared:
            self._declared.add(topic)
            self._bag.add_topic(topic.under(), topic.type, [Qos(latched=topic.latched)])
        self._bag.write(topic.under(), self._time, fields)
