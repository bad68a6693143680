"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

import platform
from collections.abc import Mapping, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from outlier_ext.core.errors import InputError
from outlier_ext.core.progress import tracked
from outlier_ext.io.writing import staged
from outlier_ext.report import tables
from outlier_ext.report.figures import pictures
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.result import StudyResult

_MOST_ROWS = 25
_PACKAGES = ("outlier-ext", "gstools", "numpy", "scipy", "numba", "pandas")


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
    page = render(result, value, provenance or {})
    with staged(Path(path).parent) as scratch:
        (scratch / Path(path).name).write_text(page, encoding="utf-8")


def render(
    result: StudyResult,
    value: str,
    provenance: Mapping[str, str],
    extra: Sequence[tuple[str, str, pd.DataFrame]] = (),
) -> str:
    """The page as text. Each `extra` table has a heading and a sentence."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"shown": tables.shown, "number": tables.number, "change": tables.change}
    environment.tests["text"] = tables.is_text
    source = (resources.files(__package__) / "report.html").read_text(encoding="utf-8")
    versions = [f"{name} {_version(name)}" for name in _PACKAGES]
    domains = tracked(result.domains.values(), len(result.domains), "Report")
    return environment.from_string(source).render(
        result=result,
        value=value,
        extra=extra,
        sections=[_section(each) for each in domains],
        facts={
            **provenance,
            "Versions": ", ".join([*versions, f"Python {platform.python_version()}"]),
        },
        most_rows=_MOST_ROWS,
    )


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _section(found: DomainStudy) -> dict[str, Any]:
    samples, advice = found.samples, found.recommendation
    cut = np.flatnonzero(found.edited != samples.values)
    cut = cut[np.argsort(-samples.values[cut], kind="stable")]
    edited = _located(found, cut).assign(value=samples.values[cut], edited_grade=found.edited[cut])
    section = {"study": found, "pictures": list(pictures(found)), "edited": edited}
    section["topcuts"] = found.topcuts.drop(columns=["samples", "mean_before", "cv_before"])
    if advice is not None and found.comparison is not None and found.table is not None:
        reasons = advice.reassay.drop(columns="residual").reset_index(drop=True)
        section["reassay"] = _located(found, found.suspects).join(reasons)
        section["table"] = found.table.join(found.comparison.table[["correlation", "slope"]])
        wrong = found.comparison.misclassified["total"].unstack().loc[found.table.index]
        section["wrong"] = wrong.map("{:.1%}".format).rename(
            columns=lambda cutoff: f"cutoff {cutoff:g}"
        )
    return section


def _located(found: DomainStudy, rows: np.ndarray) -> pd.DataFrame:
    """Where some samples are: in the input, and in the ground."""
    samples = found.samples
    columns = {
        "line" if samples.index.name == "line" else "row": [
            str(label) for label in samples.index[rows]
        ]
    }
    if samples.holes is not None:
        columns["hole"] = [str(hole) for hole in samples.holes[rows]]
    for axis, coordinates in zip("xyz", samples.coords[rows].T, strict=False):
        columns[axis] = [
            f"{x:.1f}" if np.ptp(samples.coords) > 20 else f"{x:.6g}" for x in coordinates
        ]
    return pd.DataFrame(columns)
