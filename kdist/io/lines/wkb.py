"""Read the lines of a two-dimensional geometry in well-known binary. Shapely would do this, but takes 20 MB to
install.
"""

import struct

import numpy as np

_LINE = 2
_COLLECTIONS = (5, 7)  # of lines, and of anything


def lines_of(data: bytes) -> list[np.ndarray]:
    lines: list[np.ndarray] = []
    _read(data, 0, lines)
    return lines


def _read(data: bytes, at: int, lines: list[np.ndarray]) -> int:
    """Returns where the geometry ends."""
    order = "<" if data[at] else ">"
    kind, count = struct.unpack_from(f"{order}II", data, at + 1)
    if kind == 1:  # a point has no count
        return at + 21
    at += 9
    if kind == _LINE:
        lines.append(np.frombuffer(data, f"{order}f8", 2 * count, at).astype(float).reshape(-1, 2))
        return at + 16 * count
    for _ in range(count):
        if kind == 3:  # a polygon's rings
            at += 4 + 16 * struct.unpack_from(f"{order}I", data, at)[0]
        else:
            at = _read(data, at, lines if kind in _COLLECTIONS else [])
    return at
