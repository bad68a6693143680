"""The command's parser. Nothing heavy is imported here."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import outlier_ext
from outlier_ext.cli import flags

_EXAMPLES = """examples:
  outlier-ext topcut assays.csv --value Au --domain Zone
  outlier-ext study composites.csv --value Au --domain Zone --out results
  outlier-ext study assay.csv --collar collar.csv --survey survey.csv --geology lith.csv \\
      --domain Rock --composite 2 --value Au --value Cu --block-model model.csv --out results
  outlier-ext study --settings results/settings.toml --out again
  outlier-ext study composites.xlsx --value Au --out results --block-size 10 10 5 \\
      --nugget 0.3 --structure spherical 0.7 120 80 25 --angles 45 -30 0
"""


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
    flags.add_input(study.section)
    flags.add_drillholes(study.section)
    flags.add_study(study.section)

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
    add("--cap", nargs="+", metavar=flags.CAP, help="a top-cut to list and to apply")
    add("--out", type=Path, metavar="DIR", help="folder for samples.csv and topcuts.csv")
    flags.add_input(topcut.section)
    flags.add_drillholes(topcut.section)
    return parser, {"study": study, "topcut": topcut}
