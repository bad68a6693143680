"""What a script for one of the hosts does: its targets, its models, and a host that has changed."""

import geopandas
import gstools as gs
import numpy as np
import pandas as pd
import pykrige
import pytest
import shapely
import skgstat as skg
from numpy.testing import assert_allclose
from pykrige.rk import Krige
from support import covariance, meuse_cadmium

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("error::outlier_ext.DataWarning")

COORDS, CADMIUM = meuse_cadmium()
SPIKED = CADMIUM.copy()
SPIKED[[40, 90, 120]] = 300, 500, 400
MODEL = gs.Spherical(dim=2, var=9, nugget=4, len_scale=1000)
HOST = gs.krige.Ordinary(MODEL, COORDS.T, CADMIUM)
POINTS = COORDS[::31] + 20
EXPECTED = HOST(POINTS.T, store=False)[0]
FRAME = pd.DataFrame({"northing": COORDS[:, 1], "easting": COORDS[:, 0], "Cd": CADMIUM})
TARGETS = pd.DataFrame({"northing": POINTS[:, 1], "easting": POINTS[:, 0]})
X, Y = np.array([179_000, 179_300, 180_000.0]), np.array([330_000, 330_500.0])


def plain(krige, targets, **options):
    return ox.Untreated().estimate(krige, targets, **options).values


def ours(samples):
    return ox.Kriging(samples, MODEL, ox.Search(max_samples=155))


def test_targets_are_read_by_name():
    renamed = TARGETS.rename(columns={"northing": "Y", "easting": "X"}).assign(site="a")
    by_position = ox.Samples(FRAME[["northing", "easting"]], CADMIUM)
    for krige in (HOST, ours(ox.Samples.from_frame(FRAME, "Cd")), ours(by_position)):
        for targets in (TARGETS, TARGETS[["easting", "northing"]], renamed):
            assert_allclose(plain(krige, targets), EXPECTED)
    # A host has no names, and may have been given the columns as they stand.
    assert_allclose(plain(gs.krige.Ordinary(MODEL, COORDS.T[::-1], CADMIUM), TARGETS), EXPECTED)


def test_where_either_order_could_be_meant_the_choice_is_said():
    origin = COORDS.min(axis=0)
    local = gs.krige.Ordinary(MODEL, (COORDS - origin).T, CADMIUM)
    with pytest.warns(ox.DataWarning, match="read by name, as easting, northing"):
        assert_allclose(plain(local, TARGETS - origin[::-1]), EXPECTED)


def in_degrees(points):
    shapes = geopandas.GeoSeries.from_xy(*points.T, crs=28992).to_crs(4326)
    return pd.DataFrame({"lat": shapes.y, "lon": shapes.x})


def test_targets_named_as_degrees_follow_the_samples():
    frame, targets = in_degrees(COORDS).assign(Cd=CADMIUM), in_degrees(POINTS)
    assert_allclose(plain(ours(ox.Samples.from_frame(frame, "Cd")), targets), EXPECTED, rtol=1e-3)
    sphere = gs.Spherical(latlon=True, geo_scale=gs.KM_SCALE, var=9, nugget=4, len_scale=1)
    host = gs.krige.Ordinary(sphere, (frame.lat, frame.lon), CADMIUM)
    assert_allclose(plain(host, targets[["lon", "lat"]]), host((targets.lat, targets.lon))[0])


@pytest.mark.parametrize("krige", [HOST, ours(ox.Samples(COORDS, CADMIUM))], ids=["host", "ours"])
def test_targets_that_are_all_far_away_are_pointed_out(krige):
    elsewhere = geopandas.GeoSeries.from_xy(*POINTS.T, crs=28992).to_crs(32631)
    for targets in (elsewhere, POINTS[:, ::-1], ox.Grid((0, 0), 10, (3, 3))):
        with pytest.warns(ox.DataWarning, match="Every target is far from every sample"):
            plain(krige, targets)
    plain(krige, np.vstack([POINTS[:, ::-1], POINTS[:1]]))


