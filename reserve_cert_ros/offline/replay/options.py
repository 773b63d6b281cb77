"""What the user asks of a replay, and how it overrides what a log recorded."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from reserve_cert_ros.bridge.settings import BridgeSettings
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.model import Model, load_model
from reserve_cert_ros.model.files import parse_model
from reserve_cert_ros.monitor.settings import MonitorSettings
from reserve_cert_ros.schema import from_text

OWN_PATH = "self"  # as a path: the line that the vehicle drove
NO_PATH = "\0"  # as a path: none is needed; no file has this name

_LIVE_ONLY = ("model", "period", "trigger", "budget")
_BRIDGE = {f.name: type(f.default) for f in fields(BridgeSettings)}
_MONITOR = {f.name: type(f.default) for f in fields(MonitorSettings) if f.name not in _LIVE_ONLY}


class MonitorSetup(NamedTuple):
    """What a monitor is built from."""

    model: Model
    settings: MonitorSettings


@dataclass(frozen=True)
class ReplayOptions:
    """None stands for what the log recorded, or else the default."""

    model: str | None = None
    horizon: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # the monitor's and the bridge's
    path: str | None = None  # a centre-line file, or OWN_PATH
    columns: Mapping[str, str] = field(default_factory=dict)
    preset: str | None = None
    node: str | None = None
    definitions: Path | None = None  # a folder with .msg files
    bag: bool = False
    pathless: bool = False  # only the car's own motion is wanted

    def setup(self, log: Path, recorded: MonitorSetup | None = None) -> MonitorSetup:
        """Return the model and the settings to replay with."""
        if self.model is not None:
            model = load_model(self.model, horizon=self.horizon)
        elif recorded is None:
            raise InputError(f"{log}: the log holds no model; give one with --model")
        else:
            model = parse_model(recorded.model.to_yaml(), str(log), horizon=self.horizon)
        settings = recorded.settings if recorded else MonitorSettings()
        return MonitorSetup(model, replace(settings, **self._among(_MONITOR)))

    def bridge_settings(self, preset: BridgeSettings) -> BridgeSettings:
        """Return a preset with the user's settings and path."""
        path: dict[str, Any] = {} if self.path is None else {"centre_line": self.path}
        if self.pathless:
            path["centre_line"] = NO_PATH
        return replace(preset, **self._among(_BRIDGE) | path)

    @property
    def needs_bridge(self) -> bool:
        """Whether the user asks for states to be worked out from poses."""
        return self.path is not None or self.preset is not None or bool(self._among(_BRIDGE))

    def _among(self, names: Mapping[str, type]) -> dict[str, Any]:
        return {name: value for name, value in self.settings.items() if name in names}


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """Turn the values of `--set NAME=VALUE` into typed settings."""
    kinds, settings = _BRIDGE | _MONITOR, {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set {pair}: expected NAME=VALUE, such as steering_lag=0.2")
        if name in _LIVE_ONLY:
            advice = "use --model" if name == "model" else "a replay runs every row, with no budget"
            raise InputError(f"--set {name}: {advice}")
        if name not in kinds:
            near = difflib.get_close_matches(name, kinds, 1)
            advice = f"did you mean {near[0]}?" if near else f"the names are {', '.join(kinds)}"
            raise InputError(f"--set {name}: unknown setting; {advice}")
        settings[name] = from_text(value, kinds[name])
    return settings
