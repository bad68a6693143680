"""The domain and the density of each block of a study."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.blocks.columns import density_column
from outlier_ext.core import checks
from outlier_ext.core.errors import InputError, listing
from outlier_ext.grids.block_model import as_density
from outlier_ext.grids.targets import Blocks, own_table


def _written(code: Any) -> str:
    return " ".join(str(code).split()).removesuffix(".0")


def matched_domains(given: Any, sampled: Collection[Any], count: int) -> NDArray[Any]:
    """Each block's domain as the samples have it, where one has the number 1 and the other "1"."""
    codes, found = pd.factorize(checks.as_labels(given, "block_domains", count))
    by_text = {_written(name): name for name in sampled}
    names = [
        name if name in sampled else by_text.get(_written(name), name) for name in found.tolist()
    ]
    return np.array([*names, None], object)[codes]


def with_density(
    blocks: Blocks, density: Any, labels: NDArray[Any], sampled: Collection[Any]
) -> Blocks:
    """The same blocks, with a density from a number, a column, an array or a dict by domain."""
    if isinstance(density, str):
        if (table := own_table(blocks)) is None:
            raise InputError(
                f"density names the column {density!r}, and there is no block model to have it. "
                "Give a number."
            )
        density = density_column(table, density)
    elif isinstance(density, Mapping):
        density = _by_domain(density, blocks, labels, sampled)
    other = copy.copy(blocks)
    other.density = as_density(density, len(blocks))
    return other


def _by_domain(
    given: Mapping[Any, Any], blocks: Blocks, labels: NDArray[Any], sampled: Collection[Any]
) -> NDArray[Any]:
    known = list(dict.fromkeys([*sampled, *pd.unique(labels)]))
    if unknown := [name for name in given if name not in known]:
        raise InputError(
            f"density names the domain {listing(map(repr, unknown))}, and the domains are "
            f"{listing(map(repr, known), 30)}."
        )
    density = np.full(len(blocks), blocks.density)
    for name, value in given.items():
        density[labels == name] = checks.number(value, "density", 0, strict=True)
    return density
