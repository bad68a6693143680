"""What the two commands do."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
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
from outlier_ext.cli.spelling import with_flags
from outlier_ext.cli.subjects import units_of, vocabulary_of
from outlier_ext.cli.unused import Place, warn_of_unused
from outlier_ext.cli.workers import Workers
from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError, collected_notes, warn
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
    from outlier_ext.study.result import StudyResult
    from outlier_ext.study.run import Plan
    from outlier_ext.study.task import BlockOptions, Options


class _Run:
    """What both commands have once the tables are read, and how they speak of it."""

    def __init__(self, settings: Settings, inputs: Inputs, words: Sequence[str]) -> None:
        self.settings, self.inputs, self.words = settings, inputs, words
        self.vocabulary = vocabulary_of(settings, inputs)
        self.units = {support.name: units_of(settings, support) for support in inputs.supports}
        self.notes: list[str] = []  # on the blocks
        self.warnings: list[str] = []

    def warn_of(self, messages: Sequence[str]) -> None:
        """Print each warning once, and keep it for the page."""
        for message in dict.fromkeys(self._reworded(list(map(with_flags, messages)))):
            self.warnings.append(message)
            warn(message)

    def print_input(self) -> None:
        """Say what was read."""
        say("\n".join(self._summary(*self.inputs.supports)))

    def subject(self, support: Support, samples: pd.DataFrame) -> Subject:
        """One metal, as the page speaks of it."""
        weights, several = samples["weight"].to_numpy(), len(self.inputs.supports) > 1
        units, report_by = self.units[support.name], self.settings.of().report_by
        subject = subject_of_table(support, weights, units, self.vocabulary, several)
        return replace(subject, report_by=report_by, warnings=tuple(self.warnings))

    def provenance(self, support: Support) -> dict[str, str]:
        """What was read, and how to repeat the run."""
        sums = {
            f"SHA-256 of the {'input' if kind == 'assay' else kind}": table.checksum
            for kind, table in self.inputs.tables.items()
        }
        command = shlex.join(["outlier-ext", *self.words])
        return {"Input": "\n".join(self._summary(support)), **sums, "Command": command}

    def _summary(self, *supports: Support) -> list[str]:
        return self._reworded([*self.inputs.summary(*supports), *self.notes])

    def _reworded(self, lines: Sequence[str]) -> list[str]:
        keys = [each.name.replace("_", "-") for each in self.settings.entries if not each.typed]
        names = [*self.inputs.tables["assay"].names, *self.settings.domains, *keys]
        return [self.vocabulary.reworded(line, names) for line in lines]


@contextmanager
def _gathered_warnings() -> Iterator[list[str]]:
    """They may explain an error, so they are then issued after all."""
    try:
        with collected_notes() as notes:
            yield notes
    except InputError:
        for note in dict.fromkeys(notes):
            warn(note)
        raise


def topcut(settings: Settings, words: list[str]) -> None:
    """Print each rule's cap, by metal and domain, and write the capped grades if asked."""
    notice.always, flags = True, settings.of()
    cells = settings.anywhere("cell_size")
    decluster = not flags.no_decluster and (flags.weight is None or cells)
    if decluster and (flags.coords or cells):
        locate = "always"
    else:
        locate = "if possible" if decluster or flags.composite else "never"
    with step("Reading"), _gathered_warnings() as warnings:
        inputs = read_inputs(settings, locate, need_holes=False)
        run = _Run(settings, inputs, words)
        warn_of_unused(settings, _places(inputs), kriged=[])
    run.warn_of(warnings)
    output = None if flags.out is None else Output(flags.out, flags.value, inputs.paths)
    if output:
        output.reserve_topcut(inputs.supports[0])
    with step("Declustering and capping"):
        capped = [_capped(run, support, decluster) for support in inputs.supports]
    if output:
        output.write([replace(each, facts=run.provenance(each.support)) for each, _ in capped])
    run.print_input()
    for found, weights in capped:
        assert found.topcuts is not None
        print_rules(found.samples, found.topcuts, weights, found.subject)
        print_by_support(found.by_support, found.subject)
    if output:
        print_written(output.folder, output.paths)


