"""A block model's file as a DataFrame, without a Python object for each of its many cells."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import limits, numbers
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.io.table import Table
from outlier_ext.samples import names

# A longer file has its layout learnt from this much of it, and the rest is left to pandas.
_HEAD_BYTES = 200_000
_ROWS_AT_ONCE = 100_000
_SEPARATORS = (",", ";", "\t", "|", r"\s+")
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_TOO_LARGE = "Split the model, or load it with pandas and pass the DataFrame."


def load_frame(path: str | Path, domain: str | None, options: dict[str, Any]) -> pd.DataFrame:
    """The rows, labelled by their lines. Columns of plain numbers are numeric, and others text.

    The `domain` column stays text whatever it holds. ``attrs["crs"]`` is the file's system.
    """
    # Whatever is out of the ordinary is for the general reader to take, or to explain.
    with suppress(OSError, TypeError, ValueError, ImportError):
        if Path(path).stat().st_size > _HEAD_BYTES:
            return _large(Path(path), domain, options)
    table = Table(path, **options)
    numeric, columns = _numeric_names(table, domain), {}
    for name in table.names:
        if name not in numeric:
            columns[name] = table.text(name)
            continue
        parsed = table.parsed(name)
        columns[name] = _compact(parsed.values) if _is_plain(table, name) else parsed.plain
    frame = pd.DataFrame(columns, table.lines)
    frame.attrs["crs"] = getattr(table.sheet, "crs", None)
    return frame


def _numeric_names(table: Table, domain: str | None) -> list[str]:
    codes = domain and names.named(table.names, domain)
    return [name for name in table.names if name != codes and table.is_numeric(name)]


def _is_plain(table: Table, name: str) -> bool:
    """Whether each cell is a number or empty."""
    table.require_unambiguous(name)
    plain = table.parsed(name).kinds == numbers.NUMBER
    return bool((plain | (table.sheet.columns[name] == "")).all())


def _compact(values: Floats) -> Any:
    """Whole numbers as integers, so that they are written as they were."""
    known = values[~np.isnan(values)]
    if (known != known.round()).any() or (np.abs(known) > 2**53).any():
        return values
    return values.astype(np.int64) if len(known) == len(values) else pd.array(values, "Int64")


def _large(path: Path, domain: str | None, options: dict[str, Any]) -> pd.DataFrame:
    size = path.stat().st_size
    limits.require_count(size, limits.FILE_BYTES, "bytes of table", _TOO_LARGE)
    limits.require_memory(4 * size, f"Reading {size:,} bytes", _TOO_LARGE)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if head.startswith(b"PAR1"):
            return _parquet(path)
        # pandas would end a cell at a zero byte, in silence.
        if b"\0" in head or any(b"\0" in part for part in iter(lambda: file.read(2**20), b"")):
            raise InputError("The file is no plain text.")
    with tempfile.TemporaryDirectory() as folder:
        (start := Path(folder, path.name)).write_bytes(head[: head.rindex(b"\n")])
        table = Table(start, **options)
        layout = _layout(start, table, options.get("encoding"))
    numeric = _numeric_names(table, domain)
    plain = [name for name in numeric if _is_plain(table, name)]
    mark = _decimal_mark(table, plain, layout["sep"])
    columns, rows = _numbers(path, layout, plain, mark)
    words: dict[str, list[Any]] = {name: [] for name in table.names if name not in columns}
    for chunk in _chunks(path, layout) if words else ():
        for name, parts in words.items():
            parts.append(_text(chunk[name], mark if name in numeric else "."))
    columns |= {name: np.concatenate(parts) for name, parts in words.items()}
    lines = pd.Index(table.lines[0] + rows, name="line")
    return pd.DataFrame({name: columns[name] for name in table.names}, lines, copy=False)


def _parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(path)
    if b"geo" in (about.metadata or {}):
        raise InputError("The file is a layer of points.")
    limits.require_memory(24 * about.num_rows * about.num_columns, "Reading the model", _TOO_LARGE)
    frame = pd.read_parquet(path)
    return frame.reset_index(drop=not any(frame.index.names))


def _layout(path: Path, table: Table, encoding: str | None) -> dict[str, Any]:
    """The arguments with which pandas finds in a file just the cells that `table` did."""
    cells = np.column_stack([table.text(name) for name in table.names])
    for separator in _SEPARATORS:
        layout = {"sep": separator, "names": table.names, "skiprows": table.lines[0] - 1}
        layout |= {"encoding": encoding or "utf-8", "na_filter": False, "skip_blank_lines": False}
        with suppress(ValueError):
            found = pd.read_csv(path, **layout, dtype=object).fillna("").map(str.strip)
            if np.array_equal(found[(found != "").any(axis=1)], cells):
                return layout
    raise InputError("The file is no plain table.")


def _decimal_mark(table: Table, plain: list[str], separator: str) -> str:
    """The mark with which the numbers come out as `table` has them."""
    for mark in table.decimal or (",." if separator == ";" else ".,"):
        with suppress(ValueError):
            ours = [_parsed(table.text(name), mark) for name in plain]
            if np.allclose(ours, [table.parsed(n).values for n in plain], 1e-12, 0, equal_nan=True):
                return mark
    raise InputError("The numbers are not plain.")


def _chunks(path: Path, layout: dict[str, Any]) -> Iterator[pd.DataFrame]:
    """The cells as text, some rows at a time. Each is labelled by its place among all the lines."""
    with pd.read_csv(path, **layout, dtype=object, chunksize=_ROWS_AT_ONCE) as reader:
        for chunk in reader:
            yield chunk[(chunk.to_numpy() != "").any(axis=1)]


def _numbers(
    path: Path, layout: dict[str, Any], plain: list[str], mark: str
) -> tuple[dict[str, Any], Ints]:
    """Those of the columns that hold plain numbers to the end, and the rows' places."""
    parts: dict[str, list[Floats]] = {name: [] for name in plain}
    rows = []
    for chunk in _chunks(path, layout):
        rows.append(chunk.index.to_numpy(np.int64))
        for name in list(parts):
            try:
                parts[name].append(_parsed(chunk[name], mark))
            except ValueError:
                del parts[name]
    columns = {name: _compact(np.concatenate(parts.pop(name))) for name in list(parts)}
    return columns, np.concatenate(rows)


def _parsed(cells: Any, mark: str) -> Floats:
    """Cells as numbers, or a ValueError if any is not a plain one."""
    codes, distinct = pd.factorize(np.asarray(cells))
    return np.array([*(_number(word.strip(), mark) for word in distinct), np.nan])[codes]


def _number(word: str, mark: str) -> float:
    if not word:
        return np.nan
    padded = word[0] == "0" and word.isdigit() and len(word) > 1
    if padded or "_" in word or word[-1].isalpha() or (mark == "," and "." in word):
        raise ValueError(word)
    return float(word.replace(mark, "."))


def _text(cells: pd.Series, mark: str) -> Any:
    """Cells that share their strings, and have a point for a number's decimal mark."""
    codes, distinct = pd.factorize(cells.to_numpy())
    words = [word.strip() for word in distinct]
    words = [word.replace(mark, ".") if _COMMA_NUMBER.fullmatch(word) else word for word in words]
    return np.array([*words, ""], object)[codes]
