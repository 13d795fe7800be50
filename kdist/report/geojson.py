"""Edges on the globe as GeoJSON (RFC 7946)."""

import math
from typing import Any

import numpy as np

from kdist.io.crs import in_wgs84
from kdist.problem.positions import Positions


def feature_collection(columns: dict[str, list[Any]], pairs: np.ndarray, positions: Positions) -> dict[str, Any]:
    ends = in_wgs84(positions.take(pairs.ravel()))
    lines = np.column_stack([ends.x, ends.y]).reshape(-1, 2, 2).tolist()
    features = []
    for row, (start, end) in zip(zip(*columns.values(), strict=True), lines, strict=True):
        features.append(
            {"type": "Feature", "geometry": _line(start, end), "properties": dict(zip(columns, row, strict=True))}
        )
    return {"type": "FeatureCollection", "features": features}


def _line(start: list[float], end: list[float]) -> dict[str, Any]:
    """Make a line's geometry. A line that crosses the 180th meridian is cut there, as the RFC asks."""
    if abs(end[0] - start[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    meridian = math.copysign(180, start[0])
    share = (meridian - start[0]) / (end[0] + 2 * meridian - start[0])
    latitude = start[1] + share * (end[1] - start[1])
    return {"type": "MultiLineString", "coordinates": [[start, [meridian, latitude]], [[-meridian, latitude], end]]}
