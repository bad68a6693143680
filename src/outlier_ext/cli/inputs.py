"""From the flags to each metal's samples."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from outlier_ext.cli.settings import Settings
from outlier_ext.core.errors import InputError
from outlier_ext.drillholes.database import Database, has_intervals
from outlier_ext.drillholes.grade_samples import Sampling, Support, support_of
from outlier_ext.drillholes.tables import checked_columns, opened
from outlier_ext.io.assays import Assays
from outlier_ext.io.formats import source_files
from outlier_ext.io.table import Table
from outlier_ext.samples.samples import domain_rows

_BESIDE = ("collar", "survey", "geology")


@dataclass(frozen=True, eq=False)
class Inputs:
    """The tables by their kind, each metal's samples, and the files that must not be written."""

    tables: dict[str, Table]
    supports: list[Support]
    notes: list[str]
    paths: list[Path]

    def summary(self, *supports: Support) -> list[str]:
        """What was read, for some of the metals."""
        own = [line for support in supports for line in support.assays.summary()[1:]]
        shared = "The metals share each domain's declustering cell, given by all their samples."
        uneven = len({len(support.table) for support in self.supports}) > 1
        located = all(support.points for support in self.supports)
        return [
            self.tables["assay"].description(),
            *self.notes,
            *own,
            *[shared] * (uneven and located),
        ]


def picked(flags: Namespace, *names: str) -> dict[str, Any]:
    """Some flags, as keyword arguments."""
    return {name: getattr(flags, name) for name in names}


def read_inputs(settings: Settings, locate: str, *, need_holes: bool) -> Inputs:
    """Read every table once. `locate` is "always", "if possible" or "never"."""
    flags = settings.of()
    _require_company(flags)
    columns = _columns(flags)
    reading = picked(flags, "below", "above", "missing", "decimal", "encoding", "sheet", "header")
    sources = {"assay": flags.file} | picked(flags, *_BESIDE)
    sources = {kind: path for kind, path in sources.items() if path is not None}
    tables = {kind: opened(kind, path, columns, reading) for kind, path in sources.items()}
    metals = settings.bind(tables["assay"].names)
    unweighted = flags.length == "none" and "none" not in tables["assay"].names
    if flags.composite is not None and (flags.length or flags.weight):
        raise InputError(
            "Composites have their own lengths and weights: drop --length and --weight."
        )
    database, notes = _database(flags, tables, columns)
    how = Sampling(
        **picked(flags, "coords", "hole", "unlocated", "crs", "composite", "unassayed"),
        by_length=not unweighted,
        locate=locate,
        need_holes=need_holes,
    )
    supports = []
    for metal in metals:
        own = picked(settings.of(metal), "weight", "negatives", "text", "detection_limit")
        own["domain"] = None if flags.geology else flags.domain
        assays = Assays(tables["assay"], metal, length=None if unweighted else flags.length, **own)
        supports.append(support := support_of(assays, database, how))
        if support.points is not None and support.points.degrees is not None:
            how = replace(how, plane=support.points.crs)
    named = (domain_rows(each.column("domain"), len(each.table)) for each in supports)
    settings.require_domains(sorted({name for rows in named for name in rows}))
    given = [*sources.values(), *filter(None, [flags.block_model, settings.path])]
    paths = [part for path in given for part in source_files(path)]
    return Inputs(tables, supports, notes, paths)


def _database(
    flags: Namespace, tables: dict[str, Table], columns: dict[str, str]
) -> tuple[Database | None, list[str]]:
    """The drillholes, if the table has intervals, and how they were read."""
    strict = len(tables) > 1 or flags.composite is not None
    if not strict and not has_intervals(tables["assay"], columns):
        return None, []
    where = picked(flags, "domain", "down", "coords", "crs")
    try:
        database = Database(tables, columns, flags.faults, strict=strict, **where)
    except InputError as error:
        if strict or flags.columns:
            raise
        return None, [f"From and to are not used. {error}"]
    return database, database.summary()


def _require_company(flags: Namespace) -> None:
    for flag, given, needed in (
        ("--survey", flags.survey, "collar"),
        ("--down", flags.down, "collar"),
        ("--unassayed zero", flags.unassayed == "zero", "composite"),
    ):
        if given and getattr(flags, needed) is None:
            raise InputError(f"{flag} needs --{needed}.")


def _columns(flags: Namespace) -> dict[str, str]:
    if odd := [word for word in flags.columns if "=" not in word]:
        raise InputError(f"--columns takes words such as dip=INC or collar.x=XC; got {odd[0]!r}.")
    named = dict(word.split("=", 1) for word in flags.columns)
    if flags.hole is not None:
        named = {"hole": flags.hole, "assay.hole": flags.hole} | named
    return checked_columns(named)
