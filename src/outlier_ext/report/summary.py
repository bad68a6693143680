"""The page that sums up the studies of several metals."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import resources

import jinja2

from outlier_ext.report import tables
from outlier_ext.study.result import StudyResult


def render_summary(
    results: Mapping[str, tuple[str, StudyResult]], command: str, settings: str
) -> str:
    """The page as text. `results` has each metal's name and result, by the name of its folder."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"number": tables.number, "change": tables.change}
    source = (resources.files(__package__) / "summary.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        results=results, command=command, settings=settings
    )
