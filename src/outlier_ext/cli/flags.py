"""Every setting of a run, as one typed record. Nothing heavy is imported here.

A field's annotation says how it is typed and where it may stand. The parser, ``--help`` and the
settings file all follow from that, so a new flag is one new field.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import Enum, auto
from pathlib import Path
from typing import Annotated, Any, get_args

from outlier_ext.core.errors import InputError


class Takes(Enum):
    """How many words follow a flag, and what it means to repeat it."""

    NOTHING = auto()
    WORD = auto()  # If it is repeated, the last holds.
    AXES = auto()  # One value, with a word for each axis. The last holds.
    LIST = auto()  # Repeats add up.
    WORD_OF_LIST = auto()  # One word each time, and repeats add up.
    GROUP = auto()  # Several words each time, which stay together.


class Varies(Enum):
    """By what a setting may differ, in the tables of a settings file."""

    NEVER = auto()
    BY_METAL = auto()
    BY_DOMAIN = auto()
    BY_BOTH = auto()


@dataclass(frozen=True)
class Flag:
    """How a setting is typed.

    `word` converts each word. `targeted` is for words such as ``Au:Lode=30``: it splits one into
    its target and its value, and `gathers` makes a list of one target's values. A setting that is
    not `written` is left out of settings.toml.
    """

    metavar: str | tuple[str, ...] | None = None
    help: str | None = None
    word: Callable[[str], Any] = str
    takes: Takes = Takes.WORD
    choices: tuple[str, ...] | None = None
    varies: Varies = Varies.NEVER
    targeted: Callable[[str], tuple[str, Any]] | None = None
    gathers: bool = False
    written: bool = True


def spelling(name: str) -> str:
    """A setting's flag, such as ``--block-size``."""
    return "--" + name.replace("_", "-")


