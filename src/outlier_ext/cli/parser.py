"""The command's options. Nothing heavy is imported here."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import outlier_ext

_EXAMPLES = """examples:
  outlier-ext topcut assays.csv --value Au --domain Zone
  outlier-ext study composites.csv --value Au --domain Zone --out results
  outlier-ext study assay.csv --collar collar.csv --survey survey.csv --geology lith.csv \\
      --domain Rock --composite 2 --value Au --value Cu --block-model model.csv --out results
  outlier-ext study --settings results/settings.toml --out again
  outlier-ext study composites.xlsx --value Au --out results --block-size 10 10 5 \\
      --nugget 0.3 --structure spherical 0.7 120 80 25 --angles 45 -30 0
"""
_CAP = "[METAL:][DOMAIN=]GRADE"


class Flag(NamedTuple):
    """An option, with the value that it has when it is not given."""

    action: argparse.Action
    default: Any
    repeats: bool


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, epilog=_EXAMPLES, formatter_class=formatter, **options)
        self.flags: dict[str, Flag] = {}

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"outlier-ext: error: {message}. See {self.prog} --help.\n")

    def section(self, title: str | None = None) -> Callable[..., None]:
        """A function that adds options. They are absent from the arguments unless given."""
        group = self if title is None else self.add_argument_group(title)

        def add(name: str, default: Any = None, **options: Any) -> None:
            absent = argparse.SUPPRESS if name.startswith("-") else None
            action = group.add_argument(name, default=absent, **options)
            default = False if action.nargs == 0 else default
            self.flags[action.dest] = Flag(action, default, options.get("action") == "append")

        return add


def build_parser() -> argparse.ArgumentParser:
    """The parser of both commands."""
    return _parsers()[0]


def flags_of(command: str) -> dict[str, Flag]:
    """A command's options, by the names that they have as arguments."""
    return _parsers()[1][command].flags


def parsed(words: list[str]) -> argparse.Namespace:
    """Only what is on the command line, so that a settings file can give the rest."""
    parser, commands = _parsers()
    given = {
        key: value for key, value in vars(parser.parse_args(words)).items() if value is not None
    }
    needed = {"file": "FILE", "value": "--value"}
    needed |= {"out": "--out"} if given["command"] == "study" else {}
    if "settings" not in given and (lacking := [needed[key] for key in needed if key not in given]):
        commands[given["command"]].error(
            f"the following arguments are required: {', '.join(lacking)}"
        )
    return argparse.Namespace(**given)


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(prog="outlier-ext", description="Find and treat extreme grades.")
    parser.add_argument(
        "--version", action="version", version=f"outlier-ext {outlier_ext.__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="{study,topcut}")

    about = "compare the treatments in each domain, and recommend a block model and a top-cut"
    study = commands.add_parser(
        "study",
        help=about,
        description=f"{about.capitalize()}.",
        usage="%(prog)s FILE --value COLUMN --out DIR [options]",
        prog="outlier-ext study",
    )
    add = study.section()
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="folder for report.html, samples.csv, blocks.csv and settings.toml",
    )
    add(
        "--formats",
        nargs="+",
        choices=["gslib", "vtk", "geotiff"],
        default=[],
        help="also write the blocks in these",
    )
    _add_input(study)
    _add_drillholes(study)
    _add_study(study)

    about = "list the cap that each usual rule suggests, and what it costs"
    topcut = commands.add_parser(
        "topcut",
        help=about,
        description=f"{about.capitalize()}.",
        usage="%(prog)s FILE --value COLUMN [options]",
        prog="outlier-ext topcut",
    )
    add = topcut.section()
    add(
        "--no-decluster",
        action="store_true",
        help="weigh samples equally, or by length alone, even if they have coordinates",
    )
    add(
        "--period",
        type=int,
        metavar="N",
        help="samples in a production period, for metal at risk (default: a fifth)",
    )
    add("--cap", nargs="+", metavar=_CAP, help="a top-cut to list and to apply")
    add("--out", type=Path, metavar="DIR", help="folder for samples.csv and topcuts.csv")
    _add_input(topcut)
    _add_drillholes(topcut)
    return parser, {"study": study, "topcut": topcut}


