"""Which designs no other beats in every objective."""

import numpy as np

from simkit.arrays import Floats, Ints


def non_dominated(vectors: Floats) -> Ints:
    """The rows, in rising order, that no other row equals or beats in every column. Of equal rows, the first."""
    kept: list[int] = []
    slack = 1e-12 * np.abs(vectors)  # a difference in rounding is none
    for row in np.lexsort(vectors.T[::-1]).tolist():
        if not (vectors[kept] <= vectors[row] + slack[row]).all(axis=1).any():
            beaten = (vectors[row] <= vectors[kept] + slack[row]).all(axis=1)
            kept = [other for other, lost in zip(kept, beaten, strict=True) if not lost] + [row]
    return np.array(kept, dtype=np.int64)
