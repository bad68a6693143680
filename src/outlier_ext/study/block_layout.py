"""The blocks of a study: which they are, and whether their estimates add up."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.blocks.assignment import matched_domains, with_density
from outlier_ext.blocks.default_grid import block_domains_of, describe_grid, lay_grid, require_room
from outlier_ext.core.errors import InputError, listing, numbers, warn
from outlier_ext.geo.projection import describe_crs
from outlier_ext.grids.targets import Blocks, as_grid, own_domains, sizes_of, tonnes_of
from outlier_ext.runtime.progress import step
from outlier_ext.samples.samples import Samples, domain_rows
from outlier_ext.study.findings import DomainStudy

# The usual bound of a check of global bias.
_MEAN_TOLERANCE = 0.10

MEANS_APART = "the declustered mean of the samples"


@step("Laying the blocks")
def laid_out(
    samples: Samples,
    grid: Any,
    block_size: Any = None,
    block_domains: Any = None,
    density: Any = None,
) -> tuple[Blocks, NDArray[Any], dict[str, str]]:
    """The blocks, the domain of each, and how they were chosen in words."""
    if grid is not None and block_size is not None:
        raise InputError("Give either grid or block_size, not both.")
    if grid is None and block_domains is not None:
        raise InputError("block_domains needs the grid that it belongs to.")
    blocks, sizing = lay_grid(samples, block_size) if grid is None else (_given(grid, samples), {})
    sampled = domain_rows(samples.domains, len(samples))
    masking = ", masked to the sampled volume" if grid is None else ""
    settings: dict[str, str] = {
        "Grid": describe_grid(blocks) + masking,
        **sizing,
        "Points in a block": numbers(blocks.discretization),
    }
    labels, origin = _domains(samples, blocks, block_domains, sampled)
    settings |= {"A block's domain": origin} if origin else {}
    if density is not None or (blocks.crs is None and samples.crs is not None):
        blocks = with_density(
            blocks, blocks.density if density is None else density, labels, sampled
        )
        blocks.crs = blocks.crs or samples.crs
    settings["Density"] = _describe_density(blocks, labels, sampled)
    if blocks.crs is not None:
        settings["Coordinate system"] = describe_crs(blocks.crs)
    return blocks, labels, settings


def _given(grid: Any, samples: Samples) -> Blocks:
    blocks = as_grid(grid, samples.dim, samples.crs)
    require_room(len(blocks))
    if not len(blocks):
        raise InputError("The grid's mask keeps no block.")
    centers, reach = blocks.centers, np.linalg.norm(sizes_of(blocks).max(axis=0))
    reach += np.linalg.norm(np.ptp(samples.coords, axis=0))
    gaps = (
        centers.min(axis=0) - samples.coords.max(axis=0),
        samples.coords.min(axis=0) - centers.max(axis=0),
    )
    if (gap := np.max(gaps)) > reach:
        warn(
            f"The blocks lie {gap:,.0f} away from all the samples. Check that both are in one "
            "coordinate system, and a rotated model's origin."
        )
    return blocks


def _domains(
    samples: Samples, blocks: Blocks, given: Any, sampled: Collection[Any]
) -> tuple[NDArray[Any], str | None]:
    own = own_domains(blocks) if given is None else None
    if own is not None and samples.domains is None:
        return block_domains_of(samples, blocks), "not used, because the samples have no domains"
    if own is None and given is None:
        origin = "that of its nearest sample" if len(sampled) > 1 else None
        return block_domains_of(samples, blocks), origin
    labels = matched_domains(given if own is None else own, sampled, len(blocks))
    found = pd.unique(labels).tolist()
    unsampled = [name for name in found if name not in sampled]
    if own is not None and unsampled == found:
        raise InputError(
            f"No block is in a domain that has samples. The blocks have "
            f"{listing(map(repr, found))}, and the samples {listing(map(repr, sampled))}. Name the "
            "column with the same codes."
        )
    if unsampled:
        warn(
            f"No sample is in the domain {listing(map(repr, unsampled))}, so those blocks have no "
            f"estimate: {pd.Index(labels).isin(unsampled).sum():,} of {len(labels):,}."
        )
    return labels, "given" if len(sampled) > 1 or unsampled else None


def _describe_density(blocks: Blocks, labels: NDArray[Any], sampled: Collection[Any]) -> str:
    density = np.broadcast_to(blocks.density, len(blocks))
    for name in sampled if not density.all() else ():
        if (inside := labels == name).any() and not density[inside].any():
            raise InputError(
                f"No block of the domain {name!r} has a density above 0. Give them one."
            )
    if np.ptp(density) > 0:
        return f"from {density.min():.4g} to {density.max():.4g}"
    return "1, so tonnes are volumes" if density[0] == 1 else f"{density[0]:g}"


def with_mean_checked(found: DomainStudy) -> DomainStudy:
    """Add a note where the blocks' mean is far from the declustered mean of the samples."""
    if found.estimate is None or np.ptp(found.samples.values) == 0:
        return found
    known = ~np.isnan(found.estimate.values)
    tonnes, mean = tonnes_of(found.grid)[known], found.samples.mean
    if not tonnes.any():
        return found
    treated, plain = (
        np.average(values[known], weights=tonnes)
        for values in (found.estimate.values, found.estimate.untreated)
    )
    # A signed variable's mean may be near 0, and says nothing of its scale.
    scale = np.average(np.abs(found.samples.values), weights=found.samples.weights)
    # What a treatment takes away is told with the treatment.
    if min(abs(treated - mean), abs(plain - mean)) <= _MEAN_TOLERANCE * scale:
        return found
    share = f"{abs(plain / mean - 1):.0%} " if found.samples.values.min() >= 0 else ""
    side = "above" if plain > mean else "below"
    note = (
        f"The untreated blocks' mean, {plain:.3g}, is {share}{side} "
        f"{MEANS_APART}, {mean:.3g}. Check that the blocks cover the sampled "
        "ground and no more, the declustering, and that the variogram follows the deposit's shape."
    )
    return replace(found, notes=[*found.notes, note])


def count_of_blanks(labels: NDArray[Any], values: NDArray[Any]) -> dict[str, str]:
    """The setting that counts the blocks with no estimate, by domain, if there are any."""
    blank = pd.Series(labels[np.isnan(values)], dtype=object).fillna("").value_counts()
    if blank.empty:
        return {}
    parts = (f"{count:,} in {'no domain' if name == '' else name}" for name, count in blank.items())
    return {"Blocks with no estimate": f"{blank.sum():,} of {len(labels):,}: {listing(parts, 30)}"}