def as_number(text: str, flag: str) -> float:
    """A word of a flag that takes words and numbers."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a number where it has {text!r}.") from None


def line_or_none(word: str) -> int | str:
    """The word after ``--header``."""
    return "none" if word.lower() == "none" else int(word)


def _limit(word: str) -> tuple[str, float]:
    target, _, number = word.rpartition("=")
    return target, as_number(number, "--detection-limit")


def _cap(word: str) -> tuple[str, float]:
    target, _, grade = word.rpartition("=" if "=" in word else ":")
    return target, math.inf if grade.lower() == "none" else as_number(grade, "--cap")


def _restriction(word: str) -> tuple[str, tuple[float, float]]:
    rest, colon, radius = word.rpartition(":")
    target, _, grade = rest.rpartition("=" if "=" in rest else ":")
    if not colon:
        raise InputError(
            f"--restrict takes a grade and a radius, such as 10:40 or Lode=10:40; got {word!r}."
        )
    return target, (as_number(grade, "--restrict"), as_number(radius, "--restrict"))


def _number_or_name(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word


@dataclass(frozen=True)
class Structure:
    """One part of a variogram, with practical ranges and GSLIB's angles.

    `exact` has GSTools' own length, ratios and angles, as a study writes them.
    """

    kind: str
    sill: float
    ranges: Sequence[float]
    angles: Sequence[float] = ()
    exact: Sequence[float] = ()


@dataclass(frozen=True)
class Variogram:
    """Sills that sum to 1 with the nugget are shares of the variance, unless `absolute_sill`.

    One that is `as_written` is still the one that a study wrote in its settings file.
    """

    nugget: float
    structures: Sequence[Structure]
    absolute_sill: bool = False
    as_written: bool = False

    @property
    def checksum(self) -> str:
        """A short text that changes with any of the numbers."""
        parts = [(each.kind, each.sill, [*each.ranges], [*each.angles]) for each in self.structures]
        return f"{zlib.crc32(repr((self.nugget, parts)).encode()):08x}"


@dataclass(frozen=True)
class RunFlags:
    """What both commands take."""

    file: Annotated[
        Path | None,
        Flag(
            "FILE", "CSV, TSV, spaced, GSLIB, xlsx, Parquet, GeoJSON, GeoPackage or shapefile", Path
        ),
    ] = None
    out: Annotated[
        Path | None, Flag("DIR", "folder for report.html and the tables", Path, written=False)
    ] = None
    settings: Annotated[
        Path | None, Flag("TOML", "a file of flags, also by metal and domain", Path, written=False)
    ] = None
    seed: Annotated[int, Flag("N", "of all random draws (default: 0)", int)] = 0
    cell_size: Annotated[
        Sequence[float] | None,
        Flag(
            "SIZE",
            "of the declustering cells (default: the sample spacing)",
            float,
            Takes.AXES,
            varies=Varies.BY_BOTH,
        ),
    ] = None
    cap: Annotated[
        float | None,
        Flag(
            "[METAL:][DOMAIN=]GRADE",
            'your own top-cut, or "none"',
            takes=Takes.LIST,
            varies=Varies.BY_BOTH,
            targeted=_cap,
        ),
    ] = None
    units: Annotated[
        Sequence[str],
        Flag(
            "[METAL=]UNIT",
            "of the grades: g/t, ppm, ppb, %%, mg/kg ... (default: from the column's name or "
            "units row); m, km or ft for lengths; and oz for the metal of a column that is not "
            "named Au, Ag or the like",
            takes=Takes.LIST,
            varies=Varies.BY_METAL,
        ),
    ] = ()
    wording: Annotated[
        str | None,
        Flag(
            help="speak of ore and tonnes, or of sites and area (default: by the data)",
            choices=("deposit", "survey"),
        ),
    ] = None
    verbose: Annotated[bool, Flag(help="print every table and note", takes=Takes.NOTHING)] = False


@dataclass(frozen=True)
class ColumnFlags:
    """Which columns of the table hold what."""

    value: Annotated[
        Sequence[str],
        Flag("COLUMN", "the grade; repeat it for more metals", takes=Takes.WORD_OF_LIST),
    ] = ()
    domain: Annotated[str | None, Flag("COLUMN", "work through each of its codes on its own")] = (
        None
    )
    merge: Annotated[
        Sequence[str],
        Flag(
            "NAME=DOMAIN,DOMAIN", "take these domains as one, before compositing", takes=Takes.LIST
        ),
    ] = ()
    exclude: Annotated[
        Sequence[str], Flag("DOMAIN", "leave out its samples and its ground", takes=Takes.LIST)
    ] = ()
    coords: Annotated[
        Sequence[str] | None,
        Flag("COLUMN", "x, y and z (default: found by name)", takes=Takes.LIST),
    ] = None
    hole: Annotated[str | None, Flag("COLUMN", "hole names (default: found by name)")] = None
    weight: Annotated[
        str | None, Flag("COLUMN", "declustering weights to use in place of ours")
    ] = None
    length: Annotated[
        str | None,
        Flag(
            "COLUMN",
            'sample lengths to weigh by, or "none" (default: from and to, or found by name)',
        ),
    ] = None
    crs: Annotated[
        str | None, Flag("CRS", "of the coordinates, such as EPSG:4326; degrees are projected")
    ] = None


@dataclass(frozen=True)
class ReadingFlags:
    """How to read the cells."""

    below: Annotated[float, Flag("F", "<0.01 is F times the limit (default: 0.5)", float)] = 0.5
    above: Annotated[float, Flag("F", ">100 is F times the limit (default: 1)", float)] = 1.0
    negatives: Annotated[
        str | None,
        Flag(
            help="what negative grades are",
            choices=("limits", "missing", "zero", "keep"),
            varies=Varies.BY_METAL,
        ),
    ] = None
    missing: Annotated[
        Sequence[str], Flag("CODE", "more words or numbers that mean no value", takes=Takes.LIST)
    ] = ()
    text: Annotated[
        str,
        Flag(
            help="what other text in the grade is",
            choices=("error", "missing"),
            varies=Varies.BY_METAL,
        ),
    ] = "error"
    unlocated: Annotated[
        str, Flag(help="what to do with a grade that has no coordinates", choices=("error", "skip"))
    ] = "error"
    distant: Annotated[
        str | None,
        Flag(
            help="what to do with samples or collars far from all the others (default: name them, "
            "and refuse sure mistakes)",
            choices=("skip", "keep"),
        ),
    ] = None
    decimal: Annotated[
        str | None, Flag("MARK", '"." or ",", where the file does not show it', choices=(".", ","))
    ] = None
    encoding: Annotated[
        str | None, Flag("NAME", "such as cp1251, where it is not UTF or Windows-1252")
    ] = None
    sheet: Annotated[
        str | None, Flag("NAME", "of a workbook with several tables, or a GeoPackage's layer")
    ] = None
    header: Annotated[
        int | str | None,
        Flag(
            "LINE",
            'of the column names, or "none" to name the columns 1, 2, 3 (default: found)',
            line_or_none,
        ),
    ] = None
    detection_limit: Annotated[
        float | None,
        Flag(
            "[METAL=]LIMIT",
            "that ND, BDL and <LOD are below; repeat it for more metals",
            takes=Takes.WORD_OF_LIST,
            varies=Varies.BY_METAL,
            targeted=_limit,
        ),
    ] = None


@dataclass(frozen=True)
class DrillholeFlags:
    """The other tables of a database, and compositing."""

    collar: Annotated[Path | None, Flag("FILE", "hole, x, y and z", Path)] = None
    survey: Annotated[Path | None, Flag("FILE", "hole, depth, azimuth and dip", Path)] = None
    geology: Annotated[
        Path | None, Flag("FILE", "hole, from, to and the --domain column", Path)
    ] = None
    composite: Annotated[
        float | None, Flag("LENGTH", "work on composites of this length", float)
    ] = None
    merge_shorter: Annotated[
        float | None,
        Flag("LENGTH", "a remainder shorter than this joins the composite before it", float),
    ] = None
    columns: Annotated[
        Sequence[str],
        Flag(
            "[TABLE.]ROLE=NAME",
            "columns with no usual name, such as dip=INC or collar.x=XC",
            takes=Takes.LIST,
        ),
    ] = ()
    down: Annotated[
        str | None,
        Flag(
            help="a downward dip's sign, or zero for angles from the vertical (default: found)",
            choices=("negative", "positive", "either", "zero"),
        ),
    ] = None
    faults: Annotated[
        str,
        Flag(
            help="what to do with overlaps, assays with no collar and the like",
            choices=("error", "skip"),
        ),
    ] = "error"
    unassayed: Annotated[
        str,
        Flag(
            help="what length with no assay counts for in a composite (default: skip)",
            choices=("skip", "zero"),
        ),
    ] = "skip"


@dataclass(frozen=True)
class TopcutFlags:
    """What only ``topcut`` takes."""

    no_decluster: Annotated[
        bool,
        Flag(
            help="weigh samples equally, or by length alone, even if they have coordinates",
            takes=Takes.NOTHING,
            written=False,
        ),
    ] = False
    period: Annotated[
        int | None,
        Flag(
            "N",
            "samples in a production period, for metal at risk (default: a fifth)",
            int,
            written=False,
        ),
    ] = None


@dataclass(frozen=True)
class StudyFlags:
    """What a study writes, and who does its work."""

    formats: Annotated[
        Sequence[str],
        Flag(
            help="also write the blocks in these",
            takes=Takes.LIST,
            choices=("gslib", "vtk", "geotiff"),
        ),
    ] = ()
    jobs: Annotated[
        int | None, Flag("N", "worker processes (default: as many as pay)", int, written=False)
    ] = None
    scheduler: Annotated[
        str | None,
        Flag("ADDRESS", "of a Dask cluster, to spread metals and domains on", written=False),
    ] = None
    polygons: Annotated[
        bool,
        Flag(
            help="decluster by polygons within each domain's blocks, unless it has a --cell-size",
            takes=Takes.NOTHING,
            varies=Varies.BY_BOTH,
        ),
    ] = False


@dataclass(frozen=True)
class BlockFlags:
    """A grid, or the user's block model."""

    block_size: Annotated[
        Sequence[float | str] | None,
        Flag(
            "SIZE",
            "one edge, or one for each axis; or the block model's columns of them",
            _number_or_name,
            Takes.AXES,
        ),
    ] = None
    origin: Annotated[
        Sequence[float] | None, Flag("X", "lower corner of an unmasked grid", float, Takes.AXES)
    ] = None
    count: Annotated[
        Sequence[int] | None, Flag("N", "its blocks along each axis", int, Takes.AXES)
    ] = None
    rotation: Annotated[
        Sequence[float] | None,
        Flag(
            "DEGREES",
            "azimuth, dip and plunge of the y axis of that grid or of the block model",
            float,
            Takes.AXES,
        ),
    ] = None
    block_model: Annotated[
        Path | None, Flag("FILE", "your own blocks: centroids and sizes", Path)
    ] = None
    block_coords: Annotated[
        Sequence[str] | None,
        Flag("COLUMN", "its centroids (default: found by name)", takes=Takes.LIST),
    ] = None
    proportion: Annotated[
        str | None,
        Flag("COLUMN", "the share of each of its blocks that counts, to 1 or in percent"),
    ] = None
    block_domain: Annotated[
        str | None, Flag("COLUMN", "its domains (default: named as --domain)")
    ] = None
    density: Annotated[
        str | None,
        Flag(
            "NUMBER|COLUMN",
            "for tonnes; a column of the block model, or else of FILE (default: 1)",
            varies=Varies.BY_DOMAIN,
        ),
    ] = None
    report_by: Annotated[
        str | None,
        Flag("COLUMN", "of the block model, such as a class: split tonnes and metal by it"),
    ] = None


