import dataclasses

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from support import GRID, MODEL, SCORE_MODEL, dense_left_out, dense_weights, everything, skewed

import outlier_ext as ox
from outlier_ext.protocol import trials

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES, POINTS, STACK = skewed(60), GRID.centers, ox.Stack(model=SCORE_MODEL)
Z, COORDS = SAMPLES.values, SAMPLES.coords
CAPS = np.quantile(Z, [0.75, 0.9, 0.975, 0.995, 1], method="hazen")[[0, 1, 2, 4]]
FACTORS = Z.mean() / np.minimum(Z[:, None], CAPS).mean(axis=0)


VALUES = np.minimum(Z[:, None], CAPS) * FACTORS
OTHER_HOLE = SAMPLES.holes[:, None] != SAMPLES.holes


def dense_sharp(points, allowed):
    """The variance is that of the weights before the negative ones go."""
    model = gs.Exponential(dim=2, var=0.95, nugget=0.05, len_scale=ox.cell_size(COORDS)[0])
    distances = np.where(allowed, cdist(points, COORDS), np.inf)
    weights, variance = np.zeros(distances.shape), np.zeros(len(points))
    for row, near in enumerate(np.argsort(distances)[:, :12]):
        own = dense_weights(model, COORDS[near], points[[row]])[0]
        weights[row, near] = own.clip(0) / own.clip(0).sum()
        among = model.cov_nugget(cdist(COORDS[near], COORDS[near]))
        variance[row] = 1 - 2 * own @ model.covariance(distances[row, near]) + own @ among @ own
    return weights, variance


def dense_roots(weights, variance, tried, tried_variance):
    def kriged(by, values):
        return values.mean(axis=0) + by @ (values - values.mean(axis=0))

    squares = kriged(tried, VALUES**0.5) ** 2
    rise = np.sum(kriged(tried, VALUES) - squares, axis=0) / (tried_variance @ squares)
    most = VALUES.mean(axis=0) / np.mean(VALUES**0.5, axis=0) ** 2 - 1
    return kriged(weights, VALUES**0.5) ** 2 * (1 + np.minimum(np.outer(variance, rise), most))


def dense_members(points, allowed, ordinary, simple, variance):
    scores = stats.norm.ppf((stats.rankdata(Z) - 0.5) / len(Z))
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    grades = np.interp(simple @ scores + variance**0.5 * draws, np.sort(scores), np.sort(Z))
    inverse = allowed / np.maximum(cdist(points, COORDS) ** 2, 1e-9)
    tried = dense_left_out(SCORE_MODEL, COORDS, SAMPLES.holes, ordinary=False)
    return np.column_stack(
        [
            ordinary @ VALUES,
            inverse @ VALUES / inverse.sum(axis=1, keepdims=True),
            dense_roots(simple, variance, *tried),
            dense_roots(*dense_sharp(points, allowed), *dense_sharp(COORDS, OTHER_HOLE)),
            np.minimum(grades[..., None], CAPS).mean(axis=0) * FACTORS,
            np.full(len(points), Z.mean()),
        ]
    )


def test_it_is_the_mean_of_its_members():
    simple = dense_weights(SCORE_MODEL, COORDS, POINTS, ordinary=False)
    variance = 1 - np.sum(simple * SCORE_MODEL.covariance(cdist(POINTS, COORDS)), axis=1)
    members = dense_members(POINTS, True, dense_weights(MODEL, COORDS, POINTS), simple, variance)
    shares = STACK.shares(everything(SAMPLES))
    assert shares.index[[0, 7, 10, 19]].tolist() == [
        "kriging, P75 cap",
        "inverse distance, no cap",
        "root kriging, P97.5 cap",
        "multi-Gaussian, no cap",
    ]
    assert_allclose(STACK.estimate(everything(SAMPLES), POINTS).values, members @ shares, rtol=2e-3)


def test_the_shares_minimize_the_loss_on_hidden_holes():
    members = dense_members(
        COORDS,
        OTHER_HOLE,
        dense_left_out(MODEL, COORDS, SAMPLES.holes)[0],
        *dense_left_out(SCORE_MODEL, COORDS, SAMPLES.holes, ordinary=False),
    ).clip(0.01 * Z.mean())
    by_cap = np.exp(-2 * 60 * (CAPS * FACTORS / Z.sum()) ** 2) * [2, 3, 4, 6]
    prior = np.r_[np.outer([2, 2, 4, 1, 4], by_cap).ravel(), 0.3 * by_cap.sum()]
    aims = np.minimum(Z, Z.mean() * 60**0.5)
    assert aims.max() < Z.max()
    aims *= Z.mean() / aims.mean()
    prior, pull = prior / prior.sum(), max(2 / 60, 0.3 * np.sum((aims / aims.sum()) ** 2))

    def losses(e):
        deviance = 2 * np.mean(aims * np.log(aims / e) - aims + e)
        return np.array([np.mean((e - aims) ** 2), deviance])

    least = np.min([losses(e) for e in (*members.T, members @ prior)], axis=0)

    def objective(x):
        shares = np.exp(x) / np.exp(x).sum()
        return np.mean(losses(members @ shares) / least) + stats.entropy(shares, prior) * pull

    best = np.exp(optimize.minimize(objective, np.log(prior), tol=1e-8).x)
    assert_allclose(STACK.shares(everything(SAMPLES)), best / best.sum(), atol=2e-3)


