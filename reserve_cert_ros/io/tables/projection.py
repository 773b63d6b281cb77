"""Latitude and longitude to metres east and north."""

import math
from pathlib import Path

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.errors import InputError

MAX_LATITUDE = math.radians(85)
_NEAR = math.radians(0.1)  # a path this close to the origin, read as degrees, is in degrees
_SCALE_ERROR = 0.01


class Projection:
    """Mercator on WGS 84, at true scale around an origin. Angles are in radians.

    North is straight up everywhere, so a logged yaw holds as it is. UTM would turn it by up to 3
    degrees, which reads as a heading error.
    """

    def __init__(self, path: Path, longitude: float, latitude: float) -> None:
        """Put the origin at the first fix of the log at `path`."""
        try:
            import pyproj
        except ImportError as error:
            raise InputError(f"{path}: latitudes need a library: pip install pyproj") from error
        self._longitude, self._latitude = longitude, latitude
        self._project = pyproj.Proj(
            proj="merc", ellps="WGS84", lon_0=math.degrees(longitude), lat_ts=math.degrees(latitude)
        )
        self._north = self._project(longitude, latitude, radians=True)[1]

    def point(self, longitude: float, latitude: float) -> tuple[float, float]:
        """Return one position."""
        x, y = self._project(longitude, latitude, radians=True)
        return x, y - self._north

    def points(self, angles: Array) -> Array:
        """Return the positions of n x 2 longitudes and latitudes."""
        x, y = self._project(*angles.T, radians=True)
        return np.column_stack([x, y - self._north])

    def stretches(self, latitude: float) -> bool:
        """Return whether lengths are off by more than 1 % at a latitude."""
        return abs(math.cos(self._latitude) / math.cos(latitude) - 1) > _SCALE_ERROR

    def is_near(self, angles: Array) -> bool:
        """Return whether n x 2 values are longitudes and latitudes that pass by the origin."""
        apart = np.abs(angles - [self._longitude, self._latitude]).max(axis=1)
        return bool(apart.min() < _NEAR and np.abs(angles[:, 1]).max() < MAX_LATITUDE)
