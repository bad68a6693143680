"""From the words of the command line to settings. Nothing heavy is imported here."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from typing import Any, NoReturn

import outlier_ext
from outlier_ext.cli import flags
from outlier_ext.cli.flags import Flag, Takes, flags_in, spelling

_EXAMPLES = """examples:
  outlier-ext topcut assays.csv --value Au --domain Zone
  outlier-ext study composites.csv --value Au --domain Zone --out results
  outlier-ext study assay.csv --collar collar.csv --survey survey.csv --geology lith.csv \\
      --domain Rock --composite 2 --value Au --value Cu --block-model model.csv --out results
  outlier-ext study --settings results/settings.toml --cap Lode=40 Halo=4 --estimate capped \\
      --treatments none --units g/t --density 2.7 --out final
  outlier-ext study composites.xlsx --value Au --out results --block-size 10 10 5 \\
      --nugget 0.3 --structure spherical 0.7 120 80 25 --angles 45 -30 0
"""


# The groups of flags, by their titles in --help.
_OF_BOTH = {
    "the run": flags.RunFlags,
    "columns": flags.ColumnFlags,
    "reading the file": flags.ReadingFlags,
    "drillholes (FILE has hole, from and to)": flags.DrillholeFlags,
}
_OF_TOPCUT = {**_OF_BOTH, "top-cuts": flags.TopcutFlags}
_OF_STUDY = {
    **_OF_BOTH,
    "the study": flags.StudyFlags,
    "grid (default: a third of the spacing, over the sampled volume)": flags.BlockFlags,
    "variogram (default: fitted in each domain)": flags.VariogramFlags,
    "search (default: the nearest 48, or along holes 64 with 8 from a hole.\n"
    "Any one of these flags resets the others to what stands in parentheses)": flags.SearchFlags,
    "treatment": flags.TreatmentFlags,
}


@dataclass(frozen=True)
class CommandLine:
    """The command, and what followed each flag, each time that it was typed."""

    command: str
    typed: dict[str, list[Any]]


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
    study = "compare the treatments in each domain, and recommend a block model and a top-cut"
    topcut = "list the cap that each usual rule suggests, and what it costs"
    for name, about, needed, groups in (
        ("study", study, "FILE --value COLUMN --out DIR", _OF_STUDY),
        ("topcut", topcut, "FILE --value COLUMN", _OF_TOPCUT),
    ):
        command = commands.add_parser(
            name,
            help=about,
            description=f"{about.capitalize()}.",
            usage=f"%(prog)s {needed} [options]",
            prog=f"outlier-ext {name}",
        )
        for title, group in groups.items():
            section = command.add_argument_group(title)
            for setting, flag in flags_in(group).items():
                _add_flag(section, setting, flag)
    return parser


def _add_flag(section: Any, name: str, flag: Flag) -> None:
    if name == "file":
        section.add_argument(name, type=flag.word, nargs="?", metavar=flag.metavar, help=flag.help)
    elif flag.takes is Takes.NOTHING:
        section.add_argument(spelling(name), action="append_const", const=True, help=flag.help)
    else:
        section.add_argument(
            spelling(name),
            action="append",
            nargs=None if flag.takes in (Takes.WORD, Takes.WORD_OF_LIST) else "+",
            type=flag.word,
            choices=flag.choices,
            metavar=flag.metavar,
            help=flag.help,
        )


def required(command: str) -> dict[str, str]:
    """The settings that a command cannot do without, and how they are typed."""
    needed = {"file": "FILE", "value": "--value"}
    return {**needed, "out": "--out"} if command == "study" else needed


def parsed(words: list[str]) -> CommandLine:
    """Only what is on the command line, so that a settings file can give the rest."""
    found = vars(build_parser().parse_args(words))
    command = found.pop("command")
    found["file"] = None if found["file"] is None else [found["file"]]
    typed = {name: values for name, values in found.items() if values is not None}
    lacking = [flag for name, flag in required(command).items() if name not in typed]
    if lacking and "settings" not in typed:
        _Parser(prog=f"outlier-ext {command}").error(
            f"the following arguments are required: {', '.join(lacking)}"
        )
    return CommandLine(command, typed)
