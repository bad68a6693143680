"""A GSTools host with a normalizer, against that host built again or against dense NumPy."""

import pickle

import gstools as gs
import numpy as np
import pytest
from gstools.normalizer import BoxCox, BoxCoxShift, LogNormal, Manly, Modulus, YeoJohnson
from numpy.testing import assert_allclose
from support import SCORE_MODEL, dense_left_out, skewed

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES = skewed(40)
COORDS, VALUES = SAMPLES.coords, SAMPLES.values
POINTS = np.random.default_rng(1).uniform(0, 100, (12, 2))
BLOCKS = ox.Grid((0, 0), 25, (4, 4), discretization=2)
# The four points of each block.
WITHIN = (BLOCKS.centers[:, None] + 6.25 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])).reshape(
    -1, 2
)


def host(values=VALUES, rows=slice(None), normalizer=LogNormal, **options):
    return gs.krige.Krige(
        SCORE_MODEL, COORDS[rows].T, values[rows], normalizer=normalizer, **options
    )


def block_means(krige, **options):
    return krige(WITHIN.T, **options)[0].reshape(-1, 4).mean(axis=1)


@pytest.mark.parametrize(
    "normalizer",
    [
        LogNormal,
        BoxCox(lmbda=-0.2),
        BoxCoxShift(shift=1, lmbda=0),
        YeoJohnson(lmbda=0.2),
        Modulus(lmbda=0.3),
        Manly(lmbda=-0.05),
    ],
)
def test_a_cap_is_the_host_on_the_capped_values(normalizer):
    expected, variance = host(VALUES.clip(max=5), normalizer=normalizer)(POINTS.T)
    capped = ox.Cap(5).estimate(host(normalizer=normalizer), POINTS)
    assert_allclose(capped.values, expected, rtol=1e-9)
    assert_allclose(capped.variance, variance, rtol=1e-9)


def test_a_fitted_normalizer_is_kept_as_it_was():
    fitted = host(normalizer=BoxCox, fit_normalizer=True)
    krige, expected = ox.as_kriging(fitted), fitted(POINTS.T)[0]
    fitted.normalizer.lmbda = 1.0
    weights = pickle.loads(pickle.dumps(ox.kriging_weights(krige, POINTS)))
    assert_allclose(weights.apply(np.c_[VALUES, VALUES]), np.c_[expected, expected], rtol=1e-9)


def test_a_block_is_the_mean_of_the_hosts_points():
    options = {"trend": lambda x, y: -x / 100, "ext_drift": COORDS[:, 1] ** 2 / 1e4}
    capped, drift = host(VALUES.clip(max=5), **options), BLOCKS.centers[:, 1] ** 2 / 1e4
    by_block = ox.Cap(5).estimate(host(**options), BLOCKS, ext_drift=drift)
    assert_allclose(by_block.values, block_means(capped, ext_drift=np.repeat(drift, 4)))
    by_point = ox.Cap(5).estimate(host(**options), BLOCKS, ext_drift=lambda p: p[:, 1] ** 2 / 1e4)
    assert_allclose(by_point.values, block_means(capped, ext_drift=WITHIN[:, 1] ** 2 / 1e4))


def test_residuals_and_robust_kriging_are_those_of_the_logarithms():
    weights, variance = dense_left_out(SCORE_MODEL, COORDS, np.arange(len(COORDS)))
    logs, table = np.log(VALUES), ox.cross_validate(host())
    assert_allclose(table["estimate"], np.exp(weights @ logs))
    assert_allclose(table["residual"], (logs - weights @ logs) / np.sqrt(variance))
    edits = ox.RobustKriging().edit(host())
    of_logs = ox.RobustKriging().edit(gs.krige.Ordinary(SCORE_MODEL, COORDS.T, logs))
    assert_allclose(edits[["edited", "median"]], np.exp(of_logs[["edited", "median"]]))
    assert edits["flagged"].equals(of_logs["flagged"]) and edits["flagged"][:2].all()


def test_a_high_yield_is_clamped_before_it_is_normalized():
    found = ox.HighYield(10, radius=30).estimate(host(), POINTS).values
    for point, value in zip(POINTS, found, strict=True):
        far = np.linalg.norm(COORDS - point, axis=1) > 30
        clamped = np.where(far, VALUES.clip(max=10), VALUES)
        assert value == pytest.approx(host(clamped)(point[:, None])[0][0])


def test_influence_and_volumes_on_blocks():
    before = block_means(host())
    lowered = block_means(host(np.r_[2.0, VALUES[1:]]))
    removed = block_means(host(rows=slice(1, None)))
    for options, after in (({"lower_to": 2.0}, lowered), ({}, removed)):
        change = ox.influence(host(), BLOCKS, **options)["mean"].iloc[0]
        assert change == pytest.approx(after.sum() / before.sum() - 1)
    volumes = ox.volumes_of_influence(host(), BLOCKS, 20)
    assert_allclose(volumes.table["kriged"], volumes.means(before))
    assert volumes.table["other"].between(0, volumes.table["kriged"]).all()


def test_a_simulation_cap_aims_a_mean_at_a_mean():
    treatment = ox.SimulationCap(20, realizations=5, model=SCORE_MODEL)
    edited = treatment.edit(host(normalizer=None), BLOCKS)["edited"].to_numpy()
    assert (edited < VALUES).any()
    assert_allclose(treatment.estimate(host(), BLOCKS).values, block_means(host(edited)))


def test_where_means_are_compared_the_median_is_pointed_out(recwarn):
    ox.Cap(5).estimate(host(), POINTS)
    assert not recwarn
    with pytest.warns(ox.DataWarning, match="LogNormal.*median.*low in the mean"):
        ox.compare(host(), POINTS, [ox.Untreated(), ox.Cap(5)], folds=2)
    with pytest.warns(ox.DataWarning, match="median"):
        assert ox.MultiGaussian(SCORE_MODEL).estimate(host(), POINTS).metal_change > 0


def test_values_out_of_range_are_refused_with_a_way_on():
    with_zero = np.r_[VALUES[:-1], 0.0]
    with pytest.raises(ox.InputError, match="LogNormal.*cannot take 0.*YeoJohnson"):
        ox.cross_validate(host(with_zero))
    with pytest.raises(ox.InputError, match="cannot take 0"):
        ox.Cap(0).estimate(host(), POINTS)
    assert ox.cross_validate(host(with_zero, normalizer=YeoJohnson))["estimate"].notna().all()
