"""xlsx workbooks, with their merged cells, hidden sheets and formulas."""

from __future__ import annotations

import re
from bisect import bisect_right
from io import BytesIO
from typing import Any
from xml.etree import ElementTree

from outlier_ext.core.errors import InputError, listing
from outlier_ext.core.numbers import UNSAVED, readings
from outlier_ext.io.header import Header
from outlier_ext.io.sheet import Row, Sheet, require_width
from outlier_ext.io.table_rows import lay_out
from outlier_ext.io.typed_tables import as_cell

_MOST_LINES = 2**20  # As in a spreadsheet.


def read_workbook(data: bytes, wanted: str | None, header: Header, usual: str | None) -> Sheet:
    """The sheet asked for, or the one table, or the one whose title fits the pattern `usual`."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(BytesIO(data), read_only=True, data_only=True)
    reader.read()
    pages = {page.title: page for page in reader.wb.worksheets}
    if wanted is not None and wanted not in pages:
        raise InputError(f"The workbook has no sheet {wanted!r}; it has {listing(pages, 30)}.")
    wanted = _default_sheet(pages, usual) if wanted is None else wanted
    parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
    rows = _cells_by_line(pages[wanted], _MOST_LINES)
    stale = b'fullCalcOnLoad="1"' in reader.archive.read(reader.parser.workbook_part_name)
    merged, unsaved = _merges_and_formulas(reader.archive.read(parts[wanted]), stale)
    notes = [*_mark_formulas(rows, unsaved), *_fill_down(rows, merged)]
    width = max(map(len, rows.values()), default=0)
    in_order = (Row(line, rows[line], width) for line in sorted(rows))
    sheet = lay_out(in_order, f"xlsx, sheet {wanted!r}", header, all_text=False)
    sheet.notes += notes
    return sheet


def _default_sheet(pages: dict[str, Any], usual: str | None) -> str:
    tables = [
        title
        for title, page in pages.items()
        if sum(any(map(readings, cells)) for cells in _cells_by_line(page, 200).values()) > 1
    ]
    visible = [title for title, page in pages.items() if page.sheet_state == "visible"]
    titled = [title for title in visible if usual and re.search(usual, title, re.IGNORECASE)]
    tables = [title for title in tables if title in visible] or tables
    if len(titled) == 1 and len(tables) > 1:
        return titled[0]
    if len(tables) > 1:
        raise InputError(f"The workbook has several tables: {listing(tables)}. Set sheet to one.")
    return next(iter(tables or titled or visible or pages))


def _cells_by_line(page: Any, most: int) -> dict[int, list[Any]]:
    page.reset_dimensions()
    rows = {}
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        if line > _MOST_LINES:
            raise InputError(f"The sheet {page.title!r} has more lines than a spreadsheet can.")
        require_width(len(values))
        cells = [as_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows[line] = cells
        if len(rows) == most:
            break
    return rows


def _merges_and_formulas(xml: bytes, stale: bool) -> tuple[list[str], list[str]]:
    """The merged ranges, and the cells whose formula has no value: openpyxl streams neither."""
    merged: list[str] = []
    saved: dict[str, str | None] = {}
    if not re.search(rb"[<:](mergeCell|f)[ >/]", xml):
        return [], []
    for _, element in ElementTree.iterparse(BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            merged.append(element.attrib["ref"])
        elif tag == "c" and element.find("{*}f") is not None and "r" in element.attrib:
            text = element.get("t") in ("str", "inlineStr")
            saved[element.attrib["r"]] = "text" if text else element.findtext("{*}v")
        elif tag == "row":
            element.clear()
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet to work them out.
    zeros = stale and set(saved.values()) == {"0"}
    return merged, [cell for cell, value in saved.items() if zeros or not value]


def _put(cells: list[Any], column: int, value: Any) -> None:
    require_width(column)
    cells += [""] * (column - len(cells))
    cells[column - 1] = value


def _mark_formulas(rows: dict[int, list[Any]], unsaved: list[str]) -> list[str]:
    from openpyxl.utils import coordinate_to_tuple

    for line, column in map(coordinate_to_tuple, unsaved):
        if line in rows:
            _put(rows[line], column, UNSAVED)
    return [f"the formulas in {listing(unsaved, 4)} have no saved value"] if unsaved else []


def _fill_down(rows: dict[int, list[Any]], merged: list[str]) -> list[str]:
    from openpyxl.utils import range_boundaries

    lines, filled = sorted(rows), []
    for span in merged:
        column, top, _, bottom = range_boundaries(span)
        below = lines[bisect_right(lines, top) : bisect_right(lines, bottom)]
        if below and (value := rows.get(top, [])[column - 1 : column]) not in ([], [""]):
            for line in below:
                _put(rows[line], column, value[0])
            filled.append(span)
    return [f"filled down the merged cells {listing(filled, 4)}"] if filled else []
