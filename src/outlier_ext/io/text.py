"""Text files: their encoding and their separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from outlier_ext.core.errors import InputError, listing
from outlier_ext.core.numbers import readings
from outlier_ext.io.gslib import read_gslib
from outlier_ext.io.spreadsheet_text import unguarded
from outlier_ext.io.table_rows import (
    MOST_COLUMNS,
    SPACES,
    Row,
    Sheet,
    find_header,
    lay_out,
    require_width,
)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def read_text(data: bytes, encoding: str | None, header: int | None) -> Sheet:
    """The table in a delimited or GSLIB file."""
    text, encoding = decoded(data, encoding)
    text = text.rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        raise InputError(
            "The file is not text, an xlsx workbook, Parquet or a layer of points. Save it as one "
            "of those, unzipped."
        )
    if header is None and (sheet := read_gslib(text, encoding)) is not None:
        return sheet
    titles = 0
    if header is not None:  # Whatever is above it must not sway the choice of a separator.
        *above, text = text.split("\n", min(header - 1, len(text)))
        titles, text = len(above), "\n" * len(above) + text
    separator = _separator(text[titles:], header and 1)
    form = f"{encoding} text, " + (
        f"separated by {_SEPARATORS[separator]}" if separator else "one column"
    )
    rows = []
    for row in _rows(text, separator):
        require_width(len(row[1]))
        rows.append(row)
    sheet = lay_out(rows, form, header, ragged=separator != " ")
    if titles:
        sheet.notes.insert(0, f"skipped what is above line {header}")
    if separator and '"' in text and (lines := _quotes_over_rows(rows, separator)):
        sheet.notes.append(
            f"a quote on line {listing(lines)} takes in what look like more rows (if they are, "
            "remove it)"
        )
    return sheet


def _quotes_over_rows(rows: list[Row], separator: str) -> list[int]:
    """The lines on which a quoted cell opens whose later lines hold numbers, as rows do."""
    return [
        line
        for line, cells in rows
        for cell in cells
        if "\n" in cell
        and separator in (rest := cell.partition("\n")[2])
        and any(map(readings, rest.replace("\n", separator).split(separator)))
    ]


def decoded(data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text without its byte-order mark, and the encoding in words."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    for name, zeros in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[:200:2])):
        if encoding is None and zeros.count(0) > 0.6 * len(zeros) > 0:
            encoding = name
    try:
        return data.decode(encoding or "utf-8").replace("\ufeff", ""), encoding or "utf-8"
    except LookupError:
        raise InputError(f"There is no text encoding named {encoding!r}.") from None
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(f"The file is not {encoding} text: {error}. Set encoding.") from None
    # The numbers are the same in every Windows code page, and the summary says which was taken.
    try:
        return data.decode("cp1252"), "Windows-1252 (if names look wrong, set encoding)"
    except UnicodeError:
        return data.decode("latin-1"), "Latin-1 (if names look wrong, set encoding)"


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that are not empty. No separator means one column."""
    lines = (
        line.replace("\t", " ").strip(" ") if separator == " " else line
        for line in io.StringIO(text)
    )
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [unguarded(cell.strip(SPACES)) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if reader.line_num > line + 20 or (
                reader.line_num > line and row[-1].endswith("\n") and text.count('"') % 2
            ):
                raise csv.Error
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"A quote that opens on line {line} is not closed. Close or remove it."
        ) from None


def _separator(text: str, header: int | None) -> str:
    """The separator under which the header is as wide as most rows."""
    if hint := re.match(r'"?sep=([\t;|, ])"?\n', text):
        return hint[1]
    head, trouble = "\n".join(text.split("\n", 2_000)[:2_000]), None
    fits: dict[str, float] = {}
    for separator in _SEPARATORS:
        if separator != " " and _rectangular(head, separator):
            return separator
    for separator in _SEPARATORS:
        try:
            rows = list(islice(_rows(head, separator), 200))
        except InputError as error:
            trouble = error
            continue
        if separator != " ":
            require_width(max((len(cells) for _, cells in rows), default=0))
        elif any(len(cells) > MOST_COLUMNS for _, cells in rows):
            return next(iter(fits), separator)
        if (found := find_header(rows, header)) and (width := len(rows[found[0]][1])) > 1:
            widths = Counter(len(cells) for _, cells in rows[found[1] :])
            if (
                separator != " "
                and not any(size > 1 for size in widths)
                and head.count(separator) < len(rows)
            ):
                continue
            fits[separator] = widths[width] / max(widths.total(), 1)
    good = [separator for separator, share in fits.items() if share > 0.5]
    others = [separator for separator in fits if separator != " "]
    if trouble and not good:
        raise trouble
    if good == [" "] and others:
        return others[0]
    return (good or others or [" " if _mostly_spaced(head) else ""])[0]


def _rectangular(head: str, separator: str) -> bool:
    """Whether every row, from the first, splits into the same number of cells, and several."""
    try:
        rows = islice(csv.reader(io.StringIO(head), delimiter=separator), 200)
        widths = {len(row) for row in rows if row}
    except csv.Error:
        return False
    return len(widths) == 1 and widths != {1}


def _mostly_spaced(head: str) -> bool:
    lines = [line.strip() for line in head.split("\n") if line.strip()]
    return 2 * sum(" " in line and not readings(line) for line in lines) > len(lines) + 1
