"""Networks that are drawn as lines."""

import shutil
import zipfile

import layers
import networkx as nx
import numpy as np
import pytest
from truth import contents

import kdist

DEGREE = 6371.0088 * np.pi / 180
LINES = [
    [(10, 56), (10, 56.005), (10, 56.01)],
    [(10, 56.01), (10, 56.005), (10, 56)],  # the same, backwards
    [(10, 56.0100005), (10, 56.02)],  # 6 cm away
    [(10, 56.02), (10, 56.05)],
]


def geojson(path, lines=LINES, **members):
    return layers.write(path, "LineString", lines, [{"ohm": 2}] * len(lines), **members)


def resistances(source, **options):
    return sorted(1 / conductance for conductance in contents(source, **options).values())


EXPECTED = pytest.approx([0.01 * DEGREE, 0.01 * DEGREE, 0.03 * DEGREE], rel=1e-4)


def test_geojson(tmp_path):
    assert resistances(geojson(tmp_path / "roads")) == EXPECTED
    assert resistances(tmp_path / "roads", weight="ohm") == [2, 2, 2]
    with pytest.warns(kdist.KdistWarning, match="raise snap"):
        assert kdist.read_graph(tmp_path / "roads", snap="1cm").nodes == 3


def test_ends_are_joined_through_others(tmp_path):
    spokes = [[(step * 8e-7, 0), (step, 1)] for step in range(5)]  # 9 cm apart
    assert kdist.read_graph(geojson(tmp_path / "star", spokes)).nodes == 6


def test_bad_geojson(tmp_path, trap):
    for file, message in (
        (geojson(tmp_path / "link", crs={"type": "link", "properties": {"href": trap.url}}), "follows none"),
        (geojson(tmp_path / "metres", [[(5e5, 6e6), (6e5, 6e6)]]), "not on the globe"),
        (geojson(tmp_path / "words", [[("a", "b"), (1, 2)]]), "feature 1 is not valid"),
        (geojson(tmp_path / "empty", []), "has no lines"),
    ):
        with pytest.raises(kdist.InputError, match=message):
            kdist.read_graph(file)


@pytest.fixture
def frame(tmp_path):
    return pytest.importorskip("geopandas").read_file(geojson(tmp_path / "roads.geojson"))


@pytest.mark.parametrize("crs", [4326, 3857, 25832])
@pytest.mark.parametrize("form", ["frame", "geojson", "gpkg", "shp", "zip"])
def test_every_form_and_projection_has_the_true_lengths(frame, tmp_path, form, crs):
    source = frame.to_crs(crs)
    (folder := tmp_path / "odd!name").mkdir()
    if form != "frame":
        source.to_file(tmp_path / f"out.{'shp' if form == 'zip' else form}")
        if form == "gpkg":
            frame.set_geometry(frame.representative_point()).to_file(tmp_path / "out.gpkg", layer="a layer of points")
        with zipfile.ZipFile(folder / "out.zip", "w") as archive:
            for file in tmp_path.glob("out.*"):
                archive.write(shutil.copy(file, folder), f"inner/{file.name}")
        source = folder / f"out.{form}"
    assert resistances(source) == EXPECTED


@pytest.mark.parametrize("name", ["x.geojson", "x.gpkg", "x.shp"])
def test_gdal_is_never_given_a_file_that_names_others(frame, tmp_path, trap, cli, name):
    layer = f'<OGRVRTLayer name="x"><SrcDataSource>/vsicurl/{trap.url}</SrcDataSource></OGRVRTLayer>'
    frame.to_file(tmp_path / "x.shp")
    (tmp_path / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    for flags in ([], ["--format", {"shp": "shapefile"}.get(name[2:], name[2:])]):
        assert cli("index", tmp_path / name, *flags).code == 2


def test_the_way_back_to_a_frame(frame):
    result = kdist.optimize(frame, 1, max_length=9)
    grown = result.apply(frame)
    assert (type(grown), grown.crs, len(grown), len(frame)) == (type(frame), frame.crs, 5, 4)
    assert kdist.kirchhoff_index(grown).kirchhoff == pytest.approx(result.kirchhoff_after)

    table = frame[1:].assign(source=["b", "b", "c"], target=["a", "c", "d"])
    grown = kdist.optimize(table, 1).apply(table)
    assert (type(grown), {grown.source[3], grown.target[3]}, grown.geometry.isna().any()) == (
        type(frame),
        {"a", "d"},
        False,
    )


def test_the_way_back_to_osmnx(tmp_path):
    osmnx = pytest.importorskip("osmnx")
    graph = nx.MultiDiGraph(nx.path_graph(6), crs="epsg:4326")
    for node in graph:
        graph.nodes[node].update(x=10 + node % 2 / 500, y=56 + node / 1000)
    for number, (_, _, data) in enumerate(osmnx.distance.add_edge_lengths(graph).edges(data=True)):
        data.update(osmid=number, oneway=False, highway="residential")
    reading = {"weight": "length", "weight_is": "resistance"}
    result = kdist.optimize(graph, 2, max_length="300m", **reading)
    osmnx.save_graphml(result.apply(graph), tmp_path / "grown.graphml")
    assert kdist.kirchhoff_index(tmp_path / "grown.graphml", **reading).kirchhoff == pytest.approx(
        result.kirchhoff_after
    )
    plain = kdist.optimize(osmnx.project_graph(graph), 1, max_length="300m").apply(graph)
    assert osmnx.graph_to_gdfs(osmnx.add_edge_speeds(plain, fallback=30), nodes=False)["length"].max() == pytest.approx(
        222.4, rel=1e-3
    )
