import math

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from support import reference, reference_samples, skewed

import outlier_ext as ox
from outlier_ext.variography import transforms
from outlier_ext.variography.estimators import ESTIMATORS

SAMPLES, BINS = skewed(80), [0, 15, 30, 50]


def pairs(samples, low, high, keep=None):
    i, j = np.triu_indices(len(samples), 1)
    lags = samples.coords[j] - samples.coords[i]
    distance = np.linalg.norm(lags, axis=1)
    inside = (distance >= low) & (distance < high) & (True if keep is None else keep(lags, i, j))
    return i[inside], j[inside]


def relative(a, b):
    used = a + b > 0
    return np.mean(((a - b)[used] / ((a + b)[used] / 2)) ** 2) / 2


def lognormal_relative(rho, cv):
    scale = math.sqrt(math.log1p(cv**2) * (1 - rho) / 2)
    return 2 * integrate.quad(lambda x: math.tanh(scale * x) ** 2 * stats.norm.pdf(x), -10, 10)[0]


def test_matches_the_reference():
    expected = reference("variogram")
    for name, curve in ox.variogram(
        reference_samples(), np.arange(5, 86, 10), list(expected)[4:]
    ).items():
        assert_allclose(curve.gamma, expected[name], rtol=1e-4)
        assert_allclose(curve.lags, expected["mean_distance"], rtol=1e-4)
        assert_array_equal(curve.counts, expected["pairs"])


def test_the_other_estimators_follow_their_formulas():
    z, (i, j) = SAMPLES.values, pairs(SAMPLES, 0, 15)
    y, cv = stats.norm.ppf((stats.rankdata(z) - 0.5) / len(z)), z.std() / z.mean()
    standard = np.exp(np.log(2) ** 0.5 * y)
    observed = relative(standard[i], standard[j])
    rho = optimize.brentq(lambda r: lognormal_relative(r, 1) - observed, -1, 1)
    below = (z <= np.median(z)).astype(float)
    expected = {
        "dowd": 2.198 * np.median(np.abs(z[i] - z[j])) ** 2 / 2,
        "rodogram": np.mean(np.abs(z[i] - z[j]) ** 0.5) / 2,
        "normal_score": np.mean((y[i] - y[j]) ** 2) / 2,
        "indicator": np.mean((below[i] - below[j]) ** 2) / 2,
        "pairwise_relative_scaled": relative(z[i], z[j])
        / relative(*z[np.array(np.triu_indices(80, 1))]),
        "pairwise_relative_standard": observed / 0.43487,
        "pairwise_relative_babakhani": z.var()
        * (1 - ((1 + cv**2) ** np.log2(2 - observed / 0.44) - 1) / cv**2),
        "pairwise_relative_corrected": z.var() * (1 - ((1 + cv**2) ** rho - 1) / cv**2),
    }
    for name, curve in ox.variogram(SAMPLES, BINS, list(expected)).items():
        assert curve.gamma[0] == pytest.approx(expected[name], rel=2e-5), name


def test_check_values_of_the_lognormal_theory():
    sills = [transforms.relative_variogram(0.0, np.log1p(cv**2)) for cv in (0.5, 1, 2, 4)]
    assert_allclose(sills, [0.18473, 0.43487, 0.71027, 0.91575], atol=5e-6)
    observed = transforms.relative_variogram(np.array([0.95, 0.8, 0.4]), np.log(2))
    assert_allclose(observed / 0.44, [0.0762, 0.2783, 0.6889], atol=5e-5)
    exact = transforms.lognormal_variogram(transforms.correlation_of_relative(observed), 4)
    assert_allclose(exact, [0.1403, 0.4596, 0.8684], atol=5e-5)
    thesis = transforms.lognormal_variogram(transforms.thesis_correlation(observed), 4)
    assert_allclose(thesis, [0.1559, 0.4866, 0.8734], atol=5e-5)


def test_the_anamorphosis_gives_the_known_curves_of_two_laws():
    y, rho = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000), np.array([0.9, 0.5, 0.1])
    for values, expected in (
        (np.exp(y), 1 - np.expm1(rho) / np.expm1(1)),
        (y > 0, 1 - 2 * np.arcsin(rho) / np.pi),
    ):
        shares = transforms.hermite_shares(ox.Distribution(values))
        assert_allclose(transforms.variogram_of_scores(rho, shares), expected, atol=2e-3)


def test_white_noise_of_variance_one_gives_one():
    rng = np.random.default_rng(0)
    samples = ox.Samples(rng.uniform(0, 100, (6000, 2)), rng.normal(10, 1, 6000))
    names = sorted(set(ESTIMATORS) - {"madogram", "rodogram", "indicator", "pairwise_relative"})
    for name, curve in ox.variogram(samples, [0, 3, 6], names).items():
        assert_allclose(curve.gamma, 1, atol=0.05, err_msg=name)


