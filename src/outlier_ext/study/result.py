"""The domains' studies put together, as tables."""

from __future__ import annotations

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import collected_notes
from outlier_ext.core.vocabulary import DEPOSIT, Vocabulary
from outlier_ext.detection.capping import capping_table
from outlier_ext.grids.targets import Blocks, own_table, sizes_of, tonnes_of
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.estimate import Estimate, estimates
from outlier_ext.runtime.parallel import one_blas_thread
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.samples.samples import Samples, domain_rows, per_sample_table
from outlier_ext.study.evidence import OWN, RECOMMENDED
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.resources import (
    Classes,
    capping_effects,
    class_codes,
    lowest_cutoffs,
    resource_table,
    shared_cutoffs,
)
from outlier_ext.study.task import Options
from outlier_ext.treatments.high_yield import restrictions_of
from outlier_ext.uncertainty.conditional import distribution_about

# A draw of so many blocks gives a share of the area to about 0.2 points, or better.
_MOST_POINTS = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """What `study` found.

    Attributes
    ----------
    samples : Samples
        As they were given.
    grid : Grid or BlockModel
    block_domains : numpy.ndarray
        Each block's domain.
    domains : dict of DomainStudy
        By name. Without domains there is one, named ``"all"``.
    settings : dict of str
        The choices that all the domains share, in words.
    options : dict
        What each domain was asked for, such as a ``cap`` and which model is the ``estimate``.
    vocabulary : object
        Whether summaries speak of a deposit or of a survey.
    """

    samples: Samples
    grid: Blocks
    block_domains: NDArray[Any]
    domains: dict[Any, DomainStudy]
    settings: dict[str, str]
    options: Mapping[Any, Options] = field(default_factory=dict)
    vocabulary: Vocabulary = DEPOSIT

    @cached_property
    def _rows_of(self) -> dict[Any, Ints]:
        """Each domain's blocks. Comparing a million names for every column would take seconds."""
        return {name: np.flatnonzero(self.block_domains == name) for name in self.domains}

    def _on_blocks(self, parts: dict[Any, Floats]) -> Floats:
        values = np.full(len(self.grid), np.nan)
        for name, part in parts.items():
            values[self._rows_of[name]] = part
        return values

    @property
    def estimate(self) -> Estimate:
        """The block model over all the domains: the recommended one, unless you chose another."""
        parts = {name: each.estimate for name, each in self.domains.items() if each.estimate}
        values, variance, untreated = (
            self._on_blocks({name: getattr(part, column) for name, part in parts.items()})
            for column in ("values", "variance", "untreated")
        )
        alone = len(self.domains) == len(parts) == 1
        treatment = next(iter(parts.values())).treatment if alone else None
        return Estimate(values, variance, untreated, treatment, tonnes_of(self.grid))

    @property
    def capping(self) -> pd.DataFrame:
        """For each domain, the cap and what it does to the weighted samples."""
        return capping_table(
            {
                name: (as_distribution(each.samples), each.edited, _cap(each))
                for name, each in self.domains.items()
            }
        )

    def resources(self, cutoffs: ArrayLike | None = None, *, by: str | None = None) -> pd.DataFrame:
        """Sum up the blocks at or above each cutoff.

        Parameters
        ----------
        cutoffs : array_like, optional
            By default each domain's own, and three that all share. 0 is always among them, and
            holds every block. For a variable with negative samples, a lower cutoff does that.
        by : str, optional
            A column of the `BlockModel`, such as a resource class. Each domain's rows are split by
            its codes, which stand in a column after ``domain``.

        Returns
        -------
        pandas.DataFrame
            ``domain``, ``model`` (a column of `block_table`), ``cutoff``, ``tonnes``, ``grade`` and
            ``metal``, which is tonnes x grade. There are no rows of totals. The model
            ``recoverable`` is no column: it is what the true blocks are expected to hold.
        """
        levels = None if cutoffs is None else checks.as_finite(np.atleast_1d(cutoffs), "cutoffs")
        return resource_table(self.domains, levels, _classes(self, by))

    def sample_table(self) -> pd.DataFrame:
        """One row for each sample.

        Returns
        -------
        pandas.DataFrame
            ``domain``, ``value``, ``weight`` (with a mean of 1 in each domain), ``cap``, the
            ``edited`` grade, whether to ``reassay`` it, and the grade after each treatment that
            edits grades. A treatment that moves samples instead has their ``distance`` beside it.
            ``below_detection`` marks the non-detects, if there are any.
        """
        parts, rows = [], domain_rows(self.samples.domains, len(self.samples))
        for name, each in self.domains.items():
            samples = each.samples
            columns = {
                "domain": name,
                "value": samples.values,
                "weight": samples.weights / samples.weights.mean(),
                "cap": _cap(each),
                "edited": each.edited,
                "reassay": np.isin(np.arange(len(samples)), each.suspects),
            }
            edits = {}
            for key, table in each.edits.items():
                edits[key] = table["edited"].to_numpy()
                if "distance" in table:
                    edits[f"{key} distance"] = table["distance"].fillna(0).to_numpy()
            parts.append(pd.DataFrame(_with_treatments(columns, edits), rows[name]))
        return per_sample_table(
            self.samples, pd.concat(parts).sort_index().set_axis(self.samples.index)
        )

    def block_table(self) -> pd.DataFrame:
        """One row for each block.

        Returns
        -------
        pandas.DataFrame
            The centre (``x`` ...), the size (``dx`` ...), ``domain``, the ``estimate``,
            ``untreated``, ``capped`` by the top-cut, the kriging ``variance``, each treatment's
            estimate, the ``recipe``'s, the ``nearest`` sample's grade, ``tonnes``, the volume x
            density, ``p05`` and ``p95``, the 90% interval of the block's true grade, and the
            ``distance`` to the domain's nearest sample. Where you chose another estimate and ours
            was worked out too, that is ``recommended``. A `BlockModel`'s own columns come first;
            one that has the name of ours and other values gains ``_input``.
        """
        axes, best = "xyz"[: self.grid.dim], self.estimate
        capped = {name: each.capped.values for name, each in self.domains.items() if each.capped}
        columns: dict[str, Any] = dict(zip(axes, self.grid.centers.T.copy(), strict=True))
        columns |= dict(zip(("dx", "dy", "dz"), sizes_of(self.grid).T.copy(), strict=False))
        columns |= {
            "domain": self.block_domains.copy(),
            "estimate": best.values,
            "untreated": best.untreated,
        }
        columns |= {"capped": self._on_blocks(capped), "variance": best.variance}
        treated: dict[str, dict[Any, Floats]] = {}
        for name, each in self.domains.items():
            for key, result in each.comparison.estimates.items() if each.comparison else ():
                treated.setdefault(key, {})[name] = result.values
        maps = {key: self._on_blocks(parts) for key, parts in treated.items()}
        recipe = {name: each.recipe.values for name, each in self.domains.items() if each.recipe}
        nearest = {
            name: each.nearest for name, each in self.domains.items() if each.nearest is not None
        }
        local = {
            name: each.distribution
            for name, each in self.domains.items()
            if each.distribution is not None
        }
        distance = {
            name: each.distance for name, each in self.domains.items() if each.distance is not None
        }
        last = {
            "recipe": self._on_blocks(recipe),
            "nearest": self._on_blocks(nearest),
            "tonnes": best.tonnes,
            "p05": self._on_blocks({name: each.quantile(0.05) for name, each in local.items()}),
            "p95": self._on_blocks({name: each.quantile(0.95) for name, each in local.items()}),
            "distance": self._on_blocks(distance),
        }
        chose_another = any(own.estimate != "recommended" for own in self.options.values())
        if chose_another and RECOMMENDED in maps:
            columns["recommended"] = maps[RECOMMENDED]
        columns = _with_treatments(columns | last, maps)
        ordered = {name: columns[name] for name in columns if name not in last} | last
        ours = pd.DataFrame(ordered, copy=False)  # Every column was made here.
        own = own_table(self.grid)
        return ours if own is None else _after(own, ours)

    def _summaries(self) -> tuple[list[str], pd.DataFrame]:
        """Each domain's advice and the caps, in a deposit's words or a survey's."""
        reworded, capping = self.vocabulary.reworded, self.capping.round(3)
        headings = [reworded(name.replace("_", " ")).replace(" ", "_") for name in capping]
        advice = [reworded(repr(each), self.domains) for each in self.domains.values()]
        return advice, capping.set_axis(headings, axis=1)

    def __repr__(self) -> str:
        advice, capping = self._summaries()
        return "\n".join([*advice, capping.to_string()])

    def _repr_html_(self) -> str:
        advice, capping = self._summaries()
        wrapped = (
            f'<pre style="white-space: pre-wrap">{html.escape(each)}</pre>' for each in advice
        )
        return capping.to_html(na_rep="") + "".join(wrapped)


