import pickle

import gstools as gs
import numpy as np
import pykrige
import pytest
import skgstat as skg
from numpy.testing import assert_allclose
from support import GRID, MODEL, dense_left_out, everything, reference_samples, skewed

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES = skewed(40)
POS, VALUES = SAMPLES.coords.T, SAMPLES.values
POINTS = np.vstack([np.random.default_rng(5).uniform(0, 100, (12, 2)), SAMPLES.coords[:3]])
PARAMETERS = {"psill": 3.0, "range": 45, "nugget": 0.8}


def agrees(weights, values, expected):
    assert_allclose(weights.apply(values), expected[0], atol=1e-8, rtol=0)
    assert_allclose(weights.variance, expected[1], atol=1e-8, rtol=0)


def wave(points):
    return np.sin(points[:, 0] / 20) + points[:, 1] / 50


GSTOOLS = {
    "simple": lambda **k: gs.krige.Simple(MODEL, POS, VALUES, mean=1.7, **k),
    "ordinary": lambda **k: gs.krige.Ordinary(MODEL, POS, VALUES, **k),
    "universal": lambda **k: gs.krige.Universal(MODEL, POS, VALUES, "linear", **k),
    "trend": lambda **k: gs.krige.Ordinary(MODEL, POS, VALUES, trend=lambda x, y: x / 30, **k),
    "detrended": lambda **k: gs.krige.Detrended(MODEL, POS, VALUES, lambda x, y: y / 30, **k),
    "varying mean": lambda **k: gs.krige.Simple(MODEL, POS, VALUES, mean=lambda x, y: x / 50, **k),
}


@pytest.mark.parametrize("kind", GSTOOLS)
@pytest.mark.parametrize("options", [{}, {"exact": True}, {"cond_err": np.linspace(0, 2, 40)}])
def test_gstools(kind, options):
    host = GSTOOLS[kind](**options)
    agrees(ox.kriging_weights(host, POINTS), VALUES, host(POINTS.T))


def test_gstools_external_drift():
    host = gs.krige.ExtDrift(MODEL, POS, VALUES, wave(SAMPLES.coords))
    expected = host(POINTS.T, ext_drift=wave(POINTS))
    agrees(ox.kriging_weights(host, POINTS, ext_drift=wave(POINTS)), VALUES, expected)
    assert_allclose(
        ox.Untreated().estimate(ox.as_kriging(host, ext_drift=wave), POINTS).values, expected[0]
    )
    with pytest.raises(ox.InputError, match="external drift"):
        ox.kriging_weights(host, POINTS)


def test_latitude_and_longitude_give_the_hosts_answer_or_a_refusal():
    host = gs.krige.Ordinary(gs.Exponential(latlon=True, len_scale=0.2), POS / 2, VALUES)
    agrees(ox.kriging_weights(host, POINTS / 2), VALUES, host(POINTS.T / 2))
    globe = pykrige.OrdinaryKriging(
        *POS / 2, VALUES, "spherical", PARAMETERS, coordinates_type="geographic"
    )
    expected = globe.execute("points", *POINTS[:12].T / 2)
    agrees(ox.kriging_weights(globe, POINTS[:12] / 2), VALUES, expected)
    for each in (host, globe):
        with pytest.raises(ox.InputError, match="latitude/longitude"):
            ox.kriging_weights(each, GRID)
        with pytest.raises(ox.InputError, match="latitude/longitude"):
            ox.BayesianUpdate().edit(each)


def test_features_that_cannot_be_honoured_are_refused_by_name():
    logged = gs.krige.Ordinary(MODEL, POS, VALUES, normalizer=gs.normalizer.LogNormal)
    with pytest.raises(ox.InputError, match="LogNormal normalizer"):
        ox.RSPP().estimate(logged, POINTS)
    with pytest.raises(ox.InputError, match="a drift"):
        ox.HigherDimension(10).estimate(GSTOOLS["universal"](), POINTS)


def pykrige_host(kind, dim, **options):
    if dim == 2:
        shape = {"anisotropy_scaling": 1.7, "anisotropy_angle": 30}
        return (
            getattr(pykrige, kind)(*POS, VALUES, "exponential", PARAMETERS, **shape, **options),
            SAMPLES,
            POINTS,
        )
    cloud = reference_samples().select(np.arange(0, 420, 7))
    turn = {"scaling_y": 1.5, "scaling_z": 3, "angle_x": 10, "angle_y": 20, "angle_z": 50}
    shape = {f"anisotropy_{name}": value for name, value in turn.items()}
    host = getattr(pykrige, f"{kind}3D")(
        *cloud.coords.T, cloud.values, "spherical", PARAMETERS, **shape, **options
    )
    return host, cloud, np.vstack([cloud.coords[:10] + 4.3, cloud.coords[:3]])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("window", [None, 9])
def test_pykrige_ordinary(dim, exact, window):
    host, samples, points = pykrige_host("OrdinaryKriging", dim, exact_values=exact)
    expected = host.execute("points", *points.T, backend="loop", n_closest_points=window)
    agrees(ox.kriging_weights(host, points, n_closest_points=window), samples.values, expected)


