"""The arguments of ``restricted_weights``, checked once for every kind of kriging."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.kriging.search import Search, as_search
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of


class Restrictions(NamedTuple):
    """How some samples are held back. What does not apply is None."""

    confined: Bools | None = None  # by location
    reach: Search | None = None
    distances: Floats | None = None  # by sample
    classes: Floats | None = None  # by location
    totals: Floats | None = None  # by target
    without: Ints | None = None  # by target


def as_restrictions(
    samples: Samples,
    targets: int,
    confined: tuple[ArrayLike, Search] | None,
    distances: ArrayLike | None,
    constraint: tuple[ArrayLike, ArrayLike] | None,
    without: ArrayLike | None,
) -> Restrictions:
    """Check the restrictions on so many targets."""
    found, sites, size = Restrictions(), sites_of(samples), len(samples)
    if distances is not None and without is not None:
        raise InputError("Give either distances or without, not both.")
    if confined is not None:
        marked = sites.mean(checks.as_finite(confined[0], "confined", size)) > 0
        found = found._replace(confined=marked, reach=as_search(confined[1]))
    if constraint is not None:
        found = found._replace(
            classes=sites.mean(checks.as_finite(constraint[0], "constraint", size)),
            totals=checks.as_finite(constraint[1], "The totals", targets),
        )
    if distances is not None:
        given = checks.as_column(distances, "distances", size)
        checks.refuse_rows(
            ~(given >= 0), "distances is negative or missing", "Give each sample 0 or more."
        )
        found = found._replace(distances=given)
    if without is not None:
        rows = checks.as_finite(without, "without", targets)
        remedy = f"Give a sample's position, from 0 to {size - 1}."
        checks.refuse_rows(~np.isin(rows, range(size)), "without is no position", remedy)
        found = found._replace(without=rows.astype(np.int64))
    return found
