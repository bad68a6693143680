"""From the command's flags to the arguments of `study`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.cli.inputs import picked
from outlier_ext.cli.settings import SEARCH, Settings
from outlier_ext.declustering.cells import cell_size
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.samples.samples import domain_rows


def single(numbers: list[float] | None) -> Any:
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
) -> dict[str, Any]:
    """One metal's options that can differ by domain, each as a dict by domain."""
    from outlier_ext.cli.variograms import models_of

    dim, cells = support.samples.dim, cell_sizes(settings, supports, support)
    by_domain = {}
    for name in cells:
        own = settings.of(support.name, name)
        by_domain[name] = picked(own, "cutoffs", "cap") | models_of(own, dim)
        by_domain[name] |= {"search": _search(own, dim), "cell_size": cells[name]}
        if own.polygons and own.cell_size is None:
            by_domain[name]["cell_size"] = "polygons"
    keys = next(iter(by_domain.values()))
    return {key: {name: each[key] for name, each in by_domain.items()} for key in keys}


def _search(flags: Namespace, dim: int) -> Any:
    from outlier_ext.cli.variograms import gslib_angles
    from outlier_ext.kriging.search import Search

    given = picked(flags, *SEARCH) | {"radius": single(flags.radius)}
    given = {name: value for name, value in given.items() if value is not None}
    if not given:
        return None
    if given.get("min_samples", 0) > Search.max_samples:
        given.setdefault("max_samples", given["min_samples"])
    if "search_angles" not in given:
        return Search(**given)
    angles = gslib_angles(given.pop("search_angles"), "--search-angles")
    return replace(Search(**given), angles=Search.from_gslib(np.ones(dim), **angles).angles)
