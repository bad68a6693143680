"""What holds for every treatment."""

import copy
import dataclasses
import pickle

import gstools as gs
import numpy as np
import pandas as pd
import pykrige
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import GRID, MODEL, SCORE_MODEL, dense_left_out, dense_weights, everything, skewed

import outlier_ext as ox
from outlier_ext.kriging import source
from outlier_ext.protocol.estimate import estimates

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

THRESHOLDED = [
    lambda **level: ox.Cap(level.pop("threshold", None), **level),
    lambda **level: ox.Cap(level.pop("threshold", None), keep_metal=True, **level),
    ox.SimulationCap,
    lambda **level: ox.SimulationCap(joint=True, **level),
    ox.HigherDimension,
    ox.OutlierRestricted,
    lambda **level: ox.OutlierRestricted(proportion="local", **level),
    ox.HighYield,
    lambda **level: ox.HighYield(mode="drop", radius=(20, 12), **level),
    ox.TopCutModel,
    lambda **level: ox.TopCutModel(cokriging=True, **level),
    ox.ParkerIndicator,
]
EVERY = [build(quantile=0.93) for build in THRESHOLDED] + [
    ox.Untreated(),
    ox.LognormalTail(),
    ox.RobustKriging(tail="upper"),
    ox.BayesianUpdate(1.5),
    ox.LognormalKriging(shift="auto"),
    ox.IndicatorKriging(),
    ox.DisjunctiveKriging(),
    ox.RSPP(),
    ox.MultiGaussian(),
    ox.Stack(),
    ox.Blend([ox.MultiGaussian(), ox.Cap()]),
]
every = pytest.mark.parametrize("treatment", EVERY, ids=lambda treatment: treatment.name)
SAMPLES = skewed(50)


def test_every_public_treatment_is_listed_here():
    public = {
        item
        for item in map(ox.__getattr__, ox.__all__)
        if isinstance(item, type) and issubclass(item, ox.Treatment)
    }
    assert public - {ox.Treatment, ox.ValueTreatment} == set(map(type, EVERY))


@every
@pytest.mark.parametrize(
    "targets", [GRID, np.vstack([GRID.centers, SAMPLES.coords[:2]])], ids=["blocks", "points"]
)
def test_the_same_kriging_gives_the_same_answer(treatment, targets):
    expected = treatment.estimate(everything(SAMPLES), targets)
    for host in (
        gs.krige.Ordinary(MODEL, SAMPLES.coords.T, SAMPLES.values, exact=True),
        pykrige.OrdinaryKriging(*SAMPLES.coords.T, SAMPLES.values, MODEL),
    ):
        # The stack leaves out holes, for which a host has no place.
        wrapped = ox.as_kriging(host, holes=SAMPLES.holes)
        estimate = treatment.estimate(wrapped if treatment == ox.Stack() else host, targets)
        assert_allclose(
            [estimate.values, estimate.variance], [expected.values, expected.variance], atol=1e-7
        )


@pytest.mark.parametrize(
    "treatment", [t for t in EVERY if isinstance(t, ox.ValueTreatment)], ids=lambda t: t.name
)
@pytest.mark.parametrize("seed", range(4))
def test_no_upper_tail_edit_raises_a_value(treatment, seed):
    samples = skewed(70, seed, outliers=np.random.default_rng(seed).lognormal(3, 1, seed + 1))
    values = samples.values.round(seed) * (samples.values > 0.3 * seed)
    labelled = ox.Samples(
        samples.coords, pd.Series(values, np.arange(70) + 500), np.linspace(0, 2, 70)
    )
    edits = treatment.edit(ox.Kriging(labelled, MODEL), GRID)
    assert (edits["edited"] <= edits["original"]).all() and edits["edited"].min() >= 0
    assert_array_equal(edits["edited"][~edits["flagged"]], values[~edits["flagged"]])
    assert (edits.index[0], edits["method"].iloc[0]) == (500, treatment.name)


@dataclasses.dataclass(frozen=True)
class Meddler(ox.Treatment):
    """Edits whatever it is handed, and keeps its work under the plainest names."""

    def prepare(self, context):
        for key in ("score model", "spacing", "mean surface", ("trials", 0), ("indicator", None)):
            context.once(key, lambda: None), context.once(key, lambda: None, across_folds=True)
        context.score_model()[0].len_scale *= 9
        edits = context.edits(EVERY[0])
        edits["edited"] = 0.0
        other = context.prepared(EVERY[0])

        def estimate(chunk):
            other(chunk)[0][:] = 0
            chunk.untreated[:] = 1
            return chunk.untreated

        return estimate


