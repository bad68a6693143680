"""A file as a table of numbers and text."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks, numbers, units
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.io.formats import read_sheet
from outlier_ext.io.header import NO_HEADER, Header
from outlier_ext.io.typed_tables import frame_sheet
from outlier_ext.samples import names
from outlier_ext.samples.nondetects import qualified

_PADDED = re.compile(r"0\d+")


class Table:
    """A file's or a frame's cells, each column of which is interpreted only when it is asked for.

    `lines` are the rows' lines in a file, or their labels in a frame.
    """

    def __init__(
        self,
        source: str | Path | pd.DataFrame,
        *,
        below: float = 0.5,
        above: float = 1.0,
        missing: Iterable[Any] = (),
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        header: Header = None,
        detection_limit: float | None = None,
        title: str | None = None,
    ) -> None:
        self.limit = checked_limit(detection_limit)
        self.below, self.above = (
            checks.number(below, "below", 0, 1),
            checks.number(above, "above", 1),
        )
        self.decimal = decimal if decimal is None else checks.one_of(decimal, "decimal", (".", ","))
        self.missing = missing_words(missing)
        self.frame = source if isinstance(source, pd.DataFrame) else None
        if isinstance(source, pd.DataFrame):
            self.path, self.checksum = Path("the DataFrame"), ""
            self.sheet, self.row_word = frame_sheet(source, "in memory"), "row"
            self.lines = source.index.to_flat_index().rename(None)
        elif isinstance(source, str | os.PathLike):
            if header not in (None, NO_HEADER):
                header = checks.whole(header, f'header, unless it is "{NO_HEADER}",')
            self.path, self.row_word = Path(source), "line"
            self.sheet, self.checksum = read_sheet(self.path, encoding, sheet, header, title)
            self.lines = pd.Index(self.sheet.lines, name="line")
        else:
            raise InputError(f"A table is a path or a DataFrame; got {type(source).__name__}.")
        self.names = list(self.sheet.columns)
        self._parsed: dict[str, numbers.Parsed] = {}
        self._marks: dict[str, Counter[str]] = {}
        self._latest: tuple[str, numbers.Coded] | None = None

    def _coded(self, name: str) -> numbers.Coded:
        """Only the latest column is kept, as in `Columns`."""
        if self._latest is None or self._latest[0] != name:
            self._latest = name, numbers.Coded.of(self.sheet.columns[name])
        return self._latest[1]

    def _marks_of(self, name: str) -> Counter[str]:
        if name not in self._marks:
            has_none = names.is_label(name) or name in self.sheet.typed
            marks = Counter[str]() if has_none else numbers.decimal_marks(self._coded(name))
            self._marks[name] = marks
        return self._marks[name]

    @cached_property
    def _all_marks(self) -> list[str]:
        return list({mark for name in self.names for mark in self._marks_of(name)})

    def parsed(self, name: str) -> numbers.Parsed:
        """A column read with its own decimal mark, or if it shows none, the file's."""
        if name not in self._parsed:
            column = self._coded(name)
            marks = [mark for mark, _ in self._marks_of(name).most_common(1)]
            if not marks and any(map(numbers.has_point_or_comma, column.distinct)):
                marks = self._all_marks
            mark = self.decimal or (marks[0] if len(marks) == 1 else None)
            self._parsed[name] = numbers.parse(column, mark, self.missing)
        return self._parsed[name]

    def release(self, name: str) -> None:
        """Free the memory of a parsed column that will not be asked for again."""
        self._parsed.pop(name, None)

    def grade_unit(self, name: str) -> str | None:
        """The unit that a row of units gives a grade, or else its name."""
        return units.grade_unit(self.sheet.units.get(name, "")) or units.unit_in_name(name)

    def length_unit(self, name: str) -> str | None:
        """The unit that a row of units gives a length, or else its name."""
        return units.length_unit(self.sheet.units.get(name, "")) or units.length_in_name(name)

    def stated_units(self) -> dict[str, str]:
        """The unit of each column that has one."""
        found = {name: self.grade_unit(name) or self.length_unit(name) for name in self.names}
        return {name: unit for name, unit in found.items() if unit is not None}

    def limit_of(self, name: str) -> float | None:
        """The detection limit that was given, or else the one in the file's row of limits."""
        if self.limit is not None or name not in self.sheet.limits:
            return self.limit
        cell = numbers.Coded.of(np.array([self.sheet.limits[name]], object))
        marks = numbers.decimal_marks(cell) or self._all_marks
        mark = self.decimal or (next(iter(marks)) if len(marks) == 1 else None)
        limit = float(numbers.parse(cell, mark, frozenset()).values[0])
        return limit if limit > 0 else None

    def qualify(self, name: str) -> list[str]:
        """From now on read a column as its qualifiers have it. Returns what they mark, in words."""
        self._parsed[name], changes = qualified(self.parsed(name), name, self.names, self.text)
        return changes

    def description(self) -> str:
        """The file's form, and what was set aside."""
        return f"Read {self.path.name}: {'; '.join([self.sheet.form, *self.sheet.notes])}."

    def where(self, rows: Any) -> str:
        """Some rows in words, from a mask or their positions."""
        return f"{self.row_word} {listing(self.lines[rows])}"

    def is_numeric(self, name: str) -> bool:
        """Whether a column holds quantities, going by its name and most of its cells."""
        kinds = self.parsed(name).kinds
        tally = np.bincount(kinds, minlength=7)
        sure = len(kinds) - tally[numbers.MISSING] - tally[numbers.UNDETECTED]
        if names.is_label(name) or 2 * tally[numbers.TEXT] > sure:
            return False
        if not sure and tally[numbers.UNDETECTED]:  # It may be a column of codes, all "ND".
            return self.limit_of(name) is not None
        cells = self._coded(name).distinct
        return not any(isinstance(cell, str) and _PADDED.fullmatch(cell) for cell in cells)

    def text(self, name: str) -> NDArray[Any]:
        """A column as text, exactly as it is written. Only an empty cell is blank."""
        cells = self.sheet.columns[name]
        return np.array(
            [c if isinstance(c, str) else str(c).removesuffix(".0") for c in cells], object
        )

    def labels(self, name: str) -> NDArray[Any]:
        """A column of hole names or domain codes, in which a no-break space is a space."""
        self.require_saved(name)
        return np.array([cell.replace("\u00a0", " ") for cell in self.text(name)], object)

    def measured(self, name: str, *, coordinate: bool = False) -> Floats:
        """A column in which only plain numbers count, such as depths. The rest is NaN."""
        self.require_unambiguous(name)
        plain = self.parsed(name).kinds == numbers.NUMBER
        return np.where(plain, self.values(name, coordinate=coordinate)[0], np.nan)

    def values(
        self, name: str, *, coordinate: bool = False, limit: float | None = None
    ) -> tuple[Floats, Counter[str]]:
        """A column's numbers, with NaN for what is missing or unreadable, and the counts."""
        parsed, limit = self.parsed(name), limit or self.limit_of(name)
        values, kinds = parsed.values.copy(), parsed.kinds.copy()
        kinds[numbers.missing_codes(values, coordinate=coordinate)] = numbers.MISSING
        if limit is not None and not coordinate:
            undetected = kinds == numbers.UNDETECTED
            values[undetected], kinds[undetected] = limit, numbers.BELOW
        values[kinds == numbers.MISSING] = np.nan
        values[kinds == numbers.BELOW] *= self.below
        values[kinds == numbers.ABOVE] *= self.above
        tally = np.bincount(kinds, minlength=6).tolist()
        counts = {"missing": tally[1], "below": tally[2], "above": tally[3], "text": sum(tally[4:])}
        return values, Counter(counts)

    def require_saved(self, name: str) -> None:
        """Refuse a column of a workbook whose formulas were never worked out."""
        unsaved = self.sheet.columns[name] == numbers.UNSAVED
        if unsaved.any():
            raise InputError(
                f"{name} has formulas with no saved value on {self.where(unsaved)}. Open the "
                "workbook in a spreadsheet and save it, which works them out."
            )

    def require_readable(self, name: str, advice: str) -> None:
        """Refuse a column with text or an ambiguous number in it."""
        kinds = self.parsed(name).kinds
        self.require_unambiguous(name)
        self.refuse(name, kinds == numbers.TEXT, "which is not a number", advice)

    def require_unambiguous(self, name: str) -> None:
        """Refuse a column whose commas could be decimal or group thousands."""
        self.require_saved(name)
        ambiguous = self.parsed(name).kinds == numbers.AMBIGUOUS
        advice = 'Set decimal to "." or ",".'
        self.refuse(name, ambiguous, "whose comma could be decimal or mark thousands", advice)

    def refuse(self, name: str, bad: Bools, problem: str, advice: str) -> None:
        """Raise an error that names the column, the lines and what is on them."""
        if bad.any():
            cells = listing((repr(cell) for cell in pd.unique(self.sheet.columns[name][bad])), 4)
            raise InputError(f"{name} has {cells} on {self.where(bad)}, {problem}. {advice}")

    def plain(self) -> pd.DataFrame:
        """Every cell as text, with numbers in plain notation."""
        columns = {
            name: self.parsed(name).plain if self.is_numeric(name) else self.text(name)
            for name in self.names
        }
        return pd.DataFrame(columns, dtype=object)


