"""The whole job."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gstools as gs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools
from outlier_ext.core.errors import InputError, listing
from outlier_ext.core.vocabulary import Vocabulary, vocabulary_for
from outlier_ext.covariance.models import Model
from outlier_ext.declustering.scaling import as_lengths
from outlier_ext.grids.targets import Blocks, take
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.search import Search
from outlier_ext.protocol.treatment import Treatment, as_treatments, by_name
from outlier_ext.runtime.parallel import largest_first, meanwhile
from outlier_ext.samples.samples import Samples, domain_rows, require_samples
from outlier_ext.samples.spacing import spacing_of
from outlier_ext.study.block_layout import count_of_blanks, laid_out, with_mean_checked
from outlier_ext.study.candidates import usual_treatments
from outlier_ext.study.domain import study_domain
from outlier_ext.study.evidence import OWN
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.ground import laid_on
from outlier_ext.study.resources import block_models, is_signed
from outlier_ext.study.result import StudyResult, column_name
from outlier_ext.study.task import ESTIMATES, BlockOptions, DomainTask, Options

SOME_NEGATIVE = "some are negative"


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
    treatments: Sequence[Treatment | str] | Mapping[str, Treatment] | None = None,
    nonnegative: bool = False,
    n_jobs: int | None = None,
    density: ArrayLike | str | Mapping[Any, float] | None = None,
    absolute_sill: bool = False,
    estimate: str | Mapping[Any, str] = "recommended",
    restrict: ArrayLike | Mapping[Any, Any] | None = None,
    exclude: Collection[Any] = (),
) -> StudyResult:
    """In each domain, decluster, model, krige, compare the treatments and recommend one.

    Every option from `cell_size` to `treatment` may also be a dict by domain, and so may
    `estimate` and `restrict`. What is not given is chosen from the data, and shown in the result's
    ``settings``.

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
        Your own top-cut, or ``inf`` for none. It gives the ``capped`` model.
    treatment : Treatment, optional
        The treatment of the block model, in place of ours.
    treatments : list of Treatment, or a dict of them by name, optional
        Those to compare. By default all of ours, and with an empty list none. Ours can also be
        named as in `StudyResult.block_table`, as in ``["cap_p99", "rspp"]``.
    nonnegative : bool
        As in `Kriging`.
    n_jobs : int, optional
        Spread the domains, or one domain's chunks and folds, over this many joblib workers.
    density : float, str, array_like or dict, optional
        One for all blocks, the name of a `BlockModel`'s column, one for each block, or one for each
        domain. By default the block model's own, or 1.
    absolute_sill : bool
        Take the `model` as it is, even if its sill is 1.
    estimate : {"recommended", "capped", "recipe", "untreated"}
        The model that is the result's ``estimate``, and that is checked.
    restrict : (grade, radius) or a list of them, optional
        Your own high-yield restriction. With the cap, it gives the ``recipe`` model.
    exclude : list, optional
        Domains to leave out. Their ground does not pass to the others, as it would if you
        dropped their samples.

    Returns
    -------
    StudyResult
        ``result.estimate.values`` is the recommended block model.
    """
    domains = domain_rows(require_samples(samples).domains, len(samples))
    own, usual = _to_compare(treatments)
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
            restrict=_tiers(_for_domain("restrict", restrict, name, domains)),
            estimate=_for_domain("estimate", estimate, name, domains) or "recommended",
            treatments=own,
            usual=usual,
            nonnegative=nonnegative,
        )
        for name in domains
    }
    blocks = BlockOptions(grid, block_size, block_domains, density)
    errors = _in_order_of(samples, errors)
    if excluded := [exclude] if isinstance(exclude, str) else list(exclude):
        kept = _kept(samples, excluded)
        blocks, samples = laid_on(samples, blocks, excluded), samples.select(kept)
        if lengths is not None:
            lengths = as_lengths(lengths, len(kept))[kept]
        if np.ndim(errors) > 0:
            errors = checks.as_finite(errors, "errors", len(kept))[kept]
        options = {name: options[name] for name in options if name not in excluded}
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
    parts = {name: samples.select(members) for name, members in rows.items()}
    # Laying the blocks takes one core, so another meanwhile finds what every domain will need.
    with meanwhile(spacing_of, parts.values()):
        blocks, labels, settings = laid_out(
            samples, layout.grid, layout.block_size, layout.block_domains, layout.density
        )
    vocabulary = vocabulary or _vocabulary(samples, blocks)
    tasks = [
        DomainTask(
            name=name,
            samples=parts[name],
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


def _in_order_of(samples: Samples, errors: Any) -> Any:
    """A Series with the samples' own row labels is matched by them, and any other by position."""
    labelled = isinstance(errors, pd.Series) and errors.index.is_unique
    if labelled and samples.index.isin(errors.index).all():
        return errors.loc[samples.index]
    return errors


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
        result = _with_notes(result, plan.tasks)
        blanks = count_of_blanks(result.block_domains, result.estimate.values)
        results.append(replace(result, settings=result.settings | blanks))
    return results


def _with_notes(result: StudyResult, tasks: Sequence[DomainTask]) -> StudyResult:
    signed, domains = is_signed(result.domains), {}
    for task in tasks:
        found = result.domains[task.name]
        notes = [
            *found.notes,
            *_on_errors(found, task.errors),
            *_on_choices(found, task.options),
            *_on_negatives(found, signed),
        ]
        domains[task.name] = replace(found, notes=notes)
    return replace(result, domains=domains)


