"""The whole picture of one cycle."""

import numpy as np

from reserve_cert_ros.monitor.display import panels
from reserve_cert_ros.monitor.display.feed import View
from reserve_cert_ros.monitor.display.lane import size_unit
from reserve_cert_ros.monitor.display.road import road
from reserve_cert_ros.monitor.display.settings import DisplaySettings
from reserve_cert_ros.monitor.display.shapes import Shape


def draw(view: View, settings: DisplaySettings) -> list[Shape]:
    """Return the shapes, in the vehicle's frame. With no model there is only the gauge."""
    unit = size_unit(view.model)
    with np.errstate(all="ignore"):  # a state may hold any number; `marker_array` drops the result
        shapes = list(panels.gauge(view, settings, unit))
        if view.model is not None:
            shapes += road(view, view.model, panels.level_colour(view, settings))
            shapes += panels.disturbance(view, view.model, unit)
            if view.guard is not None:
                shapes += panels.guard(view.guard, view.model, unit)
    return shapes