def test_ties_at_a_detection_limit_do_not_give_hidden_samples_away():
    # Independent values are best predicted by their mean, however many of them are equal.
    rng = np.random.default_rng(0)
    samples = ox.Samples(rng.uniform(0, 100, (1500, 2)), rng.lognormal(size=1500).clip(1.7))
    model = gs.Exponential(dim=2, var=0.7, nugget=0.3, len_scale=8)
    result = ox.Stack(model=model).estimate(ox.Kriging(samples, model), POINTS)
    assert result.values.std() < 0.1 * samples.values.std()


def test_a_search_is_respected():
    krige = ox.Kriging(SAMPLES, MODEL, ox.Search(14, max_samples=4, min_samples=2))
    result = STACK.estimate(krige, POINTS)
    assert_array_equal(np.isnan(result.values), np.sum(cdist(POINTS, COORDS) <= 14, axis=1) < 2)


@dataclasses.dataclass(frozen=True)
class Constant(ox.Treatment):
    level: float

    def prepare(self, context):
        return lambda chunk: np.full(len(chunk.targets), self.level)


def test_given_members_are_mixed_to_the_best_level():
    # Both losses are least for the mean.
    samples = skewed(400, outliers=())
    stack, krige = ox.Stack([Constant(0.2), Constant(8.0)]), ox.Kriging(samples, MODEL)
    assert stack.shares(krige).index.tolist() == ["Constant(level=0.2)", "Constant(level=8)"]
    assert_allclose(stack.estimate(krige, POINTS).values, samples.mean, rtol=0.02)


def test_its_own_score_is_nested():
    # A hidden hole's grades reach neither the members nor the shares.
    changed = SAMPLES.with_values(np.where(SAMPLES.holes == 0, 500, Z))
    first, second = (
        ox.compare(everything(each), POINTS[:2], {"stack": STACK}, folds=4).predictions["stack"]
        for each in (SAMPLES, changed)
    )
    assert_array_equal(first[SAMPLES.holes == 0], second[SAMPLES.holes == 0])
    assert (first != second).mean() > 0.7


def test_a_signed_variable_keeps_its_mean():
    result = STACK.estimate(everything(SAMPLES.with_values(Z - 50)), GRID)
    assert result.values.mean() == pytest.approx(Z.mean() - 50, abs=0.15)


@pytest.mark.parametrize("level", [0.0, 2.0])
def test_grades_with_no_weighted_spread_are_kriged_as_they_are(level):
    idle = stats.rankdata(Z) > 54
    values = np.where(idle, Z, level)
    samples = SAMPLES.with_values(values).with_weights(1.0 - idle)
    expected = dense_weights(MODEL, COORDS, POINTS) @ values
    assert_allclose(STACK.estimate(everything(samples), POINTS).values, expected, atol=1e-9)


def test_a_draw_of_the_samples_stands_for_all(monkeypatch):
    samples = skewed(900, outliers=(90, 60, 40))
    krige = ox.Kriging(samples, MODEL)
    whole = STACK.estimate(krige, POINTS).values
    monkeypatch.setattr(trials, "_MOST_TRIALS", 450)
    drawn = STACK.estimate(krige, POINTS).values
    assert 0 < np.std(drawn - whole) < 0.1 * np.std(whole)


def test_tiers_equal_a_dense_sum():
    tiers, distances = [(2.0, 30), (10.0, 12), (30.0, 0)], cdist(POINTS, COORDS)
    most = np.select([distances > 30, distances > 12], [2, 10], 30)
    expected = np.sum(dense_weights(MODEL, COORDS, POINTS) * np.minimum(Z, most), axis=1)
    host = gs.krige.Ordinary(MODEL, COORDS.T, Z)
    for order in (tiers, tiers[::-1]):
        assert_allclose(ox.HighYield(tiers=order).estimate(host, POINTS).values, expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tiers": [3, 4]}, "pairs"),
        ({"tiers": [(3, -1)]}, "above 0"),
        ({"tiers": [(3, None)]}, "needs a radius"),
        ({"tiers": [(3, 1)], "threshold": 2}, "no threshold"),
    ],
)
def test_bad_tiers(settings, message):
    with pytest.raises(ox.InputError, match=message):
        ox.HighYield(**settings)


@pytest.mark.parametrize(("mean", "spread", "seed"), [(2.7, 0.01, 23), (1e3, 1, 13), (98e4, 5, 8)])
def test_a_variable_with_little_spread_gets_its_shares(mean, spread, seed):
    rng = np.random.default_rng(seed)
    x, y = (coords := rng.uniform(0, 100, (80, 2))).T
    values = mean + spread * (np.sin(x / 15) + np.cos(y / 20) + 0.2 * rng.normal(size=80))
    model = gs.Spherical(dim=2, len_scale=50, nugget=0.1)
    shares = ox.Stack(model=model).shares(ox.Kriging(ox.Samples(coords, values), model))
    assert shares.sum() == pytest.approx(1) and shares["the mean"] < 0.01
