"""A report as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import gzip
import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata, resources
from typing import Any

import jinja2
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.detection.capping import capping_table
from outlier_ext.report import text_tables
from outlier_ext.report.charts import Spec
from outlier_ext.report.grades import Part, grades_part
from outlier_ext.samples.distribution import Distribution

_PACKAGES = ("outlier-ext", "gstools", "numpy", "scipy", "numba", "pandas")


@dataclass(frozen=True, eq=False)
class Page:
    """One metal's report. That of `topcut` has no study, resources or sections."""

    value: str
    parts: list[Part]
    capping: pd.DataFrame
    named: bool  # whether the samples have domains
    facts: Mapping[str, str]
    result: Any = None
    resources: Mapping[float, pd.DataFrame] = field(default_factory=dict)
    viewer: Spec | None = None
    by_support: pd.DataFrame | None = None

    @property
    def failed_checks(self) -> dict[str, list[Any]]:
        """The domains that fail each check."""
        failed: dict[str, list[Any]] = {}
        for name, found in self.result.domains.items():
            for check in (
                () if found.checks is None else found.checks.query("result == 'failed'").index
            ):
                failed.setdefault(check, []).append(name)
        return failed


def cap_key(metal: str, domain: Any, named: bool) -> str:
    """What stands before ``=`` in the flag that caps one domain of one metal."""
    if not named:
        return metal
    return f"{metal}:{domain}" if metal else str(domain)


def assays_of(assays: pd.DataFrame | None, domain: Any) -> tuple[Floats, Floats] | None:
    """One domain's lengths and grades."""
    if assays is None or not len(own := assays[assays["domain"] == domain]):
        return None
    return own["length"].to_numpy(), own["value"].to_numpy()


def topcut_page(
    samples: pd.DataFrame,
    rules: pd.DataFrame,
    named: bool,
    value: str,
    facts: Mapping[str, str],
    assays: pd.DataFrame | None,
    metal: str,
) -> Page:
    """The part of a report that needs no kriging, from the tables of samples and of rules."""
    parts, capped = [], {}
    for name, own in samples.groupby("domain"):
        grades, cap = Distribution(own["value"], own["weight"]), own["cap"].iloc[0]
        capped[name] = grades, own["edited"].to_numpy(), cap
        about = None if pd.isna(cap) else cap, cap_key(metal, name, named), assays_of(assays, name)
        parts.append(grades_part(name, grades, rules[rules["domain"] == name], *about))
    return Page(value, parts, capping_table(capped), named, facts)


def render(page: Page) -> str:
    """The page as text."""
    versions = [f"{name} {_version(name)}" for name in _PACKAGES]
    facts = {
        **page.facts,
        "Versions": ", ".join([*versions, f"Python {platform.python_version()}"]),
    }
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


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("outlier_ext.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        name: getattr(text_tables, name) for name in ("shown", "number", "change", "in_units")
    }
    environment.tests["text"] = text_tables.is_text
    return environment.get_template(name)


def _packed(data: bytes) -> str:
    """Compressed, and in an alphabet in which no one's text can end a script."""
    return base64.b64encode(gzip.compress(data, 5, mtime=0)).decode()


@cache
def _plotly() -> str:
    return _packed((resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes())


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"
