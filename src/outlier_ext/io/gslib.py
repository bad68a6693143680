"""GSLIB and Geo-EAS files: a title, the number of columns, their names, and then the data."""

from __future__ import annotations

import re
from collections.abc import Iterable

from outlier_ext.core.errors import InputError
from outlier_ext.core.numbers import is_numberless, readings
from outlier_ext.io.sheet import SPACES, Row, RowStore, Sheet
from outlier_ext.io.spreadsheet_text import unguarded

# A comma that cannot be a decimal mark: beside a space, or in a word with a point or another comma.
_SEPARATING = re.compile(r",(\s|$|[^\s,.]*[,.])|(^|\s|\.\d*),")
_REPEAT = re.compile(r"([1-9]\d{0,3})\*(.+)")


def read_gslib(text: str, encoding: str) -> Sheet | None:
    """The table, or None if the text is not laid out in this way."""
    start = re.match(r"[^\n]*\n[ \t]*(\d{1,4})(?:[ \t][^\n]*)?\n", text)
    if not start or not int(start[1]):
        return None
    width = int(start[1])
    lines = text.split("\n")
    names = [unguarded(name.strip(SPACES)) for name in lines[2 : 2 + width]]
    if len(names) < width or any(
        not name.split() or (is_numberless(name) and width == 1) or readings(name.split()[0])
        for name in names
    ):
        return None
    body = [(n, line) for n, line in enumerate(lines[2 + width :], 3 + width) if line.strip()]
    if not body or (width == 1 and re.match(r"\W*\d", names[0])):
        return None
    rows: Iterable[Row] = (Row(number, line.split(), width) for number, line in body)
    if not all(_is_plain_row(line, width) for _, line in body):
        rows = _records(body, width)
    store = RowStore(all_text=True)
    for row in rows:
        store.add(row)
    notes = []
    if len(store) < len(body):
        notes.append(f"each row runs over several lines, {len(body):,} in all")
    sheet = store.as_sheet(names, f"GSLIB, {encoding}", notes)
    sheet.titles = lines[:1]
    return sheet


def _is_plain_row(line: str, width: int) -> bool:
    cells = line.split()
    return len(cells) == width and not cells[0].endswith(",")


def _records(body: list[tuple[int, str]], width: int) -> list[Row]:
    """As Fortran reads: a row starts on a new line, and takes in lines until it is full."""
    commas = any(_SEPARATING.search(line) for _, line in body) or all(
        len(line.split()) == 1 for _, line in body
    )
    rows: list[Row] = []
    shapes: list[list[int]] = []
    for number, line in body:
        if not rows or len(rows[-1].cells) >= width:
            rows.append(Row(number, [], width))
            shapes.append([])
        cells = _values(line, commas, width)
        rows[-1].cells.extend(cells)
        shapes[-1].append(len(cells))
    wrapped = 2 * sum(len(shape) > 1 for shape in shapes) >= len(shapes)
    for (number, cells, _), shape in zip(rows, shapes, strict=True):
        # Among whole rows, two short lines are two damaged rows and not one that is wrapped.
        if len(cells) != width or (len(shape) > 1 and not wrapped):
            raise InputError(
                f"Line {number} has {shape[0]} values, and this GSLIB file names {width} columns."
            )
    return rows


def _values(line: str, commas: bool, width: int) -> list[str]:
    fields = line.strip().removesuffix(",").split(",") if commas else [line]
    values: list[str] = []
    for word in (word for field in fields for word in field.split() or [""]):
        repeat = _REPEAT.fullmatch(word) if len(values) <= width else None
        values += [repeat[2]] * int(repeat[1]) if repeat else [word]
    return values