def chance_maps(result: StudyResult) -> dict[str, Floats]:
    """Those of `chances_over`, by their names in a file."""
    return {f"chance_above_{cutoff:.12g}": each for cutoff, each in chances_over(result).items()}


def chances_over(result: StudyResult) -> dict[float, Floats]:
    """Each block's chance of a grade above each cutoff that all the domains share."""
    cutoffs = np.setdiff1d(shared_cutoffs(result.domains), lowest_cutoffs(result.domains))
    chances = np.full((len(result.grid), len(cutoffs)), np.nan)
    for name, found in result.domains.items():
        if found.distribution is not None:
            chances[result.block_domains == name] = found.distribution.exceedance(cutoffs)
    return dict(zip(cutoffs, chances.T, strict=True))


def shares_over_at_points(result: StudyResult, cutoffs: Floats) -> Floats:
    """The expected share of the estimated ground where a single sample would pass each cutoff.

    It is NaN if a domain has an estimate and no distribution.
    """
    over, total = np.zeros(len(cutoffs)), 0.0
    for name, found in result.domains.items():
        if found.estimate is None:
            continue
        areas = np.where(np.isnan(found.estimate.values), 0, tonnes_of(found.grid))
        if areas.any():
            over += areas.sum() * _share_at_points(found, areas, cutoffs, result.options[name].seed)
            total += areas.sum()
    return over / (total or np.nan)


