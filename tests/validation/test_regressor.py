"""Treatments in scikit-learn, and its splitters in `compare`."""

import pickle

import gstools as gs
import numpy as np
import pandas as pd
import pytest
import skgstat as skg
from numpy.testing import assert_allclose
from skgstat.interfaces import VariogramEstimator
from sklearn import model_selection as selection
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator
from support import MODEL, SCORE_MODEL, dense_weights, everything, meuse_cadmium, skewed

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES = skewed(36)
COORDS, VALUES = SAMPLES.coords, SAMPLES.values
POINTS = np.random.default_rng(2).uniform(0, 100, (9, 2))
EVERY = ox.Search(max_samples=36)

# The checks that cannot pass, by the words of the refusal that their data meet.
EXCUSED = {
    # X holds coordinates, and these have 4 to 30 columns.
    "must hold only 1, 2 or 3 coordinates": {
        "check_all_zero_sample_weights_error",
        "check_dtype_object",
        "check_estimators_dtypes",
        "check_n_features_in_after_fitting",
        "check_positive_only_tag_during_fit",
        "check_regressor_data_not_an_array",
        "check_regressors_int",
        "check_regressors_no_decision_function",
        "check_regressors_train",
        "check_sample_weight_equivalence_on_dense_data",
    },
    # These have four distinct points, to which no variogram can be fitted.
    "needs samples at 10 or more locations": {
        "check_sample_weights_not_overwritten",
        "check_sample_weights_shape",
    },
}


def test_the_checks_of_scikit_learn():
    results = check_estimator(ox.Regressor(), on_fail=None, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) >= 35
    for result in results:
        if result["status"] == "failed":
            error = result["exception"]
            said = f"{error} {error.__cause__}"
            excused = [names for words, names in EXCUSED.items() if words in said]
            assert excused and result["check_name"] in excused[0], (result["check_name"], said)


def test_it_is_kriging_of_the_treated_values():
    weights = np.r_[0.1, 0.1, np.ones(34)]
    cap = ox.Distribution(VALUES, weights).quantile(0.9)
    fitted = ox.Regressor(ox.Cap(quantile=0.9), MODEL, EVERY).fit(COORDS, VALUES, weights)
    expected = dense_weights(MODEL, COORDS, POINTS) @ VALUES.clip(max=cap)
    assert_allclose(fitted.predict(POINTS), expected)
    assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(POINTS), expected)
    piped = make_pipeline(FunctionTransformer(lambda x: x[:, :2]), clone(fitted))
    piped.fit(np.c_[COORDS, VALUES], VALUES, regressor__sample_weight=weights)
    assert_allclose(piped.predict(np.c_[POINTS, POINTS[:, 0]]), expected)


def test_by_default_it_is_the_stack_on_a_fitted_model():
    samples = ox.Samples(COORDS, VALUES)
    expected = ox.Stack().estimate(ox.Kriging(samples, ox.fit_model(samples)), POINTS).values
    assert_allclose(ox.Regressor().fit(COORDS, VALUES).predict(POINTS), expected)


def test_a_treatment_that_needs_the_targets_gets_them():
    treatment = ox.SimulationCap(20, realizations=3, model=SCORE_MODEL)
    expected = treatment.estimate(everything(SAMPLES), POINTS).values
    assert_allclose(
        ox.Regressor(treatment, MODEL, EVERY).fit(COORDS, VALUES).predict(POINTS), expected
    )


def test_columns_of_degrees_are_projected():
    def degrees(points):  # On the equator, where a degree is about 111 km either way.
        return pd.DataFrame({"lat": points[:, 1] / 110_574, "lon": 3 + points[:, 0] / 111_320})

    fitted = ox.Regressor(ox.Untreated(), MODEL, EVERY).fit(degrees(COORDS), VALUES)
    expected = dense_weights(MODEL, COORDS, POINTS) @ VALUES
    assert_allclose(fitted.predict(degrees(POINTS)), expected, rtol=2e-3)


def test_settings_are_nested_parameters():
    given = ox.Cap(quantile=0.9)
    model = ox.Regressor(given).set_params(treatment__quantile=0.5, search__max_samples=8)
    assert (model.treatment, model.search) == (ox.Cap(quantile=0.5), ox.Search(max_samples=8))
    assert clone(model).get_params()["treatment__quantile"] == 0.5 and given.quantile == 0.9
    assert model.set_params(treatment__c=3, treatment=ox.RobustKriging()).treatment.c == 3
    assert ox.Regressor().set_params(treatment__seed=4).treatment == ox.Stack(seed=4)
    with pytest.raises(ValueError, match="treatment__radius: the settings of RobustKriging are c,"):
        model.set_params(treatment__radius=3)


