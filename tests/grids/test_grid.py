import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import reference

import outlier_ext as ox
from outlier_ext.grids.targets import take


def test_centres_are_in_gslib_order():
    grid = ox.Grid((0, 0, 6), (20, 20, 10), (10, 10, 5))
    assert_array_equal(grid.centers, reference("kriging")[["x", "y", "z"]])


def test_a_mask_is_flat_or_shaped_and_maps_back():
    mask = np.array([[True, False, True], [False, False, True]])
    grid = ox.Grid((0, 0), 1, (2, 3), mask=mask)
    assert grid.centers.tolist() == [[0.5, 0.5], [0.5, 2.5], [1.5, 2.5]]
    assert_array_equal(grid.centers, ox.Grid((0, 0), 1, (2, 3)).masked(mask.ravel("F")).centers)
    assert_array_equal(grid.to_array([1, 2, 3]), [[1, np.nan, 2], [np.nan, np.nan, 3]])


@pytest.mark.parametrize("rows", [slice(2, 9), slice(1, None, 3), np.array([0, 4, 5])])
def test_a_part_of_a_grid_has_those_blocks(rows):
    full = ox.Grid((0, 0), 1, (4, 5))
    for grid in (full, full.masked(np.arange(20) % 4 > 0)):
        assert_array_equal(take(grid, rows).centers, grid.centers[rows])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((0, 0), (1, 0), (2, 2)), "above 0"),
        (((0, 0), 1, (2.5, 2)), "whole"),
        (((0, 0), (1, 1, 1), (2, 2)), "3 for 3-D"),
        (((0, np.nan), 1, 2), "finite"),
        (((0, 0, 0), 1, 10**4), "limit of 2,000,000,000"),
        (((0, 0, 0), 1, 2, 100), "limit of 4,096"),
    ],
)
def test_bad_grids_are_refused(arguments, message):
    with pytest.raises(ox.InputError, match=message):
        ox.Grid(*arguments)
