"""From the command's flags to the blocks that all the metals share."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from outlier_ext.blocks.default_grid import block_domains_of, lay_grid
from outlier_ext.blocks.reading import read_blocks
from outlier_ext.cli.flags import Flags
from outlier_ext.cli.inputs import Inputs
from outlier_ext.cli.options import all_sites, single
from outlier_ext.cli.settings import Settings
from outlier_ext.core import checks
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.drillholes.grade_samples import Support, samples_of
from outlier_ext.geo.projection import look_like_degrees
from outlier_ext.grids.grid import Grid
from outlier_ext.samples import names
from outlier_ext.samples.samples import Samples, domain_rows
from outlier_ext.study.task import BlockOptions


class Layout(NamedTuple):
    """The blocks that the metals share, and what to say of them."""

    options: BlockOptions
    notes: list[str]


def block_layout(settings: Settings, inputs: Inputs) -> Layout:
    """The user's blocks; or ours, which are laid here only if several metals share them."""
    flags, first = settings.of(), inputs.supports[0]
    samples = samples_of(all_sites(inputs.supports), first.samples.crs)
    if flags.block_model is not None:
        grid = _block_model(flags.block_model, flags, samples, first)
    else:
        grid = _grid(flags, samples)
    sizing, domains = dict[str, str](), None
    if len(inputs.supports) > 1:
        if grid is None:
            grid, sizing = lay_grid(samples, single(flags.block_size))
        if samples.domains is not None and getattr(grid, "domains", None) is None:
            domains = block_domains_of(samples, grid)
    size = single(flags.block_size) if grid is None else None
    density, notes = _density(settings, inputs, samples, grid)
    return Layout(BlockOptions(grid, size, domains, density, sizing), notes)


def _grid(flags: Flags, samples: Samples) -> Grid | None:
    if flags.block_coords or flags.block_domain:
        raise InputError("--block-coords and --block-domain need a --block-model.")
    if flags.origin is None and flags.count is None and flags.rotation is None:
        return None
    if flags.origin is None or flags.count is None or flags.block_size is None:
        raise InputError("A grid of your own needs all of --origin, --count and --block-size.")
    size, count, rotation = map(single, (flags.block_size, flags.count, flags.rotation))
    return Grid(flags.origin, size, count, rotation=rotation, crs=samples.crs)


def _block_model(path: Path, flags: Flags, samples: Samples, support: Support) -> Any:
    if flags.count is not None:
        raise InputError("--count is for a grid, and --block-model lists its own blocks.")
    read = partial(
        read_blocks,
        path,
        coords=flags.block_coords,
        sizes=single(flags.block_size),
        rotation=single(flags.rotation),
        origin=flags.origin,
        crs=samples.crs,
        missing=flags.missing,
        decimal=flags.decimal,
        encoding=flags.encoding,
    )
    try:
        try:
            model = read(domain=flags.block_domain or flags.domain)
        except InputError as error:
            if flags.block_domain or f"no column {flags.domain!r}" not in str(error):
                raise
            model = read()
    except InputError as error:
        raise InputError(f"Reading {path.name}: {error}") from None
    if support.points and support.points.degrees and look_like_degrees(model.centers):
        raise InputError("The block model is in degrees. Project it, and set crs to its system.")
    return model


def _density(
    settings: Settings, inputs: Inputs, samples: Samples, grid: Any
) -> tuple[Any, list[str]]:
    """A number or a column for all the blocks, or else a number for each domain."""
    domains = domain_rows(samples.domains, len(samples))
    words = {name: settings.of(None, name).density for name in domains}
    table = getattr(grid, "table", None)
    if len(set(words.values())) == 1:
        word = next(iter(words.values()))
        if word is None or _number(word) is not None:
            return word and _number(word), []
        if table is not None and (column := names.present(list(table), word)):
            return column, []
    if bare := [name for name, word in words.items() if word is None]:
        raise InputError(f"Some domains have a density, and {listing(bare)} has none.")
    density, origin = {}, ""
    for name, word in words.items():
        if (number := _number(str(word))) is None:
            number, origin = _measured(inputs, str(word), name, table), ", from the assay table"
        density[name] = number
    shown = listing((f"{name} {value:.3g}" for name, value in density.items()), 30)
    return density, [f"Density by domain{origin}: {shown}."]


def _number(word: str) -> float | None:
    try:
        number = float(word)
    except ValueError:
        return None
    return checks.number(number, "--density", 0, strict=True)


def _measured(inputs: Inputs, word: str, domain: str, blocks: Any) -> float:
    """The mean by length of a column of the assays, in one domain."""
    support = inputs.supports[0]
    table, domains = support.assays.table, support.assays.domains
    if (name := names.present(table.names, word)) is None:
        others = "" if blocks is None else f" The block model has: {listing(blocks, 100)}."
        raise InputError(
            f"--density is no number, and there is no column {word!r}. The assays have: "
            f"{listing(table.names, 100)}.{others}"
        )
    table.require_readable(name, "Correct it, or set missing to that text.")
    values = table.values(name)[0]
    lengths = np.ones(len(values)) * np.asarray(support.derived.get("length", 1.0))
    used = ~np.isnan(values * lengths) & (domains is None or domains == domain)
    if (unmeasured := used & (values <= 0)).any():
        warn(f"{name} is not above 0 on {table.where(unmeasured)}, and is taken as not measured.")
        used &= ~unmeasured
    if not used.any():
        raise InputError(
            f"{name} has no value in the domain {domain}. Give that one its density in a "
            "settings file."
        )
    return float(np.average(values[used], weights=lengths[used]))