def _add_input(parser: _Parser) -> None:
    add = parser.section()
    add(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="CSV, TSV, spaced, GSLIB, xlsx, Parquet, GeoJSON, GeoPackage or shapefile",
    )
    add("--settings", type=Path, metavar="TOML", help="a file of flags, also by metal and domain")
    add("--seed", type=int, default=0, metavar="N", help="of all random draws (default: 0)")
    add(
        "--cell-size",
        type=float,
        nargs="+",
        metavar="SIZE",
        help="of the declustering cells (default: the sample spacing)",
    )

    add = parser.section("columns")
    add("--value", action="append", metavar="COLUMN", help="the grade; repeat it for more metals")
    add("--domain", metavar="COLUMN", help="work through each of its codes on its own")
    add("--coords", nargs="+", metavar="COLUMN", help="x, y and z (default: found by name)")
    add("--hole", metavar="COLUMN", help="hole names (default: found by name)")
    add("--weight", metavar="COLUMN", help="declustering weights to use in place of ours")
    add(
        "--length",
        metavar="COLUMN",
        help='sample lengths to weigh by, or "none" (default: from and to, or found by name)',
    )
    add("--crs", metavar="CRS", help="of the coordinates, such as EPSG:4326; degrees are projected")

    add = parser.section("reading the file")
    add(
        "--below",
        type=float,
        default=0.5,
        metavar="F",
        help="<0.01 is F times the limit (default: 0.5)",
    )
    add(
        "--above",
        type=float,
        default=1.0,
        metavar="F",
        help=">100 is F times the limit (default: 1)",
    )
    add(
        "--negatives",
        choices=["limits", "missing", "zero", "keep"],
        help="what negative grades are",
    )
    add(
        "--missing",
        nargs="+",
        default=[],
        metavar="CODE",
        help="more words or numbers that mean no value",
    )
    add(
        "--text",
        choices=["error", "missing"],
        default="error",
        help="what other text in the grade is",
    )
    add(
        "--unlocated",
        choices=["error", "skip"],
        default="error",
        help="what to do with a grade that has no coordinates",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help='"." or ",", where the file does not show it',
    )
    add("--encoding", metavar="NAME", help="such as cp1251, where it is not UTF or Windows-1252")
    add(
        "--sheet", metavar="NAME", help="of a workbook with several tables, or a GeoPackage's layer"
    )
    add("--header", type=int, metavar="LINE", help="of the column names (default: found)")
    add(
        "--detection-limit",
        action="append",
        metavar="[METAL=]LIMIT",
        help="that ND, BDL and <LOD are below; repeat it for more metals",
    )


def _add_drillholes(parser: _Parser) -> None:
    add = parser.section("drillholes (FILE has hole, from and to)")
    add("--collar", type=Path, metavar="FILE", help="hole, x, y and z")
    add("--survey", type=Path, metavar="FILE", help="hole, depth, azimuth and dip")
    add("--geology", type=Path, metavar="FILE", help="hole, from, to and the --domain column")
    add("--composite", type=float, metavar="LENGTH", help="work on composites of this length")
    add(
        "--columns",
        nargs="+",
        action="extend",
        default=[],
        metavar="[TABLE.]ROLE=NAME",
        help="columns with no usual name, such as dip=INC or collar.x=XC",
    )
    add(
        "--down",
        choices=["negative", "positive", "zero"],
        help="a downward dip's sign, or zero for angles from the vertical (default: found)",
    )
    add(
        "--faults",
        choices=["error", "skip"],
        default="error",
        help="what to do with overlaps, assays with no collar and the like",
    )
    add(
        "--unassayed",
        choices=["skip", "zero"],
        default="skip",
        help="what length with no assay counts for in a composite (default: skip)",
    )


def _add_study(parser: _Parser) -> None:
    add = parser.section()
    add("--jobs", type=int, metavar="N", help="worker processes (default: threads in one)")

    add = parser.section("grid (default: a third of the spacing, over the sampled volume)")
    add(
        "--block-size", type=float, nargs="+", metavar="SIZE", help="one edge, or one for each axis"
    )
    add("--origin", type=float, nargs="+", metavar="X", help="lower corner of an unmasked grid")
    add("--count", type=int, nargs="+", metavar="N", help="its blocks along each axis")
    add(
        "--rotation",
        type=float,
        nargs="+",
        metavar="DEGREES",
        help="azimuth, dip and plunge of the y axis of that grid or of the block model",
    )
    add("--block-model", type=Path, metavar="FILE", help="your own blocks: centroids and sizes")
    add(
        "--block-coords", nargs="+", metavar="COLUMN", help="its centroids (default: found by name)"
    )
    add("--block-domain", metavar="COLUMN", help="its domains (default: named as --domain)")
    add(
        "--density",
        metavar="NUMBER|COLUMN",
        help="for tonnes; a column of the block model, or else of FILE (default: 1)",
    )

    add = parser.section("variogram (default: fitted in each domain)")
    add(
        "--structure",
        nargs="+",
        action="append",
        metavar=("KIND", "SILL RANGE"),
        help="spherical, exponential or gaussian; its sill; one practical range, or one for each "
        "axis. Repeat it to nest. Sills that sum to 1 with the nugget are shares of the variance",
    )
    add("--nugget", type=float, metavar="SILL")
    add(
        "--angles", type=float, nargs="+", metavar="DEGREES", help="GSLIB's azimuth, dip and plunge"
    )
    add(
        "--variogram-of",
        choices=["grades", "scores"],
        default="grades",
        help="what the structures describe (default: grades)",
    )

    add = parser.section("search (default: the nearest 48, or along holes 64 with 8 from a hole)")
    add(
        "--radius",
        type=float,
        nargs="+",
        metavar="R",
        help="one, or one along each of the variogram's axes",
    )
    add(
        "--search-angles",
        type=float,
        nargs="+",
        metavar="DEGREES",
        help="azimuth, dip and plunge of the radii (default: the variogram's)",
    )
    add("--max-samples", type=int, metavar="N")
    add("--min-samples", type=int, metavar="N")
    add("--max-per-hole", type=int, metavar="N")
    add("--max-per-octant", type=int, metavar="N")
    add("--nonnegative", action="store_true", help="correct negative kriging weights")

    add = parser.section("treatment")
    add(
        "--cutoffs",
        type=float,
        nargs="+",
        metavar="GRADE",
        help="between ore and waste (default: P50, P75, P90)",
    )
    add("--cap", nargs="+", metavar=_CAP, help="the top-cut to apply, in place of ours")
    add(
        "--errors",
        action="store_true",
        help="the samples listed for re-assay are errors: do not keep their metal",
    )
