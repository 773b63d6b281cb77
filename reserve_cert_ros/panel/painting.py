"""The banner and the chart, drawn with QPainter in the colours and the font of the desktop."""

import itertools
from typing import Any

from reserve_cert_ros.display.history import SPAN
from reserve_cert_ros.display.readings import ABSENT, Curve, Readings, Row
from reserve_cert_ros.monitor.level import Level
from reserve_cert_ros.panel.qt import QtCore, QtGui, QtWidgets

Qt, QPointF, QRectF, QColor = QtCore.Qt, QtCore.QPointF, QtCore.QRectF, QtGui.QColor
_LEFT, _RIGHT, _CENTRE = (
    side | Qt.AlignmentFlag.AlignVCenter
    for side in (
        Qt.AlignmentFlag.AlignLeft,
        Qt.AlignmentFlag.AlignRight,
        Qt.AlignmentFlag.AlignHCenter,
    )
)
# On a light and on a dark background.
_INKS = {
    "ok": ("#1b7a43", "#4cc584"),
    "warning": ("#a35f00", "#f2b233"),
    "critical": ("#c62828", "#ff7066"),
    "main": ("#1f66b3", "#6cb2f7"),
    "second": ("#8548b0", "#c9a0f0"),
}
_FILLS = {Level.WARNING: ("#f5b82e", "#1d1d1d"), Level.CRITICAL: ("#c62828", "#ffffff")}
# Lengths are in lines of text.
_READ_OUT, _SCALE = 9.0, 2.7  # the widths of the columns left and right of the plots
_GAP, _STRIP, _KEY = 0.5, 0.6, 0.8
_LEAST_WIDTH, _BANNER = 17, 4.4
_TICK_ROOM = 3.5


class Theme:
    """Colours and sizes. `line` is the height of a line of plain text, in pixels."""

    def __init__(self, palette: Any, font: Any, zoom: float) -> None:
        """`zoom` enlarges the font."""
        self.paper, self.text = palette.window().color(), palette.windowText().color()
        self.muted = self.tint(self.text, 0.68)
        self._dark = self.paper.lightness() < self.text.lightness()
        self._font, self._zoom = font, zoom
        self.line = float(QtGui.QFontMetricsF(self.font()).height())
        self.least_line = self.line / zoom

    def font(self, size: float = 1.0, *, bold: bool = False) -> Any:
        """Return the font at a multiple of the plain size."""
        font = QtGui.QFont(self._font)
        font.setPixelSize(round(QtGui.QFontInfo(self._font).pixelSize() * self._zoom * size))
        font.setBold(bold)
        return font

    def ink(self, name: str) -> Any:
        """Return a colour that can be read on the background."""
        return QColor(_INKS[name][self._dark]) if name in _INKS else self.muted

    def level(self, level: Level) -> Any:
        """Return a level's colour for text."""
        return self.ink(level.word)

    def fill(self, level: Level) -> Any:
        """Return a level's colour for areas. Only an alarm is strong."""
        return QColor(_FILLS[level][0]) if level in _FILLS else self.tint(self.level(level), 0.22)

    def tint(self, colour: Any, share: float) -> Any:
        """Return the background with a share of a colour."""
        pairs = zip(colour.getRgbF(), self.paper.getRgbF(), strict=True)
        return QColor.fromRgbF(*(min(share * a + (1 - share) * b, 1.0) for a, b in pairs))


class _Canvas(QtWidgets.QWidget):  # type: ignore[misc]
    def present(self, readings: Readings, theme: Theme) -> None:
        """Draw these readings from now on."""
        self._readings, self._theme = readings, theme
        self._fit()
        self.update()

    def paintEvent(self, _event: Any) -> None:
        with QtGui.QPainter(self) as self._painter:
            self._painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
            self._paint()

    def _write(self, box: Any, text: str, ink: Any, font: Any, align: Any = _LEFT) -> None:
        self._painter.setFont(font)
        self._painter.setPen(ink)
        shown = QtGui.QFontMetricsF(font).elidedText(text, Qt.TextElideMode.ElideRight, box.width())
        self._painter.drawText(box, align, shown)


