"""How grades change across the boundary of a domain."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, listing
from outlier_ext.samples.samples import Samples, hole_numbers, require_samples

# Across a gap of more than this many sample steps, no one knows where the contact lies.
_WIDEST_GAP = 3


def contact_table(samples: Samples, domain: Any, classes: int = 10) -> pd.DataFrame:
    """Average the grades by their distance down the hole from a domain's contacts.

    A step at the contact means a hard boundary. A slope means that the grades pass through it.

    Parameters
    ----------
    samples : Samples
        Of all the domains, with their holes.
    domain : object
    classes : int
        On each side. A class is as wide as the usual step between samples.

    Returns
    -------
    pandas.DataFrame
        By ``distance``, which is negative inside the domain: the ``mean`` grade and the number of
        ``samples``. It is empty if no hole crosses a contact.
    """
    holes = hole_numbers(require_samples(samples), "A contact plot")
    checks.whole(classes, "classes")
    if samples.domains is None or domain not in set(samples.domains):
        known = [] if samples.domains is None else pd.unique(samples.domains)
        raise InputError(
            f"There is no domain {domain!r}; the samples have {listing(known) or 'none'}."
        )
    order = _down_the_holes(samples.coords, holes)
    holes, inside = holes[order], samples.domains[order] == domain
    steps = np.linalg.norm(np.diff(samples.coords[order], axis=0), axis=1)
    same_hole = np.diff(holes) == 0
    usual = steps[same_hole & (steps > 0)]
    width = float(np.median(usual)) if len(usual) else 1.0
    # The holes are laid end to end, too far apart for one's contact to reach into the next.
    depths = np.r_[0, np.cumsum(np.where(same_hole, steps, 2 * classes * width))]
    crossing = np.flatnonzero(
        same_hole & (inside[1:] != inside[:-1]) & (steps <= _WIDEST_GAP * width)
    )
    contacts = np.r_[-np.inf, (depths[crossing] + depths[crossing + 1]) / 2, np.inf]
    after = np.searchsorted(contacts, depths)
    away = np.minimum(contacts[after] - depths, depths - contacts[after - 1]) / width
    near = away < classes
    distance = (np.floor(away[near]) + 0.5) * width * np.where(inside[near], -1, 1)
    grouped = pd.Series(samples.values[order][near]).groupby(distance)
    return pd.DataFrame({"mean": grouped.mean(), "samples": grouped.size()}).rename_axis("distance")


def _down_the_holes(coords: Floats, holes: Ints) -> Ints:
    """Hole by hole, in order along the axis on which that hole spreads most."""
    by_hole = pd.DataFrame(coords).groupby(holes)
    longest = (by_hole.max() - by_hole.min()).to_numpy().argmax(axis=1)
    return np.lexsort((coords[np.arange(len(coords)), longest[holes]], holes))
