"""A restoration's figures for each unit, its wishes, prices and files, against dense algebra."""

import importlib.util
import itertools
import json
import sys

import numpy as np
import pandas as pd
import pytest
import rasters
from hypothesis import given, settings
from hypothesis import strategies as st

import kdist
from kdist import Raster

pytestmark = pytest.mark.filterwarnings("ignore::kdist.KdistWarning")


@pytest.fixture(autouse=True)
def short_search(monkeypatch, request):
    if "shared" not in request.fixturenames:
        monkeypatch.setattr("kdist.landscapes.restoration._MOST_SPARE_PASSES", 0)


def small_land(seed):
    """Parcels touch each other, the terminals and holes, and most have several parts."""
    random = np.random.default_rng(seed)
    resistances = 10 ** random.uniform(0, 3, (7, 9))
    resistances[2:5, 3:6][random.random((3, 3)) < 0.4] = np.nan
    regions = np.zeros((7, 9))
    regions[:2, 0], regions[-1, -2:], regions[0, -1] = 1, 2, 4
    parcels = np.kron(random.permutation(np.arange(20) % 6 + 1).reshape(4, 5), np.ones((2, 2)))[:7, :9]
    return resistances, regions, parcels


@settings(max_examples=10)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["plain", "importance", "demand"]),
    st.sampled_from([{}, {"require": [2]}, {"exclude": [1, 3]}, {"require": [4, 5, 6]}]),
    st.sampled_from(["resistance", "conductance"]),
    st.sampled_from([1_500, 35, 0]),
)
def test_figures_and_bound(monkeypatch, small_tiles, seed, kind, wishes, average, most_kept):
    small_tiles(5)
    monkeypatch.setattr("kdist.landscapes.flipping.MOST_KEPT", most_kept)
    resistances, regions, parcels = small_land(seed)
    options, weights = rasters.weighted(kind, resistances, regions)
    layers = {"terminals": Raster(regions), "parcels": Raster(parcels)}
    found = kdist.restore(Raster(resistances), restored=2, k=3, average=average, **layers, **options, **wishes)

    def cells(names):
        return np.isin(parcels, list(names)) & (resistances > 2) & (regions == 0)

    def objective(names):
        return rasters.Solved(np.where(cells(names), 2, resistances), regions, average=average).objective(weights)

    rows = pd.DataFrame(found.choices).query("chosen == 'true'")
    chosen, before = set(rows.project.astype(int)), objective([])
    assert set(wishes.get("require", ())) <= chosen and not chosen & set(wishes.get("exclude", ()))
    np.testing.assert_array_equal(found.map == 1, cells(chosen))
    assert found.decrease == pytest.approx(before - objective(chosen))
    for row in rows.itertuples():
        name = int(row.project)
        assert row.gain_alone == pytest.approx(before - objective([name]))
        assert row.loss_if_dropped == pytest.approx(objective(chosen - {name}) - objective(chosen))
    allowed = [
        names
        for names in itertools.combinations(set(range(1, 7)) - set(wishes.get("exclude", ())), 3)
        if set(wishes.get("require", ())) <= set(names)
    ]
    assert before - min(map(objective, allowed)) <= found.max_allowed_decrease * (1 + 1e-9)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from(["plain", "importance", "demand"]))
def test_the_gain_map_matches_finite_differences(tmp_path_factory, small_tiles, seed, kind):
    small_tiles(5)
    resistances, regions, _ = small_land(seed)
    options, weights = rasters.weighted(kind, resistances, regions)
    out = tmp_path_factory.mktemp("out")
    kdist.restore(Raster(resistances), terminals=Raster(regions), restored=2, k=1, out=out, **options)
    slopes = np.where(np.isnan(resistances), np.nan, 0)
    for cell in map(tuple, np.argwhere((resistances > 2) & (regions == 0))):
        step = 1e-4 / resistances[cell]
        objectives = []
        for sign in (-1, 1):
            moved = resistances.copy()
            moved[cell] = 1 / (1 / resistances[cell] + sign * step)
            objectives.append(rasters.Solved(moved, regions).objective(weights))
        slopes[cell] = (objectives[0] - objectives[1]) / (2 * step) * (1 / 2 - 1 / resistances[cell])
    np.testing.assert_allclose(rasters.read(out / "gain.tif"), slopes, rtol=1e-4, atol=1e-6 * np.nanmax(slopes))


@pytest.fixture
def strip(tmp_path):
    """A path of cells with a parcel on each of the inner ones. Restoring one gains its resistance - 1."""
    geopandas = pytest.importorskip("geopandas")
    import shapely

    land = rasters.write(tmp_path / "land.tif", [[1, 101, 51, 21, 1.001, 1]])
    boxes = [shapely.Point(rasters.centre(0, column)).buffer(15, cap_style="square") for column in range(1, 5)]
    columns = {"APN": ["=007", "b", "c", "d"], "price": [7, 4, 2, 1], "owner": ["Ó", None, "x", "y"]}
    layer = geopandas.GeoDataFrame(columns, geometry=boxes, crs="EPSG:32618").to_crs("EPSG:4326")
    terminals = [("west", *rasters.centre(0, 0)), ("east", *rasters.centre(0, 5))]

    def restore(parcels=layer, **options):
        options = {"parcel_id": "APN", "cost": "price", "budget": 14, **options}
        return kdist.restore(land, terminals=terminals, restored=1, parcels=parcels, **options)

    return restore, layer


