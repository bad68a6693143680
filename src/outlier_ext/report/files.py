"""The files that the study command leaves behind."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from outlier_ext.core.errors import InputError
from outlier_ext.io.assays import Assays
from outlier_ext.io.layout import distinct_names
from outlier_ext.io.writing import staged, write_blocks, write_csv
from outlier_ext.report.page import render
from outlier_ext.study.result import StudyResult

FORMAT_VERSION = 1
_BLOCK_FILES = {"gslib": "blocks.gslib", "vtk": "blocks.vtr"}


def output_files(folder: Path, formats: Collection[str], source: Path) -> list[Path]:
    """The paths that will be written, none of which may be the input."""
    names = ["report.html", "samples.csv", "blocks.csv", *(_BLOCK_FILES[form] for form in formats)]
    paths = [folder / name for name in names]
    with staged(folder):  # A folder that cannot be written is better found before the work.
        pass
    for path in paths:
        if path.exists() and path.samefile(source):
            raise InputError(
                f"{path} is the input, and would be overwritten. Choose another folder."
            )
    return paths


def write_study(
    result: StudyResult, assays: Assays, paths: list[Path], provenance: Mapping[str, str]
) -> None:
    """Write all the files, or none."""
    report, samples, blocks, *others = paths
    facts = {**provenance, "CSV format": f"version {FORMAT_VERSION}"}
    with staged(report.parent) as scratch:
        write_csv(scratch / samples.name, _every_row(result, assays))
        table = result.block_table()
        write_csv(scratch / blocks.name, table)
        grades = table.iloc[:, 2 * result.grid.dim + 1 :]
        numbers = pd.Index(list(result.domains)).get_indexer(table["domain"]) + 1
        for path in others:
            write_blocks(scratch / path.name, result.grid, grades.assign(domain_number=numbers))
        (scratch / report.name).write_text(render(result, assays.chosen["value"], facts), "utf-8")


def _every_row(result: StudyResult, assays: Assays) -> pd.DataFrame:
    """The input's rows and columns, then ours, which are blank where a row was left out."""
    ours = result.sample_table().astype({"reassay": "Int8"}).add_prefix("ox_")
    ours = ours.reindex(assays.table.lines).reset_index(drop=True)
    given = assays.table.plain()
    # An earlier run's columns are kept, under numbered names.
    given.columns = pd.Index(distinct_names([*ours, *given])[ours.shape[1] :])
    return pd.concat([given, ours], axis=1)
