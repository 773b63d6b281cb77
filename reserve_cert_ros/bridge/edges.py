"""Lane edges that come as two lines, measured along a path's normals."""

import numpy as np

from reserve_cert_ros.arrays import Array
from reserve_cert_ros.bridge.path import Points


def edge_offsets(edge: Points, places: Points, tangents: Points, most: float) -> Array | None:
    """Return how far left of each place the edge is; None if it is beside none of them.

    Only parts that run the path's way, within `most` metres, count. Where the edge has ended, its
    nearest offset holds.
    """
    chords = np.diff(edge)
    reach = np.abs(places - places[0]).max() + most
    near = np.abs(edge[:-1] - places[0]) <= reach + np.abs(chords)
    starts, chords = edge[:-1][near], chords[near]
    to_path = tangents.conj()[:, None]
    starts, chords = (starts - places[:, None]) * to_path, chords * to_path
    crossing = (starts.real <= 0) & (starts.real + chords.real > 0)
    place, _ = np.nonzero(crossing)
    start, chord = starts[crossing], chords[crossing]
    offsets = start.imag - start.real * chord.imag / chord.real
    order = np.lexsort((np.abs(offsets), place))
    order = order[np.abs(offsets[order]) <= most]
    if not len(order):
        return None
    known, nearest = np.unique(place[order], return_index=True)
    return np.asarray(np.interp(np.arange(len(places)), known, offsets[order[nearest]]))
