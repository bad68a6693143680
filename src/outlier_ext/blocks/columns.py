"""A block model's table, and the numbers in its columns."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks, numbers
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import listing, warn
from outlier_ext.io import plausibility
from outlier_ext.io.table import Table
from outlier_ext.io.typed_tables import as_written
from outlier_ext.samples import names
from outlier_ext.samples.dataframes import column_of

# A proportion may pass 1, or 100, by this share through rounding.
_ROUNDING = 1e-3

# If no more than this share of the proportions pass 1, they are mistakes, and not percentages.
_FEW = 0.1


def load_frame(
    path: str | Path, domain: str | None, options: dict[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """The rows, labelled by their lines, and the titles above them. What is set aside is listed.

    Columns of plain numbers are numeric. Others are text, as is the `domain` column, so that all
    are written back as they came. ``attrs`` has the file's ``crs`` and ``units``.
    """
    table = Table(path, **options)
    codes = domain and names.named(table.names, domain)
    columns = {}
    for name in table.names:
        columns[name] = _shared(table.text(name)) if name == codes else _column(table, name)
        table.release(name)
    frame = pd.DataFrame(columns, table.lines, copy=False)
    frame.attrs.update(crs=table.sheet.crs, units=table.stated_units())
    # A negative default stands for no value. Any other may be meant.
    defaults = table.sheet.defaults.items()
    frame.attrs["unset"] = {name: str(cell) for name, cell in defaults if str(cell)[0] == "-"}
    if table.sheet.notes:
        warn(table.description())
    return frame, table.sheet.titles


def _column(table: Table, name: str) -> Any:
    if name in table.sheet.typed and not names.is_label(name):
        return _compact(checks.as_floats(as_written(table.sheet.typed[name]), name))
    if names.is_label(name) or not table.is_numeric(name):
        return _shared(table.text(name))
    parsed = table.parsed(name)
    others = table.sheet.columns[name][parsed.kinds != numbers.NUMBER]
    return _compact(parsed.values) if np.all(others == "") else _shared(parsed.plain)


def _shared(cells: Any) -> Any:
    """The same cells, through their codes, so that a million blocks share a few strings."""
    codes, distinct = pd.factorize(cells)
    return distinct[codes]


def _compact(values: Floats) -> Any:
    """Whole numbers as integers, so that they are written as they were."""
    known = values[~np.isnan(values)]
    if (known != known.round()).any() or (np.abs(known) > 2**53).any():
        return values
    return values.astype(np.int64) if len(known) == len(values) else pd.array(values, "Int64")


def _parsed(frame: pd.DataFrame, column: pd.Series, *, coordinate: bool) -> tuple[Floats, Bools]:
    """A column's plain numbers, with NaN for all else, and where it says that it has no value.

    The user's own words for that are in ``attrs["missing"]``, and the file's in ``attrs["unset"]``.
    """
    unset = frame.attrs.get("unset", {}).get(column.name, "")
    missing = frozenset([*frame.attrs.get("missing", ()), unset.replace(",", ".")])
    codes, distinct = pd.factorize(column)
    cells = np.full(len(distinct) + 1, "", object)
    if column.dtype.kind in "iuf":
        cells[:-1] = checks.as_floats(distinct, str(column.name)).tolist()
    else:
        cells[:-1] = [str(cell).strip() for cell in distinct]
    parsed = numbers.parse(numbers.Coded.of(cells), None, missing)
    advice = 'Set decimal to "." or ",".'
    _refuse(column, (parsed.kinds == numbers.AMBIGUOUS)[codes], "sure number", advice)
    values = np.where(parsed.kinds == numbers.NUMBER, parsed.values, np.nan)[codes]
    absent = (parsed.kinds == numbers.MISSING)[codes]
    absent |= numbers.missing_codes(values, coordinate=coordinate)
    return np.where(absent, np.nan, values), absent


def _refuse(
    column: pd.Series, bad: Bools, what: str, advice: str = "Correct or remove those blocks."
) -> None:
    if bad.any():
        found = ("" if pd.isna(cell) else str(cell) for cell in column[bad].unique()[:4])
        cells = listing(map(repr, found), 4)
        problem = f"The block model's {column.name} has {cells}, which is no {what},"
        checks.refuse_rows(bad, problem, advice, column.index)


def number_column(frame: pd.DataFrame, name: str, what: str, *, positive: bool = False) -> Floats:
    """A column in which every block must have a number."""
    column = column_of(frame, name)
    values = _parsed(frame, column, coordinate=True)[0]
    _refuse(column, checks.unusable(values) | (positive & (values <= 0)), what)
    return values


def constants(frame: pd.DataFrame, wanted: Iterable[str]) -> Floats | None:
    """The values of columns that say the same in every row, if the model has them all."""
    wanted = list(wanted)
    if not set(wanted) <= {str(name).upper() for name in frame.columns}:
        return None
    columns = [number_column(frame, name, "number") for name in wanted]
    for name, column in zip(wanted, columns, strict=True):
        _refuse(column_of(frame, name), column != column[0], "repeat of the first row's")
    return np.array([column[0] for column in columns])


def _amounts(frame: pd.DataFrame, column: pd.Series, what: str) -> Floats:
    """A factor of the tonnes. Where it is missing, as in air, it is counted and taken as 0."""
    values, absent = _parsed(frame, column, coordinate=False)
    bad = ~absent & (checks.unusable(values) | (values < 0))
    advice = "Correct it, or if it means no value, set missing to it."
    _refuse(column, bad, what, advice)
    _refuse(column, absent & absent.all(), what)
    if absent.any():
        have, count = ("block has", "counts") if absent.sum() == 1 else ("blocks have", "count")
        warn(
            f"{absent.sum():,} {have} no {column.name}, and {count} for no tonnes: "
            f"{checks.rows_named(column.index[absent])}."
        )
    return np.where(absent, 0, values)


def density_column(frame: pd.DataFrame, name: str) -> Floats:
    """Each block's density."""
    column = column_of(frame, name).set_axis(_lines(frame))
    density = _amounts(frame, column, "density")
    for remark in plausibility.odd_densities(str(column.name), density, column.index):
        warn(remark)
    return density


def proportion_column(frame: pd.DataFrame, name: str) -> Floats:
    """The share of each block that counts, from 0 to 1."""
    column, whole = column_of(frame, name), 1
    if column.dtype.kind not in "iuf" and column.astype(str).str.endswith("%").any():
        column, whole = column.astype(str).str.rstrip(" %"), 100
    shares = _amounts(frame, column, "proportion")
    named_percent = re.search("%|pct|perc", str(column.name), re.IGNORECASE)
    mistakes = 0 if named_percent else _FEW * np.sum(shares > 0)
    if whole == 1 and np.sum(shares > 1 + _ROUNDING) > mistakes:
        whole = 100
        warn(f"{column.name} passes 1, so is taken to be in percent.")
    _refuse(column, shares > whole * (1 + _ROUNDING), f"proportion from 0 to {whole}")
    _refuse(column, (shares == 0) & ~shares.any(), "proportion that leaves any tonnes")
    return np.minimum(shares / whole, 1)


def _lines(frame: pd.DataFrame) -> pd.Index:
    """The rows' lines in the file, which a model's table no longer has as its labels."""
    first = frame.attrs.get("first line")
    if first is None or frame.index.name == "line":
        return frame.index
    return (frame.index + first).rename("line")
