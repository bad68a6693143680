"""The whole job."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gstools as gs
import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError, listing
from outlier_ext.core.vocabulary import Vocabulary, vocabulary_for
from outlier_ext.covariance.models import Model
from outlier_ext.declustering.scaling import as_lengths
from outlier_ext.grids.targets import Blocks, take
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.protocol.treatment import Treatment, as_treatments, by_name
from outlier_ext.runtime.parallel import largest_first
from outlier_ext.samples.samples import Samples, domain_rows, require_samples
from outlier_ext.study.block_layout import count_of_blanks, laid_out, with_mean_checked
from outlier_ext.study.domain import study_domain
from outlier_ext.study.evidence import OWN
from outlier_ext.study.result import StudyResult
from outlier_ext.study.task import BlockOptions, DomainTask, Options


def study(
    samples: Samples,
    grid: Blocks | None = None,
    seed: int = 0,
    *,
    block_size: ArrayLike | None = None,
    block_domains: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    errors: bool | ArrayLike = False,
    cell_size: ArrayLike | Mapping[Any, Any] | None = None,
    model: Model | Mapping[Any, Model] | None = None,
    score_model: Model | Mapping[Any, Model] | None = None,
    search: Search | Mapping[Any, Search] | None = None,
    cutoffs: ArrayLike | Mapping[Any, Any] | None = None,
    cap: float | Mapping[Any, float] | None = None,
    treatment: Treatment | Mapping[Any, Treatment] | None = None,
    treatments: Sequence[Treatment] | Mapping[str, Treatment] | None = None,
    nonnegative: bool = False,
    n_jobs: int | None = None,
    density: ArrayLike | str | Mapping[Any, float] | None = None,
    absolute_sill: bool = False,
) -> StudyResult:
    """In each domain, decluster, model, krige, compare the treatments and recommend one.

    Every option from `cell_size` to `treatment` may also be a dict by domain. What is not given is
    chosen from the data, and shown in the result's ``settings``.

    Parameters
    ----------
    samples : Samples
        With their holes and domains, if they have any. Weights that they have are kept.
    grid : Grid or BlockModel, optional
        By default, blocks of about a third of the sample spacing, and thinner in a thin layer,
        that fill the ground between the drillholes or around other samples.
    seed : int
    block_size : float or array_like, optional
        Of the default grid.
    block_domains : array_like, optional
        Each block's domain. By default a `BlockModel`'s own, or that of its nearest sample.
        Blocks of a domain with no samples get no estimate, and are counted in ``settings``.
    lengths : array_like, optional
        Sample lengths, to combine with the declustering weights.
    errors : bool or array_like of bool
        True takes the samples listed for re-assay as errors, whose metal is not to be kept. An
        array says which samples are.
    cell_size : float, array_like or "polygons", optional
        Of the declustering cells. ``"polygons"`` weighs each sample instead by the tonnes of its
        domain's blocks that are nearest to it, which suits a domain whose boundary is known.
    model, score_model : gstools.CovModel or list of them, optional
        Of the grades and of their normal scores. One follows from the other if only one is given.
        A `model` with a sill of 1 is scaled to each domain's variance.
    search : Search, optional
    cutoffs : array_like, optional
        As in `compare`.
    cap : float, optional
        The top-cut to report, in place of ours.
    treatment : Treatment, optional
        The treatment of the block model, in place of ours.
    treatments : list of Treatment, or a dict of them by name, optional
        Those to compare. By default all.
    nonnegative : bool
        As in `Kriging`.
    n_jobs : int, optional
        Spread the domains, or one domain's chunks and folds, over this many joblib workers.
    density : float, str, array_like or dict, optional
        One for all blocks, the name of a `BlockModel`'s column, one for each block, or one for each
        domain. By default the block model's own, or 1.
    absolute_sill : bool
        Take the `model` as it is, even if its sill is 1.

    Returns
    -------
    StudyResult
        ``result.estimate.values`` is the recommended block model.
    """
    domains = domain_rows(require_samples(samples).domains, len(samples))
    options = {
        name: Options(
            seed=seed,
            cell_size=_for_domain("cell_size", cell_size, name, domains),
            model=_for_domain("model", model, name, domains),
            score_model=_for_domain("score_model", score_model, name, domains),
            absolute_sill=absolute_sill,
            search=_for_domain("search", search, name, domains),
            cutoffs=_for_domain("cutoffs", cutoffs, name, domains),
            cap=_for_domain("cap", cap, name, domains),
            treatment=_for_domain("treatment", treatment, name, domains),
            treatments=_named(treatments),
            nonnegative=nonnegative,
        )
        for name in domains
    }
    blocks = BlockOptions(grid, block_size, block_domains, density)
    return carried_out([planned(samples, blocks, options, lengths, errors)], n_jobs)[0]


@dataclass(frozen=True, eq=False)
class Plan:
    """A study that is checked and laid out. Its result has no domains yet."""

    result: StudyResult
    tasks: list[DomainTask]


def planned(
    samples: Samples,
    layout: BlockOptions,
    options: Mapping[Any, Options],
    lengths: ArrayLike | None,
    errors: bool | ArrayLike,
    vocabulary: Vocabulary | None = None,
) -> Plan:
    """Check each domain's options, lay the blocks, and part the work by domain."""
    rows = domain_rows(samples.domains, len(samples))
    _require_weight(samples, rows)
    for own in options.values():
        _check(own, samples)
    sizes = None if lengths is None else as_lengths(lengths, len(samples))
    wrong = None if np.ndim(errors) == 0 else checks.as_finite(errors, "errors", len(samples)) > 0
    blocks, labels, settings = laid_out(
        samples, layout.grid, layout.block_size, layout.block_domains, layout.density
    )
    vocabulary = vocabulary or _vocabulary(samples, blocks)
    tasks = [
        DomainTask(
            name=name,
            samples=samples.select(members),
            blocks=take(blocks, labels == name),
            lengths=None if sizes is None else sizes[members],
            errors=bool(errors) if wrong is None else wrong[members],
            options=options[name],
            alone=len(rows) == 1,
            vocabulary=vocabulary,
        )
        for name, members in rows.items()
    ]
    settings |= {"Seed": str(tasks[0].options.seed), **layout.settings}
    return Plan(StudyResult(samples, blocks, labels, {}, settings, options, vocabulary), tasks)


