"""Targets and samples as the hosts, GeoPandas and xarray have them."""

import pickle
import sys

import geopandas as gpd
import gstools as gs
import numpy as np
import pandas as pd
import pykrige
import pyproj
import pytest
import skgstat as skg
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import MODEL, SCORE_MODEL, skewed

import outlier_ext as ox

SAMPLES = skewed(30)
HOST = gs.krige.Ordinary(MODEL, SAMPLES.coords.T, SAMPLES.values)
X, Y = np.linspace(5, 95, 4), np.linspace(90, 10, 3)
FIELD = HOST.structured((X, Y), return_var=False, store=False)

UTM, CORNER = "EPSG:32635", np.array([405_000, 7_210_000])
SURVEY = gpd.GeoDataFrame(
    {"Pb": SAMPLES.values},
    geometry=gpd.points_from_xy(*(SAMPLES.coords + CORNER).T, crs=UTM),
    index=[f"s{i}" for i in range(30)],
).to_crs(4326)


def kriged(krige, targets):
    return ox.Untreated().estimate(krige, targets).values


def test_axes_give_each_hosts_own_array():
    grid = ox.Grid.from_axes(X, Y)
    assert [axis.tolist() for axis in grid.axes] == [X.tolist(), Y.tolist()]
    assert_allclose(grid.to_array(kriged(HOST, grid)), FIELD)
    host = pykrige.OrdinaryKriging(*SAMPLES.coords.T, SAMPLES.values, "spherical", [5, 40, 1])
    assert_allclose(grid.to_array(kriged(host, grid)).T, host.execute("grid", X, Y)[0])
    host = skg.OrdinaryKriging(skg.Variogram(SAMPLES.coords, SAMPLES.values), 1, 8, mode="exact")
    xx, yy = np.mgrid[5:95:4j, 90:10:3j]
    theirs = host.transform(xx.ravel(), yy.ravel()).reshape(xx.shape)
    assert_allclose(grid.to_array(kriged(host, grid)), theirs)


def test_a_grid_of_blocks_has_axes_at_its_centres():
    assert [a.tolist() for a in ox.Grid((0, 10), (2, 4), (2, 1)).axes] == [[1, 3], [12]]
    grid = ox.Grid.from_axes([1, 3], [12, 16], [7], discretization=2)
    assert (grid.origin, grid.size, grid.count) == ((0, 10, 5), (2, 4, 4), (2, 2, 1))


@pytest.mark.parametrize("axis", [[0, 1, 3], [1, 1], [], [0, np.nan], [[0, 1], [2, 3]]])
def test_axes_that_make_no_grid_are_refused(axis):
    with pytest.raises(ox.InputError):
        ox.Grid.from_axes(axis, [0, 1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "position", [([10, 80, 40], [30, 60, 5]), (10, 30), ([10], [30]), tuple(np.meshgrid(X, Y))]
)
def test_a_tuple_that_cannot_be_rows_is_one_array_an_axis(position):
    assert_allclose(kriged(HOST, position), HOST(position, return_var=False, store=False))
    fields = ox.simulate(None, SCORE_MODEL, position, 1)
    assert fields.shape == (1, np.size(position[0]))


def test_a_tuple_that_could_be_either_stays_rows_with_a_warning():
    with pytest.warns(ox.DataWarning, match=r"read as points, the first of them \(10.0, 80.0\)"):
        found = kriged(HOST, ([10, 80], [30, 60]))
    assert_allclose(found, HOST([[10, 30], [80, 60]], return_var=False, store=False))
    with pytest.raises(ox.InputError, match="from_axes"):
        kriged(HOST, (X, Y))


@pytest.mark.parametrize("x", [X, np.array([5.0, 6, 50, 95])])
def test_an_xarray_grid_is_estimated_in_its_own_order(x):
    raster = xr.DataArray(np.zeros((1, 3, 4)), {"band": [1], "y": Y, "x": x})
    theirs = HOST.structured((x, Y), return_var=False, store=False)
    for targets in (raster, raster.to_dataset(name="a")):
        assert_allclose(kriged(HOST, targets).reshape(3, 4), theirs.T)


def test_results_go_back_to_xarray():
    grid = ox.Grid.from_axes(X, Y, mask=FIELD.min() < FIELD, crs=UTM)
    found = grid.to_xarray(estimate=kriged(HOST, grid))
    assert found["estimate"].dims == ("y", "x") and found["estimate"].isnull().sum() == 1
    assert found["estimate"].sel(x=X[1], y=Y[2]) == pytest.approx(FIELD[1, 2])
    assert pyproj.CRS.from_cf(found["spatial_ref"].attrs) == UTM


def test_a_rotated_grid_goes_through_xarray():
    grid = ox.Grid((20, 40), 10, (3, 2), 1, rotation=40)
    found = grid.to_xarray(east=grid.centers[:, 0])
    assert_array_equal(found["east"], found["x"])
    assert_allclose(kriged(HOST, found), HOST(grid.centers.T, return_var=False, store=False))


def test_a_frame_in_degrees_is_projected_and_keeps_its_index():
    table = pd.DataFrame({"Lat": SURVEY.geometry.y, "Lon": SURVEY.geometry.x, "Pb": SURVEY["Pb"]})
    for frame in (SURVEY, table, SURVEY.to_crs(UTM)):
        samples = pickle.loads(pickle.dumps(ox.Samples.from_frame(frame, "pb").select([0, 1, 2])))
        assert samples.crs == UTM and samples.index.tolist() == ["s0", "s1", "s2"]
        assert_allclose(samples.coords - CORNER, SAMPLES.coords[:3], atol=1e-6)


def test_a_frame_gives_holes_weights_and_domains():
    frame = pd.DataFrame({"X": [0, 9], "Y": 1, "Au": [1, 3], "BHID": "a", "w": [3, 1], "d": [7, 8]})
    samples = ox.Samples.from_frame(frame, "Au", weight="w", domain="d")
    assert (samples.mean, *samples.holes, *samples.domains) == (1.5, "a", "a", 7, 8)
    assert samples.crs is None


@pytest.mark.parametrize(
    "corners",
    [
        [(179.8, -17), (-179.7, -16.5)],
        [(0, 89), (170, 88)],
        [(-10, 40), (20, 55)],
        [(310, -20), (311, -21)],
    ],
    ids=["date line", "pole", "continent", "0 to 360"],
)
def test_projected_distances_are_true_anywhere(corners):
    coords = ox.Samples(corners, [1, 2], crs=4326).coords
    true = pyproj.Geod(ellps="WGS84").inv(*corners[0], *corners[1])[2]
    assert np.linalg.norm(coords[0] - coords[1]) == pytest.approx(true, rel=0.005)


def test_targets_are_brought_to_the_samples_system():
    krige = ox.Kriging(ox.Samples.from_frame(SURVEY, "Pb"), MODEL, ox.Search(max_samples=30))
    points = ox.Grid.from_axes(X, Y).centers + CORNER
    targets = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*points.T, crs=UTM))
    for crs in (4326, 3857):
        assert_allclose(kriged(krige, targets.to_crs(crs)), FIELD.T.ravel(), rtol=1e-6)
    east, north = SURVEY.geometry.x.iloc[3], SURVEY.geometry.y.iloc[3]
    raster = xr.Dataset(coords={"lon": [east, east + 1e-4], "lat": [north + 1e-4, north]})
    assert kriged(krige, raster)[2] == pytest.approx(SAMPLES.values[3])
    with pytest.warns(ox.DataWarning, match="look like degrees"):
        kriged(krige, [[east, north]])
    with pytest.raises(ox.InputError, match="Only points can be reprojected"):
        kriged(krige, ox.Grid((east, north), 1e-4, (2, 2), crs=4326))
    with pytest.raises(ox.InputError, match="targets are in degrees"):
        kriged(ox.Kriging(ox.Samples(krige.samples.coords, SAMPLES.values), MODEL), SURVEY)