class Banner(_Canvas):
    """The level and its cause. Its height does not follow the text, so an alarm moves nothing."""

    def _fit(self) -> None:
        self.setMinimumHeight(round(_BANNER * self._theme.least_line))
        self.setMaximumHeight(round(_BANNER * self._theme.line))
        self.setToolTip(self._readings.cause)
        self.setAccessibleName(f"{self._readings.word} {self._readings.cause}")

    def _paint(self) -> None:
        painter, theme, line = self._painter, self._theme, self._theme.line
        word, cause, level, live, *_ = self._readings
        fill, ink = theme.fill(level), theme.text
        if level in _FILLS:
            ink = QColor(_FILLS[level][1])
        elif not live:
            fill, ink = theme.muted, theme.paper
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(fill)
        painter.drawRoundedRect(QRectF(self.rect()), 0.3 * line, 0.3 * line)
        box = QRectF(self.rect()).adjusted(0.7 * line, 0.15 * line, -0.7 * line, -0.15 * line)
        head, large = QRectF(box.x(), box.y(), box.width(), 2.1 * line), theme.font(1.9, bold=True)
        self._write(head if cause else box, word, ink, large)
        head.setLeft(head.left() + QtGui.QFontMetricsF(large).horizontalAdvance(word) + line)
        self._write(head, self._readings.model, ink, theme.font(0.9), _RIGHT)
        box.setTop(head.bottom())
        flags = int(_LEFT) | int(Qt.TextFlag.TextWordWrap)
        for size in (1.5, 1.3, 1.15, 1.0, 0.85):  # the largest at which all of it fits
            painter.setFont(theme.font(size))
            if painter.boundingRect(box, flags, cause).height() <= box.height():
                break
        painter.drawText(box, flags, cause)