def test_the_forms_of_pos():
    for pos in (
        [*POINTS.T],
        POINTS.T,
        POINTS.T.tolist(),
        list(POINTS[0]),
        np.meshgrid(X, Y),
        np.array(np.meshgrid(X, Y)),
    ):
        assert_allclose(plain(HOST, pos), HOST(pos, store=False)[0])
    with pytest.warns(ox.DataWarning, match="could be 2 points or one array for each axis"):
        assert_allclose(plain(HOST, POINTS[:2]), EXPECTED[:2])
    assert_allclose(plain(HOST, POINTS[:2].tolist()), EXPECTED[:2])
    with pytest.raises(ox.InputError, match='mesh_type="structured"'):
        plain(HOST, [X, Y])
    with pytest.raises(ox.InputError, match="Transpose it"):
        plain(ours(ox.Samples(COORDS, CADMIUM)), POINTS.T)


def test_a_structured_mesh_gives_the_hosts_field():
    host = gs.krige.ExtDrift(MODEL, COORDS.T, CADMIUM, np.sin(COORDS[:, 0]))
    mesh = {"mesh_type": "structured", "ext_drift": np.sin(X)[:, None] + 0 * Y}
    field, variance = host([X, Y], **mesh)
    result = ox.Cap(100).estimate(host, [X, Y], **mesh)
    assert result.values.shape == (3, 2) and result.metal_change == 0
    assert_allclose([result.values, result.variance], [field, variance])
    assert_allclose(ox.kriging_weights(host, (X, Y), **mesh).apply(CADMIUM), field.ravel())
    compared = ox.compare(host, [X, Y], {"plain": ox.Untreated()}, truth=field, **mesh)
    assert_allclose(compared.estimates["plain"].values, field)
    assert compared.table.loc["plain", "rmse"] < 1e-9
    nodes = [[x, y] for x in X for y in Y]
    for treatment in (ox.MultiGaussian(MODEL), ox.IndicatorKriging([2, 5], MODEL)):
        chances = treatment.exceedance(HOST, [X, Y], 4, mesh_type="structured")
        assert_allclose(chances, treatment.exceedance(HOST, nodes, 4).reshape(3, 2))
    on_mesh = ox.conditional_distribution(
        HOST, [X, Y], ox.MultiGaussian(MODEL), mesh_type="structured"
    )
    listed = ox.conditional_distribution(HOST, nodes, ox.MultiGaussian(MODEL))
    assert_allclose(on_mesh.mean, listed.mean.reshape(3, 2))
    assert_allclose(on_mesh.quantile([0.1, 0.9]), listed.quantile([0.1, 0.9]).reshape(3, 2, 2))
    with pytest.raises(ox.InputError, match="mesh_type must be one of"):
        plain(HOST, [X, Y], mesh_type="grid")


def test_a_fitted_model_goes_back_into_the_hosts():
    samples = ox.Samples(COORDS, CADMIUM)
    nested = ox.fit_model(samples)
    model, expected = (
        ox.as_model(nested),
        plain(ox.Kriging(samples, nested, ox.Search(max_samples=155)), POINTS),
    )
    assert_allclose(gs.krige.Ordinary(model, COORDS.T, CADMIUM)(POINTS.T)[0], expected)
    assert_allclose(
        pykrige.OrdinaryKriging(*COORDS.T, CADMIUM, model).execute("points", *POINTS.T)[0], expected
    )


def test_structures_on_other_axes_are_not_summed_in_silence():
    long = gs.Exponential(dim=2, len_scale=[400, 100], angles=0.5)
    same = gs.Spherical(dim=2, len_scale=[10, 40], angles=0.5 + np.pi / 2, nugget=0.3)
    model = ox.as_model([long, gs.Spherical(dim=2, len_scale=[40, 10], angles=0.5 - np.pi)])
    lags = np.array([[5.0, 3.0], [-4, 2]]), np.zeros((1, 2))
    assert_allclose(covariance(model, *lags), covariance([long, same], *lags))
    assert_allclose(covariance(ox.as_model([long, same]), *lags), covariance([long, same], *lags))
    with pytest.warns(ox.DataWarning, match="one anisotropy"):
        changed = ox.as_model([gs.Spherical(dim=2, len_scale=20), long])
    assert_allclose(changed.models[0].len_scale_vec, [40, 10])


def robust_host(estimator, values=CADMIUM):
    fitted = skg.Variogram(
        COORDS, values, estimator=ox.estimator(estimator), maxlag=1500, use_nugget=True
    )
    ox.unregister()
    return gs.krige.Ordinary(ox.as_model(fitted), COORDS.T, values)