def missing_words(missing: Any) -> frozenset[str]:
    """The user's own words and numbers for no value, as the cell parser takes them."""
    return frozenset(str(word).lower() for word in ([missing] if np.isscalar(missing) else missing))


def checked_limit(limit: float | None) -> float | None:
    """A detection limit, if one is given."""
    return None if limit is None else checks.number(limit, "detection_limit", 0, strict=True)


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
    header: int | str | None = None,
    detection_limit: float | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, spaced text, GSLIB, xlsx, Parquet or a layer of points, and clean its numbers.

    Titles, units and totals are set aside. In a numeric column, blanks, ``NS``, ``NA`` and codes
    such as -999 or 1e31 are NaN. So is any other text, with a warning. Hole names and domain codes
    stay text. A layer's points become the last columns.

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
        Needed only for a workbook with several tables, or a GeoPackage with several layers.
    header : int or "none", optional
        The line of the column names, counted from 1. Needed only where it is not found. With
        "none" the columns are named by their places: ``column 1`` and so on.
    detection_limit : float, optional
        The limit that words such as ``ND`` and ``<LOD`` are below. By default the one in a row of
        limits under the names, if there is one.

    Returns
    -------
    pandas.DataFrame
        ``attrs["counts"]`` has each numeric column's ``missing``, ``below``, ``above`` and ``text``
        cells, ``attrs["notes"]`` the lines that were set aside, and ``attrs["units"]`` the units
        that the names or a row of units give.
    """
    table = Table(
        path,
        below=below,
        above=above,
        missing=missing,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header=header,
        detection_limit=detection_limit,
    )
    kept = {
        names.named(table.names, name) for name in ([labels] if isinstance(labels, str) else labels)
    }
    return cleaned(table, kept)


def cleaned(table: Table, kept: Collection[str]) -> pd.DataFrame:
    """Numbers where a column holds them, and text in the other columns and in those `kept`."""
    columns: dict[str, Any] = {}
    counts, trouble, undetected = {}, [], []
    for name in table.names:
        if unsaved := np.sum(table.sheet.columns[name] == numbers.UNSAVED):
            warn(f"{name} has {unsaved:,} formulas with no saved value, so is left as text.")
        if unsaved or name in kept or not table.is_numeric(name):
            text = table.text(name)
            columns[name] = np.where(text == "", np.array(None), text)
            continue
        table.require_unambiguous(name)
        columns[name], tally = table.values(name, coordinate=names.is_coordinate(name))
        counts[name] = dict(tally)
        kinds = table.parsed(name).kinds
        if (unread := np.isnan(columns[name]) & (kinds >= numbers.TEXT)).any():
            cell, where = table.sheet.columns[name][unread][0], table.where([np.argmax(unread)])
            trouble.append(f"{name} ({tally['text']:,}, as {cell!r} on {where})")
            if np.any(kinds[unread] == numbers.UNDETECTED):
                undetected.append(name)
    if trouble:
        message = f"Text among numbers is read as NaN in {listing(trouble)}."
        if undetected:
            message += (
                f" Set detection_limit for what is below detection in {listing(undetected)}: "
                "leaving it out raises the mean."
            )
        warn(message)
    frame = pd.DataFrame(columns)
    frame.attrs.update(counts=counts, notes=table.sheet.notes, units=table.stated_units())
    return frame