def _vocabulary(samples: Samples, blocks: Blocks) -> Vocabulary:
    drilled, has_density = samples.holes is not None, bool(np.any(blocks.density != 1))
    return vocabulary_for(None, dim=samples.dim, drilled=drilled, has_density=has_density)


def carried_out(plans: Sequence[Plan], n_jobs: int | None) -> list[StudyResult]:
    """Spread all the plans' domains over the workers, or a lone domain's folds and chunks."""
    tasks = [task for plan in plans for task in plan.tasks]
    if len(tasks) == 1:
        tasks = [replace(tasks[0], n_jobs=n_jobs)]
    sizes = [task.size for task in tasks]
    found = map(with_mean_checked, largest_first(study_domain, tasks, sizes, n_jobs, "Domains"))
    results = []
    for plan in plans:
        result = replace(plan.result, domains={task.name: next(found) for task in plan.tasks})
        blanks = count_of_blanks(result.block_domains, result.estimate.values)
        results.append(replace(result, settings=result.settings | blanks))
    return results


def _require_weight(samples: Samples, rows: Mapping[Any, Any]) -> None:
    if idle := [name for name, members in rows.items() if not samples.weights[members].any()]:
        raise InputError(
            f"All the weights in the domain {listing(map(repr, idle))} are zero. Give some of its "
            "samples a weight, or leave them out."
        )


def _named(treatments: Any) -> dict[str, Treatment] | None:
    named = None if treatments is None else by_name(treatments)
    if reserved := set(OWN) & set(named or ()):
        raise InputError(
            f"The study has its own {listing(reserved)}; give the treatment another name."
        )
    return named


def _for_domain(option: str, value: Any, name: Any, domains: Collection[Any]) -> Any:
    """One domain's value of an option that may be a dict by domain."""
    if not isinstance(value, Mapping):
        return value
    if unknown := set(value) - set(domains):
        raise InputError(
            f"{option} names the domain {listing(map(repr, unknown))}, and the domains are "
            f"{listing(map(repr, domains), 30)}."
        )
    return value.get(name)


def _check(options: Options, samples: Samples) -> None:
    """Refuse now what would otherwise be met only after some domains' work."""
    checks.whole(options.seed, "seed", 0)
    for model in (options.model or gs.Spherical(dim=samples.dim), options.score_model):
        if model is not None:
            Kriging(samples, model, options.search)
    if isinstance(options.cell_size, str):
        checks.one_of(options.cell_size, "cell_size, if not a size,", ["polygons"])
    if options.cutoffs is not None:
        checks.as_finite(np.atleast_1d(options.cutoffs), "cutoffs")
    if options.cap is not None and not np.array_equal(options.cap, np.inf):
        checks.number(options.cap, "cap")
    if options.treatment is not None:
        as_treatments([options.treatment])
