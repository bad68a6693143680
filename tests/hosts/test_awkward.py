"""Hosts that are ill-conditioned, wrapped in scikit-learn's classes, or fitted badly."""

import warnings

import gstools as gs
import numpy as np
import pykrige
import pytest
import skgstat as skg
from numpy.testing import assert_allclose
from packaging.version import Version
from pykrige.rk import Krige
from skgstat.interfaces import VariogramEstimator

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("error::outlier_ext.DataWarning")

COORDS, LEAD = (np.array(part, float) for part in skg.data.meuse()["sample"])
LEAD, POINTS = LEAD.ravel(), COORDS + 100
TWICE, THRICE = np.vstack([COORDS, COORDS[:20]]), np.r_[LEAD, 3 * LEAD[:20]]


def spherical(values, nugget=0.1):
    sill = values.var()
    return gs.Spherical(dim=2, var=(1 - nugget) * sill, nugget=nugget * sill, len_scale=900)


def test_our_solver_is_not_booked_to_a_treatment():
    host = gs.krige.Ordinary(spherical(LEAD), TWICE.T, THRICE)
    idle = ox.HighYield(quantile=0.9, radius=1e9, mode="drop").estimate(host, POINTS)
    assert_allclose(idle.values, host(POINTS.T)[0])
    unmoved = ox.as_kriging(host).restricted_weights(POINTS, distances=0 * THRICE)
    assert_allclose(unmoved.apply(THRICE), idle.values)


def test_a_pseudo_inverse_that_loses_the_constraint_is_named():
    large = 1000 * LEAD
    for build in (
        lambda **k: gs.krige.Ordinary(spherical(large), COORDS.T, large, **k),
        lambda **k: pykrige.OrdinaryKriging(*COORDS.T, large, spherical(large), **k),
    ):
        for solve in (lambda host: ox.kriging_weights(host, POINTS), ox.cross_validate):
            with pytest.warns(ox.DataWarning, match="pseudo_inv=False"):
                solve(build(pseudo_inv=True))
        assert_allclose(ox.kriging_weights(build(pseudo_inv=False), POINTS).matrix.sum(axis=1), 1)


@pytest.mark.parametrize("window", [None, 12])
def test_our_own_pseudo_inverse_loses_none(window):
    host = pykrige.OrdinaryKriging(*TWICE.T, 1000 * THRICE, spherical(1000 * LEAD, 0))
    weights = ox.kriging_weights(host, POINTS, n_closest_points=window)
    assert_allclose(weights.matrix.sum(axis=1), 1)


def krigings(coords, values, model):
    yield ox.Kriging(ox.Samples(coords, values), model)
    yield gs.krige.Ordinary(model, coords.T, values)
    yield pykrige.OrdinaryKriging(*coords.T, values, model)


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
def test_a_nearly_singular_system_is_named():
    # Rounding decides whether a constraint is lost too. A mark would yield to the module's.
    warnings.filterwarnings("ignore", ".*pseudo-inverse")
    line = np.column_stack([np.arange(4.0), np.zeros(4)])
    cases = [
        (line, [0, 0, 0, 100.0], gs.Gaussian(dim=2, len_scale=1000), [[1.5, 0]]),
        (COORDS, LEAD / 100, gs.Gaussian(dim=2, len_scale=350), POINTS),
    ]
    for coords, values, model, points in cases:
        for krige in krigings(coords, values, model):
            with pytest.warns(ox.DataWarning, match="nearly singular.*Add a nugget"):
                ox.kriging_weights(krige, points)


@pytest.mark.parametrize(
    "model",
    [
        gs.Gaussian(dim=2, len_scale=350, nugget=0.05),
        gs.Gaussian(dim=2, len_scale=80),
        gs.Spherical(dim=2, len_scale=1e5),
    ],
)
def test_a_sound_system_is_not(model):
    for krige in krigings(COORDS, LEAD / 100, model):
        assert ox.kriging_weights(krige, POINTS).estimated.all()