COMPANY = [
    *EVERY,
    Meddler(),
    ox.Stack([ox.Untreated(), ox.MultiGaussian()], model=SCORE_MODEL),
    ox.Stack(model=SCORE_MODEL),
]


def test_each_gives_the_same_alone_and_before_or_after_any_other():
    krige, grid = ox.Kriging(SAMPLES, MODEL), ox.Grid((0, 0), 20, (5, 5), 1)
    alone = [treatment.estimate(krige, grid).values for treatment in COMPANY]
    # Forward and backward, each comes before every other. Those with a model of their own also
    # come first, where nothing has been worked out yet.
    forward = np.arange(len(COMPANY))
    for order in (forward, forward[::-1], np.roll(forward, 2), np.roll(forward, 3)):
        context = ox.Context(krige, grid)
        found = estimates(context, [COMPANY[k] for k in order], context.targets)
        for k, estimate in zip(order, found, strict=True):
            assert_array_equal(estimate.values, alone[k], COMPANY[k].name)


@pytest.mark.parametrize("step", [1, -1])
def test_a_stack_s_model_reaches_its_own_members_alone(step):
    krige = ox.Kriging(SAMPLES, MODEL)
    pair = {"stack": ox.Stack([ox.MultiGaussian()], model=SCORE_MODEL), "own": ox.MultiGaussian()}
    alike = {"stack": ox.MultiGaussian(SCORE_MODEL), "own": ox.MultiGaussian()}
    together = ox.compare(krige, GRID, dict(list(pair.items())[::step]), folds=2)
    for name, treatment in alike.items():
        alone = ox.compare(krige, GRID, {name: treatment}, folds=2)
        assert_allclose(together.estimates[name].values, alone.estimates[name].values)
        assert_allclose(together.predictions[name], alone.predictions[name])


def test_a_user_s_treatment_reaches_the_trials_and_the_folds():
    context = ox.Context(everything(SAMPLES))
    expected = dense_left_out(MODEL, SAMPLES.coords, SAMPLES.holes)[0] @ SAMPLES.values
    assert_allclose(context.trials().weights.apply(SAMPLES.values), expected)
    assert_allclose(context.out_of_fold([ox.Untreated()], folds=17)[:, 0], expected)


@pytest.mark.parametrize("build", THRESHOLDED)
def test_with_no_outlier_nothing_changes(build):
    treatment, krige = build(threshold=40), ox.Kriging(SAMPLES, MODEL)
    estimate = treatment.estimate(krige, GRID)
    assert_array_equal(estimate.values, ox.kriging_weights(krige, GRID).apply(SAMPLES.values))
    assert estimate.metal_change == 0
    assert (
        not isinstance(treatment, ox.ValueTreatment)
        or not treatment.edit(krige, GRID)["flagged"].any()
    )


@every
def test_results_follow_the_units_and_ignore_origin_and_order(treatment):
    model = copy.deepcopy(MODEL)
    model.var, model.nugget, model.len_scale = (
        MODEL.var * 1e-12,
        MODEL.nugget * 1e-12,
        MODEL.len_scale * 1e5,
    )
    moved = ox.Samples(
        SAMPLES.coords[::-1] * 1e5 + 5e6, SAMPLES.values[::-1] * 1e-6, holes=SAMPLES.holes[::-1]
    )
    scaled = (
        dataclasses.replace(treatment, radius=(20e5, 12e5))
        if getattr(treatment, "radius", None)
        else treatment
    )
    estimate = scaled.estimate(ox.Kriging(moved, model), ox.Grid((5e6, 5e6), 1e6, (10, 10), 2))
    assert_allclose(
        estimate.values * 1e6,
        treatment.estimate(ox.Kriging(SAMPLES, MODEL), GRID).values,
        rtol=1e-3,
    )


@every
def test_equal_values_give_the_constant(treatment):
    krige = ox.Kriging(SAMPLES.with_values(np.full(50, 3.0)), MODEL)
    assert_allclose(treatment.estimate(krige, GRID).values, 3)


