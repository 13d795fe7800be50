"""How the time to read each of the planners' formats grows with the input."""

import json
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import kdist

SMALL = 5_000  # edges


def readers() -> Iterator[list[str]]:
    yield ["format", f"{SMALL:,} edges", f"{10 * SMALL:,} edges", "ratio"]
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for name, (suffix, write) in _WRITERS.items():
            small, large = (_seconds(Path(folder, f"{m}-{name}{suffix}"), write, m) for m in (SMALL, 10 * SMALL))
            yield [name, f"{small:.3f} s", f"{large:.3f} s", f"{large / small:.1f}"]


def _seconds(path: Path, write: Callable[[Path, np.ndarray], object], m: int) -> float:
    nodes = np.arange(1, m + 1)
    write(path, np.column_stack([np.random.default_rng(0).integers(np.maximum(nodes - 50, 0), nodes), nodes]))
    times = []
    for _ in range(3):
        started = time.perf_counter()
        assert kdist.read_graph(path).edges == m
        times.append(time.perf_counter() - started)
    return min(times)


def _lines(edges: np.ndarray, line: str) -> str:
    return "".join(line.format(u + 1, v + 1) + "\n" for u, v in edges.tolist())


def _matpower(path: Path, edges: np.ndarray) -> None:
    buses = "".join(f"{bus + 1} 1 5 0 0 0 1 1 0 110 1 1.1 0.9;\n" for bus in range(len(edges) + 1))
    branches = _lines(edges, "{} {} 0 0.1 0 0 0 0 0 0 1 -360 360;")
    path.write_text(f"function mpc = made\nmpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\nmpc.branch = [\n{branches}];\n")


def _pandapower(path: Path, edges: np.ndarray) -> None:
    import pandapower

    net = pandapower.create_empty_network()
    pandapower.create_buses(net, len(edges) + 1, 110)
    pandapower.create_lines_from_parameters(net, *edges.T, 1, 0.1, 0.4, 0, 1)
    pandapower.to_json(net, str(path))


def _pypsa(path: Path, edges: np.ndarray) -> None:
    import pypsa

    network = pypsa.Network()
    network.add("Bus", np.arange(len(edges) + 1).astype(str))
    network.add(
        "Line", np.arange(len(edges)).astype(str), bus0=edges[:, 0].astype(str), bus1=edges[:, 1].astype(str), x=1
    )
    network.export_to_netcdf(path) if path.suffix else network.export_to_csv_folder(path)


def _layer(path: Path, edges: np.ndarray) -> None:
    import geopandas
    import shapely

    points = np.random.default_rng(0).random((len(edges) + 1, 2)) * 9
    geopandas.GeoDataFrame(geometry=shapely.linestrings(points[edges]), crs=4326).to_file(path)


def _workbook(path: Path, edges: np.ndarray) -> None:
    import pandas

    pandas.DataFrame(edges, columns=["from", "to"]).to_excel(path, index=False)


def _node_link(path: Path, edges: np.ndarray) -> None:
    path.write_text(json.dumps({"links": [{"source": u, "target": v} for u, v in edges.tolist()]}))


_WRITERS: dict[str, tuple[str, Callable[[Path, np.ndarray], object]]] = {
    "MATPOWER": (".m", _matpower),
    "pandapower": (".json", _pandapower),
    "PyPSA folder": ("", _pypsa),
    "PyPSA netCDF": (".nc", _pypsa),
    "TNTP": (".tntp", lambda path, edges: path.write_text("<END OF METADATA>\n" + _lines(edges, "{} {} 9 2 1 ;"))),
    "GeoJSON": (".geojson", _layer),
    "GeoPackage": (".gpkg", _layer),
    "shapefile": (".shp", _layer),
    "workbook": (".xlsx", _workbook),
    "SIF": (".sif", lambda path, edges: path.write_text(_lines(edges, "{} pp {}"))),
    "adjacency list": (".adjlist", lambda path, edges: path.write_text(_lines(edges, "{} {}"))),
    "node-link JSON": (".json", _node_link),
}
