"""The path that is in force, and why there is none when there is none."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError
from reserve_cert_ros.monitor.bridge.inputs import MAX_PATH_POINTS, PathSample
from reserve_cert_ros.monitor.bridge.settings import BridgeSettings
from reserve_cert_ros.monitor.samples import SourceStatus
from reserve_cert_ros.monitor.timeline import SECOND
from reserve_cert_ros.vehicle.path import ReferencePath
from reserve_cert_ros.vehicle.tracker import PathTracker

_CLOSED = {"auto": None, "open": False, "closed": True}


class Route:
    """A centre line for good, or else the last path received, usable or not."""

    def __init__(self, settings: BridgeSettings, centre_line: Array | None) -> None:
        """Raise `InputError` for an unusable centre line."""
        self._settings = settings
        self._fixed = centre_line is not None
        latched = self._fixed or settings.path_transient_local
        self._timeout = 0.0 if latched else settings.path_timeout
        self._arrival = 0
        self._frame = ""
        self._points: Array | None = None
        self._tracker: PathTracker | str = "no path has been received"
        if centre_line is not None:
            try:
                self._tracker = self._fit(centre_line)
            except InputError as error:
                raise InputError(f"{settings.centre_line or 'centre line'}: {error}") from None

    def replace(self, sample: PathSample, now: int) -> None:
        """Take a path. An unusable one withdraws the last: the stack no longer follows that."""
        if self._fixed:
            return
        self._arrival, self._frame = now, sample.frame.lstrip("/")
        if sample.fault:
            self._tracker, self._points = sample.fault, None
            return
        if self._points is not None and np.array_equal(sample.points, self._points):
            return
        self._points = None
        if len(sample.points) > MAX_PATH_POINTS:
            self._tracker = f"the path has more than {MAX_PATH_POINTS:,} points"
            return
        try:
            self._tracker, self._points = self._fit(sample.points), np.array(sample.points)
        except InputError as error:
            self._tracker = str(error)

    def tracker(self, frame: str, now: int) -> PathTracker | tuple[SourceStatus, str]:
        """Return the tracker for a pose in `frame`, or the status and its cause."""
        if isinstance(self._tracker, str):
            return SourceStatus.NO_PATH, self._tracker
        self._arrival = min(self._arrival, now)  # the clock may have gone back
        if self._timeout and now - self._arrival > self._timeout * SECOND:
            return SourceStatus.NO_PATH, f"no path for more than {self._timeout:g} s"
        if self._frame and frame and frame.lstrip("/") != self._frame:
            cause = f"the odometry is in the frame '{frame}' and the path in '{self._frame}'"
            return SourceStatus.FRAME_MISMATCH, cause
        return self._tracker

    def _fit(self, points: Array) -> PathTracker:
        settings = self._settings
        path = ReferencePath(points, settings.path_smoothing, _CLOSED[settings.path_shape])
        return PathTracker(path, settings.max_path_distance)
