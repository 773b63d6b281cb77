"""Array types used throughout the package, and the largest number that they may bring in."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]

# States, disturbances and curvatures beyond this are refused: roundings would swamp the limits.
LARGEST_INPUT = 1e9

BLOCK = 8  # steps that the compiled engine simulates at once; its outputs are then whole vectors


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply a matrix by a vector, or each of a stack of matrices by its own."""
    return np.asarray((matrices @ vectors[..., None])[..., 0])
