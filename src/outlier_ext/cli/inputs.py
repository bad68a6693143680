"""From the flags to each metal's samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from outlier_ext.cli.flags import Flags
from outlier_ext.cli.regrouping import (
    describe_merge,
    new_names,
    renamed,
    require_codes,
    with_blank_merged,
    without_domains,
)
from outlier_ext.cli.settings import Settings
from outlier_ext.cli.spelling import with_flags
from outlier_ext.core.errors import InputError
from outlier_ext.drillholes.database import Database, has_intervals
from outlier_ext.drillholes.grade_samples import Sampling, Support, support_of
from outlier_ext.drillholes.tables import checked_columns, opened
from outlier_ext.io.assays import BLANK_DOMAIN, Assays
from outlier_ext.io.formats import source_files
from outlier_ext.io.table import Table
from outlier_ext.samples import names
from outlier_ext.samples.samples import domain_rows


@dataclass(frozen=True, eq=False)
class Inputs:
    """The tables by their kind, each metal's samples, and the files that must not be written.

    `ground` has the samples of excluded domains too, and `merged` the new name of each code.
    """

    tables: dict[str, Table]
    supports: list[Support]
    notes: list[str]
    paths: list[Path]
    ground: list[Support]
    merged: dict[str, str]

    def summary(self, *supports: Support) -> list[str]:
        """What was read, for some of the metals."""
        lines = [self.tables["assay"].description(), *self.notes]
        for support in supports:
            lines += support.assays.summary()[1:]
        uneven = len({len(support.table) for support in self.supports}) > 1
        if uneven and all(support.points for support in self.supports):
            lines.append(
                "The metals share each domain's declustering cell, given by all their samples."
            )
        return [with_flags(line) for line in lines]


def read_inputs(settings: Settings, locate: str, *, need_holes: bool) -> Inputs:
    """Read every table once. `locate` is "always", "if possible" or "never"."""
    flags = settings.of()
    _require_company(flags)
    columns = _columns(flags)
    reading = {
        "below": flags.below,
        "above": flags.above,
        "missing": flags.missing,
        "decimal": flags.decimal,
        "encoding": flags.encoding,
        "sheet": flags.sheet,
        "header": flags.header,
    }
    files = {
        "assay": flags.file,
        "collar": flags.collar,
        "survey": flags.survey,
        "geology": flags.geology,
    }
    sources = {kind: path for kind, path in files.items() if path is not None}
    tables = {kind: opened(kind, path, columns, reading) for kind, path in sources.items()}
    metals = settings.bind(tables["assay"].names)
    unweighted = flags.length == "none" and "none" not in tables["assay"].names
    if flags.composite is not None and (flags.length or flags.weight):
        raise InputError(
            "Composites have their own lengths and weights: drop --length and --weight."
        )
    database, notes = _database(flags, tables, columns)
    codes = _domain_codes(flags, tables["assay"], database)
    merged = new_names(flags.merge, codes)
    if database is not None and database.log is not None:
        database.log = database.log.assign(domain=renamed(database.log["domain"], merged))
    how = Sampling(
        coords=flags.coords,
        hole=flags.hole,
        unlocated=flags.unlocated,
        crs=flags.crs,
        composite=flags.composite,
        unassayed=flags.unassayed,
        by_length=not unweighted,
        locate=locate,
        need_holes=need_holes,
    )
    supports = []
    for metal in metals:
        own = settings.of(metal)
        assays = Assays(
            tables["assay"],
            metal,
            weight=own.weight,
            domain=None if own.geology else own.domain,
            length=None if unweighted else own.length,
            negatives=own.negatives,
            text=own.text,
            detection_limit=own.detection_limit,
            merged=merged,
        )
        supports.append(support := with_blank_merged(support_of(assays, database, how), merged))
        if support.points is not None and support.points.degrees is not None:
            how = replace(how, plane=support.points.crs)
    # A domain may have no grade of these metals, and still have its settings.
    domains = {merged.get(code, code) for code in codes - {BLANK_DOMAIN}}
    for support in supports:
        domains.update(domain_rows(support.column("domain"), len(support.table)))
    settings.require_domains(sorted(domains), merged)
    require_codes("--exclude", flags.exclude, domains)
    kept = [without_domains(support, flags.exclude) for support in supports]
    given = [*sources.values(), *filter(None, [flags.block_model, settings.path])]
    paths = [part for path in given for part in source_files(path)]
    return Inputs(tables, kept, [*notes, *describe_merge(merged)], paths, supports, merged)


def _domain_codes(flags: Flags, assays: Table, database: Database | None) -> set[str]:
    """The codes in the geological log, or else in the table of samples."""
    if database is not None and database.log is not None:
        codes = set(database.log["domain"])
    elif flags.domain is not None:
        codes = set(assays.labels(names.named(assays.names, flags.domain)))
    elif flags.merge or flags.exclude:
        raise InputError(f"{'--merge' if flags.merge else '--exclude'} needs --domain.")
    else:
        return set()
    return (codes - {""}) | {BLANK_DOMAIN}


def _database(
    flags: Flags, tables: dict[str, Table], columns: dict[str, str]
) -> tuple[Database | None, list[str]]:
    """The drillholes, if the table has intervals, and how they were read."""
    strict = len(tables) > 1 or flags.composite is not None
    if not strict and not has_intervals(tables["assay"], columns):
        return None, []
    try:
        database = Database(
            tables,
            columns,
            flags.faults,
            strict=strict,
            domain=flags.domain,
            down=flags.down,
            coords=flags.coords,
            crs=flags.crs,
        )
    except InputError as error:
        if strict or flags.columns:
            raise
        return None, [f"From and to are not used. {error}"]
    return database, database.summary()


def _require_company(flags: Flags) -> None:
    for flag, given, needed in (
        ("--survey", flags.survey, "collar"),
        ("--down", flags.down, "collar"),
        ("--unassayed zero", flags.unassayed == "zero", "composite"),
    ):
        if given and getattr(flags, needed) is None:
            raise InputError(f"{flag} needs --{needed}.")


def _columns(flags: Flags) -> dict[str, str]:
    if odd := [word for word in flags.columns if "=" not in word]:
        raise InputError(f"--columns takes words such as dip=INC or collar.x=XC; got {odd[0]!r}.")
    named = dict(word.split("=", 1) for word in flags.columns)
    if flags.hole is not None:
        named = {"hole": flags.hole, "assay.hole": flags.hole} | named
    return checked_columns(named)