def test_samples_that_cannot_be_tested_are_counted():
    samples = ox.Samples([0, 1, 50], [1, 2, 90])
    krige = ox.Kriging(samples, gs.Spherical(dim=1, len_scale=9), ox.Search(5))
    updating = ox.BayesianUpdate(model=krige.model)
    for call in (ox.cross_validate, ox.RobustKriging().edit, updating.edit):
        with pytest.warns(ox.DataWarning, match="1 of 3 samples have too few neighbours"):
            call(krige)


def test_scikit_learn_wrappers_are_taken_once_fitted():
    for unfitted in (Krige(), VariogramEstimator()):
        with pytest.raises(ox.InputError, match="not fitted"):
            ox.as_model(unfitted)
    lags = np.linspace(1, 2000, 9)
    # With every lag, the host's fit converges or not by the last digit.
    fitted = VariogramEstimator(normalize=False, use_nugget=True, maxlag=1500).fit(COORDS, LEAD)
    assert_allclose(ox.as_model(fitted).variogram(lags), fitted.predict(lags))
    for method in ("ordinary", "universal"):
        regressor = Krige(method, "spherical", n_closest_points=7)
        regressor.fit(COORDS, LEAD)
        found = ox.kriging_weights(regressor, POINTS).apply(LEAD)
        assert_allclose(found, regressor.predict(POINTS))
        assert ox.as_model(regressor) == ox.as_model(regressor.model)


def test_fits_that_are_no_model_get_our_own_message():
    manual = {"fit_method": "manual", "fit_range": 900, "fit_sill": 9, "use_nugget": True}
    curve = {"psill": 9, "range": 900, "nugget": -1}
    for host, message in [
        (skg.Variogram(COORDS, LEAD, fit_nugget=-1, **manual), "nugget of -1"),
        (pykrige.OrdinaryKriging(*COORDS.T, LEAD, "spherical", curve), "nugget of -1"),
        (skg.Variogram(COORDS, LEAD, fit_method=None), "fit_method=None"),
    ]:
        with pytest.raises(ox.InputError, match=message):
            ox.as_model(host)


def test_a_weighted_metric_is_the_hosts_or_refused():
    fitted = skg.Variogram(skg.MetricSpace(COORDS, dist_metric_kwargs={"w": [1, 9]}), LEAD)
    host = skg.OrdinaryKriging(fitted, 1, coordinates=fitted.metric_space)
    if Version(skg.__version__) < Version("1.0.27"):
        with pytest.raises(ox.InputError, match="weighted metric"):
            ox.as_kriging(host)
        return
    assert_allclose(ox.kriging_weights(host, POINTS).apply(LEAD), host.transform(*POINTS.T))
    for call in (
        lambda: ox.as_model(fitted),
        lambda: ox.as_model(host),
        lambda: ox.as_kriging(skg.OrdinaryKriging(fitted, sparse=True)),
    ):
        with pytest.raises(ox.InputError, match="weighted metric"):
            call()


def test_weights_for_rows_that_the_host_dropped():
    values, weights = np.where(np.arange(155) % 50, LEAD, np.nan), np.arange(1.0, 156)
    host, kept = gs.krige.Ordinary(spherical(LEAD), COORDS.T, values), np.isfinite(values)
    with pytest.raises(ox.InputError, match=r"155 rows.*kept 151.*weights\[np.isfinite"):
        ox.as_kriging(host, weights=weights)
    samples = ox.as_kriging(host, weights=weights + 0 * values, holes=weights // 9).samples
    assert_allclose([samples.weights, samples.holes], [weights[kept], weights[kept] // 9])
    with warnings.catch_warnings(action="ignore"):
        host = skg.OrdinaryKriging(skg.Variogram(TWICE, THRICE))
    with pytest.raises(ox.InputError, match="repeat a location"):
        ox.as_kriging(host, weights=np.ones(175))
