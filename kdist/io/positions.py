"""From node attributes and a coordinate system to `Places`."""

from typing import Any

import numpy as np

from kdist.errors import InputError
from kdist.io import node_values
from kdist.io.extras import import_extra
from kdist.io.loaded import LoadedGraph
from kdist.io.readers.columns import plain
from kdist.problem.places import Places
from kdist.progress import Progress

_LONGITUDES = ("lon", "longitude", "lng", "long")
_LATITUDES = ("lat", "latitude")
_DEGREES = (
    "4326",
    "epsg4326",
    "wgs84",
    "crs84",
    "ogccrs84",
    "initepsg4326",
    "urnogcdefcrsogc13crs84",
    "urnogcdefcrsepsg4326",
)


def find_places(loaded: LoadedGraph, needed_by: str | None, progress: Progress) -> Places | None:
    """Missing or bad positions are an error only if an option needs them, or names them."""
    names = loaded.position or _usual_names(loaded)
    if names is None:
        if needed_by is not None:
            raise InputError(
                f"{needed_by} needs the nodes' positions, and this graph has no attributes lon and lat, or x and y. "
                "Give them in a --node-table, or name them with --position."
            )
        return None
    if plain(names[0]) in _LATITUDES and plain(names[1]) in _LONGITUDES:
        names = names[::-1]
    try:
        x, y = (node_values.numbers(loaded, name, "the position") for name in names)
        if plain(names[0]) in _LONGITUDES and plain(names[1]) in _LATITUDES and loaded.position is None:
            return _of_degrees(x, y, loaded)
        if loaded.crs is not None:
            return _in_crs(x, y, loaded)
        return _of_degrees(x, y, loaded) if plain(names[0]) in _LONGITUDES else Places(x, y, on_globe=False)
    except InputError as error:
        if needed_by is not None or (loaded.position and not all(node_values.find_attribute(loaded, n) for n in names)):
            raise
        progress.warn(f"the positions are not used, so there are no lengths and no map: {error}")
        return None


def _usual_names(loaded: LoadedGraph) -> tuple[str, ...] | None:
    """A coordinate system is about x and y, so with one those come first."""
    spellings = [(_LONGITUDES, _LATITUDES), (("x",), ("y",))]
    for axes in spellings if loaded.crs is None else spellings[::-1]:
        found = [[name for each in axis if (name := node_values.find_attribute(loaded, each))] for axis in axes]
        if all(found):
            return found[0][0], found[1][0]
    return None


def _of_degrees(longitudes: np.ndarray, latitudes: np.ndarray, loaded: LoadedGraph) -> Places:
    if len(bad := np.flatnonzero(~((np.abs(latitudes) <= 90) & (longitudes >= -180) & (longitudes <= 360)))):
        raise InputError(
            f"{loaded.name_of(bad[0])} lies at longitude {longitudes[bad[0]]:g} and latitude {latitudes[bad[0]]:g}, "
            "which is not on the globe. Check the order of the two, or name their --crs."
        )
    return Places.of_degrees(longitudes, latitudes)


def _in_crs(x: np.ndarray, y: np.ndarray, loaded: LoadedGraph) -> Places:
    places = in_crs(x, y, loaded.crs)
    return _of_degrees(places.x, places.y, loaded) if places.on_globe else places


def in_crs(x: np.ndarray, y: np.ndarray, crs: Any) -> Places:
    """A projection distorts lengths, so its points go back to the globe. They are not checked."""
    if plain(str(crs)) in _DEGREES:
        return Places(x, y, True, 1.0)
    pyproj = import_extra("pyproj", "geo", f"the coordinate system {str(crs)[:40]}")
    try:
        system = pyproj.CRS.from_user_input(int(crs) if str(crs).isdecimal() else crs)
        if system.is_engineering:
            return Places(x, y, False, system.axis_info[0].unit_conversion_factor / 1_000)
        # To its own datum, which needs no grid file. Another datum is metres away, and changes no length.
        longitudes, latitudes = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True).transform(x, y)
        degrees = np.degrees(system.geodetic_crs.axis_info[0].unit_conversion_factor)
        meridian = system.prime_meridian
        offset = np.degrees(meridian.longitude * meridian.unit_conversion_factor)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"the coordinate system {str(crs)[:60]!r} is not known ({error}). Give --crs a code such as EPSG:25832."
        ) from None
    return Places(np.asarray(longitudes) * degrees + offset, np.asarray(latitudes) * degrees, True, 1.0)
