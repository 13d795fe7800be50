"""Resistances and current maps of rasters, against dense algebra and Circuitscape's own outputs."""

import json

import numpy as np
import pytest
import rasterio
import rasters
from hypothesis import given
from hypothesis import strategies as st

import kdist

pytestmark = pytest.mark.filterwarnings("ignore::kdist.KdistWarning")


def files(folder, resistances, regions):
    return rasters.write(folder / "land.tif", resistances), rasters.write(folder / "cores.tif", regions)


@given(
    rasters.landscapes(),
    st.sampled_from([2, 3, 7, 64]),
    st.sampled_from([4, 8]),
    st.sampled_from(["resistance", "conductance"]),
)
def test_any_tiling_matches_dense_algebra(tmp_path_factory, small_tiles, landscape, side, neighbours, average):
    small_tiles(side)
    folder = tmp_path_factory.mktemp("landscape")
    land, cores = files(folder, *landscape)
    options = {"terminals": cores, "neighbours": neighbours, "average": average}
    true = rasters.Solved(*landscape, neighbours, average)
    found = kdist.currents(land, **options, out=folder / "out")
    assert found.resistances.resistance == pytest.approx(true.resistances(), rel=1e-8)
    np.testing.assert_allclose(rasters.read(found.map), true.currents(), rtol=1e-5, atol=1e-6)
    assert kdist.resistance(land, **options).resistance == pytest.approx(true.resistances(), rel=1e-8)
    assert kdist.kirchhoff_index(land, **options).kirchhoff == pytest.approx(true.objective(), rel=1e-8)


@pytest.mark.parametrize("side", [5, 64])
@pytest.mark.parametrize("contrast", [1e8, 1e10])
def test_high_contrast_loses_no_digits(tmp_path, small_tiles, side, contrast):
    """Columns of equal cells carry no current across, so between whole columns the rows are resistors in parallel."""
    small_tiles(side)
    row = np.where(np.arange(40) % 13 == 7, contrast, 1.0)
    regions = np.zeros((21, 40))
    regions[:, [0, 3, 35, 39]] = 1, 2, 3, 4
    land, cores = files(tmp_path, np.tile(row, (21, 1)), regions)
    links = (row[1:] + row[:-1]) / 2 / 21
    true = [links[start:stop].sum() for start, stop in [(0, 3), (0, 35), (0, 39), (3, 35), (3, 39), (35, 39)]]
    found = kdist.currents(land, terminals=cores, neighbours=4, out=tmp_path / "out")
    assert found.resistances.resistance == pytest.approx(true, rel=1e-10)
    assert rasters.read(found.map)[:, 4:35] == pytest.approx(4 / 21, rel=1e-4)


def test_a_contrast_beyond_float64_is_refused(tmp_path):
    land, cores = files(tmp_path, [[1, 1e15, 1]], [[1, 0, 2]])
    with pytest.raises(kdist.InputError, match=r"contrast of 1.0e\+15"):
        kdist.resistance(land, terminals=cores)


@pytest.mark.parametrize(("case", "points", "neighbours"), [(4, "4-points.asc", 4), (17, "17-points.txt", 8)])
def test_circuitscapes_own_cases(shared, tmp_path, case, points, neighbours):
    folder = shared / "landscapes/circuitscape"
    found = kdist.currents(
        folder / f"{case}-cellmap.asc", terminals=folder / points, neighbours=neighbours, out=tmp_path
    )
    table = np.loadtxt(folder / f"{case}-resistances.out")
    row = {int(name): number for number, name in enumerate(table[0])}
    pairs = found.resistances
    theirs = np.array([table[row[int(s)], row[int(t)]] for s, t in zip(pairs.source, pairs.target, strict=True)])
    assert np.count_nonzero(theirs > 0) >= 15
    assert pairs.resistance[theirs >= 0] == pytest.approx(theirs[theirs >= 0], rel=1e-6)
    if case == 4:
        assert np.isinf(pairs.resistance[theirs < 0]).all()
        theirs = np.loadtxt(folder / "4-cum_curmap.asc", skiprows=6)
        assert np.nan_to_num(rasters.read(found.map)) == pytest.approx(theirs, rel=1e-5, abs=1e-9)


def test_the_map_lies_where_its_input_does(cli, tmp_path):
    landscape = rasters.generate((12, 17))
    land, cores = files(tmp_path, *landscape)
    assert cli("currents", land, "--terminals", cores, "--out", tmp_path / "out").code == 0
    with rasterio.open(land) as given_, rasterio.open(tmp_path / "out/currents.tif") as written:
        assert (written.crs, written.transform, written.shape) == (given_.crs, given_.transform, given_.shape)
    assert "data:image/png" in (tmp_path / "out/report.html").read_text()
    printed = cli("resistance", land, "--terminals", cores)
    assert printed.out == (tmp_path / "out/resistances.csv").read_text()
    index = json.loads(cli("index", land, "--terminals", cores, "--json").out)
    assert index["kirchhoff"] == pytest.approx(rasters.Solved(*landscape).objective())


def test_conductances_give_what_their_resistances_do(tmp_path):
    resistances, regions = rasters.generate((9, 9))
    land, cores = files(tmp_path, np.nan_to_num(1 / resistances), regions)
    found = kdist.resistance(land, terminals=cores, weight_is="conductance")
    assert found.resistance == pytest.approx(rasters.Solved(resistances, regions).resistances())


def test_terminals_that_share_a_cell_or_lie_in_a_hole(cli, tmp_path):
    land = rasters.write(tmp_path / "land.tif", [[1, 3, 5, np.nan]])
    rows = [(name, *rasters.centre(0, column)) for name, column in [("=a", 0), ("b", 0), ("c", 2), ("<d>", 3)]]
    (tmp_path / "points.txt").write_text("".join(f"{name} {x} {y}\n" for name, x, y in rows))
    ran = cli("resistance", land, "--terminals", tmp_path / "points.txt", "--json")
    found = {frozenset((row["source"], row["target"])): row["resistance"] for row in json.loads(ran.out)["rows"]}
    assert [found[frozenset(pair)] for pair in [("=a", "b"), ("b", "c"), ("c", "<d>")]] == [0, pytest.approx(6), None]
    assert "no cell with data" in ran.err
    cli("currents", land, "--terminals", tmp_path / "points.txt", "--out", tmp_path / "out")
    assert "<d>" not in (tmp_path / "out/report.html").read_text()
    assert "'=a" in (tmp_path / "out/resistances.csv").read_text()


@pytest.mark.parametrize("shape", [(1, 250_000), (250_000, 1)])
def test_a_long_strip_is_not_too_large(tmp_path, shape):
    land = rasters.write(tmp_path / "land.tif", np.ones(shape))
    ends = rasters.write(tmp_path / "ends.tif", np.r_[1, np.zeros(249_998), 2].reshape(shape))
    assert kdist.resistance(land, terminals=ends).resistance == pytest.approx([249_999])


@pytest.mark.parametrize("shape", [(1, 20_000), (20_000, 1)])
def test_a_thin_raster_gets_a_small_map(tmp_path, shape):
    land = rasters.write(tmp_path / "land.tif", np.ones(shape))
    ends = rasters.write(tmp_path / "ends.tif", np.r_[1, np.zeros(19_998), 2].reshape(shape))
    found = kdist.currents(land, terminals=ends, out=tmp_path / "out")
    assert (tmp_path / "out/currents.tif").stat().st_size < 20 * 4 * 20_000
    assert rasters.read(found.map) == pytest.approx(np.ones(shape), rel=1e-4)
