"""What the two commands do."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outlier_ext.cli.chosen_errors import errors_of
from outlier_ext.cli.compiling import helped
from outlier_ext.cli.inputs import Inputs, read_inputs
from outlier_ext.cli.options import cell_sizes, domain_options
from outlier_ext.cli.printing import print_by_support, print_rules, print_study, print_written, say
from outlier_ext.cli.settings import Settings
from outlier_ext.cli.unused import warn_of_unused
from outlier_ext.cli.workers import cluster, job_count, starting
from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.units import Units, unit_in_name
from outlier_ext.core.vocabulary import Vocabulary, vocabulary_for
from outlier_ext.declustering.cells import weighted
from outlier_ext.detection.topcut import caps_by_support, caps_table, topcut_table
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.report.files import Findings, Output
from outlier_ext.report.subject import Subject, subject_of_table
from outlier_ext.runtime.compiler import notice
from outlier_ext.runtime.parallel import thread_count
from outlier_ext.runtime.progress import step
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.samples import domain_rows

if TYPE_CHECKING:
    from outlier_ext.cli.shared_blocks import Layout
    from outlier_ext.study.result import StudyResult
    from outlier_ext.study.run import Plan
    from outlier_ext.study.task import Options


def topcut(settings: Settings, words: list[str]) -> None:
    """Print each rule's cap, by metal and domain, and write the capped grades if asked."""
    notice.always, flags = True, settings.of()
    cells = settings.anywhere("cell_size")
    decluster = not flags.no_decluster and (flags.weight is None or cells)
    locate = "if possible" if decluster or flags.composite else "never"
    with step("Reading"):
        locate = "always" if decluster and (flags.coords or cells) else locate
        inputs = read_inputs(settings, locate, need_holes=False)
    places = [
        (support.name, name)
        for support in inputs.supports
        for name in domain_rows(support.column("domain"), len(support.table))
    ]
    warn_of_unused(settings, places, kriged=[])
    output = None if flags.out is None else Output(flags.out, flags.value, inputs.paths)
    if output:
        composites = ["composites.csv"] if flags.composite else []
        output.reserve(["report.html", "samples.csv", "topcuts.csv", *composites], ["report.html"])
    vocabulary = _vocabulary(settings, inputs)
    with step("Declustering and capping"):
        capped = [_capped(settings, inputs, support, decluster) for support in inputs.supports]
    if output:
        summaries = [
            _reworded(inputs.summary(each), inputs, vocabulary) for each in inputs.supports
        ]
        facts = [_provenance(inputs, summary, words) for summary in summaries]
        output.write([replace(each[0], facts=own) for each, own in zip(capped, facts, strict=True)])
    _print_input(inputs, vocabulary, [])
    for found, weights in capped:
        assert found.topcuts is not None
        print_rules(found.samples, found.topcuts, weights, found.subject)
        print_by_support(found.by_support, found.subject)
    if output:
        print_written(output.folder, output.paths)


def _print_input(inputs: Inputs, vocabulary: Vocabulary, notes: Sequence[str]) -> None:
    say("\n".join(_reworded([*inputs.summary(*inputs.supports), *notes], inputs, vocabulary)))


def _reworded(lines: Sequence[str], inputs: Inputs, vocabulary: Vocabulary) -> list[str]:
    return [vocabulary.reworded(line, inputs.tables["assay"].names) for line in lines]


def _vocabulary(settings: Settings, inputs: Inputs) -> Vocabulary:
    """The words that were asked for, or else those that the samples suggest."""
    support = inputs.supports[0]
    dim = None if support.points is None else support.points.coords.shape[1]
    return vocabulary_for(None, dim=dim, drilled="hole" in support.table)


def _subject(
    inputs: Inputs, support: Support, samples: pd.DataFrame, vocabulary: Vocabulary
) -> Subject:
    units = Units(support.name, unit_in_name(support.name))
    weights = samples["weight"].to_numpy()
    return subject_of_table(support, weights, units, vocabulary, len(inputs.supports) > 1)


def _capped(
    settings: Settings, inputs: Inputs, support: Support, decluster: bool
) -> tuple[Findings, dict[Any, str]]:
    """One metal's caps, and in words how each domain was weighted."""
    flags, values, domains = settings.of(), support.column("value"), support.column("domain")
    cells = cell_sizes(settings, inputs.supports, support) if decluster and support.points else None
    lengths = support.column("length")
    parts, rules, weighting = [], [], {}
    for name, rows in domain_rows(domains, len(values)).items():
        if cells is None:
            weights, how = _plain_weights(support, rows, decluster)
        else:
            sizes = None if lengths is None else lengths[rows]
            part, how = weighted(support.samples.select(rows), cells[name], sizes)
            weights = part.weights
        grades, cap = Distribution(values[rows], weights), settings.of(support.name, name).cap
        table = topcut_table(grades, period=flags.period, seed=flags.seed)
        cap = None if cap == np.inf else cap
        if cap is not None:
            given = caps_table(grades, {"as given": (checks.number(cap, "cap"), "")})
            table = pd.concat([table, given], ignore_index=True)
        weighting[name] = how
        rules.append(table.assign(domain=name))
        columns = {"domain": name, "value": grades.values, "weight": grades.weights * len(rows)}
        columns |= {"cap": np.nan if cap is None else cap}
        parts.append(
            pd.DataFrame(columns | {"edited": np.fmin(grades.values, columns["cap"])}, rows)
        )
    samples = pd.concat(parts).sort_index()
    by_support = _by_support(support, samples, {"period": flags.period, "seed": flags.seed})
    subject = _subject(inputs, support, samples, _vocabulary(settings, inputs))
    return Findings(support, subject, samples, by_support, pd.concat(rules)), weighting


