"""Where one frame lies in another, from /tf and /tf_static. tf2 is not needed."""

import cmath
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.inputs import MAX_COORDINATE, Transform, is_rotation
from reserve_cert_ros.bridge.timing import is_recent
from reserve_cert_ros.monitor.samples import SECOND

_TIMEOUT = 2 * SECOND  # of a transform that is not static
_KEPT = 128  # transforms of one frame
_MAX_FRAMES = 4096
_MIN_Z_COSINE = 0.7  # the least cosine between two frames' z axes


class Placement(NamedTuple):
    """A frame's origin and x axis in another frame, seen from above."""

    origin: complex
    axis: complex

    def of(self, x: float, y: float, yaw: float) -> tuple[float, float, float]:
        """Return a pose in the other frame."""
        position = self.origin + self.axis * complex(x, y)
        return position.real, position.imag, cmath.phase(self.axis * cmath.rect(1.0, yaw))


SAME_FRAME = Placement(0j, 1 + 0j)


class FrameTree:
    """Each frame's recent transforms to its parent."""

    def __init__(self) -> None:
        """Start with no frames."""
        self._links: dict[str, deque[Transform]] = {}
        self._last: tuple[tuple[list[Transform], list[Transform]], Placement | None] | None = None

    def add(self, transforms: Iterable[Transform], *, only_new_frames: bool = False) -> None:
        """Keep transforms."""
        for transform in transforms:
            if transform.child not in self._links and len(self._links) < _MAX_FRAMES:
                self._links[transform.child] = deque([transform], maxlen=_KEPT)
            elif transform.child in self._links and not only_new_frames:
                self._links[transform.child].append(transform)

    def ancestry(self, frame: str) -> list[str]:
        """Return a frame, its parent, and so on."""
        frames = [frame]
        while (kept := self._links.get(frames[-1])) and kept[-1].parent not in frames:
            frames.append(kept[-1].parent)
        return frames

    def is_carried_by(self, frame: str, body: str) -> bool:
        """Whether a frame hangs from `body`, or from a frame that `body` is fixed to."""
        return self._anchor(body) in self.ancestry(frame)

    def fixed_frame(self, frame: str) -> str:
        """Return `map` if it is an ancestor, else a parent that `frame` moves in, else `frame`."""
        above = self.ancestry(frame)
        if "map" in above:
            return "map"
        return above[1] if len(above) > 1 and not self._links[frame][-1].static else frame

    def place(self, frame: str, target: str, stamp: int) -> Placement | str:
        """Return where `frame` lies in `target` at a time, or why that is not known."""
        up, down = self.ancestry(frame), self.ancestry(target)
        common = next((name for name in up if name in down), None)
        if common is None:
            return "no transform joins them"
        ours, theirs = (
            [self._at(name, stamp) for name in side[: side.index(common)]] for side in (up, down)
        )
        for link in (*ours, *theirs):
            name = f"the transform from '{link.parent}' to '{link.child}'"
            if not (link.static or is_recent(link.stamp, stamp, _TIMEOUT)):
                age = stamp - link.stamp
                return f"{name} is {abs(age) / SECOND:.1f} s {'old' if age > 0 else 'ahead'}"
            placed = all(abs(value) <= MAX_COORDINATE for value in link.translation)
            if not (placed and is_rotation(*link.rotation)):
                return f"{name} holds no position and rotation"
        if self._last is None or self._last[0] != (ours, theirs):
            matrix = np.linalg.solve(_product(theirs), _product(ours))
            axis = cmath.rect(1.0, cmath.phase(complex(*matrix[:2, 0])))
            upright = matrix[2, 2] >= _MIN_Z_COSINE
            self._last = (
                (ours, theirs),
                Placement(complex(*matrix[:2, 3]), axis) if upright else None,
            )
        return self._last[1] or "their z axes differ, as between NED and ENU; see odometry_axes"

    def _anchor(self, frame: str) -> str:
        above = self.ancestry(frame)
        return next((name for name in above[:-1] if not self._links[name][-1].static), above[-1])

    def _at(self, frame: str, stamp: int) -> Transform:
        """Return the last transform that is not after a time, or else the nearest."""
        kept = self._links[frame]
        for transform in reversed(kept):
            if transform.static or 0 <= stamp - transform.stamp <= _TIMEOUT:
                return transform
        return min(kept, key=lambda transform: abs(transform.stamp - stamp))


def _product(links: list[Transform]) -> Array:
    """Return the homogeneous matrix from the first link's child to the last link's parent."""
    product = np.eye(4)
    for link in links:
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_quat(link.rotation).as_matrix()
        matrix[:3, 3] = link.translation
        product = matrix @ product
    return product
