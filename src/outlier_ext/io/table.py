"""A file as a table of numbers and text."""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks, names
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.io import numbers
from outlier_ext.io.formats import file_bytes, read_sheet

_PADDED = re.compile(r"0\d+")


class Table:
    """A file's cells, each column of which is interpreted only when it is asked for."""

    def __init__(
        self,
        path: str | Path,
        *,
        below: float = 0.5,
        above: float = 1.0,
        missing: Iterable[Any] = (),
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> None:
        self.below, self.above = (
            checks.number(below, "below", 0, 1),
            checks.number(above, "above", 1),
        )
        self.decimal = decimal if decimal is None else checks.one_of(decimal, "decimal", (".", ","))
        words = [missing] if np.isscalar(missing) else missing
        self.missing = frozenset(str(word).lower() for word in words)
        data = file_bytes(path)
        self.path, self.checksum = Path(path), hashlib.sha256(data).hexdigest()
        self.sheet = read_sheet(data, encoding, sheet)
        self.names, self.lines = list(self.sheet.columns), pd.Index(self.sheet.lines, name="line")
        self._parsed: dict[str, numbers.Parsed] = {}

    @cached_property
    def _marks(self) -> dict[str, Counter[str]]:
        return {
            name: Counter(() if names.is_label(name) else numbers.decimal_marks(cells))
            for name, cells in self.sheet.columns.items()
        }

    def parsed(self, name: str) -> numbers.Parsed:
        """A column read with its own decimal mark, or if it shows none, the file's."""
        if name not in self._parsed:
            everywhere = sum(self._marks.values(), Counter())
            marks = self._marks[name].most_common(1) or everywhere.most_common()
            mark = self.decimal or (marks[0][0] if len(marks) == 1 else None)
            self._parsed[name] = numbers.parse(self.sheet.columns[name], mark, self.missing)
        return self._parsed[name]

    def is_numeric(self, name: str) -> bool:
        """Whether a column holds quantities, going by its name and most of its cells."""
        kinds, cells = self.parsed(name).kinds, self.sheet.columns[name]
        if names.is_label(name) or 2 * np.sum(kinds == numbers.TEXT) > np.sum(
            kinds != numbers.MISSING
        ):
            return False
        return not any(
            isinstance(cell, str) and _PADDED.fullmatch(cell) for cell in pd.unique(cells)
        )

    def text(self, name: str) -> NDArray[Any]:
        """A column as text, exactly as it is written. Only an empty cell is blank."""
        cells = self.sheet.columns[name]
        return np.array(
            [c if isinstance(c, str) else str(c).removesuffix(".0") for c in cells], object
        )

    def values(self, name: str, *, coordinate: bool = False) -> tuple[Floats, Counter[str]]:
        """A column's numbers, with NaN for what is missing or unreadable, and the counts."""
        parsed = self.parsed(name)
        values, kinds = parsed.values.copy(), parsed.kinds.copy()
        kinds[numbers.missing_codes(values, coordinate=coordinate)] = numbers.MISSING
        values[kinds == numbers.MISSING] = np.nan
        values[kinds == numbers.BELOW] *= self.below
        values[kinds == numbers.ABOVE] *= self.above
        tally = np.bincount(kinds, minlength=6).tolist()
        counts = {"missing": tally[1], "below": tally[2], "above": tally[3], "text": sum(tally[4:])}
        return values, Counter(counts)

    def require_readable(self, name: str, mend: str) -> None:
        """Refuse a column with text or an ambiguous number in it."""
        kinds = self.parsed(name).kinds
        self.require_unambiguous(name)
        self.refuse(name, kinds == numbers.TEXT, "which is not a number", mend)

    def require_unambiguous(self, name: str) -> None:
        """Refuse a column whose commas could be decimal or group thousands."""
        ambiguous = self.parsed(name).kinds == numbers.AMBIGUOUS
        mend = 'Set decimal to "." or ",".'
        self.refuse(name, ambiguous, "whose comma could be decimal or mark thousands", mend)

    def refuse(self, name: str, bad: Bools, problem: str, mend: str) -> None:
        """Raise an error that names the column, the lines and what is on them."""
        if bad.any():
            cells = listing((repr(cell) for cell in pd.unique(self.sheet.columns[name][bad])), 4)
            raise InputError(
                f"{name} has {cells} on line {listing(self.lines[bad])}, {problem}. {mend}"
            )

    def plain(self) -> pd.DataFrame:
        """Every cell as text, with numbers in plain notation."""
        columns = {
            name: self.parsed(name).plain if self.is_numeric(name) else self.text(name)
            for name in self.names
        }
        return pd.DataFrame(columns, dtype=object)


def read_table(
    path: str | Path,
    *,
    labels: Iterable[str] = (),
    below: float = 0.5,
    above: float = 1.0,
    missing: Iterable[Any] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, a table of spaces, GSLIB, xlsx or Parquet, and clean its numeric columns.

    Titles, units and totals are set aside. In a numeric column, blanks, ``NS``, ``NA`` and codes
    such as -999 or 1e31 are NaN. So is any other text, with a warning. Hole names and domain codes
    stay text.

    Parameters
    ----------
    path : str or pathlib.Path
    labels : iterable of str
        More columns to keep as text.
    below, above : float
        ``<0.01`` is the limit times `below`, and ``>100`` the limit times `above`.
    missing : iterable
        More words or numbers that mean no value.
    decimal : {".", ","}, optional
        Needed only where the file does not show it.
    encoding : str, optional
        Needed only for a code page other than Windows-1252.
    sheet : str, optional
        Needed only for a workbook with several tables.

    Returns
    -------
    pandas.DataFrame
        ``attrs["counts"]`` has each numeric column's ``missing``, ``below``, ``above`` and ``text``
        cells, and ``attrs["notes"]`` the lines that were set aside.
    """
    table = Table(
        path,
        below=below,
        above=above,
        missing=missing,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    kept = {
        names.named(table.names, name) for name in ([labels] if isinstance(labels, str) else labels)
    }
    columns: dict[str, Any] = {}
    counts, trouble = {}, []
    for name in table.names:
        if name in kept or not table.is_numeric(name):
            text = table.text(name)
            columns[name] = np.where(text == "", np.array(None), text)
            continue
        table.require_unambiguous(name)
        columns[name], tally = table.values(name, coordinate=names.is_coordinate(name))
        counts[name] = dict(tally)
        if tally["text"]:
            first = np.argmax(table.parsed(name).kinds == numbers.TEXT)
            cell = table.sheet.columns[name][first]
            trouble.append(f"{name} ({tally['text']:,}, as {cell!r} on line {table.lines[first]})")
    if trouble:
        warn(f"Text among numbers is read as NaN in {listing(trouble)}.")
    frame = pd.DataFrame(columns)
    frame.attrs.update(counts=counts, notes=table.sheet.notes)
    return frame
