"""The panel's widget, offscreen, on real certifiers over DDS; and how it is opened."""

import ast
import signal
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import yaml

from reserve_cert_ros.monitor.messages import topics
from reserve_cert_ros.monitor.samples import SECOND
from support.cycles import CAR, STEP

ROOT = Path(__file__).resolve().parents[2]
OFFSCREEN = {"QT_QPA_PLATFORM": "offscreen"}
CRITICAL_RED = "#c62828"


@pytest.fixture
def window(ros):
    pytest.importorskip("PyQt5", reason="the `watch` extra is not installed")
    from reserve_cert_ros.nodes.watcher import Watcher
    from reserve_cert_ros.panel.qt import QtWidgets
    from reserve_cert_ros.panel.window import Window

    application = QtWidgets.QApplication(["test", "-platform", "offscreen"])
    window = Window(Watcher(context=ros.probe.context))
    window.show()
    yield window
    window.stop()
    window.close()
    application.processEvents()


def test_a_drive_in_simulated_time_is_found_and_shown_until_it_stops(ros, window, tmp_path):
    from reserve_cert_ros.bridge.input_check.findings import STEERING_FAULTS
    from reserve_cert_ros.nodes.bridge_topics import ConcernReport
    from reserve_cert_ros.panel.qt import QtGui, QtWidgets

    assert window.readings.word == "NO CERTIFIER"
    model = tmp_path / "car.yaml"
    model.write_text(yaml.safe_dump(CAR))
    options = {"trigger": "state", "use_sim_time": True, "budget": 0.04, "model": str(model)}
    certifier = ros.node("certifier", "-r", "~/input/state:=/ego", namespace="/car", **options)
    clock = ros.publisher("/clock", "rosgraph_msgs/msg/Clock")
    state = ros.publisher("/ego", topics.STATE.type)
    limit = ros.publisher(topics.SPEED_LIMIT.under("/car/certifier"), topics.SPEED_LIMIT.type)
    concerns = ConcernReport(ros.probe)  # the probe sends the states, so it is the bridge
    picker, notes = (window.findChild(k) for k in (QtWidgets.QComboBox, QtWidgets.QTextBrowser))
    drive = {"time": 500 * SECOND, "offset": 0.0}

    def step():
        drive["time"] += STEP
        header = {"stamp": drive["time"]}
        clock({"clock": drive["time"]})
        state({"header": header, "speed": 16.0, "lateral_error": drive["offset"]})
        limit({"header": header, "status": 2, "speed_limit": 18.0, "cause": "a bend"})
        concerns.add({"steering": STEERING_FAULTS.mirrored.text, "<": "a <b> c"}, refused=False)
        window.refresh()

    def shows(*texts):
        ros.wait(lambda: all(text in said() for text in texts), texts, each=step)

    def said():
        rows = [(r.value, r.caption, [c.label for c in r.curves]) for r in window.readings.rows]
        return f"{window.readings.word} {rows} {notes.toPlainText()}"

    def banner():
        return window.grab().toImage().pixelColor(14, 40).name()

    shows("OK", "16.0 m/s", "safe 18.0 m/s", "a bend", "sign of steering_scale", "a <b> c")
    assert banner() != CRITICAL_RED and not picker.isVisible()
    drive["offset"] = 1.5
    shows("CRITICAL", "no plan", "left lane edge")
    assert 500 < float(window.readings.alarms[0].heading.split()[1]) <= drive["time"] / SECOND
    for paper, size in (("#eeeeee", (320, 480)), ("#303030", (1920, 1080)), ("#eeeeee", (1, 1))):
        window.setPalette(QtGui.QPalette(QtGui.QColor(paper)))
        window.resize(*size)
        assert banner() == CRITICAL_RED
    line = window.fontMetrics().height()
    assert window.width() < 20 * line and window.height() < 28 * line, "it fits a small dock"

    ros.wait(lambda: window.readings.word == "NO STATE", "a paused clock", each=window.refresh)
    ros.node("certifier", namespace="/other")
    ros.finish(certifier, signal.SIGTERM)
    shows("NO DATA")
    ros.wait(lambda: picker.count() == 2, "the other certifier", each=window.refresh)
    assert picker.currentText() == "/car/certifier", "it never moves on by itself"
    picker.activated.emit(1)
    ros.wait(lambda: window.readings.model == "lateral_vehicle", "its model", each=window.refresh)
    assert not window.readings.alarms and not window.readings.concerns


def test_watch_listens_to_the_named_certifier_and_ends_on_ctrl_c(ros):
    pytest.importorskip("PyQt5", reason="the `watch` extra is not installed")
    outlook = ros.publisher(topics.OUTLOOK.under("/car/judge"), topics.OUTLOOK.type)
    watch = ros.verb("watch", "--node", "car/judge", env=OFFSCREEN)
    ros.wait(outlook.matched, "the panel's subscription")
    assert ros.finish(watch, signal.SIGINT) == 0, watch.output


def test_watch_names_what_it_lacks(ros):
    pytest.importorskip("PyQt5", reason="the `watch` extra is not installed")
    no_qt = (
        "import sys; sys.modules.update(PyQt5=None, python_qt_binding=None)\n"
        "from reserve_cert_ros.cli.main import main; sys.exit(main(['watch']))"
    )
    for process, remedy in (
        (ros.start("-c", no_qt, fresh=False), "`watch` extra"),
        (ros.verb("watch", env={"QT_QPA_PLATFORM": "xcb", "DISPLAY": ""}), "needs a desktop"),
        (ros.verb("watch", "--node", "no such name", env=OFFSCREEN), "node's name"),
    ):
        assert ros.finish(process) == 2 and remedy in process.err, process.output
        assert "Traceback" not in process.err


def test_the_plugin_is_registered_under_the_name_that_the_launch_file_uses():
    export = ET.parse(ROOT / "package.xml").find("export/rqt_gui").get("plugin")
    file = export.removeprefix("${prefix}/")
    assert f"install(FILES {file} " in (ROOT / "CMakeLists.txt").read_text()
    plugin = ET.parse(ROOT / file).find("class")
    *module, name = plugin.get("type").split(".")
    source = ast.parse(ROOT.joinpath(*module).with_suffix(".py").read_text())
    assert name in [node.name for node in source.body if isinstance(node, ast.ClassDef)]
    launch = (ROOT / "launch" / "viewers.launch.py").read_text()
    assert f"reserve_cert_ros/{plugin.get('name')}" in launch