@dataclass(frozen=True)
class VariogramFlags:
    """A variogram, as it is typed."""

    structure: Annotated[
        Sequence[Sequence[str]] | None,
        Flag(
            ("KIND", "SILL RANGE"),
            "spherical, exponential or gaussian; its sill; one practical range, or one for each "
            "axis. Repeat it to nest. Sills that sum to 1 with the nugget are shares of the "
            "variance",
            takes=Takes.GROUP,
            varies=Varies.BY_BOTH,
        ),
    ] = None
    nugget: Annotated[float | None, Flag("SILL", word=float, varies=Varies.BY_BOTH)] = None
    angles: Annotated[
        Sequence[float] | None,
        Flag(
            "DEGREES", "GSLIB's azimuth, dip and plunge", float, Takes.AXES, varies=Varies.BY_BOTH
        ),
    ] = None
    variogram_of: Annotated[
        str,
        Flag(
            help="what the structures describe (default: grades)",
            choices=("grades", "scores"),
            varies=Varies.BY_BOTH,
        ),
    ] = "grades"
    absolute_sill: Annotated[
        bool,
        Flag(
            help="the sills are in squared grades, even if they sum to 1",
            takes=Takes.NOTHING,
            varies=Varies.BY_BOTH,
        ),
    ] = False


