"""What treatments choose from the data, and what they warn of."""

import warnings

import gstools as gs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import GRID, MODEL, ROOT, SCORE_MODEL, dense_weights, everything, skewed

import outlier_ext as ox
from outlier_ext.treatments.high_yield import high_grade_range

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")


@pytest.mark.parametrize("kind", [ox.RobustKriging, ox.BayesianUpdate])
def test_a_calibrated_c_does_not_oversmooth_mild_data(kind):
    rng = np.random.default_rng(0)
    samples = ox.Samples(rng.uniform(0, 100, (300, 2)), rng.lognormal(0, 0.385, 300))
    model = gs.Spherical(dim=2, var=0.05, nugget=0.13, len_scale=20)
    options = {"model": model} if kind is ox.BayesianUpdate else {}
    edits = kind("auto", tail="both", **options).edit(ox.Kriging(samples, model))
    assert edits["c"].iloc[0] == 1.5 and edits["flagged"].sum() < 60


def test_restricted_kriging_of_the_chips_with_the_paper_s_proportion():
    chips = pd.read_csv(ROOT / "examples" / "data" / "chips.csv")
    known = chips[chips["conditioning"] == 1]
    model = gs.Spherical(dim=1, var=0.7, nugget=0.3, len_scale=5)
    krige = ox.Kriging(ox.Samples(known["x"], known["grade"]), model)
    found = ox.OutlierRestricted(known["grade"].quantile(0.98), proportion=0.01)
    assert found.estimate(krige, chips["x"]).values.mean() == pytest.approx(79.52, abs=0.01)


def test_the_high_yield_radius_is_the_range_of_the_indicator():
    samples = skewed(400)
    level, score = np.quantile(samples.values, 0.95), stats.norm.ppf(0.05)

    def indicator_correlation(rho):
        both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([score, score])
        return (both - 0.05**2) / (0.05 * 0.95)

    rho = optimize.brentq(lambda rho: indicator_correlation(rho) - 0.05, 0, 0.9)
    radius = optimize.brentq(lambda h: SCORE_MODEL.covariance(h) - rho, 0, 35)
    model = gs.Spherical(dim=2, var=0.85, nugget=0.15, len_scale=[35, 21], angles=0.4)
    context = ox.Context(ox.Kriging(samples, MODEL), GRID, model)
    reach = high_grade_range(context, level, None)
    assert_allclose(reach.radius, [radius, 0.6 * radius], rtol=0.01)
    weights = ox.kriging_weights(context.krige, GRID)
    chunk = ox.Chunk(GRID, weights, weights.apply(samples.values))
    given = ox.HighYield(level, radius=reach.radius, angles=0.4).estimate(context.krige, GRID)
    assert_allclose(context.prepared(ox.HighYield(level))(chunk)[0], given.values)


def test_a_study_says_when_it_cannot_see_a_radius():
    named = {"Short": ox.HighYield(10, radius=1), "Long": ox.HighYield(10, radius=30)}
    found = ox.study(skewed(), GRID, model=MODEL, treatments=named, treatment=ox.Cap())
    notes = [note for note in found.domains["all"].comparison_notes if "cannot judge" in note]
    assert len(notes) == 1 and "Short: 0% of the outliers" in notes[0]


@pytest.mark.parametrize("lengths", [[2] * 12, [2] * 11 + [0.6], [2] * 8 + [0.5] * 4])
def test_rspp_warns_of_unequal_supports(lengths):
    depths = np.cumsum(lengths) - np.array(lengths) / 2
    coords = [(x, y, z) for x in (0, 20, 40) for y in (0, 20) for z in depths]
    samples = ox.Samples(coords, np.arange(72.0), holes=np.arange(72) // 12)
    with warnings.catch_warnings(record=True, action="always") as caught:
        ox.RSPP().estimate(ox.Kriging(samples, gs.Spherical(dim=3, len_scale=30)), [[5, 5, 5]])
    assert any("one support" in str(each.message) for each in caught) == (0.5 in lengths)


def test_the_scan_of_c_is_dense_kriging_of_the_edits():
    samples, truth = skewed(), np.linspace(0.5, 3, 100)
    krige, weights = everything(samples), dense_weights(MODEL, samples.coords, GRID.centers)
    table = ox.c_scan(ox.RobustKriging(), krige, GRID.centers, [3, 1], truth=truth, cutoff=2)
    for c in (1, 3):
        grades, ore = weights @ ox.RobustKriging(c).edit(krige)["edited"], truth >= 2
        expected = {
            "bias": grades.mean() / truth.mean() - 1,
            "deviation": np.abs(grades - truth).mean() / truth.mean(),
            "ore": np.mean(grades[ore] < 2),
            "waste": np.mean(grades[~ore] >= 2),
        }
        assert_allclose(table.loc[c, list(expected)], list(expected.values()))
    assert ox.c_scan(ox.RobustKriging(), krige, GRID, 2, folds=2).notna().all(axis=None)
    with pytest.raises(ox.InputError, match="BayesianUpdate or a RobustKriging"):
        ox.c_scan(ox.Cap(), krige, GRID)