@pytest.mark.parametrize("dim", [2, 3])
def test_pykrige_universal(dim):
    _, samples, points = pykrige_host("OrdinaryKriging", dim)
    drifts = {
        "drift_terms": ["regional_linear", "specified", "functional"],
        "specified_drift": [wave(samples.coords)],
        "functional_drift": [lambda x, y, *z: x * y / 1e3],
    }
    if dim == 2:
        axis = np.linspace(-10, 110, 13)
        drifts["drift_terms"] += ["point_log", "external_Z"]
        drifts |= {
            "point_drift": [[33, 44, 2.0]],
            "external_drift": np.cos(axis[:, None] / 25 + axis / 40),
        }
        drifts |= {"external_drift_x": axis, "external_drift_y": axis}
    host = pykrige_host("UniversalKriging", dim, **drifts)[0]
    expected = host.execute("points", *points.T, specified_drift_arrays=[wave(points)])
    for window in (None, len(samples)):
        agrees(
            ox.kriging_weights(host, points, ext_drift=wave(points), n_closest_points=window),
            samples.values,
            expected,
        )


def test_pykrige_needs_no_sill():
    host = pykrige.OrdinaryKriging(*POS, VALUES, "linear", {"slope": 0.1, "nugget": 0.5})
    agrees(ox.kriging_weights(host, POINTS), VALUES, host.execute("points", *POINTS.T))


@pytest.mark.parametrize("options", [{}, {"mode": "estimate"}, {"sparse": True}, {"min_points": 9}])
@pytest.mark.filterwarnings("ignore:For . locations")
def test_scikit_gstat(options):
    manual = {"fit_range": 33, "fit_sill": 3, "fit_nugget": 0.8}
    fitted = skg.Variogram(
        SAMPLES.coords, VALUES, model="exponential", fit_method="manual", use_nugget=True, **manual
    )
    host = skg.OrdinaryKriging(fitted, **{"min_points": 3, "max_points": 10} | options)
    agrees(ox.kriging_weights(host, POINTS), VALUES, (host.transform(*POINTS.T), host.sigma))


def test_ties_on_a_regular_pattern_fall_as_in_the_hosts():
    coords, values = np.indices((6, 6)).reshape(2, -1).T * 10.0, VALUES[:36]
    points = coords[:20] + 5
    fitted = skg.Variogram(coords, values, fit_method="manual", fit_range=40, fit_sill=3)
    host = skg.OrdinaryKriging(fitted, 2, 6)
    agrees(ox.kriging_weights(host, points), values, (host.transform(*points.T), host.sigma))
    host = pykrige.OrdinaryKriging(*coords.T, values, "spherical", PARAMETERS)
    expected = host.execute("points", *points.T, backend="loop", n_closest_points=6)
    agrees(ox.kriging_weights(host, points, n_closest_points=6), values, expected)


HOSTS = [GSTOOLS["ordinary"](exact=True), pykrige.OrdinaryKriging(*POS, VALUES, MODEL)]


@pytest.mark.parametrize("host", HOSTS)
def test_blocks_are_as_in_our_kriging(host):
    ours = ox.kriging_weights(everything(SAMPLES), GRID)
    wrapped = pickle.loads(pickle.dumps(ox.as_kriging(host)))
    agrees(ox.kriging_weights(wrapped, GRID), VALUES, (ours.apply(VALUES), ours.variance))


@pytest.mark.parametrize(("host", "window"), [(HOSTS[0], None), (HOSTS[1], None), (HOSTS[1], 40)])
def test_cross_validation_by_hole(host, window):
    weights, variance = dense_left_out(MODEL, SAMPLES.coords, SAMPLES.holes)
    result = ox.cross_validate(
        ox.as_kriging(host, holes=SAMPLES.holes, n_closest_points=window), "hole"
    )
    assert_allclose(result[["estimate", "variance"]], np.column_stack([weights @ VALUES, variance]))


def test_cross_validation_keeps_a_drift_and_measurement_errors():
    errors = np.linspace(0, 2, 40)
    result = ox.cross_validate(GSTOOLS["universal"](cond_err=errors))
    without = gs.krige.Universal(MODEL, POS[:, :-1], VALUES[:-1], "linear", cond_err=errors[:-1])
    assert_allclose(result[["estimate", "variance"]].iloc[-1], np.ravel(without(POS[:, -1:])))


def test_repeated_locations_share_a_weight_in_hosts():
    coords, values, model = (
        np.array([[0, 0], [0, 0], [10, 0], [0, 12.0]]),
        [1, 9, 2, 4],
        gs.Spherical(dim=2, len_scale=30),
    )
    ours = ox.Kriging(ox.Samples(coords, values), model)
    for host in (
        gs.krige.Ordinary(model, coords.T, values),
        pykrige.OrdinaryKriging(*coords.T, values, model),
    ):
        both = [ox.kriging_weights(each, [[3, 3]]).matrix.toarray() for each in (host, ours)]
        assert_allclose(*both)
        assert_allclose(ox.cross_validate(host)["estimate"], ox.cross_validate(ours)["estimate"])


def test_a_later_change_to_the_host_does_not_reach_its_wrapper():
    coords, values = np.random.default_rng(0).random((2, 20)), np.arange(20.0)
    host = gs.krige.Ordinary(gs.Exponential(dim=2, len_scale=0.3), coords, values)
    wrapped, expected = ox.as_kriging(host), host(coords + 0.01)[0].copy()
    host.model.len_scale = 2
    host.set_condition(coords[:, ::-1], values[::-1])
    assert_allclose(ox.Untreated().estimate(wrapped, coords.T + 0.01).values, expected, atol=1e-8)
