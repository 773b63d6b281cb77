"""The panel's widget: the level in large words, the chart, and the alarms and concerns."""

import html
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

from reserve_cert_ros.command_line import refuse
from reserve_cert_ros.display.readings import SEARCHING, Note
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.nodes.watcher import Watcher
from reserve_cert_ros.panel.painting import Banner, Chart, Theme
from reserve_cert_ros.panel.qt import QtCore, QtWidgets

_REFRESH = 200  # ms; figures that change faster cannot be read
SIZE = 900, 720  # px, of a window of its own
# Sizes in lines of text. In a larger window than the first, the text grows.
_ROOMY_WIDTH, _ROOMY_HEIGHT = 50, 42
_TWO_COLUMNS = 40
_LEAST_NOTES, _NOTES_SHARE = 4, 0.17


class Window(QtWidgets.QWidget):  # type: ignore[misc]
    """Reads its watcher until `stop`."""

    def __init__(self, watcher: Watcher) -> None:
        """The watcher is closed by `stop`."""
        super().__init__()
        self.setObjectName("ReservePanel")
        self.setWindowTitle("Reserve")
        self.readings = SEARCHING
        self.picked = ""  # the certifier that the user has chosen, if any
        self._watcher, self._html = watcher, ""
        self._banner, self._chart = Banner(), Chart()
        self._picker = QtWidgets.QComboBox()
        self._picker.setAccessibleName("Certifier")
        self._picker.activated.connect(lambda index: self.pick(self._picker.itemText(index)))
        self._notes = QtWidgets.QTextBrowser()
        self._notes.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self._notes.viewport().setAutoFillBackground(False)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self._picker)
        for part, stretch in ((self._banner, 100), (self._chart, 1), (self._notes, 100)):
            layout.addWidget(part, stretch)  # the chart gets what the others' maxima leave
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH)
        self._show()

    def pick(self, certifier: str) -> None:
        """Watch this certifier from now on."""
        self._watcher.choose(certifier)
        self.picked = certifier

    def stop(self) -> None:
        """Stop reading, and leave ROS."""
        self._timer.stop()
        self._watcher.close()

    def refresh(self) -> None:
        """Show what has come."""
        try:
            self.readings = self._watcher.read()
        except Exception:  # rclpy raises several kinds once it is shut down
            if self._watcher.ok:
                raise
            self.window().close()
        self._show()

    def resizeEvent(self, _event: Any) -> None:
        """Called by Qt."""
        self._show()

    def _show(self) -> None:
        line = self.fontMetrics().height()
        zoom = min(self.width() / _ROOMY_WIDTH, self.height() / _ROOMY_HEIGHT) / line
        theme = Theme(self.palette(), self.font(), max(zoom, 1.0))
        self._banner.present(self.readings, theme)
        self._chart.present(self.readings, theme)

        names = self._watcher.certifiers
        if names != [self._picker.itemText(i) for i in range(self._picker.count())]:
            self._picker.clear()
            self._picker.addItems(names)
        self._picker.setCurrentText(self._watcher.certifier)
        self._picker.setVisible(len(names) > 1)
        self._picker.setFont(theme.font())

        self._notes.setFont(theme.font())
        self._notes.setMinimumHeight(_LEAST_NOTES * line)
        self._notes.setMaximumHeight(round(max(_LEAST_NOTES * line, _NOTES_SHARE * self.height())))
        if (text := self._notes_html(theme)) != self._html:  # else a selection would be lost
            self._html, bar = text, self._notes.verticalScrollBar()
            place = bar.value()
            self._notes.setHtml(text)
            bar.setValue(place)

    def _notes_html(self, theme: Theme) -> str:
        def section(title: str, notes: Sequence[Note]) -> str:
            items = "".join(
                f'<div><b style="color: {theme.level(note.level).name()}">'
                f"{html.escape(note.heading)}</b>&nbsp; {html.escape(note.text)}</div>"
                for note in notes
            )
            title += f" ({len(notes)})" if notes else ": none"
            return f'<div style="color: {theme.muted.name()}">{title}</div>{items}'

        if not self.readings.concerns:
            return section("Last alarms", self.readings.alarms) if self.readings.rows else ""
        alarms = section("Last alarms", self.readings.alarms)
        concerns = section("Concerns", self.readings.concerns)
        if self.width() < _TWO_COLUMNS * theme.line:
            return concerns + alarms
        cells = f'<td width="56%">{alarms}</td><td width="2%"></td><td>{concerns}</td>'
        return f'<table width="100%"><tr>{cells}</tr></table>'


def show(watcher: Watcher, interrupted: Callable[[], bool]) -> None:
    """Open the panel as a window of its own, until it is closed or the user interrupts."""
    QtCore.qInstallMessageHandler(_on_qt_message)
    application = QtWidgets.QApplication(["reserve-cert"])
    window = Window(watcher)
    window.resize(*SIZE)
    window.show()
    timer = QtCore.QTimer()
    timer.timeout.connect(lambda: interrupted() and window.close())
    timer.start(_REFRESH)
    application.exec()
    window.stop()


def _on_qt_message(kind: Any, _context: Any, text: str) -> None:
    """With no display, Qt aborts the process. End it with a remedy instead."""
    if kind == QtCore.QtMsgType.QtFatalMsg:
        remedy = "it needs a desktop or `ssh -X`, and Qt's X libraries: `apt install libqt5gui5`"
        os._exit(refuse(ReserveCertError(f"the panel cannot open a window; {remedy}")))
    print(text, file=sys.stderr)
