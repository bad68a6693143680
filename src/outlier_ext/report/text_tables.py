"""Tables as text, the same in the terminal and on the page."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

_HEADINGS = {
    "cv": "CV",
    "cv_before": "CV before",
    "cv_after": "CV after",
    "block_cv": "Block CV",
    "rmse": "RMSE",
    "edited": "Edited",
    "metal": "Metal above P97.5",
    "block_metal_share": "Share of block metal",
    "rmse_change": "RMSE change",
}
_FIGURES = re.compile(r"([-+\d.,e% ()]|to)+")
_SHARES = {"metal", "block_metal_share"}
_ASSAYS = {"value", "highest", "edited_grade", "from", "to", "highest_assay"}
_COUNTS = {"samples", "cut", "edited"}


def number(value: float) -> str:
    """Three or four digits, with no exponent in any usual range."""
    if not np.isfinite(value):
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(2 - int(np.floor(np.log10(abs(value)))), 0)}f}"


def change(share: float) -> str:
    """A relative change, with its sign."""
    return f"{round(share, 3) + 0.0:+.1%}".replace("+0.0%", "0.0%") if np.isfinite(share) else "-"


def with_interval(intervals: pd.DataFrame) -> pd.Series:
    """Relative changes, each with its interval."""
    texts = [
        f"{change(each)} ({low:+.0%} to {high:+.0%})"
        if np.isfinite([low, high]).all() and each
        else change(each)
        for each, low, high in intervals[["change", "low", "high"]].to_numpy()
    ]
    return pd.Series(texts, intervals.index)


def in_units(resources: pd.DataFrame) -> pd.DataFrame:
    """Resources as text, with large tonnes and metal in thousands or millions."""
    columns = []
    for figure, cells in ((name[1], cells) for name, cells in resources.items()):
        largest = resources.xs(figure, axis=1, level=1).abs().max(axis=None)
        power = (
            0
            if figure == "Grade" or not largest > 1e4
            else min(int(np.log10(largest / 10) // 3), 3)
        )
        unit = ["", " (k)", " (M)", " (G)"][power]
        columns.append((cells / 1000**power).map(number).rename(figure + unit))
    return pd.concat(columns, axis=1)


def _cell(column: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "-"
    if column.endswith("_change"):
        return change(value)
    if column == "percentile":
        return f"{value:.2f}"
    if column == "cap" and float(f"{value:.4g}") == value:  # A chosen cap, as it is typed.
        return f"{value:,.4g}" if abs(value) < 1e3 else f"{value:,.0f}"
    if column in _ASSAYS:
        return f"{value:,.6g}"
    if column in _SHARES or column.startswith("metal_removed"):
        return f"{value:.1%}"
    return f"{value:,.0f}" if column in _COUNTS or column.startswith("cut_") else number(value)


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """A table with headings in words and every cell as text. A named index becomes a column."""
    if table.index.name:
        table = table.set_axis(table.index.astype(str)).reset_index()
    return pd.DataFrame(
        {
            _HEADINGS.get(column, column.replace("_", " ").capitalize()): [
                _cell(column, v) for v in cells
            ]
            for column, cells in table.items()
        }
    )


def is_text(cells: pd.Series) -> bool:
    """Whether a column is words, to be set flush left."""
    words = str(cells.name) in ("Domain", "Row", "Line", "Composite", "Hole")
    return words or not all(map(_FIGURES.fullmatch, cells.tolist()))


def as_text(table: pd.DataFrame) -> str:
    """A table for the terminal."""
    columns = []
    for heading, cells in shown(table).items():
        texts = [str(heading), *cells]
        width = max(map(len, texts))
        flush = str.ljust if is_text(cells) else str.rjust
        columns.append([flush(text, width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