def _plain_weights(support: Support, rows: Ints, decluster: bool) -> tuple[Floats, str]:
    """One domain's weights where there are no cells, and in words what they are."""
    sizes, given = support.column("length"), support.column("weight")
    weights = np.ones(len(rows))
    for factor in (sizes, given):
        weights *= 1 if factor is None else factor[rows]
    if given is not None:
        return weights, "as given" if sizes is None else "as given, by sample length"
    cause = support.unlocated.split(" The columns are")[0]
    why = f"as the samples cannot be located. {cause}" if decluster else "as asked"
    return weights, f"{'equal' if sizes is None else 'by length alone'}, {why}"


def _by_support(support: Support, samples: pd.DataFrame, rules: dict[str, Any] | None) -> Any:
    """Each domain's caps on the assays and on their composites, if there are composites."""
    if support.pieces is None:
        return None
    assays, tables = support.parts(samples["weight"].to_numpy()), {}
    for name, after in samples.groupby("domain"):
        before = assays[assays["domain"] == name]
        first, second = (
            Distribution(each["value"].to_numpy(), each["weight"].to_numpy())
            for each in (before, after)
        )
        tables[name] = caps_by_support(first, second, after["cap"].iloc[0], rules)
    return pd.concat(tables, names=["domain"]).reset_index(level=0).reset_index(drop=True)


def study(settings: Settings, words: list[str]) -> None:
    """Run the whole job for each metal, print its tables and write its files."""
    notice.always, flags = True, settings.of()
    with step("Reading"):
        from outlier_ext.cli.shared_blocks import block_layout

        inputs = read_inputs(settings, "always", need_holes=True)
        supports = inputs.supports
        options = [domain_options(settings, supports, support) for support in supports]
        errors = errors_of(settings, supports)
        layout = block_layout(settings, inputs)
    assert flags.out is not None
    output = Output(flags.out, flags.value, inputs.paths)
    output.reserve_study(supports[0], layout.options.grid, flags.formats, settings.path)
    n_jobs = job_count(flags, supports, layout.options.grid)
    with cluster(flags.scheduler), helped(n_jobs is None and thread_count() > 1):
        _print_input(inputs, _vocabulary(settings, inputs), layout.notes)
        with step("Study"):
            with starting(n_jobs):
                from outlier_ext.cli.record import settings_text
                from outlier_ext.study.run import carried_out

                plans = [_plan(layout, *own) for own in zip(supports, options, errors, strict=True)]
            studied = list(zip(supports, carried_out(plans, n_jobs), strict=True))
            _warn_of_unused(settings, studied)
            findings = [_findings(inputs, layout, words, *own) for own in studied]
            results = {support.name: result for support, result in studied}
            pages = output.write(findings, settings_text(settings, results, output.folder), n_jobs)
    for page in pages:
        print_study(page, verbose=flags.verbose)
    print_written(output.folder, output.paths)


def _plan(
    layout: Layout, support: Support, options: dict[str, Options], errors: bool | Bools
) -> Plan:
    from outlier_ext.study.run import planned

    blocks = layout.options
    if isinstance(density := blocks.density, dict):  # A metal may lack one of these domains.
        blocks = replace(blocks, density={name: density[name] for name in options})
    return planned(support.samples, blocks, options, support.column("length"), errors)


def _warn_of_unused(settings: Settings, studied: Sequence[tuple[Support, StudyResult]]) -> None:
    domains = {
        (support.name, name): found
        for support, result in studied
        for name, found in result.domains.items()
    }
    kriged = [place for place, found in domains.items() if found.krige is not None]
    warn_of_unused(settings, list(domains), kriged)


def _findings(
    inputs: Inputs, layout: Layout, words: list[str], support: Support, result: StudyResult
) -> Findings:
    samples = result.sample_table().reset_index(drop=True)
    summary = _reworded([*inputs.summary(support), *layout.notes], inputs, result.vocabulary)
    facts = _provenance(inputs, summary, words)
    by_support = _by_support(support, samples, None)
    subject = _subject(inputs, support, samples, result.vocabulary)
    return Findings(support, subject, samples, by_support, result=result, facts=facts)


def _provenance(inputs: Inputs, summary: Sequence[str], words: list[str]) -> dict[str, str]:
    sums = {
        f"SHA-256 of the {'input' if kind == 'assay' else kind}": table.checksum
        for kind, table in inputs.tables.items()
    }
    return {"Input": "\n".join(summary), **sums, "Command": shlex.join(["outlier-ext", *words])}
