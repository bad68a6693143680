"""A host's drift, trend and errors in the methods that solve again."""

import pickle

import gstools as gs
import numpy as np
import pykrige
import pytest
from numpy.testing import assert_allclose
from support import MODEL, skewed

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES = skewed(40)
COORDS, VALUES = SAMPLES.coords, SAMPLES.values
POINTS = np.random.default_rng(5).uniform(0, 100, (25, 2))
X, Y = np.linspace(5, 95, 5), np.linspace(90, 10, 4)
SCORES = gs.Spherical(dim=2, var=0.8, nugget=0.2, len_scale=30)


def wave(points):
    return np.sin(points[..., 0] / 20) + points[..., 1] / 50


def external(values=VALUES):
    return gs.krige.ExtDrift(MODEL, COORDS.T, values, wave(COORDS))


def test_a_linear_drift_is_followed_beyond_the_data():
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 100, (60, 2))
    model = gs.Spherical(dim=2, var=0.1, len_scale=30)
    values = 5 + coords[:, 0] / 5 + rng.normal(0, 0.3, 60)
    host = gs.krige.Universal(model, coords.T, values, "linear")
    for treatment in (ox.Untreated(), ox.TopCutModel(capped_model=model), ox.MultiGaussian()):
        assert treatment.estimate(host, [[150, 50]]).values == pytest.approx(34.7, abs=0.25)


def test_an_array_follows_its_targets_through_chunks(monkeypatch):
    monkeypatch.setattr("outlier_ext.kriging.source._ENTRIES_PER_CHUNK", 7 * len(VALUES))
    drift = np.random.default_rng(1).random(len(POINTS))
    expected = external(VALUES.clip(max=6))(POINTS.T, ext_drift=drift)[0]
    assert_allclose(ox.Cap(6).estimate(external(), POINTS, ext_drift=drift).values, expected)
    context = pickle.loads(pickle.dumps(ox.Context(external(), POINTS, ext_drift=drift)))
    assert_allclose(context.krige.weights(POINTS[::-3]).apply(VALUES.clip(max=6)), expected[::-3])


def test_a_raster_is_laid_out_as_its_host_lays_it_out():
    xr = pytest.importorskip("xarray")
    grid, raster = ox.Grid.from_axes(X, Y), wave(np.stack(np.meshgrid(X, Y, indexing="ij"), -1))
    expected = external().structured([X, Y], ext_drift=raster)[0]
    specified = pykrige.UniversalKriging(
        *COORDS.T, VALUES, MODEL, drift_terms=["specified"], specified_drift=[wave(COORDS)]
    )
    labelled = xr.DataArray(raster, {"x": X, "y": Y})
    cases = [(external(), raster), (specified, raster.T), (specified, [raster.T])]
    cases += [(external(), each) for each in (labelled, labelled.T.sortby("y"), wave)]
    part = grid.masked(np.arange(20) % 3 > 0)
    for host, drift in cases:
        for targets in (grid, part):
            found = targets.to_array(ox.Untreated().estimate(host, targets, ext_drift=drift).values)
            assert np.isfinite(found).sum() == len(targets)
            assert_allclose(found, np.where(np.isnan(found), np.nan, expected))


def test_a_raster_in_single_precision_is_both_targets_and_drift():
    xr = pytest.importorskip("xarray")
    axis = np.float32(10.1 + 7.3 * np.arange(6))
    nodes = np.stack(np.meshgrid(axis, axis), -1).astype(float)
    raster = xr.DataArray(wave(nodes), {"y": axis, "x": axis})
    expected = external()(nodes.reshape(-1, 2).T, ext_drift=raster.values.ravel())[0]
    for drift in (raster, raster.values):
        found = ox.Untreated().estimate(external(), raster, ext_drift=drift)
        assert_allclose(found.values, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ox.Cap().estimate(external(), POINTS), "external drift"),
        (lambda: ox.Cap().estimate(external(), POINTS, ext_drift=[1, 2]), r"shape \(1, 25\)"),
        (lambda: ox.Cap().estimate(external(), [[1, 2]], ext_drift=[np.nan]), "must be finite"),
        (lambda: ox.Cap().edit(external(), ext_drift=[1]), "pass those as well"),
        (lambda: ox.influence(ox.Kriging(SAMPLES, MODEL), [[1, 2]], ext_drift=[1]), "no external"),
        (
            lambda: ox.Context(external(), [[1, 2]], ext_drift=[1]).krige.weights(POINTS),
            "function of points",
        ),
        (
            lambda: ox.Context(external(), [[1, 2]] * 2, ext_drift=[1, 2]).krige.weights([[1, 2]]),
            "different values at one location",
        ),
        (
            lambda: ox.as_kriging(
                gs.krige.Ordinary(MODEL, COORDS.T, VALUES, cond_err=VALUES)
            ).with_samples(ox.Samples(POINTS, VALUES[:25])),
            "measurement errors",
        ),
    ],
)
def test_what_is_not_known_is_asked_for(call, message):
    with pytest.raises(ox.InputError, match=message):
        call()


