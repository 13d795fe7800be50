"""Index many slices of an array at once, such as some rows of a sparse matrix."""

import numpy as np


def concatenated_ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the `counts[i]` integers from `starts[i]` on, for each i in turn."""
    listed_before = np.cumsum(counts) - counts
    return np.repeat(starts - listed_before, counts) + np.arange(counts.sum())
