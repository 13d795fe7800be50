"""A GIS layer of points or polygons, with its attributes: from GeoJSON, a GeoPackage or a shapefile."""

import json
from typing import Any, NamedTuple

from kdist.errors import InputError
from kdist.io.lines import gis
from kdist.io.lines.geojson import declared_crs, is_geojson
from kdist.io.lines.wkb import geometry_of
from kdist.io.source import Source


class Features(NamedTuple):
    geometries: list[dict[str, Any] | None]  # as GeoJSON has them
    columns: dict[str, list[Any]]
    crs: str | None


def read_features(source: Source) -> Features | None:
    """Returns None if the file is no GIS layer."""
    if source.data.startswith((gis.SQLITE, gis.SHAPEFILE)):
        crs, shapes, columns = gis.read_layer(source, gis.AREAS_AND_POINTS)
        geometries = [None if shape is None else geometry_of(shape) for shape in shapes]
        return Features(geometries, {name: values.tolist() for name, values in columns.items()}, crs)
    if not source.data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        return None
    try:
        document = json.loads(source.data)
        if not is_geojson(document):
            raise ValueError("it has no features")
        features = document.get("features", [document])
        properties = [feature.get("properties") or {} for feature in features]
        columns = {name: [each.get(name) for each in properties] for each in properties[:100] for name in each}
        return Features([feature.get("geometry") for feature in features], columns, declared_crs(document))
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"it is not valid GeoJSON ({error}). Export it again.") from None
