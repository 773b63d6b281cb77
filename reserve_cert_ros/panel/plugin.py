"""The panel as an rqt plugin. Its one optional argument is the certifier's name."""

from typing import Any

from rqt_gui_py.plugin import Plugin

from reserve_cert_ros.nodes.watcher import Watcher
from reserve_cert_ros.panel.window import SIZE, Window


class Panel(Plugin):  # type: ignore[misc]
    """A perspective remembers a certifier that the user has picked."""

    def __init__(self, context: Any) -> None:
        """rqt has started rclpy by now."""
        super().__init__(context)
        self.setObjectName("ReservePanel")
        self._named = next(iter(context.argv()), "")
        self._watcher = Watcher(self._named, context.node.context)
        self._window = Window(self._watcher)
        if context.serial_number() > 1:
            self._window.setWindowTitle(f"{self._window.windowTitle()} ({context.serial_number()})")
        context.add_widget(self._window)

    def save_settings(self, _plugin: Any, instance: Any) -> None:
        """Called by rqt."""
        instance.set_value("certifier", self._window.picked)

    def restore_settings(self, _plugin: Any, instance: Any) -> None:
        """Called by rqt."""
        if not self._named and (picked := instance.value("certifier", "")):
            self._window.pick(picked)
        if self._named and not instance.contains("certifier"):  # its first start, alone in rqt
            self._window.window().resize(*SIZE)

    def shutdown_plugin(self) -> None:
        """Called by rqt."""
        self._window.stop()
