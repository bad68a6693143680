import pickle
import subprocess
import sys

import numpy as np
import pytest
import skgstat as skg
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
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


def test_the_host_is_as_it_was():
    names = ["matheron", "cressie", "dowd", "minmax", "entropy", "percentile", np.mean]
    ox.register()
    during = [host(name).experimental for name in names]
    ox.unregister()
    assert_array_equal(during, [host(name).experimental for name in names])
    with pytest.raises(ValueError, match="not understood"):
        host()


def test_a_host_without_the_hooks_is_named(monkeypatch):
    ox.unregister()
    monkeypatch.delattr(skg.Variogram, "_experimental")
    with pytest.raises(ox.InputError, match="lacks Variogram._experimental"):
        ox.register()