def test_a_parallel_search_is_the_serial_one():
    folds, quantiles = selection.GroupKFold(3), [0.6, 0.9, 1.0]
    scores = [
        selection.GridSearchCV(
            ox.Regressor(ox.Cap(), MODEL, EVERY),
            {"treatment__quantile": quantiles},
            cv=folds,
            scoring="neg_mean_absolute_error",
            n_jobs=jobs,
        )
        .fit(COORDS, VALUES, groups=SAMPLES.holes)
        .cv_results_["mean_test_score"]
        for jobs in (1, 2)
    ]
    assert scores[0].tolist() == scores[1].tolist() and len(set(scores[0])) == 3
    errors = [
        np.abs(kriged(training, tested) - VALUES[tested]).mean()
        for training, tested in folds.split(COORDS, groups=SAMPLES.holes)
    ]
    assert scores[0][-1] == pytest.approx(-np.mean(errors))


def test_a_variogram_estimator_is_picked_by_held_out_error():
    coords, cadmium = meuse_cadmium()
    options, names = {"maxlag": 1500, "use_nugget": True}, ["matheron", "dowd"]
    folds = list(selection.KFold(2, shuffle=True, random_state=0).split(coords))
    search = selection.GridSearchCV(
        ox.Regressor(ox.Untreated(), VariogramEstimator(**options), ox.Search(max_samples=155)),
        {"model__estimator": names},
        cv=folds,
        scoring="neg_mean_squared_error",
    ).fit(coords, cadmium)

    def error(name, training, tested):
        fitted = skg.Variogram(coords[training], cadmium[training], estimator=name, **options)
        host = gs.krige.Ordinary(ox.as_model(fitted), coords[training].T, cadmium[training])
        return np.mean((host(coords[tested].T)[0] - cadmium[tested]) ** 2)

    errors = [np.mean([error(name, *fold) for fold in folds]) for name in names]
    assert_allclose(-search.cv_results_["mean_test_score"], errors, rtol=1e-6)
    assert search.best_params_["model__estimator"] == names[np.argmin(errors)]


def kriged(training, tested):
    return dense_weights(MODEL, COORDS[training], COORDS[tested]) @ VALUES[training]


def compared(folds):
    return ox.compare(everything(SAMPLES), POINTS, {"plain": ox.Untreated()}, folds=folds)


HALVES = np.where(COORDS[:, 0] < 50, "west", "east")
WEST, EAST = np.flatnonzero(HALVES == "west"), np.flatnonzero(HALVES == "east")
SHUFFLED = selection.ShuffleSplit(3, test_size=0.5, random_state=0)


@pytest.mark.parametrize(
    ("folds", "pairs"),
    [
        (selection.KFold(3), list(selection.KFold(3).split(COORDS))),
        (
            selection.GroupKFold(3),
            list(selection.GroupKFold(3).split(COORDS, groups=SAMPLES.holes)),
        ),
        (SHUFFLED, list(SHUFFLED.split(COORDS))),
        (HALVES, [(WEST, EAST), (EAST, WEST)]),
        (pd.Series(HALVES)[::-1], [(WEST, EAST), (EAST, WEST)]),
        ([(HALVES == "west", EAST[:5])], [(WEST, EAST[:5])]),
    ],
    ids=["splitter", "by holes", "overlapping", "labels", "a Series", "pairs"],
)
def test_compare_takes_a_splitter_or_folds(folds, pairs):
    errors = np.concatenate([kriged(*pair) - VALUES[pair[1]] for pair in pairs])
    assert compared(folds).table.loc["plain", "mae"] == pytest.approx(np.abs(errors).mean())


@pytest.mark.parametrize(
    ("folds", "words"),
    [
        ([(WEST, WEST[:2])], "also trains on"),
        ([(WEST, [99])], "among the 36 samples"),
        ([(WEST, [])], "neither empty"),
        (HALVES[1:], "must have length 36"),
        (np.zeros(36), "one label"),
        (selection.KFold(99), "cannot split"),
        ("five", "whole number"),
    ],
)
def test_wrong_folds_are_refused(folds, words):
    with pytest.raises(ox.InputError, match=words):
        compared(folds)


def test_a_scan_counts_a_sample_once_in_each_split_that_tests_it():
    pairs = list(SHUFFLED.split(COORDS))
    scan = ox.c_scan(ox.RobustKriging(), everything(SAMPLES), POINTS, [1e9], folds=pairs)
    errors = sum(np.abs(kriged(*pair) - VALUES[pair[1]]).sum() for pair in pairs)
    assert scan["deviation"].item() == pytest.approx(
        errors / sum(VALUES[b].sum() for _, b in pairs)
    )