class Chart(_Canvas):
    """The rows, each with its read-out on the left, on one axis of time."""

    def _fit(self) -> None:
        lines = sum(_height(row, compact=True) + _GAP for row in self._readings.rows) + 1
        least = self._theme.least_line
        self.setMinimumSize(round(_LEAST_WIDTH * least), round(lines * least))
        self.setToolTip("\n".join(row.caption for row in self._readings.rows if row.caption))

    def _paint(self) -> None:
        rows, line = self._readings.rows, self._theme.line
        if not rows:
            return
        room = self.height() / line - 1 - _GAP * len(rows)
        compact = room < sum(_height(row, compact=False) for row in rows)
        spare = max(room - sum(_height(row, compact=compact) for row in rows), 0.0)
        shares = [0 if _is_strip(row) else len(row.curves) for row in rows]
        left = min(_READ_OUT * line * (1.15 if compact else 1), 0.52 * self.width())
        width, y = self.width() - left - _SCALE * line, 0.0
        for row, share in zip(rows, shares, strict=True):
            height = line * (_height(row, compact=compact) + spare * share / sum(shares))
            self._read_out(row, QRectF(0, y, left - _GAP * line, height), compact)
            self._plot(row, QRectF(left, y, width, height))
            y += height + _GAP * line
        self._time_axis(QRectF(left, y - _GAP * line / 2, width, line))

    def _read_out(self, row: Row, box: Any, compact: bool) -> None:
        theme, line = self._theme, self._theme.line
        box.setHeight(line)
        beside = QtGui.QFontMetricsF(theme.font(bold=True)).horizontalAdvance(row.value) * compact
        self._write(box.adjusted(0, 0, -beside, 0), row.title, theme.muted, theme.font())
        ink = theme.level(row.level) if row.level > Level.OK else theme.text
        ink = theme.muted if row.value == ABSENT else ink
        if compact:
            self._write(box, row.value, ink, theme.font(bold=True), _RIGHT)
        elif row.value:
            box = QRectF(0, box.bottom(), box.width(), 1.5 * line)
            self._write(box, row.value, ink, theme.font(1.5, bold=True))
        for curve in filter(lambda curve: curve.label, row.curves):
            box = QRectF(1.3 * _KEY * line, box.bottom(), box.right() - 1.3 * _KEY * line, line)
            self._painter.setPen(self._pen(curve))
            middle = box.center().y()
            self._painter.drawLine(QPointF(0, middle), QPointF(_KEY * line, middle))
            self._write(box, curve.label, theme.text, theme.font(0.9))

    def _plot(self, row: Row, box: Any) -> None:
        painter, theme, line = self._painter, self._theme, self._theme.line
        if row.caption is not None:
            caption = QRectF(box.x(), box.y(), self.width() - box.x(), line)
            self._write(caption, row.caption, theme.muted, theme.font(0.9))
            box.setTop(caption.bottom())
        if _is_strip(row):
            box.setTop(box.top() + (line - _STRIP * line) / 2)
            box.setHeight(_STRIP * line)
        painter.fillRect(box, theme.tint(theme.text, 0.05))
        painter.save()
        painter.setOpacity(1.0 if self._readings.live else 0.4)
        if _is_strip(row):
            self._strip(row.curves[0], box)
            painter.restore()
            return
        painter.setPen(QtGui.QPen(theme.tint(theme.text, 0.12), 1))
        for x in (_x(box, time) for time in self._ticks(box)[1:-1]):
            painter.drawLine(QPointF(x, box.top()), QPointF(x, box.bottom()))
        top = row.top
        for curve in reversed(row.curves):
            painter.setPen(self._pen(curve))
            for run in curve.runs:
                points = [
                    QPointF(_x(box, time), box.bottom() - box.height() * max(value, 0.0) / top)
                    for time, value in run
                ]
                # Stroking one long, jagged polyline costs many times as much as its pieces.
                ends = itertools.pairwise(points if points[1:] else points * 2)
                painter.drawLines([QtCore.QLineF(*pair) for pair in ends])
        painter.restore()
        scale = QRectF(box.right() + 0.25 * line, box.top(), (_SCALE - 0.25) * line, 0.7 * line)
        self._write(scale, f"{top:,.6g}", theme.muted, theme.font(0.8))
        if box.height() > 1.6 * line:
            scale.moveBottom(box.bottom())
            self._write(scale, "0", theme.muted, theme.font(0.8))

    def _strip(self, curve: Curve, box: Any) -> None:
        """Draw each level until the next. Alarms come last, so that a short one still shows."""
        spans = []
        for run in curve.runs:
            starts = [next(alike) for _, alike in itertools.groupby(run, lambda point: point[1])]
            for (start, level), (end, _) in itertools.pairwise([*starts, run[-1]]):
                spans.append((Level(int(level)), _x(box, start), _x(box, end)))
        for level, start, end in sorted(spans):
            area = QRectF(start, box.top(), max(end - start, 2.0), box.height())
            self._painter.fillRect(area, self._theme.fill(level))

    def _time_axis(self, box: Any) -> None:
        theme = self._theme
        room = _TICK_ROOM * theme.line
        for time in self._ticks(box):
            text = f"\N{MINUS SIGN}{-time} s" if time else "now" if self._readings.live else "end"
            place = QRectF(_x(box, time) - room / 2, box.top(), room, box.height())
            self._write(place, text, theme.muted, theme.font(0.8), _CENTRE)

    def _ticks(self, box: Any) -> range:
        least = SPAN * _TICK_ROOM * self._theme.line / max(box.width(), 1.0)
        return range(-int(SPAN), 1, next((s for s in (10, 20, 30) if s >= least), int(SPAN)))

    def _pen(self, curve: Curve) -> Any:
        width = self._theme.line * (0.11 if curve.style == "main" else 0.075)
        pen = QtGui.QPen(self._theme.ink(curve.style), width)
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        if curve.style in ("warning", "critical"):
            pen.setStyle(Qt.PenStyle.DashLine)
        return pen


def _is_strip(row: Row) -> bool:
    return row.curves[0].style == "strip"


def _height(row: Row, *, compact: bool) -> float:
    """Return the least height of a row. If it is compact, its value stands beside its title."""
    read_out = 1.0 + sum(bool(curve.label) for curve in row.curves)
    read_out += 1.5 if row.value and not compact else 0
    return max(read_out, (1.0 if _is_strip(row) else 1.3) + (row.caption is not None))


def _x(box: Any, time: float) -> float:
    return float(box.right() + box.width() * time / SPAN)