def test_a_host_on_the_sphere_gets_degrees_in_its_own_order():
    east, north = SAMPLES.coords.T / 20 + [[20], [60]]
    targets = gpd.GeoSeries(gpd.points_from_xy([21, 24], [63, 61.5], crs=4326)).to_crs(UTM)
    model = gs.Exponential(latlon=True, len_scale=100, geo_scale=gs.KM_SCALE)
    host = gs.krige.Ordinary(model, (north, east), SAMPLES.values)
    assert_allclose(kriged(host, targets), host(([63, 61.5], [21, 24]))[0])
    host = pykrige.OrdinaryKriging(
        east, north, SAMPLES.values, "spherical", [5, 2, 1], coordinates_type="geographic"
    )
    assert_allclose(kriged(host, targets), host.execute("points", [21.0, 24], [63, 61.5])[0])


def test_doubtful_frames_are_pointed_out():
    plain = pd.DataFrame({"X": SURVEY.geometry.x, "Y": SURVEY.geometry.y, "Pb": 1})
    with pytest.warns(ox.DataWarning, match="look like degrees"):
        ox.Samples.from_frame(plain, "Pb")
    with pytest.warns(ox.DataWarning, match="too much of the globe"):
        ox.Samples([(-70, 0), (60, 10)], [1, 2], crs=4326)
    for frame, options, message in [
        (SURVEY.set_geometry(SURVEY.to_crs(UTM).buffer(1)), {}, "not points in rows s0"),
        (SURVEY, {"crs": UTM}, "to_crs"),
        (plain.assign(Y=95), {"crs": 4326}, "off the globe"),
        (plain.set_axis(["lon", "lat", "Pb"], axis=1), {"coords": ["lat", "lon"]}, "first"),
        (SURVEY.to_numpy(), {}, "Expected a DataFrame"),
    ]:
        with pytest.raises(ox.InputError, match=message):
            ox.Samples.from_frame(frame, "Pb", **options)


@pytest.mark.parametrize(
    ("library", "call"),
    [
        ("pyproj", lambda _: ox.Samples([[25, 65]], [1], crs=4326)),
        ("xarray", lambda _: ox.Grid(0, 1, 1).to_xarray(a=[1])),
        ("rasterio", lambda at: ox.write_blocks(at / "a.tif", ox.Grid((0, 0), 1, 1), {"a": [1]})),
    ],
)
def test_a_missing_library_is_named_with_the_way_to_install_it(
    monkeypatch, tmp_path, library, call
):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ox.InputError, match=rf'{library}. Run: pip install "outlier-ext\[geo\]"'):
        call(tmp_path)
