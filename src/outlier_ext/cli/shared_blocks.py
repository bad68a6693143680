"""From the command's flags to the blocks that all the metals share."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from outlier_ext.blocks.assignment import matched_domains
from outlier_ext.blocks.default_grid import beyond_reach
from outlier_ext.cli.densities import density_of
from outlier_ext.cli.flags import Flags
from outlier_ext.cli.given_blocks import given_model
from outlier_ext.cli.inputs import Inputs
from outlier_ext.cli.options import all_sites, single
from outlier_ext.cli.regrouping import renamed, require_codes
from outlier_ext.cli.settings import Settings
from outlier_ext.core.checks import rows_named
from outlier_ext.core.errors import InputError, warn
from outlier_ext.drillholes.grade_samples import samples_of
from outlier_ext.grids.block_model import BlockModel
from outlier_ext.grids.grid import Grid
from outlier_ext.grids.targets import Blocks
from outlier_ext.samples.samples import Samples
from outlier_ext.study.ground import laid_on
from outlier_ext.study.resources import class_codes
from outlier_ext.study.task import BlockOptions


class Layout(NamedTuple):
    """The blocks that the metals share, and what to say of them."""

    options: BlockOptions
    notes: list[str]


def block_layout(settings: Settings, inputs: Inputs) -> Layout:
    """The user's blocks; or ours, which are laid here unless one study has all the samples."""
    flags, first = settings.of(), inputs.supports[0]
    samples = samples_of(all_sites(inputs.ground), first.samples.crs)
    grid: Blocks | None
    if flags.block_model is not None:
        grid = _merged(given_model(settings, first), inputs, flags.exclude)
    else:
        grid = _grid(flags, samples)
    layout = BlockOptions(grid, single(flags.block_size) if grid is None else None)
    if grid is None and (strays := beyond_reach(samples)).any():
        # The reader has refused those that are surely mistakes, unless the user keeps them.
        warn(
            f"The grid does not reach {rows_named(samples.index[strays])}, far from all the other "
            "samples. Give --block-model for blocks there."
        )
        layout = laid_on(samples.select(~strays), layout, flags.exclude)
    elif len(inputs.supports) > 1 or flags.exclude:
        layout = laid_on(samples, layout, flags.exclude)
    if flags.report_by is not None:
        class_codes(grid, flags.report_by)  # A wrong name is better refused before the work.
    density, notes = density_of(settings, inputs, samples, layout.grid)
    return Layout(replace(layout, density=density), notes)


def _merged(model: BlockModel, inputs: Inputs, excluded: Collection[str]) -> BlockModel:
    """The model with its domains merged as the samples' are."""
    codes = set(inputs.codes)
    if model.domains is not None and (inputs.merged or excluded):
        named = matched_domains(model.domains, [*inputs.merged, *excluded], len(model))
        codes |= {str(code) for code in pd.unique(named) if code is not None}
        model.domains = renamed(named, inputs.merged)
    require_codes(inputs.merged, excluded, codes)
    return model


def _grid(flags: Flags, samples: Samples) -> Grid | None:
    if flags.block_coords or flags.block_domain:
        raise InputError("--block-coords and --block-domain need a --block-model.")
    if words := [size for size in flags.block_size or () if isinstance(size, str)]:
        raise InputError(f"--block-size needs a number, or a --block-model with {words[0]!r}.")
    if flags.origin is None and flags.count is None and flags.rotation is None:
        return None
    if flags.origin is None or flags.count is None or flags.block_size is None:
        raise InputError("A grid of your own needs all of --origin, --count and --block-size.")
    size, count, rotation = map(single, (flags.block_size, flags.count, flags.rotation))
    return Grid(flags.origin, size, count, rotation=rotation, crs=samples.crs)
