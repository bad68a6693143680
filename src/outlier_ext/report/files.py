"""The files that the commands leave behind."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, field
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from outlier_ext.core.errors import InputError
from outlier_ext.detection.capping import capping_table
from outlier_ext.detection.topcut import SAME_METAL
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.geo.projection import reprojected
from outlier_ext.io.csv_output import write_csv
from outlier_ext.io.sheet import distinct_names
from outlier_ext.io.staging import staged
from outlier_ext.io.writing import require_writable, vtk_suffix, write_blocks
from outlier_ext.report.earlier_run import (
    EarlierRun,
    remove_abandoned_scratch,
    same_file,
    write_checksums,
)
from outlier_ext.report.subject import Subject
from outlier_ext.runtime.parallel import alongside
from outlier_ext.runtime.progress import step
from outlier_ext.samples.distribution import Distribution

if TYPE_CHECKING:
    from outlier_ext.report.page import Page
    from outlier_ext.study.result import StudyResult

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Findings:
    """What a command found for one metal. `samples` has a row for each of the support's."""

    support: Support
    subject: Subject
    samples: pd.DataFrame
    by_support: pd.DataFrame | None
    topcuts: pd.DataFrame | None = None
    result: StudyResult | None = None
    facts: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def resources(self) -> pd.DataFrame:
        """The study's, which both its file and its page show."""
        assert self.result is not None
        return self.result.resources(by=self.subject.report_by)


class Output:
    """A folder of results, with one inside it for each metal if there are several."""

    def __init__(self, folder: Path, metals: Sequence[str], inputs: Collection[Path]) -> None:
        self.folder, self.inputs, self.paths = folder, inputs, list[Path]()
        self.folders = [folder / name for name in _folder_names(metals)] if metals[1:] else [folder]
        self.block_files: list[str] = []
        self.settings = "settings.toml"

    def _reserve(self, each: Sequence[str], shared: Sequence[str]) -> None:
        """Before the work, refuse a folder that cannot be written, or a name that an input has."""
        with staged(self.folder):
            pass
        paths = [folder / name for folder in self.folders for name in each]
        self.paths = list(dict.fromkeys(paths + [self.folder / name for name in shared]))
        for path in self.paths:
            if any(same_file(path, source) for source in self.inputs):
                raise InputError(
                    f"{path} is the input, and would be overwritten. Choose another folder."
                )

    def reserve_topcut(self, support: Support) -> None:
        """Reserve the files of ``topcut``."""
        self._reserve([*_files_of_both(support), "topcuts.csv"], ["report.html"])

    def reserve_study(
        self, support: Support, grid: Any, formats: Collection[str], settings: Path | None
    ) -> None:
        """Reserve a study's files. Settings that were read from this folder stay as they are."""
        suffixes = {"gslib": ".gslib", "vtk": vtk_suffix(grid), "geotiff": ".tif"}
        for form in dict.fromkeys(formats):
            require_writable(suffixes[form], support.samples.dim)
            self.block_files.append(f"blocks{suffixes[form]}")
        if settings is not None and same_file(self.folder / self.settings, settings):
            self.settings = "settings-used.toml"
        each = [*_files_of_both(support), "blocks.csv", "resources.csv", *self.block_files]
        self._reserve(each, ["report.html", self.settings])

    @contextmanager
    def _staged(self) -> Iterator[dict[Path, Path]]:
        """A scratch folder for each folder, so that all the files are written or none."""
        remove_abandoned_scratch(self.folder)
        earlier = EarlierRun(self.folder, self.paths, self.inputs)
        with staged(self.folder, earlier.obsolete) as root:
            folders = [self.folder, *self.folders]
            scratch = {folder: root / folder.relative_to(self.folder) for folder in folders}
            for folder in scratch.values():
                folder.mkdir(exist_ok=True)
            yield scratch
            write_checksums(root)
        earlier.remark()

    @step("Writing")
    def write(
        self, findings: Sequence[Findings], settings: str | None = None, n_jobs: int | None = None
    ) -> list[Any]:
        """Each metal's files, a study's settings, and the page that sums several metals up.

        Returns each metal's page, of which the terminal shows a part.
        """
        from outlier_ext.report.page import render, render_summary

        with self._staged() as scratch:
            pages = {}
            for folder, found in zip(self.folders, findings, strict=True):
                tables = partial(_write_tables, scratch[folder], found, self.block_files)
                with alongside(tables):
                    _write_summaries(scratch[folder], found)
                    pages[folder.name] = page = _page(found, n_jobs)
                facts = {**found.facts, "CSV format": f"version {FORMAT_VERSION}"}
                _write_text(scratch[folder] / "report.html", render(page, facts))
            if settings is not None:
                _write_text(scratch[self.folder] / self.settings, settings)
            if len(findings) > 1:
                text = render_summary(
                    pages, findings[0].facts["Command"], settings and self.settings
                )
                _write_text(scratch[self.folder] / "report.html", text)
        return list(pages.values())


def _files_of_both(support: Support) -> list[str]:
    composites = [] if support.pieces is None else ["composites.csv"]
    return ["report.html", "samples.csv", *composites, "capping.csv"]


