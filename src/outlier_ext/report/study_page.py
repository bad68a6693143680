"""The report of a study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from outlier_ext.core.errors import InputError
from outlier_ext.io.writing import staged
from outlier_ext.report.domains import domain_part
from outlier_ext.report.grades import Part
from outlier_ext.report.page import Page, assays_of, cap_key, render
from outlier_ext.report.viewer import viewer
from outlier_ext.runtime.parallel import largest_first, one_blas_thread
from outlier_ext.study.resources import totals
from outlier_ext.study.result import StudyResult

_MODELS = {
    "untreated": "Untreated",
    "capped": "Capped",
    "recipe": "Recipe",
    "estimate": "Recommended",
}


def write_report(
    result: StudyResult,
    path: str | Path,
    *,
    value: str = "grade",
    provenance: Mapping[str, str] | None = None,
) -> None:
    """Write a study as one self-contained HTML page, which also prints well.

    Parameters
    ----------
    result : StudyResult
    path : str or pathlib.Path
    value : str
        The name of the grade.
    provenance : dict of str, optional
        Facts to list at the end, such as the input's name and checksum.
    """
    if not isinstance(result, StudyResult):
        raise InputError(f"write_report takes the result of ox.study; got {type(result).__name__}.")
    text = render(study_page(result, value, provenance or {}))
    with staged(Path(path).parent) as scratch:
        (scratch / Path(path).name).write_text(text, encoding="utf-8")


def study_page(
    result: StudyResult,
    value: str,
    facts: Mapping[str, str],
    assays: pd.DataFrame | None = None,
    metal: str = "",
    n_jobs: int | None = None,
) -> Page:
    """`assays` are those behind composites, and `metal` is given where there are several."""
    named = result.samples.domains is not None
    tasks = [
        (found, result.samples, cap_key(metal, name, named), assays_of(assays, name))
        for name, found in result.domains.items()
    ]
    sizes = [len(found.samples) for found in result.domains.values()]
    made = largest_first(_part, tasks, sizes, n_jobs, "Report")
    parts = [
        replace(part, more=part.more | {"study": found})
        for part, found in zip(made, result.domains.values(), strict=True)
    ]
    return Page(
        value, parts, result.capping, named, facts, result, _resources(result), viewer(result)
    )


def _part(task: tuple[Any, ...]) -> Part:
    with one_blas_thread():
        return domain_part(*task)


def _resources(result: StudyResult) -> dict[float, pd.DataFrame]:
    """For each cutoff that all domains have: their rows and a total, by model and figure."""
    resources = result.resources().query("model != 'nearest'")
    sums, tables = totals(resources), {}
    for cutoff, total in sums.groupby("cutoff"):
        rows = resources[resources["cutoff"] == cutoff]
        parts = [(str(name), part) for name, part in rows.groupby("domain", sort=False)]
        if len(parts) > 1:
            parts.append(("Total", total))
        cells = [
            part.set_index("model")
            .loc[list(_MODELS), ["tonnes", "grade", "metal"]]
            .to_numpy()
            .ravel()
            for _, part in parts
        ]
        columns = pd.MultiIndex.from_product([_MODELS.values(), ["Tonnes", "Grade", "Metal"]])
        tables[cutoff] = pd.DataFrame(cells, [name for name, _ in parts], columns)
    return tables
