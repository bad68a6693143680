"""Writing a table as CSV. pandas takes half a minute over a million blocks, and this seconds."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.io.spreadsheet_text import guarded
from outlier_ext.runtime.compiler import kernel
from outlier_ext.runtime.parallel import spans

_ROWS_AT_ONCE = 20_000
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')

Bytes = NDArray[np.uint8]


class _Cells(NamedTuple):
    """A column that is not of floats: its distinct cells, and which of them each row has."""

    text: bytes  # one cell after another
    edges: Ints  # of the cells in the text
    codes: Ints


class _Pieces(NamedTuple):
    """A text, and where in it each row has a piece of its line."""

    text: Bytes
    starts: Ints
    stops: Ints


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write UTF-8 CSV in which numbers keep every digit, and no text can run as a formula."""
    header = b",".join(_cell(str(name)) for name in table)
    groups = list(_column_groups(table))
    texts = [header, *(group.text for group in groups if isinstance(group, _Cells))]
    with path.open("wb") as file:
        if not all(text.isascii() for text in texts):
            file.write(codecs.BOM_UTF8)  # Without it, spreadsheets take UTF-8 for a code page.
        file.write(header + b"\n")
        for rows in spans(len(table), _ROWS_AT_ONCE):
            file.write(_lines([_written(group, rows) for group in groups]).data)


def _column_groups(table: pd.DataFrame) -> Iterator[list[Floats] | _Cells]:
    """Each run of columns of floats together, and every other column alone."""
    columns = (column for _, column in table.items())
    for are_floats, run in groupby(columns, _has_plain_floats):
        if are_floats:
            yield [column.to_numpy() for column in run]
        else:
            yield from map(_cells, run)


def _has_plain_floats(column: pd.Series) -> bool:
    return column.dtype == np.float64 and not np.isinf(column).any()


def _cells(column: pd.Series) -> _Cells:
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        # 1, 1.0 and True are one key to a hash table, so these are written one by one.
        cells = [b"" if pd.isna(value) else _cell(value) for value in column]
        codes = np.arange(len(cells))
    else:
        codes, distinct = pd.factorize(column)
        cells, codes = [b"", *map(_cell, distinct)], codes + 1  # A missing value had the code -1.
    return _Cells(b"".join(cells), np.cumsum([0, *map(len, cells)]), codes)


def _cell(value: object) -> bytes:
    text = guarded(value) if isinstance(value, str) else str(value)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def _written(group: list[Floats] | _Cells, rows: slice) -> _Pieces:
    """Each row's text. JSON has the shortest digits that read back exactly, and null for NaN."""
    if isinstance(group, _Cells):
        codes = group.codes[rows]
        text = np.frombuffer(group.text, np.uint8)
        return _Pieces(text, group.edges[codes], group.edges[codes + 1])
    numbers = np.ascontiguousarray(np.column_stack([column[rows] for column in group]))
    json = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)
    if np.isnan(numbers).any():
        json = json.replace(b"null", b"")
    text = np.frombuffer(json, np.uint8)[1:-1]  # [1.5,2.0],[,3.0]
    return _Pieces(text, np.flatnonzero(text == ord("[")) + 1, np.flatnonzero(text == ord("]")))


def _lines(columns: list[_Pieces]) -> Bytes:
    """Joined in Python, they would take twice as long, and keep other threads waiting."""
    lengths = np.sum([pieces.stops - pieces.starts + 1 for pieces in columns], axis=0)
    ends = np.cumsum(lengths)
    lines, places = np.full(ends[-1], ord(","), np.uint8), ends - lengths
    for pieces in columns:
        _append(pieces.text, pieces.starts, pieces.stops, lines, places)
    lines[ends - 1] = ord("\n")
    return lines


@kernel
def _append(text: Bytes, starts: Ints, stops: Ints, lines: Bytes, places: Ints) -> None:
    """Copy each row's piece to its place, which then moves past it and a comma."""
    for row in range(len(starts)):
        piece, line = text[starts[row] : stops[row]], lines[places[row] :]
        for i in range(len(piece)):
            line[i] = piece[i]
        places[row] += len(piece) + 1
