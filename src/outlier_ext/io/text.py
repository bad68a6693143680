"""Text files: their encoding and their separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from outlier_ext.core.errors import InputError, listing
from outlier_ext.core.numbers import Coded, readings
from outlier_ext.io.gslib import read_gslib
from outlier_ext.io.header import LOOKED_AT, NO_HEADER, Header, find_header
from outlier_ext.io.sheet import (
    MOST_COLUMNS,
    SPACES,
    Row,
    Sheet,
    Stretch,
    require_width,
    up_to_last_filled,
)
from outlier_ext.io.spreadsheet_text import unguarded
from outlier_ext.io.table_rows import lay_out

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


# A quoted cell of more lines than this has lost its closing quote.
_LONGEST_CELL = 20

# The separator is chosen from so many lines, which leaves room for empty ones.
_HEAD_LINES = 2_000

# A long text is taken about so many characters at a time.
_PIECE = 2**20


def read_text(data: bytes, encoding: str | None, header: Header) -> Sheet:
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
    above: list[str] = []
    if isinstance(header, int):  # Whatever is above it must not sway the choice of a separator.
        *above, text = text.split("\n", min(header - 1, len(text)))
    separator = _separator(text, header)
    layout = f"separated by {_SEPARATORS[separator]}" if separator else "one column"
    long_quotes: list[int] = []
    end = _end_of_head(text, separator)
    rows = _rows(text[:end], separator, len(above) + 1, long_quotes)
    more = _long_body(text, end, separator, len(above) + 1 + text.count("\n", 0, end))
    form = f"{encoding} text, {layout}"
    sheet = lay_out(rows, form, header, all_text=True, ragged=separator != " ", more=more)
    if above:
        sheet.titles = above
        sheet.notes.insert(0, f"skipped what is above line {header}")
    if long_quotes:
        sheet.notes.append(
            f"a quote on line {listing(long_quotes)} takes in what look like more rows (if they "
            "are, remove it)"
        )
    return sheet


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


def _lines(text: str) -> Iterator[str]:
    """The lines with their ends, without a second copy of a long text."""
    for piece in _pieces(text, 0):
        yield from io.StringIO(piece)


def _pieces(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield text[start:end]
        start = end


def _end_of_head(text: str, separator: str) -> int:
    """Where the part that is read line by line ends. Past it, no cell can run over two lines."""
    end = text.find("\n", _PIECE) + 1
    if not end or separator in ("", " ") or text.find('"', _PIECE // 2) >= 0:
        return len(text)
    rows = islice(_rows(text[:end], separator, 1, []), LOOKED_AT)
    return end if len(list(rows)) == LOOKED_AT else len(text)


def _long_body(text: str, start: int, separator: str, line: int) -> Iterator[Row | Stretch]:
    """The rows from a place on, many at a time where they are regular. The last may be a footer."""
    for piece in _pieces(text, start):
        start += len(piece)
        stretch = _stretch(piece, separator, line) if start + _PIECE < len(text) else None
        yield from _rows(piece, separator, line, []) if stretch is None else [stretch]
        line += piece.count("\n")


def _stretch(piece: str, separator: str, first_line: int) -> Stretch | None:
    """The cells by pandas, which is several times as fast, if it must find those of `_rows`."""
    if not piece.isascii() or "'" in piece or _is_padded(piece, separator):
        return None
    try:
        table = pd.read_csv(
            io.BytesIO(piece.encode()), sep=separator, header=None, dtype=object, na_filter=False
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        return None
    # pandas passes over empty lines, and fills up short ones.
    lines, width = table.shape
    if piece.count("\n") != lines or piece.count(separator) != lines * (width - 1):
        return None
    return Stretch(first_line, [Coded.of(column.to_numpy()) for _, column in table.items()])


def _rows(text: str, separator: str, first_line: int, long_quotes: list[int]) -> Iterator[Row]:
    """The rows that are not empty. No separator means one column.

    `long_quotes` gains the lines on which a quote takes in what look like more rows.
    """
    lines = _lines(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    padded, has_guards, line = _is_padded(text, separator), "'" in text, first_line
    try:
        for written in reader:
            cells = [cell.strip(SPACES) for cell in written] if padded else written[:]
            if has_guards:
                cells = [unguarded(cell) for cell in cells]
            cells = up_to_last_filled(cells)
            last_line = first_line + reader.line_num - 1
            if last_line > line:
                open_at_end = written[-1].endswith("\n") and text.count('"') % 2 == 1
                if last_line > line + _LONGEST_CELL or open_at_end:
                    raise csv.Error
                if separator and any(_holds_rows(cell, separator) for cell in cells):
                    long_quotes.append(line)
            if cells:
                yield Row(line, cells, len(written))
            line = last_line + 1
    except csv.Error:
        raise InputError(
            f"A quote that opens on line {line} is not closed. Close or remove it."
        ) from None


def _is_padded(text: str, separator: str) -> bool:
    """Whether any cell may start or end with a space. Stripping them all is slow."""
    if separator == " " or text[:1] in SPACES or text[-1:] in SPACES:
        return True
    return any(
        edge + space in text or space + edge in text
        for space in SPACES
        if space in text
        for edge in (separator, "\n", '"')
    )


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether a quoted cell's later lines have separators and numbers, as rows do."""
    rest = cell.partition("\n")[2]
    return separator in rest and any(map(readings, rest.replace("\n", separator).split(separator)))


