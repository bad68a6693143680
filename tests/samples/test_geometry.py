"""Samples own what is worked out from their coordinates."""

import gc
import pickle
import weakref

import gstools as gs
import numpy as np
import pytest

import outlier_ext as ox
from outlier_ext.kriging import finder
from outlier_ext.samples.sites import sites_of

TARGETS = np.random.default_rng(1).uniform(0, 100, (200, 2))


@pytest.fixture
def samples():
    rng = np.random.default_rng(0)
    return ox.Samples(rng.uniform(0, 100, (120, 2)), rng.lognormal(size=120))


def model(anis=1.0, length=30):
    return gs.Exponential(dim=2, len_scale=length, anis=anis, nugget=0.1)


def test_copies_share_the_sites_and_a_selection_has_its_own(samples):
    other = samples.with_values(2 * samples.values).with_weights(samples.values)
    assert sites_of(other) is sites_of(samples)
    assert len(sites_of(samples.select(range(10)))) == 10
    other.coords = other.coords + 5
    assert sites_of(other).coords.min() == sites_of(samples).coords.min() + 5


def test_what_is_kept_is_not_pickled_and_goes_with_the_samples(samples):
    own = samples.select(range(100))
    size = len(pickle.dumps(own))
    ox.Kriging(own, model()).weights(TARGETS)
    assert len(pickle.dumps(own)) == size
    sites = weakref.ref(sites_of(own))
    del own
    gc.collect()
    assert sites() is None


def test_krigings_that_search_alike_search_once(samples, monkeypatch):
    searches, find = [], finder.find
    monkeypatch.setattr(finder, "find", lambda *given: searches.append(find(*given)))
    ox.Kriging(samples, model()).weights(TARGETS)
    ox.Kriging(samples.with_values(samples.values**2), model(length=10)).weights(TARGETS)
    assert len(searches) == 1


def test_no_kriging_is_changed_by_an_earlier_one(samples):
    searches = [ox.Search(max_samples=8), ox.Search(20, 8), ox.Search(max_per_octant=1)]
    for search in searches:
        for anis in (1.0, 0.2):
            for targets in (TARGETS, TARGETS[::-1]):
                alone = ox.Samples(samples.coords, samples.values)
                found, expected = (
                    ox.Kriging(each, model(anis), search).weights(targets).matrix.toarray()
                    for each in (samples, alone)
                )
                np.testing.assert_array_equal(found, expected)


def test_simple_kriging_that_has_been_used_still_becomes_ordinary(samples):
    everything = ox.Search(max_samples=len(samples))
    simple = ox.Kriging(samples, model(), everything, mean=1.0)
    simple.left_out()
    np.testing.assert_allclose(simple.ordinary().left_out().matrix.sum(axis=1), 1)


def test_a_point_is_on_a_site_within_the_tolerance(samples):
    sites = sites_of(samples)
    steps = sites.tolerance * np.array(
        [[0, 0], [0.9, 0], [-0.9, 0], [1.1, 0], [0, 1.1], [0.8, 0.8]]
    )
    assert sites.at(sites.coords[7] + steps).tolist() == [7, 7, 7, -1, -1, -1]
    assert sites.at(np.full((2, 2), -5.0)).tolist() == [-1, -1]