@pytest.mark.parametrize("window", [None, 40])
def test_the_outliers_share_is_one_more_drift(window):
    high, options = (VALUES > 6) * 1.0, {"drift_terms": ["regional_linear", "specified"]}
    both = pykrige.UniversalKriging(*COORDS.T, VALUES, MODEL, specified_drift=[high], **options)
    expected = both.execute("points", *POINTS.T, specified_drift_arrays=[np.full(25, high.mean())])
    host = pykrige.UniversalKriging(*COORDS.T, VALUES, MODEL, drift_terms=["regional_linear"])
    found = ox.OutlierRestricted(6).estimate(ox.as_kriging(host, n_closest_points=window), POINTS)
    assert_allclose([found.values, found.variance], expected)


def test_another_variable_has_the_trend_as_a_drift_and_errors_in_proportion():
    errors, trend = np.linspace(1, 2, 40), lambda x, y: x * y / 1e3
    host = gs.krige.Ordinary(MODEL, COORDS.T, VALUES, trend=trend, cond_err=errors)
    scaled = (errors - MODEL.nugget) / MODEL.sill + SCORES.nugget
    expected = gs.krige.Krige(SCORES, COORDS.T, VALUES**0.5, [trend], cond_err=scaled)(POINTS.T)
    weights = ox.as_kriging(host).with_model(SCORES).weights(POINTS)
    assert_allclose([weights.apply(VALUES**0.5), weights.variance], expected)


def test_a_known_mean_can_be_given_up_and_the_drift_kept():
    drift = {"drift_functions": "linear", "cond_err": np.linspace(1, 2, 40)}
    simple = gs.krige.Krige(MODEL, COORDS.T, VALUES, mean=2, unbiased=False, **drift)
    weights = ox.as_kriging(simple).ordinary().weights(POINTS)
    expected = gs.krige.Krige(MODEL, COORDS.T, VALUES, **drift)(POINTS.T)
    assert_allclose([weights.apply(VALUES), weights.variance], expected)


@pytest.mark.parametrize(
    "treatment", [ox.MultiGaussian(SCORES), ox.RobustKriging(), ox.BayesianUpdate(model=SCORES)]
)
def test_a_trend_is_taken_off_and_put_back(treatment):
    def trend(x, y):
        return x / 20

    host = gs.krige.Ordinary(MODEL, COORDS.T, VALUES + trend(*COORDS.T), trend=trend)
    flat = treatment.estimate(gs.krige.Ordinary(MODEL, COORDS.T, VALUES), POINTS)
    assert abs(flat.metal_change) > 0.001
    assert_allclose(treatment.estimate(host, POINTS).values, flat.values + trend(*POINTS.T))


def test_chances_and_simulated_means_follow_a_trend():
    def lifted(by):
        return gs.krige.Ordinary(MODEL, COORDS.T, VALUES + by, trend=lambda x, y: by + 0 * x)

    plain, cap = gs.krige.Ordinary(MODEL, COORDS.T, VALUES), {"model": SCORES, "realizations": 5}
    chances = ox.MultiGaussian(SCORES).exceedance
    assert_allclose(chances(lifted(50), POINTS, 52), chances(plain, POINTS, 2))
    means = ox.SimulationCap(10, **cap).check(plain, POINTS)["simulated"].dropna()
    found = ox.SimulationCap(60, **cap).check(lifted(50), POINTS)["simulated"].dropna()
    assert len(means)
    assert_allclose(found, means + 50)
