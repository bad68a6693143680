"""From the command's flags to the arguments of `study`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outlier_ext.cli.flags import SEARCH, Flags
from outlier_ext.cli.settings import Settings
from outlier_ext.core.checks import Bools
from outlier_ext.core.errors import listing, warn
from outlier_ext.declustering.cells import cell_size
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.samples.samples import Samples, domain_rows

if TYPE_CHECKING:
    from outlier_ext.kriging.search import Search
    from outlier_ext.study.task import Options


def single(numbers: Sequence[Any] | None) -> Any:
    """One number stands for every axis."""
    return numbers[0] if numbers is not None and len(numbers) == 1 else numbers


def all_sites(supports: Sequence[Support]) -> pd.DataFrame:
    """The samples of the best-sampled metal, and the others' where they cover other ground.

    Two metals' composites of one piece of core have different centres, and must not count twice.
    """
    ordered = sorted(supports, key=lambda each: -each.assays.kept.sum())
    table = ordered[0].table
    for support in ordered[1:]:
        table = pd.concat([table, support.table[~_covered(support.table, table)]])
    return table


def _covered(samples: pd.DataFrame, others: pd.DataFrame) -> Bools:
    """Which samples overlap another down a hole, or lie where another does."""
    same = [name for name in ("hole", "x", "y", "z", "domain") if name in samples]
    covered = pd.MultiIndex.from_frame(samples[same]).isin(pd.MultiIndex.from_frame(others[same]))
    if not {"hole", "from", "to"} <= set(samples):
        return covered
    tops, bases = samples["from"].to_numpy(), samples["to"].to_numpy()
    other_tops, other_bases = others["from"].to_numpy(), others["to"].to_numpy()
    other_rows = others.groupby("hole").indices
    for hole, rows in samples.groupby("hole").indices.items():
        near = other_rows.get(hole, [])
        begun = np.searchsorted(np.sort(other_tops[near]), bases[rows], "left")
        ended = np.searchsorted(np.sort(other_bases[near]), tops[rows], "right")
        covered[rows] |= begun > ended
    return covered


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
    options, reset = {}, dict[str, list[str]]()
    for name, rows in domain_rows(support.column("domain"), len(support.table)).items():
        flags = settings.of(support.name, name)
        options[name] = _options(flags, cells[name], support.samples.dim)
        search = options[name].search
        if search and (changes := _reset_by(search, flags, support.samples.select(rows))):
            reset.setdefault(changes, []).append(name)
    for changes, domains in reset.items():
        where = "" if len(domains) == len(options) else f" in {listing(domains)}"
        warn(f"Any flag of the search replaces the default search. That leaves{where} {changes}.")
    _warn_of_two_models([settings.of(support.name, name) for name in options], list(options))
    return options


def _reset_by(search: Search, flags: Flags, samples: Samples) -> str:
    """What the user's search changes that they did not ask for."""
    from outlier_ext.study.modelling import default_search

    usual, changes = default_search(samples, True), []
    if flags.max_samples is None and search.max_samples != usual.max_samples:
        changes.append(f"--max-samples at {search.max_samples}, not {usual.max_samples}")
    if flags.max_per_hole is None and usual.max_per_hole is not None:
        changes.append(f"--max-per-hole with no limit, not {usual.max_per_hole}")
    return ", and ".join(changes)


def _warn_of_two_models(each_domain: Sequence[Flags], domains: Sequence[str]) -> None:
    """The recommended model rests mostly on the scores' variogram, which can hide an edit."""
    followed, apart = [], []
    for name, flags in zip(domains, each_domain, strict=True):
        if flags.model is None or flags.score_model is None or flags.model.as_written:
            continue
        if flags.score_model.as_written:
            followed.append(name)
        elif flags.estimate == "recommended":
            apart.append(name)
    if followed:
        warn(
            f"The model of {listing(followed)} was edited, so its score-model now follows from it."
        )
    if apart:
        warn(
            f'In {listing(apart)}, the recommended "estimate" rests mostly on score-model, and '
            "an edit of model may not reach it. Delete score-model to have it follow from model."
        )


def _options(flags: Flags, cell: Any, dim: int) -> Options:
    # These load GSTools, which `topcut` does not need.
    from outlier_ext.cli.variograms import model_of, variograms_of
    from outlier_ext.study.run import to_compare_by_name
    from outlier_ext.study.task import Options

    of_grades, of_scores = variograms_of(flags)
    own, usual = (None, None) if flags.treatments is None else to_compare_by_name(flags.treatments)
    return Options(
        seed=flags.seed,
        cell_size="polygons" if flags.polygons and flags.cell_size is None else cell,
        model=None if of_grades is None else model_of(of_grades, dim),
        score_model=None if of_scores is None else model_of(of_scores, dim),
        absolute_sill=of_grades is not None and of_grades.absolute_sill,
        search=_search(flags, dim),
        cutoffs=flags.cutoffs,
        cap=flags.cap,
        restrict=None if flags.restrict is None else tuple(flags.restrict),
        estimate=flags.estimate,
        treatments=own,
        usual=usual,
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
