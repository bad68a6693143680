"""Blocks that are laid on more samples than one study uses: other metals', or excluded ones."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from outlier_ext.blocks.default_grid import block_domains_of, lay_grid
from outlier_ext.grids.targets import as_grid, own_domains, take
from outlier_ext.samples.samples import Samples
from outlier_ext.study.task import BlockOptions


def laid_on(samples: Samples, layout: BlockOptions, excluded: Collection[Any] = ()) -> BlockOptions:
    """The layout with the grid and the blocks' domains that these samples give.

    An excluded domain's ground must not pass to its neighbours. The default grid loses those
    blocks, and the user's own stay, with no estimate.
    """
    settings = dict(layout.settings)
    if layout.grid is None:
        if layout.block_domains is not None:
            return layout  # The study refuses that.
        grid, sizing = lay_grid(samples, layout.block_size)
        labels = block_domains_of(samples, grid)
        kept = ~pd.Index(labels, dtype=object).isin(excluded)
        layout = replace(layout, grid=take(grid, kept), block_size=None)
        labels, settings = labels[kept], settings | sizing
    else:
        blocks = as_grid(layout.grid, samples.dim, samples.crs)
        if layout.block_domains is not None or own_domains(blocks) is not None:
            return layout
        labels = block_domains_of(samples, blocks)
    if samples.domains is None:
        return replace(layout, settings=settings)
    settings["A block's domain"] = "that of its nearest sample"
    return replace(layout, block_domains=labels, settings=settings)
