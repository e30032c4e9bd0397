"""Where a condition holds along a row of samples."""

import numpy as np
from numpy.typing import NDArray


def true_stretches(holds: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and end of each unbroken stretch of True. As in a slice, the end is not in it.

    >>> true_stretches(np.array([True, False, False, True, True]))
    [(0, 1), (3, 5)]
    """
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
    return [(start, end) for start, end in edges.reshape(-1, 2).tolist()]