def _on_errors(found: DomainStudy, errors: bool | Bools) -> Iterator[str]:
    """Say which of the samples that the user named as errors were not lowered."""
    if isinstance(errors, bool):
        return
    used = found.edited if found.krige is None else found.krige.samples.values
    if (unchanged := errors & (used == found.samples.values)).any():
        why = (
            "the domain is not modelled"
            if found.estimate is None
            else "their neighbours suggest no less"
        )
        values = listing(f"{value:g}" for value in used[unchanged])
        yield f"Some values that are named as errors are not lowered, since {why}: {values}."


def _on_choices(found: DomainStudy, options: Options) -> Iterator[str]:
    """Say where the user's cap or restriction is not in the model that is `estimate`."""
    models = block_models(found)

    def differs(model: str) -> bool:
        return model in models and not np.array_equal(models[model], models["estimate"], True)

    if options.restrict and options.estimate != "recipe" and differs("recipe"):
        yield (
            'Your restriction is in the model "recipe", and not in "estimate". Set estimate to '
            '"recipe" to have it there.'
        )
    elif options.cap is not None and options.estimate == "recommended" and differs("capped"):
        yield (
            'Your cap is in the model "capped", and does not change "estimate". Set estimate to '
            '"capped" to have it there.'
        )


def _on_negatives(found: DomainStudy, signed: bool) -> Iterator[str]:
    counts = {model: np.sum(values < 0) for model, values in block_models(found).items()}
    shown = [
        f"{count:,} {model}" for model, count in counts.items() if count and model != "nearest"
    ]
    if not shown:
        return
    counted = f"Of {len(found.grid):,} blocks, {SOME_NEGATIVE}: {listing(shown)}."
    if signed:
        yield f"{counted} The resources have them at their lowest cutoff, which is below 0."
    else:
        yield f"{counted} They count at the cutoff of 0. Set nonnegative to have none."


def _require_weight(samples: Samples, rows: Mapping[Any, Any]) -> None:
    if idle := [name for name, members in rows.items() if not samples.weights[members].any()]:
        raise InputError(
            f"All the weights in the domain {listing(map(repr, idle))} are zero. Give some of its "
            "samples a weight, or leave them out."
        )


def _kept(samples: Samples, excluded: Sequence[Any]) -> Bools:
    domains = domain_rows(samples.domains, len(samples))
    _require_domains("exclude", excluded, domains)
    kept = np.ones(len(samples), bool)
    for name in excluded:
        kept[domains[name]] = False
    if not kept.any():
        raise InputError("exclude names every domain, so nothing is left to study.")
    return kept


def _to_compare(treatments: Any) -> tuple[dict[str, Treatment] | None, tuple[str, ...] | None]:
    """The user's own treatments by name, or else the names of the usual ones that are wanted."""
    if treatments is None:
        return None, None
    if isinstance(treatments, list | tuple | Mapping) and not treatments:
        return {}, None
    words = [treatments] if isinstance(treatments, str) else treatments
    if isinstance(words, list | tuple) and all(isinstance(word, str) for word in words):
        return to_compare_by_name(words)
    named = by_name(treatments)
    if reserved := set(OWN) & set(named):
        raise InputError(
            f"The study has its own {listing(reserved)}; give the treatment another name."
        )
    return named, None


def to_compare_by_name(
    words: Sequence[str],
) -> tuple[dict[str, Treatment] | None, tuple[str, ...] | None]:
    """`Options.treatments` and `Options.usual`, from "none" or from names of usual treatments."""
    wanted = [column_name(word) for word in words]
    if set(wanted) == {"none"}:
        return {}, None
    usual = {column_name(name): name for name in usual_treatments(0, Search())}
    if unknown := [word for word in words if column_name(word) not in usual]:
        raise InputError(
            f"treatments must be none, or some of {listing(usual, 30)}; got {unknown[0]!r}."
        )
    return None, tuple(usual[column] for column in wanted)


def _tiers(restrict: Any) -> tuple[tuple[float, float], ...] | None:
    if restrict is None:
        return None
    pairs = np.atleast_2d(checks.as_floats(restrict, "restrict"))
    if pairs.size and pairs.shape[1:] != (2,):
        raise InputError(f"restrict must be pairs of a grade and a radius; got {restrict!r}.")
    return tuple((grade, radius) for grade, radius in pairs.reshape(-1, 2).tolist())


def _for_domain(option: str, value: Any, name: Any, domains: Collection[Any]) -> Any:
    """One domain's value of an option that may be a dict by domain."""
    if not isinstance(value, Mapping):
        return value
    _require_domains(option, value, domains)
    return value.get(name)


def _require_domains(option: str, named: Collection[Any], domains: Collection[Any]) -> None:
    if unknown := [name for name in named if name not in domains]:
        raise InputError(
            f"{option} names the domain {listing(map(repr, unknown))}, and the domains are "
            f"{listing(map(repr, domains), 30)}."
        )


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
    checks.one_of(options.estimate, "estimate", ESTIMATES)
    for grade, radius in options.restrict or ():
        if not (np.isfinite(grade) and 0 < radius < np.inf):
            raise InputError(
                f"restrict must have a finite grade and a radius above 0; got {grade:g} and "
                f"{radius:g}."
            )
    if options.treatment is not None:
        as_treatments([options.treatment])