@dataclass(frozen=True)
class SearchFlags:
    """A search. Any one of these replaces the default search as a whole."""

    radius: Annotated[
        Sequence[float] | None,
        Flag(
            "R",
            "one, or one along each of the variogram's axes (no limit)",
            float,
            Takes.AXES,
            varies=Varies.BY_BOTH,
        ),
    ] = None
    search_angles: Annotated[
        Sequence[float] | None,
        Flag(
            "DEGREES",
            "azimuth, dip and plunge of the radii (the variogram's)",
            float,
            Takes.AXES,
            varies=Varies.BY_BOTH,
        ),
    ] = None
    max_samples: Annotated[int | None, Flag("N", "(24)", int, varies=Varies.BY_BOTH)] = None
    min_samples: Annotated[int | None, Flag("N", "(1)", int, varies=Varies.BY_BOTH)] = None
    max_per_hole: Annotated[int | None, Flag("N", "(no limit)", int, varies=Varies.BY_BOTH)] = None
    max_per_octant: Annotated[int | None, Flag("N", "(no limit)", int, varies=Varies.BY_BOTH)] = (
        None
    )


@dataclass(frozen=True)
class TreatmentFlags:
    """What is done about the high grades."""

    estimate: Annotated[
        str,
        Flag(
            help="the model that is `estimate`, and that the page and the checks are about",
            choices=("recommended", "capped", "recipe", "untreated"),
            varies=Varies.BY_BOTH,
        ),
    ] = "recommended"
    treatments: Annotated[
        Sequence[str] | None,
        Flag(
            "NAME",
            'those to compare, named as in blocks.csv, or "none" (default: all)',
            takes=Takes.LIST,
            varies=Varies.BY_METAL,
        ),
    ] = None
    restrict: Annotated[
        Sequence[tuple[float, float]] | None,
        Flag(
            "[METAL:][DOMAIN=]GRADE:RADIUS",
            "your own high-yield restriction: beyond RADIUS a sample counts for at most GRADE",
            takes=Takes.LIST,
            varies=Varies.BY_BOTH,
            targeted=_restriction,
            gathers=True,
        ),
    ] = None
    nonnegative: Annotated[
        bool,
        Flag(help="correct negative kriging weights", takes=Takes.NOTHING, varies=Varies.BY_METAL),
    ] = False
    cutoffs: Annotated[
        Sequence[float] | None,
        Flag(
            "GRADE",
            "between ore and waste (default: P50, P75, P90)",
            float,
            Takes.LIST,
            varies=Varies.BY_BOTH,
        ),
    ] = None
    errors: Annotated[
        bool,
        Flag(
            help="the samples listed for re-assay are errors: do not keep their metal",
            takes=Takes.NOTHING,
            varies=Varies.BY_METAL,
        ),
    ] = False
    error_samples: Annotated[
        Sequence[str],
        Flag(
            "[METAL:]SAMPLE",
            "only these are errors: each by its line or composite as the report numbers it, or as "
            "HOLE@DEPTH, or as COLUMN=CODE",
            takes=Takes.LIST,
            varies=Varies.BY_METAL,
        ),
    ] = ()


@dataclass(frozen=True, kw_only=True)
class Flags(
    TreatmentFlags,
    SearchFlags,
    VariogramFlags,
    BlockFlags,
    StudyFlags,
    TopcutFlags,
    DrillholeFlags,
    ReadingFlags,
    ColumnFlags,
    RunFlags,
):
    """Every setting's value, for one metal and domain. Only a settings file gives the models."""

    model: Annotated[Variogram | None, Flag(varies=Varies.BY_BOTH)] = None
    score_model: Annotated[Variogram | None, Flag(varies=Varies.BY_BOTH)] = None


def flags_in(group: Any) -> dict[str, Flag]:
    """The settings of one of the classes above, by name."""
    return {field.name: get_args(field.type)[1] for field in fields(group)}


FLAGS = flags_in(Flags)
MODELS = ("model", "score_model")
VARIOGRAM = tuple(flags_in(VariogramFlags))
SEARCH = tuple(flags_in(SearchFlags))
