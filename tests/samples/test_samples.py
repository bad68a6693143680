import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import MODEL

import outlier_ext as ox

COORDS = np.array([[0, 0], [10, 0], [0, 10], [200, 30], [40, 250]])
VALUES = np.array([1, 2, 250, 200, 7])


def read_only(array):
    array = array.astype(float)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        lambda a: a.astype(np.uint8),
        lambda a: a.astype(np.float32),
        read_only,
        lambda a: np.repeat(a, 2, axis=0)[::2],
        np.asfortranarray,
        np.ma.array,
        lambda a: (pd.DataFrame if a.ndim == 2 else pd.Series)(a, index=list("edcba")),
        lambda a: (pd.DataFrame if a.ndim == 2 else pd.Series)(a, dtype="Int64"),
    ],
)
def test_every_array_form_is_float64(form):
    samples = ox.Samples(form(COORDS), form(VALUES))
    edits = ox.Cap(value=100.5).edit(ox.Kriging(samples, MODEL))
    assert edits["edited"].tolist() == [1, 2, 100.5, 100.5, 7]
    assert ox.variogram(samples, [0, 11]).gamma == pytest.approx((1 + 249**2) / 4)
    assert_allclose(ox.cell_weights(form(COORDS), 50, 1), [5 / 9] * 3 + [5 / 3] * 2)


def test_later_changes_by_the_caller_do_not_reach_us():
    coords, values, model = (
        COORDS.astype(float),
        VALUES.astype(float),
        pickle.loads(pickle.dumps(MODEL)),
    )
    krige = ox.Kriging(ox.Samples(coords, values), model)
    expected = ox.Untreated().estimate(ox.Kriging(ox.Samples(COORDS, VALUES), MODEL), [[5, 5]])
    coords[:], values[:], model.len_scale = 0, 0, 1e-3
    assert ox.Untreated().estimate(krige, [[5, 5]]).values == expected.values


@pytest.mark.parametrize("masked", [False, True])
def test_missing_values_are_left_out_with_one_warning(masked):
    values = np.ma.masked_equal(VALUES, 2) if masked else np.where(VALUES == 2, np.nan, VALUES)
    with pytest.warns(ox.DataWarning, match="1 rows have no value") as caught:
        samples = ox.Samples(pd.DataFrame(COORDS, list("abcde")), values)
    assert len(caught) == 1
    assert list(ox.cross_validate(ox.Kriging(samples, MODEL)).index) == list("acde")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coords": np.where(COORDS == 200, np.nan, COORDS)}, "Coordinates .* row 3"),
        ({"coords": np.where(COORDS == 10, np.inf, COORDS)}, "Coordinates .* rows 1, 2"),
        ({"values": [1, 2, 3, 4, np.inf]}, "infinite in row 4"),
        ({"weights": [1, -1, 1, 1, 1]}, "negative.* row 1"),
        ({"weights": [0] * 5}, "All weights are zero"),
        ({"values": [1, 2]}, r"shape \(5, 2\) and values has length 2"),
        ({"holes": [1, 2]}, "length 5"),
        ({"holes": ["a", None, "a", "b", "b"]}, "blank in row 1"),
        ({"coords": COORDS.T}, r"must be \(n, d\).*Transpose"),
        ({"values": list("abcde")}, "real numbers"),
        ({"values": [np.nan] * 5}, "all missing"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        ox.Samples(**{"coords": COORDS, "values": VALUES} | changes)


def test_pandas_inputs_in_different_orders_are_refused():
    with pytest.raises(ox.InputError, match="different orders"):
        ox.Samples(pd.DataFrame(COORDS), pd.Series(VALUES)[::-1])


def test_flat_coordinates_are_one_dimensional():
    assert ox.Samples([3, 1, 2], [1, 2, 3]).coords.shape == (3, 1)


def test_selection_keeps_labels_weights_and_holes():
    samples = ox.Samples(COORDS, pd.Series(VALUES, list("abcde")), [1, 2, 3, 4, 5], list("xxyyz"))
    part = samples.select(VALUES > 100)
    assert (list(part.index), list(part.holes)) == (["c", "d"], ["y", "y"])
    assert_allclose(part.mean, (3 * 250 + 4 * 200) / 7)