def _separator(text: str, header: Header) -> str:
    """The separator under which the header is as wide as most rows."""
    if hint := re.match(r'"?sep=([\t;|, ])"?\n', text):
        return hint[1]
    head, trouble = "".join(islice(_lines(text), _HEAD_LINES)), None
    fits: dict[str, float] = {}
    for separator in _SEPARATORS:
        if separator != " " and _rectangular(head, separator):
            return separator
    for separator in _SEPARATORS:
        try:
            rows = list(islice(_rows(head, separator, 1, []), LOOKED_AT))
        except InputError as error:
            trouble = error
            continue
        widest = max((len(row.cells) for row in rows), default=0)
        if separator == " " and widest > MOST_COLUMNS:
            return next(iter(fits), separator)
        require_width(widest)
        width, widths = _widths(rows, header)
        only_in_header = max(widths, default=0) < 2 and head.count(separator) < len(rows)
        if width > 1 and (separator == " " or not only_in_header):
            fits[separator] = widths[width] / max(widths.total(), 1)
    good = [separator for separator, share in fits.items() if share > 0.5]
    others = [separator for separator in fits if separator != " "]
    if trouble and not good:
        raise trouble
    if good == [" "] and others:
        return others[0]
    return (good or others or [" " if _mostly_spaced(head) else ""])[0]


def _widths(rows: list[Row], header: Header) -> tuple[int, Counter[int]]:
    """The number of cells in the header, and how many rows under it have each number."""
    if header == NO_HEADER and rows:
        widths = Counter(row.width for row in rows)
        return widths.most_common(1)[0][0], widths
    found = find_header(rows, None if header is None else 1)
    if found is None:
        return 0, Counter()
    return len(rows[found[0]].cells), Counter(len(row.cells) for row in rows[found[1] :])


def _rectangular(head: str, separator: str) -> bool:
    """Whether every row, from the first, splits into the same number of cells, and several."""
    try:
        rows = islice(csv.reader(io.StringIO(head), delimiter=separator), LOOKED_AT)
        widths = {len(row) for row in rows if row}
    except csv.Error:
        return False
    return len(widths) == 1 and widths != {1}


def _mostly_spaced(head: str) -> bool:
    lines = [line.strip() for line in head.split("\n") if line.strip()]
    return 2 * sum(" " in line and not readings(line) for line in lines) > len(lines) + 1
