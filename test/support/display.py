"""A real monitor whose reports reach the display as real messages, with no process and no DDS."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticStatus
from visualization_msgs.msg import MarkerArray

from reserve_cert_ros.display.diagnostics import Diagnostics
from reserve_cert_ros.display.feed import Feed
from reserve_cert_ros.display.scene import draw
from reserve_cert_ros.display.settings import DisplaySettings
from reserve_cert_ros.display.shapes import Pose, marker_array
from reserve_cert_ros.model import load_model
from reserve_cert_ros.monitor.messages import inputs, outputs, topics
from reserve_cert_ros.monitor.monitor import Monitor
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.nodes.ros.messages import message_class, to_message
from support.cycles import START, STEP, estimate, state

CENTRED = (0.0, 0.0, 0.0, 0.0)


def message(topic, fields):
    return to_message(message_class(topic.type), fields)


def points(marker):
    """In the marker's frame."""
    local = np.array([complex(p.x, p.y) for p in marker.points])
    turn = complex(marker.pose.orientation.w, marker.pose.orientation.z) ** 2
    return local * turn + complex(marker.pose.position.x, marker.pose.position.y)


def colour(marker):
    return pytest.approx((marker.color.r, marker.color.g, marker.color.b, marker.color.a))


def text(markers):
    return "\n".join(marker.text for marker in markers)


class Watched:
    """Each `cycle` takes one step of time, on both clocks."""

    def __init__(self, model="lateral_vehicle", display=None, *, outlooks=True, **settings):
        self.outlooks = outlooks  # a certifier of format 1 sends none
        self.model = load_model(model)
        settings = MonitorSettings(**{"safe_speed": False} | settings)
        self.monitor = Monitor(self.model, settings, timed=False)
        self.feed, self.stamp, self.now = Feed(), START, 0.0
        self.diagnostics = Diagnostics("/car/certifier", self.feed, display or DisplaySettings())
        self.feed.settings(self.settings_message())

    def settings_message(self):
        fields = outputs.settings_fields(self.model, self.monitor.settings, self.stamp)
        return message(topics.SETTINGS, fields)

    def cycle(
        self, values=CENTRED, force=None, *, changed=None, lose=(), late_outlook=False, **others
    ):
        """`values=None` sends no state. `changed` overrides fields of the `Reserve`."""
        self.stamp, self.now = self.stamp + STEP, self.now + 0.05
        if force is not None:
            self.monitor.disturbance(estimate(self.stamp, force), self.stamp)
        if values is not None:
            sample = state(self.stamp, values, **others)
            self.monitor.state(sample, self.stamp)
            self.feed.state(message(*inputs.state_message(sample, self.model)), self.now)
        report = self.monitor.cycle(self.stamp)
        if report.guard:
            self.diagnostics.guard(message(topics.GUARD, outputs.guard_fields(report)), self.now)
        outlook = message(topics.OUTLOOK, outputs.outlook_fields(report))
        if self.outlooks and not late_outlook:
            self.diagnostics.outlook(outlook, self.now)
        fields = outputs.reserve_fields(report) | (changed or {})
        self.diagnostics.reserve(message(topics.RESERVE, fields), self.now)
        if self.outlooks and late_outlook:
            self.diagnostics.outlook(outlook, self.now)
        self.monitor.limit_speed(report)
        if report.speed_limit:
            fields = outputs.speed_limit_fields(report)
            self.feed.speed_limit(message(topics.SPEED_LIMIT, fields), self.now)
        if "repair" not in lose:
            self.feed.repair(message(topics.REPAIR, outputs.repair_fields(report)))
        self.diagnostics.depletion(
            message(topics.DEPLETION, outputs.depletion_fields(report)), self.now
        )
        return report

    def cycles(self, count, *arguments, **others):
        for _ in range(count):
            self.cycle(*arguments, **others)

    def markers(self, place=None):
        """The markers by namespace."""
        shapes = draw(self.feed.view(self.now), self.diagnostics.settings)
        array = to_message(MarkerArray, marker_array(shapes, place or Pose(), 1.0))
        assert array.markers[0].action == array.markers[0].DELETEALL
        assert len({(m.ns, m.id) for m in array.markers}) == len(array.markers)
        groups = {}
        for marker in array.markers[1:]:
            groups.setdefault(marker.ns, []).append(marker)
        return groups

    def statuses(self, running=True):
        """The diagnostics by part."""
        found = self.diagnostics.statuses(self.now, running=running)
        return {s["name"].split(": ")[1]: to_message(DiagnosticStatus, s) for s in found}