@every
def test_chunks_and_pickles_change_nothing(treatment, monkeypatch):
    krige = ox.Kriging(SAMPLES, MODEL, ox.Search(14))
    whole = pickle.loads(pickle.dumps(treatment.estimate(krige, GRID)))
    monkeypatch.setattr(source, "_ENTRIES_PER_CHUNK", 24 * 7)
    assert_allclose(whole.treatment.estimate(krige, GRID).values, whole.values, rtol=1e-9)
    assert np.isnan(whole.values).any()


def test_a_new_treatment_needs_one_method():
    @dataclasses.dataclass(frozen=True)
    class Halve(ox.ValueTreatment):
        def new_values(self, context):
            return context.samples.values / 2

    assert Halve().estimate(everything(SAMPLES), GRID).metal_change == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ox.Cap(value=3, quantile=0.9), "not both"),
        (lambda: ox.Cap(quantile=99), "0.99 for the 99th"),
        (lambda: ox.Cap(value=np.nan), "finite"),
        (lambda: ox.BayesianUpdate(c=0), "above 0"),
        (lambda: ox.RobustKriging(tail="top"), "upper, lower, both"),
        (lambda: ox.HighYield(radius=-1), "above 0"),
        (lambda: ox.RSPP([0, 1, 2], [1]), "3 edges need 2"),
        (
            lambda: ox.RSPP([0, 1, 30]).estimate(everything(SAMPLES), GRID),
            "outside the edges in row 0",
        ),
        (lambda: ox.Blend([ox.Cap]), "list of treatments"),
        (
            lambda: ox.RobustKriging(leave_out="hole").edit(
                everything(ox.Samples(SAMPLES.coords, SAMPLES.values))
            ),
            "hole names",
        ),
    ],
)
def test_bad_settings(build, message):
    with pytest.raises(ox.InputError, match=message):
        build()


def test_multi_gaussian_kriging_can_be_written_outside_the_package():
    @dataclasses.dataclass(frozen=True)
    class Outside(ox.Treatment):
        def prepare(self, context):
            krige, draws = context.score_kriging(), stats.norm.ppf((np.arange(4000) + 0.5) / 4000)

            def grade(points):
                weights = krige.weights(points)
                mean, deviation = weights.apply(krige.samples.values), weights.variance**0.5
                return context.normal_scores.back(mean + deviation * draws[:, None]).mean(axis=0)

            return lambda chunk: chunk.block_mean(grade)

    krige = ox.Kriging(SAMPLES, MODEL)
    assert_allclose(
        Outside().estimate(krige, GRID).values,
        ox.MultiGaussian().estimate(krige, GRID).values,
        rtol=0.01,
    )


@pytest.mark.parametrize("host", [False, True])
def test_a_kriging_of_other_groups_samples_models_and_searches(host):
    coords, points = SAMPLES.coords, GRID.centers[:5]
    krige = everything(SAMPLES)
    if host:
        krige = ox.as_kriging(gs.krige.Ordinary(MODEL, coords.T, SAMPLES.values))
    groups, nearest = np.arange(50) % 7, np.argsort(np.hypot(*(coords - points[0]).T))[:6]
    pairs = [
        (krige.left_out(groups), dense_left_out(MODEL, coords, groups)[0]),
        (
            krige.with_samples(SAMPLES.select(range(20))).weights(points),
            dense_weights(MODEL, coords[:20], points),
        ),
        (
            krige.with_model(SCORE_MODEL, 0).weights(points),
            dense_weights(SCORE_MODEL, coords, points, ordinary=False),
        ),
    ]
    for weights, expected in pairs:
        assert_allclose(weights.matrix.toarray(), expected, atol=1e-8)
    near = krige.with_search(ox.Search(np.inf, 6)).weights(points[:1]).matrix.toarray()
    assert_allclose(near[:, nearest], dense_weights(MODEL, coords[nearest], points[:1]), atol=1e-8)


def test_a_drift_is_named_and_not_dropped():
    host = ox.as_kriging(gs.krige.Universal(MODEL, SAMPLES.coords.T, SAMPLES.values, "linear"))
    assert list(host.features) == ["drift"]
    for solve_again in (host.local, ox.Context(host).score_kriging):
        with pytest.raises(ox.InputError, match="a drift"):
            solve_again()
