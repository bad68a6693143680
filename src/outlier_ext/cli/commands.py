"""What the two commands do and print."""

from __future__ import annotations

import shlex
from argparse import Namespace
from typing import Any

import numpy as np

from outlier_ext.cli.options import single, study_options
from outlier_ext.cli.printing import heading, print_study, say
from outlier_ext.core.compiler import notice
from outlier_ext.core.distribution import Distribution
from outlier_ext.core.errors import InputError
from outlier_ext.core.samples import domain_rows
from outlier_ext.declustering.cells import weighted
from outlier_ext.detection.topcut import topcut_table
from outlier_ext.io.assays import Assays
from outlier_ext.io.table import Table
from outlier_ext.report.tables import as_text


def _assays(arguments: Namespace) -> Assays:
    notice.always = True
    reading = _picked(arguments, "below", "above", "missing", "decimal", "encoding", "sheet")
    columns = _picked(arguments, "weight", "domain", "length", "negatives", "text")
    return Assays(Table(arguments.file, **reading), arguments.value, **columns)


def _picked(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def topcut(arguments: Namespace, words: list[str]) -> None:
    """Print each rule's cap, by domain."""
    assays, samples, why = _assays(arguments), None, "as asked"
    if not arguments.no_decluster and (assays.weights is None or arguments.cell_size):
        try:
            samples = assays.samples(
                arguments.coords, arguments.hole, arguments.unlocated, holes=False
            )
        except InputError as error:
            if arguments.coords or arguments.cell_size:
                raise
            why = f"as the samples cannot be located. {str(error).split(' The columns are')[0]}"
    say("\n".join(assays.summary()))
    values, domains, lengths = map(assays.of_kept, (assays.values, assays.domains, assays.lengths))
    for name, rows in domain_rows(domains, len(values)).items():
        sizes = None if lengths is None else lengths[rows]
        if samples is not None:
            part, how = weighted(samples.select(rows), single(arguments.cell_size), sizes)
            weights = part.weights
        else:
            given = assays.of_kept(assays.weights)
            weights = (np.ones(len(rows)) if given is None else given[rows]) * (
                1 if sizes is None else sizes
            )
            how = (
                "as given"
                if given is not None
                else f"{'equal' if sizes is None else 'by length alone'}, {why}"
            )
        grades = Distribution(values[rows], weights)
        table = topcut_table(grades, period=arguments.period, seed=arguments.seed)
        say(f"\n{heading(name, domains, grades)}\nWeights: {how.rstrip('.')}.")
        say(as_text(table.drop(columns=["domain", "samples"])))


def study(arguments: Namespace, words: list[str]) -> None:
    """Run the whole job, print its tables and write its files."""
    from outlier_ext.report.files import output_files, write_study
    from outlier_ext.study.run import study as run

    assays = _assays(arguments)
    samples = assays.samples(arguments.coords, arguments.hole, arguments.unlocated, by_line=True)
    options = study_options(arguments, samples)
    paths = output_files(arguments.out, arguments.formats, arguments.file)
    say("\n".join(assays.summary()))
    result = run(samples, lengths=assays.of_kept(assays.lengths), **options)
    provenance = {
        "Input": "\n".join(assays.summary()),
        "SHA-256 of the input": assays.table.checksum,
        "Command": shlex.join(["outlier-ext", *words]),
    }
    write_study(result, assays, paths, provenance)

    print_study(result)
    say(f"\nWrote {', '.join(map(str, paths))}")
