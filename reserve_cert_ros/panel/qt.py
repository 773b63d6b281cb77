"""The Qt binding: rqt's own where ROS has one, and else the PyQt5 of the `watch` extra."""

from reserve_cert_ros.errors import ReserveCertError

try:
    from python_qt_binding import QtCore, QtGui, QtWidgets
except ImportError:
    try:
        from PyQt5 import QtCore, QtGui, QtWidgets
    except ImportError as error:
        raise ReserveCertError(
            f"the panel needs Qt, which cannot be imported ({error}). Install the `watch` extra, "
            "and on a server also `apt install libgl1 libglib2.0-0`"
        ) from None

__all__ = ["QtCore", "QtGui", "QtWidgets"]
