"""A block model's file as a DataFrame, without a Python object for each of its many cells."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import limits, names
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.io import numbers
from outlier_ext.io.table import Table

# A longer file has its layout learnt from this much of it, and the rest is left to pandas.
_HEAD_BYTES = 200_000
_ROWS_AT_ONCE = 100_000
_SEPARATORS = (",", ";", "\t", "|", r"\s+")
_MEND = "Split the model, or load it with pandas and pass the DataFrame."


def load_frame(path: str | Path, labels: Collection[str], options: dict[str, Any]) -> pd.DataFrame:
    """The rows, labelled by their lines. Columns of plain numbers are numeric, and others text.

    The columns of `labels` stay text whatever they hold. ``attrs["crs"]`` is the file's system.
    """
    # Whatever is out of the ordinary is for the general reader to take, or to explain.
    with suppress(OSError, TypeError, ValueError, ImportError):
        if Path(path).stat().st_size > _HEAD_BYTES:
            return _large(Path(path), labels, options)
    table = Table(path, **options)
    frame = pd.DataFrame({name: _column(table, name, labels) for name in table.names}, table.lines)
    frame.attrs["crs"] = getattr(table.sheet, "crs", None)
    return frame


def _is_quantity(table: Table, name: str, labels: Collection[str]) -> bool:
    if name in {names.named(table.names, label) for label in labels} or not table.is_numeric(name):
        return False
    table.require_unambiguous(name)
    plain = table.parsed(name).kinds == numbers.NUMBER
    return bool((plain | (table.sheet.columns[name] == "")).all())


def _column(table: Table, name: str, labels: Collection[str]) -> Any:
    if _is_quantity(table, name, labels):
        return _compact(table.parsed(name).values)
    return table.parsed(name).plain if _is_mostly_numbers(table, name, labels) else table.text(name)


def _is_mostly_numbers(table: Table, name: str, labels: Collection[str]) -> bool:
    return table.is_numeric(name) and name not in {names.named(table.names, n) for n in labels}


def _compact(values: Floats) -> Any:
    """Whole numbers as integers, so that they are written as they were."""
    known = values[~np.isnan(values)]
    if (known != known.round()).any() or (np.abs(known) > 2**53).any():
        return values
    return values.astype(np.int64) if len(known) == len(values) else pd.array(values, "Int64")


def _large(path: Path, labels: Collection[str], options: dict[str, Any]) -> pd.DataFrame:
    size = path.stat().st_size
    limits.require_count(size, limits.FILE_BYTES, "bytes of table", _MEND)
    limits.require_memory(4 * size, f"Reading {size:,} bytes", _MEND)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"PAR1"):
        return _parquet(path)
    if b"\0" in head:
        raise InputError("The file is no plain text.")
    with tempfile.TemporaryDirectory() as folder:
        (start := Path(folder, path.name)).write_bytes(head[: head.rindex(b"\n")])
        table = Table(start, **options)
        layout = _layout(start, table, options.get("encoding"))
    marks = {
        name: _decimal_mark(table, name)
        for name in table.names
        if _is_quantity(table, name, labels)
    }
    columns = _numbers(path, layout, marks)
    words = [name for name in table.names if name not in columns]
    if any(_is_mostly_numbers(table, name, labels) and layout["sep"] != "," for name in words):
        raise InputError("Numbers among text may have decimal commas.")
    if words:
        text = pd.read_csv(path, **layout, usecols=words, dtype="category")
        columns |= {name: _stripped(text[name]) for name in words}
    frame = pd.DataFrame({name: columns[name] for name in table.names}, copy=False)
    frame.index = pd.RangeIndex(table.lines[0], table.lines[0] + len(frame), name="line")
    filled = (frame[list(set(frame) - set(words))].notna()).any(axis=1)
    filled |= (frame[words] != "").any(axis=1)
    return frame if filled.all() else frame[filled]


def _parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(path)
    if b"geo" in (about.metadata or {}):
        raise InputError("The file is a layer of points.")
    limits.require_memory(24 * about.num_rows * about.num_columns, "Reading the model", _MEND)
    frame = pd.read_parquet(path)
    return frame.reset_index(drop=not any(frame.index.names))


def _layout(path: Path, table: Table, encoding: str | None) -> dict[str, Any]:
    """The arguments with which pandas finds in a file just the cells that `table` did."""
    cells = np.column_stack([table.text(name) for name in table.names])
    for separator in _SEPARATORS:
        layout = {"sep": separator, "names": table.names, "skiprows": table.lines[0] - 1}
        layout |= {"encoding": encoding or "utf-8", "na_filter": False, "skip_blank_lines": False}
        with suppress(ValueError):
            found = pd.read_csv(path, **layout, dtype=object).map(str.strip)
            if np.array_equal(found[(found != "").any(axis=1)], cells):
                return layout
    raise InputError("The file is no plain table.")


def _decimal_mark(table: Table, name: str) -> str:
    cells, values = pd.Series(table.text(name)), table.parsed(name).values
    commas = cells.str.contains(",", regex=False).any()
    if not np.allclose(_parsed(cells, "," if commas else "."), values, 1e-12, 0, equal_nan=True):
        raise InputError("The numbers are not plain.")
    return "," if commas else "."


def _parsed(cells: pd.Series, mark: str) -> Floats:
    """Cells as numbers, or a ValueError if any is not a plain one."""
    codes, distinct = pd.factorize(cells)
    words = (word.strip() for word in distinct)
    return np.array([_number(word, mark) if word else np.nan for word in words])[codes]


def _number(word: str, mark: str) -> float:
    padded = word[0] == "0" and word.isdigit() and len(word) > 1
    if padded or "_" in word or word[-1].isalpha() or (mark == "," and "." in word):
        raise ValueError(word)
    return float(word.replace(mark, "."))


def _numbers(path: Path, layout: dict[str, Any], marks: dict[str, str]) -> dict[str, Any]:
    """Those of the columns in `marks` that hold plain numbers to the end."""
    parts: dict[str, list[Floats]] = {name: [] for name in marks}
    for chunk in _chunks(path, layout):
        for name in list(parts):
            try:
                parts[name].append(_parsed(chunk[name], marks[name]))
            except ValueError:
                del parts[name]
    return {name: _compact(np.concatenate(parts.pop(name))) for name in list(parts)}


def _chunks(path: Path, layout: dict[str, Any]) -> Iterator[pd.DataFrame]:
    with pd.read_csv(path, **layout, dtype=object, chunksize=_ROWS_AT_ONCE) as reader:
        yield from reader


def _stripped(column: pd.Series) -> Any:
    words = np.array([word.strip() for word in column.cat.categories] + [""], object)
    return words[column.cat.codes]
