"""Small GIS layers."""

import json


def write(path, kind, shapes, properties=None, **members):
    """Write GeoJSON with one feature for each of `shapes`, which are the coordinates of geometries of one `kind`."""
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": shape}, "properties": own}
        for shape, own in zip(shapes, properties or [None] * len(shapes), strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path
