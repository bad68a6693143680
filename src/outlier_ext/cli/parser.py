"""The command's options. Nothing heavy is imported here."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NoReturn

import outlier_ext

_EXAMPLES = """examples:
  outlier-ext topcut assays.csv --value Au --domain Zone
  outlier-ext study composites.csv --value Au --domain Zone --out results
  outlier-ext study composites.xlsx --value Au --out results --block-size 10 10 5 \\
      --nugget 0.3 --structure spherical 0.7 120 80 25 --angles 45 -30 0
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, epilog=_EXAMPLES, formatter_class=formatter, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"outlier-ext: error: {message}. See {self.prog} --help.\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser of both commands."""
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
    study.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="folder for report.html, samples.csv and blocks.csv",
    )
    study.add_argument(
        "--formats",
        nargs="+",
        choices=["gslib", "vtk"],
        default=[],
        help="also write the blocks in these",
    )
    _add_input(study)
    _add_study(study)

    about = "list the cap that each usual rule suggests, and what it costs"
    topcut = commands.add_parser(
        "topcut",
        help=about,
        description=f"{about.capitalize()}.",
        usage="%(prog)s FILE --value COLUMN [options]",
        prog="outlier-ext topcut",
    )
    topcut.add_argument(
        "--no-decluster",
        action="store_true",
        help="weigh samples equally even if they have coordinates",
    )
    topcut.add_argument(
        "--period",
        type=int,
        metavar="N",
        help="samples in a production period, for metal at risk (default: a fifth)",
    )
    _add_input(topcut)
    return parser


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="CSV, TSV, spaced, GSLIB, xlsx or Parquet"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of all random draws (default: 0)"
    )
    parser.add_argument(
        "--cell-size",
        type=float,
        nargs="+",
        metavar="SIZE",
        help="of the declustering cells (default: the sample spacing)",
    )

    add = parser.add_argument_group("columns").add_argument
    add("--value", required=True, metavar="COLUMN", help="the grade")
    add("--domain", metavar="COLUMN", help="work through each of its codes on its own")
    add("--coords", nargs="+", metavar="COLUMN", help="x, y and z (default: found by name)")
    add("--hole", metavar="COLUMN", help="hole names (default: found by name)")
    add("--weight", metavar="COLUMN", help="declustering weights to use in place of ours")
    add("--length", metavar="COLUMN", help="weigh the samples by these lengths too")

    add = parser.add_argument_group("reading the file").add_argument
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
    add("--sheet", metavar="NAME", help="of a workbook with several tables")


def _add_study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="worker processes (default: threads in one)"
    )

    add = parser.add_argument_group(
        "grid (default: a third of the spacing, over the sampled volume)"
    ).add_argument
    add(
        "--block-size", type=float, nargs="+", metavar="SIZE", help="one edge, or one for each axis"
    )
    add("--origin", type=float, nargs="+", metavar="X", help="lower corner of an unmasked grid")
    add("--count", type=int, nargs="+", metavar="N", help="its blocks along each axis")

    add = parser.add_argument_group("variogram (default: fitted in each domain)").add_argument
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

    add = parser.add_argument_group(
        "search (default: the nearest 24, or in 3-D 32 with 8 from a hole)"
    ).add_argument
    add(
        "--radius",
        type=float,
        nargs="+",
        metavar="R",
        help="one, or one along each of the variogram's axes",
    )
    add("--max-samples", type=int, metavar="N")
    add("--min-samples", type=int, metavar="N")
    add("--max-per-hole", type=int, metavar="N")
    add("--max-per-octant", type=int, metavar="N")
    add("--nonnegative", action="store_true", help="correct negative kriging weights")

    add = parser.add_argument_group("treatment").add_argument
    add(
        "--cutoffs",
        type=float,
        nargs="+",
        metavar="GRADE",
        help="between ore and waste (default: P50, P75, P90)",
    )
    add("--cap", nargs="+", metavar="[DOMAIN=]GRADE", help="the top-cut to apply, in place of ours")
    add(
        "--errors",
        action="store_true",
        help="the samples listed for re-assay are errors: do not keep their metal",
    )
