import pickle
import subprocess
import sys

import numpy as np
import pytest
import skgstat as skg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from skgstat.interfaces import VariogramEstimator
from skgstat.util.uncertainty import propagate
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from support import reference, reference_samples, skewed

import outlier_ext as ox
from outlier_ext.variography.estimators import ESTIMATORS

SAMPLES, NAME = skewed(90), "pairwise_relative_corrected"


@pytest.fixture(autouse=True)
def registered():
    ox.register()
    yield
    ox.unregister()


def host(estimator=NAME, kind=skg.Variogram, coords=SAMPLES.coords, **options):
    return kind(
        coords, SAMPLES.values, estimator=estimator, **{"maxlag": 50, "n_lags": 6} | options
    )


def ours(fitted, estimator=NAME, samples=SAMPLES, **options):
    return ox.variogram(samples, np.r_[0, fitted.bins], estimator, **options).gamma


@pytest.mark.parametrize(
    "name", ["matheron", "correlogram", "pairwise_relative", "madogram", "cressie", "genton_qn"]
)
def test_matches_the_reference(name):
    samples = reference_samples()
    fitted = skg.Variogram(
        samples.coords, samples.values, estimator=name, bin_func=np.arange(5.0, 86, 10)
    )
    assert_allclose(fitted.experimental[1:], reference("variogram")[name], rtol=1e-4)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_both_routes_agree(name):
    fitted = host(name)
    assert_allclose(fitted.experimental, ours(fitted, name))


@pytest.mark.parametrize(
    "binning",
    [
        "even",
        "uniform",
        "sturges",
        "scott",
        "fd",
        "sqrt",
        "doane",
        "kmeans",
        "ward",
        "stable_entropy",
    ],
)
def test_every_binning(binning):
    fitted = host("madogram", bin_func=binning)
    assert_allclose(
        fitted.experimental,
        [np.mean(part) / 2 if len(part) else np.nan for part in fitted.lag_classes()],
    )


def test_sparse_and_sampled_spaces():
    fitted = host("genton_qn", coords=skg.MetricSpace(SAMPLES.coords, max_dist=50))
    assert_allclose(fitted.experimental, ours(fitted, "genton_qn"))
    fitted = host("rodogram", samples=0.7)
    assert sparse.issparse(fitted.distance_matrix)
    assert_allclose(fitted.experimental, [np.mean(part**0.5) / 2 for part in fitted.lag_classes()])


@pytest.mark.parametrize("name", [NAME, "correlogram"])
def test_directions(name):
    fitted = host(
        name, skg.DirectionalVariogram, azimuth=30, tolerance=50, directional_model="compass"
    )
    assert_allclose(fitted.experimental, ours(fitted, name, direction=(3**0.5, -1), tolerance=25))


def test_later_changes_clones_and_displays():
    fitted = host("matheron")
    fitted.estimator = "Pairwise_Relative"
    fitted.values = SAMPLES.values + 1
    expected = ours(fitted, "pairwise_relative", SAMPLES.with_values(SAMPLES.values + 1))
    assert_allclose(fitted.clone().experimental, expected)
    assert (
        fitted.describe()["estimator"]
        == fitted.describe()["params"]["estimator"]
        == "pairwise_relative"
    )
    assert_allclose(fitted.plot(show=False).axes[0].lines[0].get_ydata(), expected)


def test_options_pass_through():
    weights = np.linspace(1, 3, 90)
    fitted = host(cv=1.5, weights=weights)
    assert_allclose(
        fitted.experimental, ours(fitted, samples=SAMPLES.with_weights(weights), cv=1.5)
    )
    fitted = host("indicator", threshold=2)
    assert_allclose(fitted.experimental, ours(fitted, "indicator", threshold=2))


def test_a_pickle_loads_in_a_fresh_process():
    fitted, script = (
        host(),
        "import pickle, sys; print(*pickle.load(sys.stdin.buffer).experimental)",
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(fitted), capture_output=True, check=True
    )
    assert_allclose(np.array(run.stdout.split(), float), fitted.experimental)


def test_a_column_of_values_is_one_variable():
    column = skg.Variogram(SAMPLES.coords, SAMPLES.values[:, None], "madogram")
    flat = skg.Variogram(SAMPLES.coords, SAMPLES.values, "madogram")
    assert_allclose(column.experimental, flat.experimental)
    with pytest.raises(ox.InputError, match="cross-variogram"):
        skg.Variogram(SAMPLES.coords, SAMPLES.coords, "madogram")


@pytest.mark.parametrize("as_object", [False, True])
def test_options_reach_the_variograms_that_propagate_an_error(as_object):
    fitted = host("indicator", threshold=4.0)
    if as_object:
        fitted = host(ox.estimator("indicator", threshold=4.0))
    interval = propagate(fitted, sigma=1e-9, num_iter=3, seed=0)
    assert_allclose(interval[:, 1], ours(fitted, "indicator", threshold=4.0))


def test_options_reach_the_scikit_learn_estimator_and_its_clones():
    for given in (VariogramEstimator(NAME, cv=0.3), VariogramEstimator(ox.estimator(NAME, cv=0.3))):
        for each in (given, clone(given), pickle.loads(pickle.dumps(given))):
            fitted = each.fit(SAMPLES.coords, SAMPLES.values).variogram
            assert_allclose(fitted.experimental, ours(fitted, cv=0.3))


def test_a_parallel_search_scores_as_a_serial_one():
    grid = {"estimator": ["pairwise_relative", ox.estimator("indicator", threshold=4.0), NAME]}
    searches = [
        GridSearchCV(VariogramEstimator(cv=0.3), grid, cv=2, n_jobs=jobs, error_score="raise")
        for jobs in (1, 2)
    ]
    serial, parallel = (s.fit(SAMPLES.coords, SAMPLES.values).cv_results_ for s in searches)
    assert np.isfinite(serial["mean_test_score"]).all()
    assert_allclose(parallel["mean_test_score"], serial["mean_test_score"])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_an_estimator_is_checked_when_made_and_refuses_space_time():
    with pytest.raises(ox.InputError, match="estimator"):
        ox.estimator("mode")
    with pytest.raises(ox.InputError, match="cv"):
        ox.estimator(NAME, cv=-1)
    series = np.random.default_rng(0).random((12, 5))
    with pytest.raises(ox.InputError, match="space-time"):
        skg.SpaceTimeVariogram(SAMPLES.coords[:12], series, estimator=ox.estimator(NAME)).fit()


def test_the_host_is_as_it_was():
    names = ["matheron", "cressie", "dowd", "minmax", "entropy", "percentile", np.mean]
    ox.register()
    during = [host(name).experimental for name in names]
    ox.unregister()
    assert_array_equal(during, [host(name).experimental for name in names])
    assert b"outlier_ext" not in pickle.dumps(VariogramEstimator())
    with pytest.raises(ValueError, match="not understood"):
        host()


def test_a_host_without_the_hooks_is_named(monkeypatch):
    ox.unregister()
    monkeypatch.delattr(skg.Variogram, "_experimental")
    with pytest.raises(ox.InputError, match="lacks Variogram._experimental"):
        ox.register()
