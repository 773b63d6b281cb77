"""rviz2's configuration, with the camera as near as the vehicle's size asks."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import yaml

from reserve_cert_ros.bridge.settings import parameter_sections
from reserve_cert_ros.display.scene import size_unit
from reserve_cert_ros.errors import ReserveCertError
from reserve_cert_ros.model import load_model
from reserve_cert_ros.resources import share_dir


def configuration(model: str, parameter_files: Iterable[str | Path], certifier: str) -> str:
    """Return `reserve.rviz` for a model or, if that is empty, for the last one in the files."""
    unit = 1.0
    with suppress(ReserveCertError):  # the certifier reports a bad file
        for file in () if model else parameter_files:
            for section in parameter_sections(Path(file), certifier):
                model = str(section.get("model", model))
        unit = size_unit(load_model(model) if model else None)
    document = yaml.safe_load((share_dir() / "config" / "viewers" / "reserve.rviz").read_text())
    view = document["Visualization Manager"]["Views"]["Current"]
    view["Distance"] *= unit
    view["Focal Point"] = {axis: unit * value for axis, value in view["Focal Point"].items()}
    return yaml.safe_dump(document)
