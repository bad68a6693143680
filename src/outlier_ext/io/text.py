"""Text files: their encoding, their separator, and the GSLIB layout."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from outlier_ext.core.errors import InputError, listing
from outlier_ext.io.layout import Row, Sheet, find_header, lay_out, sheet_of
from outlier_ext.io.numbers import is_blank, readings
from outlier_ext.io.spreadsheet_text import unguarded

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SPACES = " \t\u00a0\u200b\ufeff\u3000"


def read_text(data: bytes, encoding: str | None) -> Sheet:
    """The table in a delimited or GSLIB file."""
    text, encoding = _decoded(data, encoding)
    text = text.rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(
            "The file is not text, an xlsx workbook or Parquet. Save it as one of those, unzipped."
        )
    if (sheet := _gslib(text, encoding)) is not None:
        return sheet
    separator = _separator(text)
    form = f"{encoding} text, " + (
        f"separated by {_SEPARATORS[separator]}" if separator else "one column"
    )
    rows = list(_rows(text, separator))
    sheet = lay_out(rows, form, ragged=separator != " ")
    if separator and '"' in text and (lines := _swallowing(rows, separator)):
        sheet.notes.append(
            f"a quote on line {listing(lines)} takes in what look like more rows (if they are, "
            "remove it)"
        )
    return sheet


def _swallowing(rows: list[Row], separator: str) -> list[int]:
    """The lines on which a quoted cell opens whose later lines hold numbers, as rows do."""
    return [
        line
        for line, cells in rows
        for cell in cells
        if "\n" in cell
        and separator in (rest := cell.partition("\n")[2])
        and any(map(readings, rest.replace("\n", separator).split(separator)))
    ]


def _decoded(data: bytes, encoding: str | None) -> tuple[str, str]:
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    for name, zeros in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[:200:2])):
        if encoding is None and zeros.count(0) > 0.6 * len(zeros) > 0:
            encoding = name
    try:
        return data.decode(encoding or "utf-8"), encoding or "utf-8"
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
            cells = [unguarded(cell.strip(_SPACES)) for cell in row]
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


def _separator(text: str) -> str:
    """The separator under which the header is as wide as most rows."""
    if hint := re.match(r'"?sep=([\t;|, ])"?\n', text):
        return hint[1]
    head, fits, trouble = "\n".join(text.split("\n", 2_000)[:2_000]), {}, None
    for separator in _SEPARATORS:
        if separator != " " and _rectangular(head, separator):
            return separator
    for separator in _SEPARATORS:
        try:
            rows = list(islice(_rows(head, separator), 200))
        except InputError as error:
            trouble = error
            continue
        if (found := find_header(rows)) and (width := len(rows[found[0]][1])) > 1:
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


def _gslib(text: str, encoding: str) -> Sheet | None:
    """A title, the number of columns, their names one to a line, and then the data."""
    start = re.match(r"[^\n]*\n[ \t]*(\d{1,4})(?:[ \t][^\n]*)?\n", text)
    if not start or not int(start[1]):
        return None
    width = int(start[1])
    lines = text.split("\n")
    names = [unguarded(name.strip(_SPACES)) for name in lines[2 : 2 + width]]
    if len(names) < width or any(
        not name or (is_blank(name) and width == 1) or readings(name.split()[0]) for name in names
    ):
        return None
    rows = [
        (n, line.split()) for n, line in enumerate(lines[2 + width :], 3 + width) if line.strip()
    ]
    if not rows or (width == 1 and re.match(r"\W*\d", names[0])):
        return None
    if wrong := [(line, len(cells)) for line, cells in rows if len(cells) != width]:
        raise InputError(
            f"Line {wrong[0][0]} has {wrong[0][1]} values, "
            f"and this GSLIB file names {width} columns."
        )
    return sheet_of(names, rows, f"GSLIB, {encoding}", [])
