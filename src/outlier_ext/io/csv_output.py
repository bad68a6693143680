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

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.io.spreadsheet_text import guarded
from outlier_ext.runtime.parallel import spans

_ROWS_AT_ONCE = 20_000
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


class _Cells(NamedTuple):
    """A column that is not of floats: the bytes of its distinct cells, and which each row has."""

    distinct: np.ndarray
    codes: Ints


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write UTF-8 CSV in which numbers keep every digit, and no text can run as a formula."""
    header = b",".join(_cell(str(name)) for name in table)
    groups = list(_column_groups(table))
    texts = [
        header,
        *(cell for group in groups if isinstance(group, _Cells) for cell in group.distinct),
    ]
    with path.open("wb") as file:
        if not all(text.isascii() for text in texts):
            file.write(codecs.BOM_UTF8)  # Without it, spreadsheets take UTF-8 for a code page.
        file.write(header + b"\n")
        for rows in spans(len(table), _ROWS_AT_ONCE):
            parts = [_written(group, rows) for group in groups]
            file.write(b"\n".join(map(b",".join, zip(*parts, strict=True))) + b"\n")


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
        return _Cells(np.array(cells, object), np.arange(len(cells)))
    codes, distinct = pd.factorize(column)  # A missing value has the code -1.
    return _Cells(np.array([*map(_cell, distinct), b""], object), codes)


def _cell(value: object) -> bytes:
    text = guarded(value) if isinstance(value, str) else str(value)
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()


def _written(group: list[Floats] | _Cells, rows: slice) -> list[bytes]:
    """Each row's text. JSON has the shortest digits that read back exactly, and null for NaN."""
    if isinstance(group, _Cells):
        return group.distinct[group.codes[rows]].tolist()
    numbers = np.column_stack([column[rows] for column in group])
    text = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[2:-2].replace(b"null", b"").split(b"],[")