@pytest.mark.parametrize("bandwidth", [None, 12])
def test_direction_tolerance_and_bandwidth(bandwidth):
    samples, unit = reference_samples(), np.array([2, -1, 2]) / 3

    def keep(lags, i, j):
        along, aside = np.abs(lags @ unit), np.linalg.norm(np.cross(lags, unit), axis=1)
        return (np.degrees(np.arctan2(aside, along)) <= 30) & (aside <= (bandwidth or np.inf))

    i, j = pairs(samples, 10, 60, keep)
    forward = (samples.coords[j] - samples.coords[i]) @ unit > 0
    head, tail = samples.values[np.where(forward, j, i)], samples.values[np.where(forward, i, j)]
    curve = ox.variogram(
        samples, [10, 60], "correlogram", direction=3 * unit, tolerance=30, bandwidth=bandwidth
    )
    assert (curve.counts[0], curve.gamma[0]) == (
        len(i),
        pytest.approx(1 - np.corrcoef(head, tail)[0, 1]),
    )


@pytest.mark.uncompiled
def test_along_holes():
    samples = reference_samples()
    i, j = pairs(samples, 0, 30, lambda _, i, j: samples.holes[i] == samples.holes[j])
    expected = np.mean((samples.values[i] - samples.values[j]) ** 2) / 2
    assert_allclose(ox.variogram(samples, [0, 30], along_hole=True).gamma, expected)


@pytest.mark.uncompiled
def test_classes_hold_their_lower_edge_and_empty_ones_are_nan():
    curves = ox.variogram(
        ox.Samples([0, 1, 2, 3], [1, 2, 4, 9]), [0, 1, 2, 2.0001, 3], ["matheron", "dowd"]
    )
    for curve in curves.values():
        assert curve.counts.tolist() == [0, 3, 2, 0]
        assert np.isnan(curve.gamma).tolist() == [True, False, False, True]


def test_many_pairs_are_each_counted_once():
    from scipy.spatial.distance import pdist

    coords, edges = np.random.default_rng(0).uniform(0, 100, (3000, 3)), [2, 2.5, 11, 60, 90]
    assert_array_equal(
        ox.variogram(ox.Samples(coords, coords[:, 0]), edges).counts,
        np.histogram(pdist(coords), edges)[0],
    )


def test_half_zeros_are_finite_and_pairs_of_zeros_are_skipped():
    z = np.where(SAMPLES.values < np.median(SAMPLES.values), 0, SAMPLES.values)
    curves, (i, j) = (
        ox.variogram(SAMPLES.with_values(z), BINS, list(ESTIMATORS)),
        pairs(SAMPLES, 0, 15),
    )
    assert all(np.isfinite(curve.gamma).all() for curve in curves.values())
    assert curves["pairwise_relative"].counts[0] == np.sum(z[i] + z[j] > 0)
    sill = relative(*z[np.array(np.triu_indices(80, 1))])
    assert curves["pairwise_relative_scaled"].gamma[0] == pytest.approx(relative(z[i], z[j]) / sill)


def test_negative_values_are_refused_or_explained():
    signed = SAMPLES.with_values(SAMPLES.values - 0.5)
    with pytest.raises(ox.InputError, match="no negative values"):
        ox.variogram(signed, BINS, "pairwise_relative")
    with pytest.warns(ox.DataWarning, match="no CV"):
        ox.variogram(signed, BINS, "pairwise_relative_corrected")


def test_subsampling_is_seeded_announced_and_free_of_row_order():
    samples = skewed(400)
    with pytest.warns(ox.DataWarning, match="subsampled with seed"):
        first, shuffled, other = (
            ox.variogram(each, [0, 50], "dowd", max_pairs=5000, seed=seed)
            for each, seed in (
                (samples, 1),
                (samples.select(np.arange(400)[::-1]), 1),
                (samples, 2),
            )
        )
    assert first.subsampled and first.gamma == shuffled.gamma != other.gamma
    assert_allclose(first.gamma, ox.variogram(samples, [0, 50], "dowd").gamma, rtol=0.1)


def test_results_go_straight_into_gstools():
    curve, model = (
        ox.variogram(skewed(200, outliers=()), np.arange(0, 60, 6), "cressie"),
        gs.Spherical(dim=2),
    )
    model.fit_variogram(curve.lags, curve.gamma)
    assert_allclose(
        model.variogram(curve.lags), curve.fit(weights="equal").variogram(curve.lags), rtol=0.05
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": [3, 2]}, "rising edges"),
        ({"bins": [0, np.nan]}, "missing"),
        ({"estimator": "genton"}, "one of matheron"),
        ({"direction": (0, 0)}, "all zeros"),
        ({"direction": (1, 0, 0)}, "length 2"),
        ({"bandwidth": 3}, "needs a direction"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ox.InputError, match=message):
        ox.variogram(SAMPLES, **options)


def test_many_samples_with_no_bins_take_a_fair_share_of_the_pairs(monkeypatch):
    monkeypatch.setattr("outlier_ext.variography.experimental._MOST_PAIRED", 1000)
    rng = np.random.default_rng(0)
    coords = rng.uniform(0, 100, (2000, 2))
    values = np.sin(coords[:, 0] / 9) + rng.normal(size=2000)
    samples = ox.Samples(coords, values, holes=np.arange(2000) // 40)
    with pytest.warns(ox.DataWarning, match="dealt into 4 random groups"):
        some = ox.variogram(samples)
    every = ox.variogram(samples, some.bins)
    assert some.subsampled and not every.subsampled
    assert_allclose(4 * some.counts, every.counts, rtol=0.05)
    assert_allclose(some.gamma, every.gamma, rtol=0.05)
    along = [ox.variogram(samples, bins, along_hole=True) for bins in (None, some.bins)]
    assert_allclose(along[0].gamma, along[1].gamma)
