"""From the command's flags to the arguments of `study`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outlier_ext.cli.flags import SEARCH, Flags
from outlier_ext.cli.settings import Settings
from outlier_ext.declustering.cells import cell_size
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.samples.samples import domain_rows

if TYPE_CHECKING:
    from outlier_ext.kriging.search import Search
    from outlier_ext.study.task import Options


def single(numbers: Sequence[Any] | None) -> Any:
    """One number stands for every axis."""
    return numbers[0] if numbers is not None and len(numbers) == 1 else numbers


def all_sites(supports: Sequence[Support]) -> pd.DataFrame:
    """The samples of all the metals, each once."""
    if len(supports) == 1:
        return supports[0].table
    table = pd.concat([each.table for each in supports])
    same = [name for name in ("hole", "x", "y", "z", "domain") if name in table]
    return table[~table[same].duplicated().to_numpy()]


def cell_sizes(settings: Settings, supports: Sequence[Support], support: Support) -> dict[Any, Any]:
    """Each domain's declustering cell: the user's, or that of all the metals' samples together.

    None leaves it to the metal's own samples, where they are all that there are.
    """
    sizes, sites = {}, all_sites([each for each in supports if each.points] or [support])
    for name, rows in domain_rows(support.column("domain"), len(support.table)).items():
        sizes[name] = single(settings.of(support.name, name).cell_size)
        members = sites[sites["domain"] == name] if "domain" in sites else sites
        if (
            sizes[name] is None
            and len(members) > len(rows)
            and "weight" not in sites
            and support.points
        ):
            sizes[name] = cell_size(members[[axis for axis in "xyz" if axis in sites]].to_numpy())
    return sizes


def domain_options(
    settings: Settings, supports: Sequence[Support], support: Support
) -> dict[str, Options]:
    """The options of each of one metal's domains."""
    cells = cell_sizes(settings, supports, support)
    return {
        name: _options(settings.of(support.name, name), cell, support.samples.dim)
        for name, cell in cells.items()
    }


def _options(flags: Flags, cell: Any, dim: int) -> Options:
    # These load GSTools, which `topcut` does not need.
    from outlier_ext.cli.variograms import model_of, variograms_of
    from outlier_ext.study.task import Options

    of_grades, of_scores = variograms_of(flags)
    return Options(
        seed=flags.seed,
        cell_size="polygons" if flags.polygons and flags.cell_size is None else cell,
        model=None if of_grades is None else model_of(of_grades, dim),
        score_model=None if of_scores is None else model_of(of_scores, dim),
        absolute_sill=of_grades is not None and of_grades.absolute_sill,
        search=_search(flags, dim),
        cutoffs=flags.cutoffs,
        cap=flags.cap,
        nonnegative=flags.nonnegative,
    )


def _search(flags: Flags, dim: int) -> Search | None:
    from outlier_ext.cli.variograms import gslib_angles
    from outlier_ext.kriging.search import Search

    if all(getattr(flags, name) is None for name in SEARCH):
        return None
    fewest = Search.min_samples if flags.min_samples is None else flags.min_samples
    most = max(Search.max_samples, fewest) if flags.max_samples is None else flags.max_samples
    search = Search(
        single(flags.radius),
        most,
        fewest,
        max_per_octant=flags.max_per_octant,
        max_per_hole=flags.max_per_hole,
    )
    if flags.search_angles is None:
        return search
    angles = gslib_angles(flags.search_angles, "--search-angles")
    return replace(search, angles=Search.from_gslib(np.ones(dim), **angles).angles)