def _capping_of_samples(found: Findings) -> pd.DataFrame:
    """The columns of capping.csv that need no blocks."""
    table = capping_table(
        {
            name: (
                Distribution(own["value"], own["weight"]),
                own["edited"].to_numpy(),
                own["cap"].iloc[0],
            )
            for name, own in found.samples.groupby("domain")
        }
    )
    return table.reset_index().assign(unit=found.subject.units.grade)


def _write_tables(folder: Path, found: Findings, block_files: list[str]) -> None:
    """The long files, with a row for each sample or block."""
    _write_samples(folder, found)
    if found.result is not None:
        _write_blocks(folder, found.result, found.support, block_files)


def _write_summaries(folder: Path, found: Findings) -> None:
    """capping.csv, and topcuts.csv or resources.csv. Metal is in ounces or tonnes where known."""
    if found.result is None:
        write_csv(folder / "topcuts.csv", found.topcuts)
        write_csv(folder / "capping.csv", _capping_of_samples(found))
        return
    from outlier_ext.report.amounts import Amounts
    from outlier_ext.study.result import capping_summary

    result, resources, subject = found.result, found.resources, found.subject
    capping = capping_summary(result)
    capping.insert(capping.columns.get_loc("percentile") + 1, "unit", subject.units.grade)
    factor, unit = np.nan, None
    if Amounts.of(result.grid, subject).weighs_metal:
        factor, unit = astuple(subject.units.metal(0))
        resources = resources.assign(contained=resources["metal"] * factor, contained_unit=unit)
    for model in ("untreated", "capped", "estimate"):
        capping[f"contained_{model}"] = capping[f"metal_{model}"] * factor
    write_csv(folder / "resources.csv", resources)
    write_csv(folder / "capping.csv", capping.assign(contained_unit=unit))


def _page(found: Findings, n_jobs: int | None) -> Page:
    if found.result is None:
        from outlier_ext.report.topcut_page import topcut_page

        assert found.topcuts is not None
        return topcut_page(found.samples, found.topcuts, found.by_support, found.subject)
    from outlier_ext.report.study_page import study_page

    return study_page(found.result, found.subject, found.resources, found.by_support, n_jobs)


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, "utf-8", errors="replace")  # A file's name need not be Unicode.


def _folder_names(metals: Sequence[str]) -> list[str]:
    """Names that any system takes, and keeps apart even if it ignores case."""
    taken, names = {"report.html", "settings.toml", "settings-used.toml"}, []
    for metal in metals:
        base = re.sub(r"[^\w.%()+ -]", "_", metal)[:80].strip(". ") or "metal"
        options = (base if number == 1 else f"{base}-{number}" for number in count(1))
        names.append(next(name for name in options if name.casefold() not in taken))
        taken.add(names[-1].casefold())
    return names


def _with_degrees(table: pd.DataFrame, support: Support) -> pd.DataFrame:
    """Add the coordinates in the system that the samples came in."""
    points = support.points
    if points is None or points.degrees is None:
        return table
    degrees = reprojected(table[["x", "y"]].to_numpy(), points.crs, points.degrees)
    names = distinct_names([*table, "longitude", "latitude"])[-2:]
    return table.assign(**dict(zip(names, degrees.T, strict=True)))


def _write_blocks(folder: Path, result: StudyResult, support: Support, others: list[str]) -> None:
    from outlier_ext.study.result import chance_maps

    table = result.block_table()
    write_csv(folder / "blocks.csv", _with_degrees(table, support))
    for name in others:
        numbers = pd.Index(list(result.domains)).get_indexer(table["domain"]) + 1
        grades = table.loc[:, "estimate":].select_dtypes("number").assign(domain_number=numbers)
        if name.endswith(".tif"):
            grades = grades.assign(**chance_maps(result))
        write_blocks(folder / name, result.grid, grades)


def _write_samples(folder: Path, found: Findings) -> None:
    """The input's rows and columns, then ours, which are blank where a row was left out."""
    support, ours = found.support, found.samples
    if support.pieces is None:
        ours = ours.set_axis(support.assays.kept.nonzero()[0])
    else:
        _write_composites(folder, found)
        ours = support.by_row(ours)
        assert found.by_support is not None
        matching = found.by_support[found.by_support["rule"] == SAME_METAL]
        ours["assay_cap"] = ours["domain"].map(matching.set_index("domain")["cap_on_assays"])
    if (below := support.assays.below_detection[ours.index]).any():
        ours = ours.assign(below_detection=pd.array(below, "Int8"))
    ours = pd.concat([ours.reindex(support.derived.index), support.derived], axis=1)
    given, ours = support.assays.table.plain(), _prefixed(ours)
    # An earlier run's columns are kept, under numbered names.
    given.columns = pd.Index(distinct_names([*ours, *given])[ours.shape[1] :])
    write_csv(folder / "samples.csv", pd.concat([given, ours], axis=1))


def _write_composites(folder: Path, found: Findings) -> None:
    table = found.support.table.drop(columns="domain", errors="ignore").reset_index(
        names="composite"
    )
    grade = distinct_names([*table.drop(columns="value"), found.support.name])[-1]
    table = _with_degrees(table.rename(columns={"value": grade}), found.support)
    write_csv(folder / "composites.csv", pd.concat([table, _prefixed(found.samples)], axis=1))


def _prefixed(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype({"reassay": "Int8"} if "reassay" in table else {}).add_prefix("ox_")
