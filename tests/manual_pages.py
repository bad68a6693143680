"""Runs the code of the README and the manual, and keeps what they show of it up to date.

A `text` block holds what the code above it prints or warns of, and a picture under a block of
Python is that block's figure. After a change to the results, write both again, and look at them:

    python tests/manual_pages.py [PAGE ...]
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import outlier_ext as ox
from outlier_ext.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
BLOCK = re.compile(r"^```(\S*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PICTURE = re.compile(r"^!\[[^\]]*\]\(([^)]+)\)", re.MULTILINE)
STARTS = ("\nFrom [the usual start]", "\nFrom [the survey's start]")

# Sentences are wrapped: Python's to the manual's column, and a command's as it wraps its own.
# A table's rows have wide gaps, and stay whole.
WIDTHS = {"python": 84, "sh": 120, "console": 120}
_GAP = re.compile(r"\S  +\S")


@dataclass
class Step:
    """A block of code, what the page shows under it, and what it gave."""

    kind: str
    code: str
    shown: re.Match | None = None
    picture: Path | None = None
    output: str = ""
    figure: plt.Figure | None = None


@dataclass
class Run:
    """A page whose code has been run."""

    steps: list[Step]
    names: dict  # of its Python
    folder: Path


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, *kinds):
    return [code for kind, code in BLOCK.findall(text_of(page)) if not kinds or kind in kinds]


def command_lines(code):
    lines = code.replace("\\\n", "").splitlines()
    return [part for line in lines for part in line.removeprefix("$ ").split(" && ")]


def our_commands(code):
    lines = command_lines(code)
    return [shlex.split(line)[1:] for line in lines if line.startswith("outlier-ext ")]


def steps_of(page):
    text, steps = text_of(page), []
    found = list(BLOCK.finditer(text))
    ends = [block.start() for block in found[1:]] + [len(text)]
    for block, end in zip(found, ends, strict=False):
        kind, code = block.groups()
        if kind == "text":
            steps[-1].shown = block
        elif kind == "python" or our_commands(code):
            steps.append(Step(kind, code))
        else:
            continue
        picture = PICTURE.search(text, block.end(), end)
        if picture and steps[-1].kind == "python":
            steps[-1].picture = PAGES[page].parent / picture[1]
    return steps


def run(page, scratch):
    """Run a page beside a copy of the examples: in their data, if it has commands to run there."""
    data = shutil.copytree(ROOT / "examples" / "data", scratch / "examples" / "data")
    steps = steps_of(page)
    in_data = page != "README.md" and any(step.kind != "python" for step in steps)
    done = Run(steps, {}, data if in_data else scratch)
    plt.close("all")  # A figure that another test left open is not this page's.
    for words, code in zip(STARTS, blocks("conventions.md", "python"), strict=True):
        if words in text_of(page):
            _run_python(Step("python", code), done.names, scratch)
    try:
        for step in done.steps:
            if step.kind == "python":
                _run_python(step, done.names, done.folder)
            else:
                _run_commands(step, done.folder)
    finally:
        ox.unregister()
    return done


def _run_python(step, names, folder):
    whole_tables = ("display.width", 120, "display.max_columns", 30, "display.max_colwidth", 80)
    with _captured(step, folder), pd.option_context(*whole_tables):
        exec(step.code, names)
    if plt.get_fignums():
        step.figure = plt.gcf()
    plt.close("all")


def _run_commands(step, folder):
    with _captured(step, folder):
        for words in our_commands(step.code):
            assert main(words) == 0
            assert Path(words[words.index("--out") + 1], "report.html").exists()


@contextlib.contextmanager
def _captured(step, folder):
    def show(message, category, *_):
        if category is ox.DataWarning:
            print(f"DataWarning: {message}")

    printed = io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(printed), warnings.catch_warnings():
        warnings.simplefilter("always", ox.DataWarning)
        warnings.showwarning = show
        yield
    lines = printed.getvalue().splitlines()
    step.output = "".join(f"{_wrapped(line, WIDTHS[step.kind])}\n" for line in lines)


def _wrapped(line, width):
    if _GAP.search(line):
        return line.rstrip()
    return textwrap.fill(line, width, subsequent_indent="    ", break_on_hyphens=False)


def refresh(page):
    """Write a page's output and figures again."""
    text = text_of(page)
    with tempfile.TemporaryDirectory() as scratch:
        steps = run(page, Path(scratch)).steps
    for step in reversed(steps):
        if step.shown:
            text = text[: step.shown.start(2)] + step.output + text[step.shown.end(2) :]
        if step.picture:
            step.figure.savefig(step.picture, dpi=100, metadata={"Software": None})
    PAGES[page].write_text(text, encoding="utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for name in sys.argv[1:] or PAGES:
        if any(step.shown or step.picture for step in steps_of(name)):
            print(name)
            refresh(name)