def test_a_sill_that_is_not_in_the_datas_units_is_pointed_out():
    relative = robust_host("pairwise_relative")
    too_high = gs.krige.Ordinary(
        gs.Spherical(dim=2, var=900, nugget=400, len_scale=1000), COORDS.T, CADMIUM
    )
    for study in (ox.RobustKriging().edit, ox.cross_validate):
        with pytest.warns(ox.DataWarning, match="sill is too low"):
            study(relative)
        with pytest.warns(ox.DataWarning, match="sill is too high"):
            study(too_high)
        study(robust_host("normal_score_corrected"))
    # Neither a few spikes, nor a method that needs no variance, is cause for it.
    for values in (CADMIUM, SPIKED):
        ox.RobustKriging().edit(robust_host("dowd", values))
    ox.central_variation_error(relative)
    ox.Cap().estimate(relative, POINTS)


def test_the_residual_shows_every_spike():
    table = ox.cross_validate(robust_host("normal_score_corrected", SPIKED))
    assert set(table.nlargest(3, "residual").index) == {40, 90, 120}


def test_a_map_that_stretches_distances_is_pointed_out():
    layer = geopandas.GeoDataFrame({"Cd": CADMIUM}, geometry=shapely.points(COORDS), crs=28992)
    web = layer.to_crs(3857)
    # At 51 degrees north, Mercator's scale is 1 / cos(51 degrees).
    with pytest.warns(ox.DataWarning, match="up to 1.59 times"):
        ox.Samples.from_frame(web, "Cd")
    with pytest.warns(ox.DataWarning, match="up to 1.59 times"):
        plain(gs.krige.Ordinary(MODEL, (web.geometry.x, web.geometry.y), CADMIUM), web[:3])
    for fair in (layer, layer.to_crs(3035), web.to_crs(web.estimate_utm_crs())):
        ox.Samples.from_frame(fair, "Cd")
    ox.Samples([[1e6, 2e5], [1e6, 2.1e5]], [1, 2], crs=2263)  # in feet
    ox.Samples([[6e5, 2.4e6], [6e5, 2.41e6]], [1, 2], crs=27572)  # on a datum in grads


def test_a_polygon_masks_a_grid_or_a_block_model():
    origin = np.array([179_000, 330_000])
    grid = ox.Grid(origin, 100, (6, 6), crs=28992)
    site = shapely.Polygon(origin + np.array([[0, 0], [610, 0], [0, 610]]))
    inside = grid.centers[(grid.centers - origin).sum(axis=1) < 610]
    layer = geopandas.GeoDataFrame(geometry=[site], crs=28992).to_crs(4326)
    blocks = ox.BlockModel(grid.centers, 100, crs=28992)
    masked = [
        grid.masked(site),
        grid.masked(layer),
        blocks.masked(layer),
        ox.Grid(origin, 100, (6, 6), mask=site),
        ox.Grid.from_axes(*grid.axes, mask=site),
    ]
    for each in masked:
        assert_allclose(each.centers, inside)
    refused = {
        "needs polygons": site.exterior,
        "is in degrees": layer,
        "No block": shapely.box(0, 0, 9, 9),
    }
    for words, mask in refused.items():
        with pytest.raises(ox.InputError, match=words):
            ox.Grid(origin, 100, (6, 6)).masked(mask)


CURVE = {"psill": 9, "nugget": 4, "range": 1000}


def three_hosts(curve=CURVE, coords=COORDS, values=CADMIUM):
    model = gs.Spherical(
        dim=2, var=curve["psill"], nugget=curve["nugget"], len_scale=curve["range"]
    )
    described = {
        "model": "spherical",
        "effective_range": curve["range"],
        "sill": curve["psill"],
        "nugget": curve["nugget"],
    }
    return [
        gs.krige.Ordinary(model, coords.T, values),
        pykrige.OrdinaryKriging(*coords.T, values, "spherical", curve),
        skg.OrdinaryKriging(described, 1, 8, coordinates=skg.MetricSpace(coords), values=values),
    ]


def test_a_pure_nugget_is_pointed_out():
    flat = [*three_hosts(CURVE | {"psill": 1e-3}), *three_hosts(CURVE | {"range": 5})[:2]]
    for host in [*flat, gs.krige.Ordinary(gs.Nugget(dim=2, nugget=9), COORDS.T, CADMIUM)]:
        with pytest.warns(ox.DataWarning, match="pure nugget"):
            ox.as_kriging(host)
    for host in three_hosts(CURVE | {"psill": 0.5}):
        ox.as_kriging(host)


