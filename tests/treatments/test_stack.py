import dataclasses

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from support import (
    GRID,
    MODEL,
    SCORE_MODEL,
    dense_weights,
    drillholes,
    everything,
    full_covariance,
    skewed,
)

import outlier_ext as ox
from outlier_ext.protocol import trials
from outlier_ext.treatments.stack.forest import Forest

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES, POINTS, STACK = skewed(60), GRID.centers, ox.Stack(model=SCORE_MODEL)
Z, COORDS = SAMPLES.values, SAMPLES.coords


class DenseStack:
    """The whole stack in dense NumPy, for evenly weighted samples and isotropic models."""

    def __init__(self, samples, model, score_model, points, drilled):
        self.coords, self.holes, count = samples.coords, samples.holes, len(samples)
        # The first rows are the samples without their own holes, and the rest the points.
        self.targets = np.vstack([samples.coords, points])
        self.allowed = np.r_[self.holes, np.full(len(points), -1)][:, None] != self.holes
        self.distances = np.where(self.allowed, cdist(self.targets, self.coords), np.inf)
        threshold = np.sort(samples.values)[-4]
        unit = (samples.values.clip(max=threshold).mean() - samples.values.min()) * count**0.5
        self.z = samples.values.clip(max=threshold + 0.7 * unit)
        self.local = 0.6 * (samples.values - self.z).clip(max=2.0 * unit)
        self.caps = np.array([np.quantile(self.z, 0.9, method="hazen"), np.inf])
        self.factors = self.z.mean() / np.minimum(self.z[:, None], self.caps).mean(axis=0)
        self.values = np.minimum(self.z[:, None], self.caps) * self.factors
        self.scores = stats.norm.ppf((stats.rankdata(self.z) - 0.5) / count)
        self.ordinary, simple = self.solved(model, True)[0], self.solved(score_model, False)
        members = [self.ordinary @ self.values, self.roots(*simple), self.multi_gaussian(*simple)]
        members.insert(3 if drilled else 2, self.forest() if drilled else self.sharp())
        members.append(self.allowed @ self.z[:, None] / self.allowed.sum(axis=1, keepdims=True))
        self.members, self.drilled = np.hstack(members), drilled

    def solved(self, model, ordinary, most=None):
        weights, variance = np.zeros(self.distances.shape), np.zeros(len(self.targets))
        among = full_covariance(model, self.coords)
        for row, distances in enumerate(self.distances):
            near = np.argsort(distances)[: self.allowed[row].sum()][:most]
            left, right = among[np.ix_(near, near)], model.covariance(distances[near])
            if ordinary:
                left, right = np.pad(left, (0, 1), constant_values=1), np.r_[right, 1]
                left[-1, -1] = 0
            solution = np.linalg.solve(left, right)
            weights[row, near], variance[row] = solution[: len(near)], model.sill - solution @ right
        return weights, variance

    def roots(self, weights, variance):
        def kriged(values):
            return values.mean(axis=0) + weights @ (values - values.mean(axis=0))

        squares, out = kriged(self.values**0.5) ** 2, slice(len(self.z))
        rise = (kriged(self.values) - squares)[out].sum(axis=0) / (variance[out] @ squares[out])
        most = self.values.mean(axis=0) / np.mean(self.values**0.5, axis=0) ** 2 - 1
        return squares * (1 + np.minimum(np.outer(variance, rise), most))

    def sharp(self):
        model = gs.Exponential(dim=2, var=0.95, nugget=0.05, len_scale=ox.cell_size(self.coords)[0])
        weights, variance = self.solved(model, True, 12)
        return self.roots(weights.clip(0) / weights.clip(0).sum(axis=1, keepdims=True), variance)

    def multi_gaussian(self, weights, variance):
        draws = stats.norm.ppf((np.arange(8_000) + 0.5) / 8_000)[:, None]
        scores = weights @ self.scores + variance**0.5 * draws
        grades = np.interp(scores, np.sort(self.scores), np.sort(self.z))
        return np.minimum(grades[..., None], self.caps).mean(axis=0) * self.factors

    def forest(self):
        """The planes are random, and so are taken from the forest. The averaging is done here."""
        low = np.array([self.coords[self.holes == h].min(axis=0) for h in np.unique(self.holes)])
        numbers = np.argsort(np.lexsort(low.T))[self.holes]
        grown = Forest(self.coords, np.eye(3), self.scores, self.values, numbers, 0)
        points, count, each = self.targets - self.coords.min(axis=0), len(self.z), []
        for planes, children, _, unseen in grown._trees:
            cells = np.zeros(len(points), int)
            while (inner := children[cells] > 0).any():
                right = np.sum(planes[cells, :3] * points, axis=1) >= planes[cells, 3]
                cells = np.where(inner, children[cells] + right, cells)
            together = (cells[:, None] == cells[:count]) & ~unseen[numbers]
            means = together @ self.values / together.sum(axis=1, keepdims=True)
            means[:count][~unseen[numbers]] = np.nan
            each.append(means)
        return np.nanmean(each, axis=0)

    def deviance(self, estimates):
        return 2 * np.mean(self.z * np.log(self.z / estimates) - self.z + estimates)

    def shares(self):
        left_out = self.members[: len(self.z)].clip(0.01 * self.z.mean())
        prior = np.r_[np.full(6, 0.5), np.full(2, 1.5 if self.drilled else 0.5), 1]
        prior /= prior.sum()
        penalty = 1 / len(set(self.holes))

        def objective(logs):
            shares = np.exp(logs) / np.exp(logs).sum()
            loss = self.deviance(left_out @ shares) / self.deviance(left_out @ prior)
            return loss + penalty * stats.entropy(shares, prior)

        best = np.exp(optimize.minimize(objective, np.log(prior), tol=1e-9).x)
        return best / best.sum()

    def estimate(self):
        count, nearest = len(self.z), self.distances.min(axis=1)
        mixed = self.members @ self.shares()
        ratios = nearest.clip(np.median(nearest[:count]), nearest[:count].max())
        trials_count = len(set(self.holes))

        def falling(power):
            lowered = mixed * ratios**power
            return lowered * mixed[:count].sum() / lowered[:count].sum()

        def objective(power):
            misfit = self.deviance(falling(power)[:count]) / 2 / self.deviance(mixed[:count])
            return trials_count * misfit + ((power + 0.25) / 0.15) ** 2 / 2

        power = min(np.linspace(-1, 0, 101), key=objective) if self.drilled else 0
        return (falling(power) + self.ordinary @ self.local)[count:]


