"""From --density to the blocks' densities."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.blocks.assignment import matched_domains
from outlier_ext.blocks.columns import density_column
from outlier_ext.blocks.default_grid import block_domains_of
from outlier_ext.cli.inputs import Inputs
from outlier_ext.cli.settings import Settings
from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.grids.targets import Blocks, own_domains, own_table
from outlier_ext.io.plausibility import DENSEST, odd_densities
from outlier_ext.samples import names
from outlier_ext.samples.samples import Samples, domain_rows

_USUAL_NAMES = ("sg", "density", "dens", "bulkdensity", "specificgravity", "densidad", "densite")


def density_of(
    settings: Settings, inputs: Inputs, samples: Samples, grid: Blocks | None
) -> tuple[Any, list[str]]:
    """The `density` of `study`, and what to say of it.

    A word is a number, or a column of the block model, or else a column of the assays.
    """
    flags, table = settings.of(), None if grid is None else own_table(grid)
    columns = [] if table is None else list(table)
    domains = [
        name for name in domain_rows(samples.domains, len(samples)) if name not in flags.exclude
    ]
    words = {name: settings.of(None, name).density for name in domains}
    if len(set(words.values())) == 1:
        word = words[domains[0]]
        if word is None:
            return None, _unused_densities(columns, inputs)
        if for_all := _number(word) or names.present(columns, word):
            return for_all, []
    if bare := [name for name, word in words.items() if word is None]:
        raise InputError(f"Some domains have a density, and {listing(bare)} has none.")
    density: dict[str, float | str] = {}
    shown = []
    for name in domains:
        word = str(words[name])
        if number := _number(word):
            density[name] = number
            shown.append(f"{name} {number:.3g}")
        elif column := names.present(columns, word):
            density[name] = column
            shown.append(f"{name} from the blocks' {column}")
        else:
            density[name] = _measured(inputs, word, name, table, flags.length != "none")
            shown.append(f"{name} {density[name]:.3g} (the samples' {word})")
    notes = [f"Density by domain: {listing(shown, 30)}."]
    if grid is not None and any(isinstance(each, str) for each in density.values()):
        return _of_each_block(density, samples, grid, flags.density), notes
    return density, notes


def _unused_densities(of_blocks: list[Any], inputs: Inputs) -> list[str]:
    """With no --density, a remark on the columns that are named like one."""
    columns = [*map(str, of_blocks), *inputs.tables["assay"].names]
    found = [name for name in columns if names.key(name) in _USUAL_NAMES]
    found = [name for name in dict.fromkeys(found) if name not in (s.name for s in inputs.supports)]
    if not found:
        return []
    return [f"The density is taken as 1. To use the column {' or '.join(found)}, give --density."]


def _of_each_block(
    density: Mapping[str, float | str], samples: Samples, model: Blocks, elsewhere: str | None
) -> Floats:
    """From a number or a column for each domain. `elsewhere` is the word for the other blocks."""
    table, own = own_table(model), own_domains(model)
    assert table is not None
    labels = (
        block_domains_of(samples, model)
        if own is None
        else matched_domains(own, density, len(model))
    )
    other = elsewhere and (_number(elsewhere) or names.present(list(table), elsewhere))
    sources = pd.Series(labels).map(density).astype(object)
    sources[sources.isna()] = other or 1.0
    values = np.empty(len(model))
    for source in sources.unique():
        inside = (sources == source).to_numpy()
        values[inside] = (
            density_column(table[inside], source) if isinstance(source, str) else source
        )
    return values


def _number(word: str) -> float | None:
    try:
        number = float(word)
    except ValueError:
        return None
    density = checks.number(number, "--density", 0, strict=True)
    if density > DENSEST:
        warn(f"--density is {density:g}. If that is in kg/m3, the tonnes are kilograms.")
    return density


def _measured(inputs: Inputs, word: str, domain: str, blocks: Any, by_length: bool) -> float:
    """The mean by length of a column of the assays, in one domain."""
    support = inputs.ground[0]
    table, domains = support.assays.table, support.assays.domains
    if (name := names.present(table.names, word)) is None:
        others = "" if blocks is None else f" The block model has: {listing(blocks, 100)}."
        raise InputError(
            f"--density is no number, and there is no column {word!r}. The assays have: "
            f"{listing(table.names, 100)}.{others}"
        )
    table.require_readable(name, "Correct it, or set missing to that text.")
    values = table.values(name)[0]
    lengths = _row_lengths(support) if by_length else np.ones(len(values))
    used = ~np.isnan(values * lengths) & (domains is None or domains == domain)
    if (unmeasured := used & (values <= 0)).any():
        warn(f"{name} is not above 0 on {table.where(unmeasured)}, and is taken as not measured.")
        used &= ~unmeasured
    if not used.any():
        raise InputError(
            f"{name} has no value in the domain {domain}. Give that one its density in a "
            "settings file."
        )
    for remark in odd_densities(name, values[used], table.lines[used]):
        warn(remark)
    return float(np.average(values[used], weights=lengths[used]))


def _row_lengths(support: Support) -> Floats:
    """Each row's length, from its depths or a column of lengths; or else 1."""
    assays = support.assays
    if "length" in assays.chosen:
        found = [assays.chosen["length"]]
    elif "length" in support.derived:
        return support.derived["length"].to_numpy()
    else:
        found = names.candidates(assays.table.names, "length", assays.chosen.values())
    lengths = assays.table.values(found[0])[0] if len(found) == 1 else np.zeros(len(assays.kept))
    known = lengths > 0
    return np.where(known, lengths, np.median(lengths[known]) if known.any() else 1.0)