def test_geojson_parcels_need_no_gdal(strip, tmp_path, monkeypatch):
    restore, layer = strip
    layer.to_file(tmp_path / "parcels.geojson")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    found = restore(tmp_path / "parcels.geojson", out=(out := tmp_path / "out"))
    assert found.decrease == pytest.approx(170)
    assert any("restored.gpkg is left out" in warning for warning in found.summary["warnings"])
    assert (out / "choices.csv").exists() and not (out / "restored.gpkg").exists()


def test_parcels_keep_their_names_prices_and_columns(strip, tmp_path):
    restore, layer = strip
    layer.to_file(tmp_path / "parcels.gpkg")
    found = restore(tmp_path / "parcels.gpkg", frontier=[6, 9], out=(out := tmp_path / "out"))
    # The last parcel is affordable, and adds less than 0.01%.
    assert (found.decrease, found.cost, found.summary["budget_left"]) == pytest.approx((170, 13, 1))
    assert found.summary["restored_hectares"] == pytest.approx(0.27)
    choices = pd.read_csv(out / "choices.csv")
    assert choices.project.tolist() == ["'=007", "b", "c", "d"]
    assert choices.loss_if_dropped.tolist() == pytest.approx([100, 50, 20, np.nan], nan_ok=True)
    frontier = pd.read_csv(out / "frontier.csv")
    assert (frontier.cost.tolist(), frontier.decrease.tolist()) == ([6, 9, 13], pytest.approx([70, 120, 170]))
    written = type(layer).from_file(out / "restored.gpkg")
    assert written.crs == layer.crs and written.geom_equals_exact(layer[:3], 0).all()
    pd.testing.assert_frame_equal(written.drop(columns="geometry"), layer[:3].drop(columns="geometry"))

    stamps = {file: file.stat().st_mtime_ns for file in out.iterdir()}
    restore(tmp_path / "parcels.gpkg", frontier=[6, 9], out=out)
    assert stamps == {file: file.stat().st_mtime_ns for file in out.iterdir()}
    with pytest.raises(kdist.InputError, match="different job"):
        restore(layer.assign(price=3), frontier=[6, 9], out=out)


def test_a_free_parcel_is_taken_and_a_required_one_is_kept(strip):
    restore, layer = strip
    assert restore(layer.assign(price=[0, 4, 2, 1]), budget=2).decrease == pytest.approx(120)
    assert restore(layer.assign(price=[0, 4, 2, 1]), budget=4, k=2).decrease == pytest.approx(150)
    assert restore(require=["d"], budget=5).decrease == pytest.approx(50.001)


def test_doubts_about_prices_are_named(strip, tmp_path, monkeypatch):
    restore, layer = strip
    with pytest.raises(kdist.InputError, match="cost"):
        restore(layer.assign(price=[7, None, 2, 1]))
    with pytest.raises(kdist.InputError, match="whole parcel's cost"):
        restore(layer.assign(APN=["a", "a", "c", "d"]))
    with pytest.warns(kdist.KdistWarning, match="column 'price' is not used"):
        restore(cost=None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "price").touch()
    with pytest.raises(kdist.InputError, match="could be a column of this layer, or a file"):
        restore()
    assert restore(cost=None, column={"cost": "price"}).cost == 13


@pytest.mark.slow
def test_county(shared, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    from rasterio import features
    from rasterio import open as open_raster

    spec = importlib.util.spec_from_file_location("landscape_reference", shared / "tools/landscape_reference.py")
    spec.loader.exec_module(reference := importlib.util.module_from_spec(spec))
    land, cores, restored = (shared / f"landscapes/county{name}.tif" for name in ("", "-cores", "-restored"))
    parcels = shared / "landscapes/county-parcels.gpkg"
    options = {"parcel_id": "APN", "cost": "price", "budget": 15e6, "out": tmp_path}
    kdist.restore(land, terminals=cores, restored=restored, parcels=parcels, **options)
    rows = pd.read_csv(tmp_path / "choices.csv").query("chosen")
    with open_raster(land) as file:
        layer = geopandas.read_file(parcels).to_crs(file.crs).set_index("APN")
        shapes = zip(layer.geometry, range(len(layer)), strict=True)
        owners = np.append(layer.index, "")[features.rasterize(shapes, file.shape, -1, transform=file.transform)]
    land, cores, restored = map(rasters.read, (land, cores, restored))

    def objective(names):
        is_restored = np.isin(owners, list(names)) & (restored < land) & ~(cores > 0)
        return reference.Landscape(1 / np.where(is_restored, restored, land), cores).objective()

    after = objective(rows.project)
    assert layer.price[rows.project].sum() <= 15e6
    decrease = json.loads((tmp_path / "result.json").read_text())["decrease"]
    assert decrease == pytest.approx(objective([]) - after) and decrease >= 0.98 * 857.9
    rows_checked = rows[::5]  # Each takes the reference a second or two.
    losses = [objective(set(rows.project) - {name}) - after for name in rows_checked.project]
    assert rows_checked.loss_if_dropped.tolist() == pytest.approx(losses, rel=1e-4)
