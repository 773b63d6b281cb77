"""Occupancy grids in the format of ROS's map_server: a YAML file that names an image."""

import os
from pathlib import Path

import numpy as np
from PIL import Image

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import MAX_FREE_OCCUPANCY, MapSample
from reserve_cert_ros.errors import InputError, ModelError
from reserve_cert_ros.model.document import MAX_CHARACTERS, Section, parse_document
from reserve_cert_ros.schema import from_text
from reserve_cert_ros.text import open_text

_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
_MODES = ("trinary", "scale", "raw")
_FORMATS = ("PNG", "PPM", "BMP", "JPEG")  # Pillow's PPM includes PGM
# map_saver writes unknown cells in this grey, and with them a free_thresh that makes it free.
_UNKNOWN_GREY = 205


def read_map(file: str | os.PathLike[str]) -> MapSample:
    """Return a map with no frame, or raise `InputError`."""
    path = Path(file)
    if path.suffix.lower() in (".png", ".pgm"):
        raise InputError(f"{path}: give the map's YAML file, which has its resolution and origin")
    with open_text(path) as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    try:
        return _described(Section(parse_document(text, str(path)), _KEYS, str(path)), path.parent)
    except ModelError as error:
        raise InputError(str(error).replace("a model file", "a map's YAML file")) from None


def _described(keys: Section, folder: Path) -> MapSample:
    resolution, (x, y, yaw) = keys.positive("resolution"), keys.vector("origin", 3).tolist()
    if abs(yaw) > 2 * np.pi:
        raise keys.error("origin", f"the yaw must be in radians, not {yaw:g}")
    occupied = keys.between("occupied_thresh", 0.0, 1.0, None)
    free = keys.between("free_thresh", 0.0, occupied, None)
    if (mode := keys.text("mode", _MODES[0]).lower()) not in _MODES:
        raise keys.error("mode", f"expected one of {', '.join(_MODES)}, found '{mode}'")
    negate = from_text(from_text(keys.text("negate"), bool), float)
    if negate not in (0, 1):
        raise keys.error("negate", f"expected 0 or 1, found '{negate}'")
    try:
        grey = _grey(image := folder / keys.text("image"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or error
        raise keys.error("image", f"{image} cannot be read as a map's image: {cause}") from None

    occupancy = grey / 255 if negate else 1 - grey / 255
    if mode == "raw":
        is_free = grey <= MAX_FREE_OCCUPANCY
    elif mode == "scale":
        is_free = occupancy < free + (occupied - free) * MAX_FREE_OCCUPANCY / 100
    else:
        is_free = (occupancy < free) & (grey != _UNKNOWN_GREY)
    if not is_free.any():
        raise keys.error("", "no cell is free; see negate, free_thresh and mode")
    return MapSample(is_free[::-1], resolution, (x, y, yaw))


def _grey(path: Path) -> Array:
    """Return the pixels from 0 to 255, top row first. One that is not opaque is unknown: NaN."""
    with Image.open(path, formats=_FORMATS) as image:
        if image.mode.startswith("I"):  # 16 bits, which a conversion would clip to white
            return np.asarray(image, np.float64) / 257
        pixels = np.asarray(image.convert("RGBA"))
    return np.where(pixels[..., 3] == 255, pixels[..., :3].mean(axis=2), np.nan)