@pytest.mark.parametrize("drilled", [False, True], ids=["survey", "drillholes"])
def test_it_equals_dense_numpy(drilled):
    samples = drillholes(12, 10) if drilled else skewed(60, outliers=())
    samples = samples.with_values(np.r_[30, samples.values[1:]])
    model = gs.Exponential(dim=samples.dim, var=3, nugget=1, len_scale=15)
    score_model = gs.Spherical(dim=samples.dim, var=0.8, nugget=0.2, len_scale=45)
    points = np.random.default_rng(0).uniform(0, (100, 100, 20), (40, 3))[:, : samples.dim]
    dense = DenseStack(samples, model, score_model, points, drilled)
    assert dense.local[0] > 0
    stack, krige = ox.Stack(model=score_model), everything(samples, model)
    shares = stack.shares(krige)
    assert shares.index[[0, 3, 7]].tolist() == [
        "kriging, P90 cap",
        "root kriging, no cap",
        "forest, no cap" if drilled else "multi-Gaussian, no cap",
    ]
    assert_allclose(shares, dense.shares(), atol=2e-3)
    assert_allclose(stack.estimate(krige, points).values, dense.estimate(), rtol=3e-3)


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
    values = skewed(60, outliers=()).values - 50
    result = STACK.estimate(everything(SAMPLES.with_values(values)), GRID)
    assert result.values.mean() == pytest.approx(values.mean(), abs=0.15)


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
    estimate = ox.Stack(model=model).estimate(ox.Kriging(ox.Samples(coords, values), model), POINTS)
    truth = mean + spread * (np.sin(POINTS[:, 0] / 15) + np.cos(POINTS[:, 1] / 20))
    assert shares.sum() == pytest.approx(1) and np.std(estimate.values - truth) < 0.3 * spread
