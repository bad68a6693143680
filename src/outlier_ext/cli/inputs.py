"""From the flags to each metal's samples."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from outlier_ext.cli.flags import MODELS, Flags
from outlier_ext.cli.given_blocks import model_dimension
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
from outlier_ext.core.errors import InputError, warn
from outlier_ext.drillholes.database import Database, has_intervals
from outlier_ext.drillholes.grade_samples import Sampling, Support, support_of
from outlier_ext.drillholes.surveys import Surveying
from outlier_ext.drillholes.tables import checked_columns, opened
from outlier_ext.io.assays import BLANK_DOMAIN, Assays
from outlier_ext.io.formats import source_files
from outlier_ext.io.table import Table
from outlier_ext.samples import names
from outlier_ext.samples.samples import domain_rows


@dataclass(frozen=True, eq=False)
class Inputs:
    """The tables by their kind, each metal's samples, and the files that must not be written.

    `ground` has the samples of excluded domains too. `codes` are the domains as they were logged,
    and `merged` has the new name of those that are merged.
    """

    tables: dict[str, Table]
    supports: list[Support]
    notes: list[str]
    paths: list[Path]
    ground: list[Support]
    codes: set[str]
    merged: dict[str, str]

    def summary(self, *supports: Support) -> list[str]:
        """What was read, for some of the metals."""
        lines = [self.tables["assay"].description(), *self.notes]
        for support in supports:
            lines += support.assays.summary()[1:]
        uneven = len({len(support.table) for support in self.supports}) > 1
        if uneven and all(support.points for support in self.supports):
            lines.append("The metals share each domain's declustering cell.")
        return [with_flags(line) for line in lines]


def read_inputs(settings: Settings, locate: str, *, need_holes: bool) -> Inputs:
    """Read every table once. `locate` is "always", "if possible" or "never"."""
    flags = settings.of()
    _require_company(flags)
    _warn_of_joined_codes(flags)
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
    database, notes = _database(flags, tables, columns, locate != "never")
    codes = _domain_codes(flags, tables["assay"], database)
    merged = new_names(flags.merge, codes)
    if flags.block_model is None:  # Otherwise a code may be one that only the blocks have.
        require_codes(merged, flags.exclude, codes)
    if database is not None and database.log is not None:
        database.log = database.log.assign(domain=renamed(database.log["domain"], merged))
    how = Sampling(
        coords=flags.coords,
        hole=flags.hole,
        unlocated=flags.unlocated,
        distant=flags.distant,
        crs=flags.crs,
        composite=flags.composite,
        merge_shorter=flags.merge_shorter,
        unassayed=flags.unassayed,
        by_length=not unweighted,
        locate=locate,
        need_holes=need_holes,
        keep_z=_is_set_in_3d(settings, tables.get("collar", tables["assay"])),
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
    kept = [without_domains(support, flags.exclude) for support in supports]
    given = [*sources.values(), *filter(None, [flags.block_model, settings.path])]
    paths = [part for path in given for part in source_files(path)]
    notes = [*notes, *describe_merge(merged), *settings.remarks]
    return Inputs(tables, kept, notes, paths, supports, codes, merged)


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
    flags: Flags, tables: dict[str, Table], columns: dict[str, str], locate: bool
) -> tuple[Database | None, list[str]]:
    """The drillholes, if the table has intervals, and how they were read."""
    composites = flags.composite is not None
    asked = composites or len(tables) > 1 or flags.down is not None
    if not asked and not has_intervals(tables["assay"], columns):
        return None, []
    try:
        database = Database(tables, columns, flags.faults, composites=composites, locate=locate)
    except InputError as error:
        _require_collars(flags)
        if asked or flags.columns:
            raise
        return None, [f"From and to are not used. {error}"]
    database.trace_holes(Surveying(flags.down, flags.coords, flags.crs, flags.distant))
    if database.survey is None:
        _require_collars(flags)
    database.read_log(flags.domain)
    return database, database.summary()


def _require_collars(flags: Flags) -> None:
    for flag, given in (("--survey", flags.survey), ("--down", flags.down)):
        if given and flags.collar is None:
            raise InputError(f"{flag} needs --collar.")


def _require_company(flags: Flags) -> None:
    for flag, given, needed, present in (
        ("--unassayed zero", flags.unassayed == "zero", "--composite", flags.composite),
        ("--merge-shorter", flags.merge_shorter is not None, "--composite", flags.composite),
        ("--proportion", flags.proportion is not None, "--block-model", flags.block_model),
    ):
        if given and present is None:
            raise InputError(f"{flag} needs {needed}.")


def _warn_of_joined_codes(flags: Flags) -> None:
    """A list such as 9999,8888 matches no cell, unlike -99,9 with its decimal comma."""
    for code in flags.missing:
        if "," in code and not re.fullmatch(r"-?\d+,\d\d?", code):
            warn(f"--missing {code} is taken as one code. Put spaces between several.")


def _is_set_in_3d(settings: Settings, located: Table) -> bool:
    """Whether the user asks for 3-D, so that samples at one elevation are not taken as 2-D."""
    if any(_has_three_axes(entry.name, entry.value) for entry in settings.entries):
        return True
    flags = settings.of()
    heights = names.candidates(located.names, "z")
    if flags.block_model is None or not heights:
        return False
    at_one_level = pd.Series(located.values(heights[0], coordinate=True)[0]).nunique() == 1
    return at_one_level and model_dimension(flags) == 3


def _has_three_axes(name: str, value: Any) -> bool:
    if name in MODELS:
        return any(len(structure.ranges) == 3 for structure in value.structures)
    if name == "structure":
        return any(len(words) == 5 for words in value)  # A kind, a sill and three ranges
    by_axis = ("coords", "cell_size", "block_size", "origin", "count", "radius", "block_coords")
    return name in by_axis and len(value) == 3


def _columns(flags: Flags) -> dict[str, str]:
    if odd := [word for word in flags.columns if "=" not in word]:
        raise InputError(f"--columns takes words such as dip=INC or collar.x=XC; got {odd[0]!r}.")
    named = dict(word.split("=", 1) for word in flags.columns)
    if flags.hole is not None:
        named = {"hole": flags.hole, "assay.hole": flags.hole} | named
    return checked_columns(named)