@pytest.mark.parametrize("copies", [1, 2], ids=["155 samples", "310 samples"])
def test_a_host_that_has_changed_is_refused(copies, monkeypatch):
    coords = np.vstack([COORDS + 37 * k for k in range(copies)])
    values = np.tile(CADMIUM, copies)
    calls = {
        gs.krige.Krige: "__call__",
        pykrige.OrdinaryKriging: "execute",
        skg.OrdinaryKriging: "transform",
    }
    for host, (kind, name) in zip(three_hosts(CURVE, coords, values), calls.items(), strict=True):
        ox.as_kriging(host)
        released = getattr(kind, name)
        monkeypatch.setattr(
            kind, name, lambda *a, call=released, **k: np.multiply(call(*a, **k), 1.001)
        )
        with pytest.raises(ox.InputError, match="does not krige as the releases that we know"):
            ox.cross_validate(host)
        advised = ox.Kriging(ox.Samples(coords, values), ox.as_model(host))
        assert np.isfinite(plain(advised, POINTS)).all()


def test_rounding_is_no_change_and_hides_none(monkeypatch):
    smooth = gs.Gaussian(dim=2, var=9, len_scale=900)
    ox.as_kriging(gs.krige.Ordinary(smooth, COORDS.T, CADMIUM, pseudo_inv=False))
    far = (COORDS / 100 + 5e6).T
    for pseudo_inv in (False, True):
        options = {"drift_terms": ["regional_linear"], "pseudo_inv": pseudo_inv}
        ox.as_kriging(pykrige.UniversalKriging(*far, CADMIUM, "spherical", [13, 10, 4], **options))
    # Map coordinates and large values make this system look worse than it is.
    large = gs.Spherical(dim=2, var=9e6, nugget=4e6, len_scale=1000)
    host = gs.krige.Universal(large, COORDS.T, 1e3 * CADMIUM, "linear", pseudo_inv=False)
    ox.as_kriging(host)
    released = gs.krige.Krige.__call__
    monkeypatch.setattr(gs.krige.Krige, "__call__", lambda *a: np.multiply(released(*a), 1.001))
    with pytest.raises(ox.InputError, match="does not krige as the releases that we know"):
        ox.as_kriging(host)


def test_checking_a_host_leaves_it_as_it_was():
    gstools, _, scikit = three_hosts()
    field, estimates = gstools(POINTS.T)[0], scikit.transform(*POINTS.T)
    ox.as_kriging(gstools), ox.as_kriging(scikit)
    assert_allclose(gstools.field, field)
    assert_allclose(gstools.pos, POINTS.T)
    assert_allclose(scikit.z, estimates)
    assert gstools.field_names == ["field", "krige_var"]


def test_a_regressor_of_pykrige_that_predicts_otherwise_is_refused():
    class Exponentiated(Krige):
        def predict(self, x):
            return np.exp(super().predict(x))

    host = Exponentiated(variogram_model="spherical", variogram_parameters=CURVE)
    host.fit(COORDS, CADMIUM)
    with pytest.raises(ox.InputError, match="Exponentiated is a subclass"):
        ox.cross_validate(host)


def test_the_advice_for_an_approximation_and_for_time_can_be_followed():
    fitted = skg.Variogram(COORDS, CADMIUM, use_nugget=True)
    with pytest.raises(ox.InputError, match='Build the host with sparse=False and mode="exact"'):
        ox.as_kriging(skg.OrdinaryKriging(fitted, mode="estimate")).local()
    assert ox.as_kriging(skg.OrdinaryKriging(fitted, sparse=False, mode="exact")).local()

    when, curve = np.c_[COORDS, np.arange(155)], {"var": 9, "nugget": 4, "len_scale": 1000}
    timed = gs.krige.Ordinary(gs.Spherical(spatial_dim=2, temporal=True, **curve), when.T, CADMIUM)
    with pytest.raises(ox.InputError, match="3-D model with time as the third coordinate"):
        ox.as_kriging(timed)
    advised = gs.krige.Ordinary(gs.Spherical(dim=3, **curve), when.T, CADMIUM)
    assert_allclose(plain(advised, when[:5] + 9), timed(when[:5].T + 9)[0])
