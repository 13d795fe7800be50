"""Pick vectors that have high scores and point in different directions."""

import numpy as np

from kdist.jit import reordering_kernel
from kdist.search.sketch_scores import squared_norms


def top(scores: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of the `count` highest scores, best first. A tie goes to the lower index."""
    if count <= 0:
        return np.empty(0, np.int64)
    cut = np.partition(scores, -count)[-count] if count < len(scores) else -np.inf
    indices = np.flatnonzero(scores >= cut)
    return indices[np.argsort(-scores[indices], kind="stable")[:count]]


def diverse(vectors: np.ndarray, scores: np.ndarray, count: int, signed: bool = True) -> np.ndarray:
    """Take the best positive score, multiply all by 1 - cos⁴ of their angle to it, and repeat.

    If `signed`, opposite vectors count as different.
    """
    norms = np.sqrt(squared_norms(vectors))
    directions = np.ascontiguousarray(vectors / np.maximum(norms, 1e-30)[:, None], np.float32)
    heap = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0)]
    return _diverse(directions, scores.astype(np.float64), heap, count, signed)


@reordering_kernel
def _diverse(directions: np.ndarray, scores: np.ndarray, heap: np.ndarray, count: int, signed: bool) -> np.ndarray:
    # Scores only fall, so a row needs updating only while it is on top of the heap.
    seen = np.zeros(len(scores), np.int64)
    picks = np.empty(min(count, len(heap)), np.int64)
    taken = 0
    while taken < len(picks):
        row = heap[0]
        if seen[row] == taken:
            picks[taken] = row
            scores[row] = -1.0
            taken += 1
        else:
            cosine = np.float32(0)
            for axis in range(directions.shape[1]):
                cosine += directions[row, axis] * directions[picks[seen[row]], axis]
            if cosine > 0 or not signed:
                scores[row] *= max(1 - cosine**4, 1e-6)
            seen[row] += 1
        index = 0
        while 2 * index + 1 < len(heap):
            child = 2 * index + 1
            if child + 1 < len(heap) and scores[heap[child + 1]] > scores[heap[child]]:
                child += 1
            if scores[heap[child]] <= scores[row]:
                break
            heap[index] = heap[child]
            index = child
        heap[index] = row
    return picks
