"""A page as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import gzip
import html
import json
import platform
import re
from collections.abc import Mapping
from functools import cache
from importlib import metadata, resources
from typing import Protocol

import jinja2

from outlier_ext.report.charts import Spec
from outlier_ext.report.glossary import terms_in
from outlier_ext.report.subject import Subject

_PACKAGES = ("outlier-ext", "gstools", "numpy", "scipy", "numba", "pandas")


class Page(Protocol):
    """One variable's page. Its `template` has the macros ``first_screen`` and ``body``."""

    @property
    def subject(self) -> Subject:
        """What it is about."""

    @property
    def template(self) -> str:
        """The name of its template."""


def render(page: Page, facts: Mapping[str, str]) -> str:
    """A page as text, with some facts at its end."""
    versions = [f"{name} {_version(name)}" for name in _PACKAGES]
    facts = {**facts, "Versions": ", ".join([*versions, f"Python {platform.python_version()}"])}
    specs: list[Spec] = []

    def stored(spec: Spec) -> int:
        specs.append(spec)
        return len(specs) - 1

    # The template stores each figure's data as it goes, and packs them all at its end.
    return _template("report.html").render(
        page=page,
        facts=facts,
        stored=stored,
        packed=lambda: _packed(json.dumps(specs, separators=(",", ":"), allow_nan=False).encode()),
        plotly=_plotly(),
    )


def render_summary(pages: Mapping[str, Page], command: str, settings: str | None) -> str:
    """The page that sums up several metals, whose own are given by the names of their folders."""
    return _template("summary.html").render(pages=pages, command=command, settings=settings)


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("outlier_ext.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["css_text"] = _css_text
    environment.filters["terms_in"] = terms_in
    environment.filters["with_flags"] = _with_flags
    return environment.get_template(name)


def _with_flags(text: str) -> str:
    """Text as safe HTML, with the command's flags set as code."""
    return re.sub(r"(?<!\w)--[a-z][a-z-]*", r'<code class="flag">\g<0></code>', html.escape(text))


def _css_text(text: str) -> str:
    """Text for a CSS string, with every character escaped so that none can end it."""
    return "".join(f"\\{ord(character):06x}" for character in text)


def _packed(data: bytes) -> str:
    """Compressed, and in an alphabet in which no one's text can end a script."""
    return base64.b64encode(gzip.compress(data, 3, mtime=0)).decode()


@cache
def _plotly() -> str:
    return _packed((resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes())


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"