def _places(inputs: Inputs) -> list[Place]:
    return [
        (support.name, name)
        for support in inputs.supports
        for name in domain_rows(support.column("domain"), len(support.table))
    ]


def _capped(run: _Run, support: Support, decluster: bool) -> tuple[Findings, dict[Any, str]]:
    """One metal's caps, and in words how each domain was weighted."""
    settings, inputs = run.settings, run.inputs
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
        weighting[name] = with_flags(how)
        rules.append(table.assign(domain=name))
        columns = {"domain": name, "value": grades.values, "weight": grades.weights * len(rows)}
        columns |= {"cap": np.nan if cap is None else cap}
        parts.append(
            pd.DataFrame(columns | {"edited": np.fmin(grades.values, columns["cap"])}, rows)
        )
    samples = pd.concat(parts).sort_index()
    by_support = _by_support(support, samples, {"period": flags.period, "seed": flags.seed})
    subject = run.subject(support, samples)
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


def study(settings: Settings, words: list[str], workers: Workers) -> None:
    """Run the whole job for each metal, print its tables and write its files."""
    notice.always, flags = True, settings.of()
    with step("Reading"), _gathered_warnings() as warnings:
        from outlier_ext.cli.shared_blocks import block_layout

        inputs = read_inputs(settings, "always", need_holes=True)
        run, supports = _Run(settings, inputs, words), inputs.supports
        options = [domain_options(settings, supports, support) for support in supports]
        errors = errors_of(settings, inputs)
        blocks, run.notes = block_layout(settings, inputs)
    run.warn_of(warnings)
    assert flags.out is not None
    output = Output(flags.out, flags.value, inputs.paths)
    output.reserve_study(supports[0], blocks.grid, flags.formats, settings.path)
    domains = (domain_rows(each.column("domain"), len(each.table)) for each in supports)
    sizes = [len(rows) for each in domains for rows in each.values()]
    with (
        workers.sharing(sizes, blocks.grid) as n_jobs,
        helped(n_jobs is None and thread_count() > 1),
    ):
        run.print_input()
        with step("Study"):
            with _gathered_warnings() as warnings:
                from outlier_ext.cli.record import settings_text
                from outlier_ext.study.run import carried_out

                metals = zip(supports, options, errors, strict=True)
                plans = [_plan(run, blocks, *metal) for metal in metals]
            run.warn_of(warnings)
            studied = zip(supports, carried_out(plans, n_jobs), strict=True)
            results = {support.name: _with_flags_in_notes(result) for support, result in studied}
            with collected_notes() as warnings:
                warn_of_unused(settings, _places(inputs), _kriged(results))
            run.warn_of(warnings)
            findings = [_findings(run, support, results[support.name]) for support in supports]
            pages = output.write(findings, settings_text(settings, results, output.folder), n_jobs)
    for page in pages:
        print_study(page, verbose=flags.verbose)
    print_written(output.folder, output.paths)


def _plan(
    run: _Run,
    blocks: BlockOptions,
    support: Support,
    options: dict[str, Options],
    errors: bool | Bools,
) -> Plan:
    from outlier_ext.study.run import planned

    if isinstance(density := blocks.density, dict):  # A metal may lack one of these domains.
        blocks = replace(blocks, density={name: density[name] for name in options})
    lengths = support.column("length")
    return planned(support.samples, blocks, options, lengths, errors, run.vocabulary)


def _with_flags_in_notes(result: StudyResult) -> StudyResult:
    domains = {
        name: replace(found, notes=[with_flags(note) for note in found.notes])
        for name, found in result.domains.items()
    }
    return replace(result, domains=domains)


def _kriged(results: Mapping[str, StudyResult]) -> list[Place]:
    return [
        (metal, name)
        for metal, result in results.items()
        for name, found in result.domains.items()
        if found.krige is not None
    ]


def _findings(run: _Run, support: Support, result: StudyResult) -> Findings:
    samples = result.sample_table().reset_index(drop=True)
    subject, by_support = run.subject(support, samples), _by_support(support, samples, None)
    facts = run.provenance(support)
    return Findings(support, subject, samples, by_support, result=result, facts=facts)
