"""A table's cells as the file has them, in a form that takes little memory at any size."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import limits
from outlier_ext.core.checks import Ints
from outlier_ext.core.numbers import Coded

SPACES = " \t\u00a0\u200b\ufeff\u3000"
MOST_COLUMNS = 16_384  # As in a spreadsheet.

# Few enough that rows are freed before Python's garbage collector looks at them, which is slow.
_BATCH_ROWS = 200

# No text file that we read has this character, so it can part the cells of a column.
_BETWEEN_CELLS = "\x00"


class Row(NamedTuple):
    """A line's number, its cells up to the last that is filled, and how many it has in all."""

    line: int
    cells: list[Any]
    width: int


class Stretch(NamedTuple):
    """Lines in a row that all have the same number of cells, as columns."""

    first_line: int
    columns: list[Coded]

    def rows(self) -> Iterator[Row]:
        """Those of its rows that are not empty."""
        columns = (column.distinct[column.codes] for column in self.columns)
        for line, written in enumerate(zip(*columns, strict=True), self.first_line):
            if cells := up_to_last_filled(list(written)):
                yield Row(line, cells, len(written))


def up_to_last_filled(cells: list[Any]) -> list[Any]:
    """The same list of text, without the empty cells at its end."""
    while cells and not cells[-1]:
        cells.pop()
    return cells


class _Packed(NamedTuple):
    """A stretch's column, whose distinct cells are joined into one string."""

    codes: NDArray[np.integer]
    distinct: str


class Columns(Mapping[str, NDArray[Any]]):
    """Columns by name. Each is made when it is asked for, and only the latest is kept.

    A cell takes some 60 bytes as a Python string, and a block model may have 50 million.
    """

    def __init__(self, makers: dict[str, Callable[[], NDArray[Any]]]) -> None:
        self._makers = makers
        self._latest: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._latest:
            self._latest = {name: self._makers[name]()}
        return self._latest[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


@dataclass
class Sheet:
    """A table's cells (text, or numbers where the format has them), and what it says of itself."""

    columns: Columns
    lines: Ints
    form: str
    notes: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)  # The lines above the names.
    units: dict[str, str] = field(default_factory=dict)  # From a row of units, as written.
    limits: dict[str, Any] = field(default_factory=dict)  # From a row of detection limits.
    defaults: dict[str, Any] = field(default_factory=dict)  # From Vulcan's row of them.
    typed: dict[str, pd.Series] = field(default_factory=dict)  # Columns that are stored as numbers.
    axes: list[str] = field(default_factory=list)  # The columns made from a layer's points.
    crs: Any = None


class RowStore:
    """Gathers rows into columns. The `recent` ones are still rows, and can be taken back."""

    def __init__(self, *, all_text: bool) -> None:
        self.recent: list[Row] = []
        self._all_text = all_text
        self._lines = array("q")
        self._batches: list[tuple[int, list[Any]]] = []  # A count of rows, and their columns.

    def __len__(self) -> int:
        return len(self._lines) + len(self.recent)

    def add(self, row: Row) -> None:
        """Take one more row."""
        self.recent.append(row)
        if len(self.recent) >= 2 * _BATCH_ROWS:
            self._pack(self.recent[:_BATCH_ROWS])
            del self.recent[:_BATCH_ROWS]

    def add_stretch(self, stretch: Stretch) -> None:
        """Take many rows of text. Neither they nor those before them can be taken back."""
        self._pack_recent()
        packed = [
            _Packed(codes.astype(np.min_scalar_type(len(distinct))), _BETWEEN_CELLS.join(distinct))
            for codes, distinct in stretch.columns
        ]
        count = len(packed[0].codes)
        self._batches.append((count, packed))
        self._lines.extend(range(stretch.first_line, stretch.first_line + count))

    def _pack_recent(self) -> None:
        if self.recent:
            self._pack(self.recent)
            self.recent = []

    def _pack(self, rows: list[Row]) -> None:
        columns = zip_longest(*(row.cells for row in rows), fillvalue="")
        packed = [_BETWEEN_CELLS.join(cells) if self._all_text else cells for cells in columns]
        self._batches.append((len(rows), packed))
        self._lines.extend(row.line for row in rows)

    def column(self, position: int, order: Any = slice(None)) -> NDArray[Any]:
        """The cells at one position of every row."""
        parts = [
            _unpacked(columns[position] if position < len(columns) else [""] * count)
            for count, columns in self._batches
        ]
        last = [row.cells[position] if position < len(row.cells) else "" for row in self.recent]
        return np.concatenate([*parts, _unpacked(last)])[order]

    def as_sheet(self, names: list[Any], form: str, notes: list[str]) -> Sheet:
        """The rows in the order of their lines. A column with no name and no cells is left out."""
        self._pack_recent()
        width = max(len(columns) for _, columns in self._batches)
        names = names + [""] * (width - len(names))
        require_width(len(names))
        limits.require_memory(
            8 * len(self) * len(names), f"A table of {len(names):,} columns", "Keep fewer."
        )
        lines = np.array(self._lines, np.int64)
        order = slice(None) if (np.diff(lines) >= 0).all() else np.argsort(lines, kind="stable")
        makers: dict[str, Callable[[], NDArray[Any]]] = {}
        for position, name in enumerate(distinct_names(names)):
            if names[position] != "" or (self.column(position) != "").any():
                makers[name] = partial(self.column, position, order)
        return Sheet(Columns(makers), lines[order], form, notes)


def _unpacked(column: _Packed | str | Sequence[Any]) -> NDArray[Any]:
    if isinstance(column, _Packed):
        return _unpacked(column.distinct)[column.codes]
    cells = column.split(_BETWEEN_CELLS) if isinstance(column, str) else column
    return np.fromiter(cells, object, len(cells))


def require_width(width: int) -> None:
    """Refuse more columns than any table of samples has."""
    advice = "Samples go in rows: transpose the table, or keep only the columns that you need."
    limits.require_count(width, MOST_COLUMNS, "columns", advice)


def distinct_names(names: list[Any]) -> list[str]:
    """Name the unnamed columns by their place, and number the repeats."""
    distinct: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for position, given in enumerate(names, 1):
        name = base = " ".join(str(given).split()) or f"column {position}"
        while name in distinct:
            repeats[base] += 1
            name = f"{base} ({repeats[base] + 1})"
        distinct[name] = None
    return list(distinct)