def _share_at_points(found: DomainStudy, areas: Floats, cutoffs: Floats, seed: int) -> Floats:
    """In one domain, from the distribution at the blocks' centres."""
    if found.distribution is None:
        return np.full(len(cutoffs), np.nan)
    if found.krige is None:  # The domain has one grade, and a sample is like any block.
        return found.distribution.grade_tonnage(cutoffs)["tonnage"].to_numpy()
    assert found.estimate is not None and found.estimate.treatment is not None
    rows = np.flatnonzero(areas)
    if len(rows) > _MOST_POINTS:
        rows = np.sort(checks.generator(seed).choice(rows, _MOST_POINTS, replace=False))
    context = Context(found.krige, found.grid.centers[rows], found.score_model)
    with one_blas_thread(), collected_notes():  # The study has given these notes already.
        (estimate,) = estimates(context, [found.estimate.treatment], context.targets)
        local = distribution_about(context, estimate, seed)
        return local.grade_tonnage(cutoffs, areas[rows])["tonnage"].to_numpy()


def capping_summary(result: StudyResult) -> pd.DataFrame:
    """The capping table of a technical report: each domain's cap, on samples and on blocks."""
    choices = {}
    for name, found in result.domains.items():
        options, advice = result.options[name], found.recommendation
        source = None if advice is None else "recommended"
        tied = None if advice is None else advice.cap_range
        lowest, highest = tied or (np.nan, np.nan)
        choices[name] = {
            "cap_source": source if options.cap is None else "given",
            "cap_low": lowest,
            "cap_high": highest,
            "estimate": None if found.estimate is None else options.estimate,
            "restriction": _restriction(found) if options.estimate == "recipe" else None,
        }
    table = result.capping.join(pd.DataFrame.from_dict(choices, orient="index"))
    table = table.join(capping_effects(result.domains).set_index("domain"))
    return table.astype({"blocks": "Int64"}).reset_index()


def _restriction(found: DomainStudy) -> str | None:
    """The recipe's tiers but for its cap, each as grade:radius."""
    recipe = None if found.recipe is None else found.recipe.treatment
    tiers = [f"{grade:.12g}:{radius:.12g}" for grade, radius in restrictions_of(recipe)]
    return " ".join(tiers) or None


def metal_lost(result: StudyResult, by: str) -> pd.DataFrame:
    """The tonnes, and the metal that the cap takes, by domain and a column of the block model."""
    return capping_effects(result.domains, _classes(result, by))


def _classes(result: StudyResult, by: str | None) -> Classes | None:
    if by is None:
        return None
    codes, labels = class_codes(result.grid, by), result.block_domains
    return Classes(
        str(codes.name), {name: codes.to_numpy(object)[labels == name] for name in result.domains}
    )


def _cap(found: DomainStudy) -> float:
    if found.recommendation is not None:
        return np.nan if found.recommendation.cap is None else found.recommendation.cap
    return found.edited.max() if np.any(found.edited != found.samples.values) else np.nan


def _after(own: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """The user's columns and row labels, then our columns, which keep their names."""
    ours.index, renamed = own.index, {}
    for name in own.columns.intersection(ours.columns):
        if np.array_equal(*(table[name].to_numpy(object, na_value=None) for table in (own, ours))):
            own = own.drop(columns=name)
            continue
        renamed[name] = name
        while renamed[name] in own or renamed[name] in ours:
            renamed[name] += "_input"
    return pd.concat([own.rename(columns=renamed), ours], axis=1)


def column_name(treatment: str) -> str:
    """A treatment's name in a form that any mining package accepts."""
    return re.sub(r"\W+", "_", treatment.lower()).strip("_") or "treatment"


def _with_treatments(columns: dict[str, Any], treated: dict[str, Floats]) -> dict[str, Any]:
    """Add a column for each treatment."""
    for key, values in treated.items():
        if key not in OWN:
            name = column_name(key)
            while name in columns:
                name += "_treated"
            columns[name] = values
    return columns
