"""Finding the table among a file's rows: past titles and units, and short of totals."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outlier_ext.core import limits
from outlier_ext.core.checks import Ints
from outlier_ext.core.errors import InputError, listing
from outlier_ext.core.numbers import is_numberless, readings
from outlier_ext.samples.names import is_coordinate, is_label

Row = tuple[int, list[Any]]  # a line's number and its cells, without trailing empty ones

SPACES = " \t\u00a0\u200b\ufeff\u3000"
MOST_COLUMNS = 16_384  # As in a spreadsheet.
_LOOKED_AT = 200
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|pct|percent|pp[mbt]|g/?t|gpt|opt|[cmk]?m|ft|feet|met(re|er)s?|deg(rees)?|\u00b0"
    r"|units?|[a-z\u00b5]{1,3}/[a-z]{1,3}[23\u00b2\u00b3]?|wt ?%|text|-",
    re.IGNORECASE,
)
_SUBTOTAL = re.compile(r"^(?P<sub>sub[ -]?)?totals?\b|\btotals?[ :.]*$", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(grand[ -]?)?totals?|sum(me|a|me totale)?|somme( totale)?|gesamt|median|count"
    r"|(weighted )?(mean|average|avg)|(min|max)(imum)?"
    r"|st(an)?d(ard)?\.? ?(dev(iation)?)?|stdev|sd|variance|cv",
    re.IGNORECASE,
)


@dataclass
class Sheet:
    """A table's cells as the file has them: text, or numbers where the format holds numbers."""

    columns: dict[str, NDArray[Any]]
    lines: Ints
    form: str
    notes: list[str] = field(default_factory=list)
    axes: list[str] = field(default_factory=list)  # The columns made from a layer's points.
    crs: Any = None


def require_width(width: int) -> None:
    """Refuse more columns than any table of samples has."""
    advice = "Samples go in rows: transpose the table, or keep only the columns that you need."
    limits.require_count(width, MOST_COLUMNS, "columns", advice)


def _numeric(cell: Any) -> bool:
    return bool(readings(cell))


def _filled(cells: list[Any]) -> list[Any]:
    return [cell for cell in cells if cell != ""]


def _label(cells: list[Any]) -> Any:
    return next(cell for cell in cells if cell != "")


def _units(cells: list[Any]) -> bool:
    filled = _filled(cells)
    return 2 * sum(bool(_UNIT.fullmatch(str(cell))) for cell in filled) >= len(filled)


def _header_score(cells: list[Any], width: int) -> tuple[bool, int, bool]:
    """How much a row above data of this width is like their header, and not like a title."""
    words = {str(cell) for cell in _filled(cells) if not str(cell)[0].isdigit()}
    familiar = sum(is_coordinate(word) or is_label(word) for word in words)
    return familiar > 1, min(len(words), width), len(cells) == width


def find_header(rows: list[Row], line: int | None = None) -> tuple[int, int] | None:
    """Positions of the header and of the first data row, or None if there is no header.

    Given the header's `line`, the rows must start there.
    """
    head = [cells for _, cells in rows[:_LOOKED_AT]]
    body = head[len(head) // 2 :]
    numeric = [
        column
        for column in range(max(map(len, body), default=0))
        if (
            cells := [
                row[column] for row in body if column < len(row) and not is_numberless(row[column])
            ]
        )
        and 2 * sum(map(_numeric, cells)) >= len(cells)
    ]

    def under_numbers(cells: list[Any]) -> list[Any]:
        return [cells[c] for c in numeric if c < len(cells) and not is_numberless(cells[c])]

    def is_data(cells: list[Any]) -> bool:
        return 2 * sum(map(_numeric, under_numbers(cells))) > len(numeric) if numeric else False

    def name_count(position: int) -> int:
        return sum(not _numeric(cell) for cell in _filled(head[position]))

    # A title such as "Year, 2024" can pass for data, but the widest row of names comes after it.
    widest = max(map(name_count, range(len(head))), default=0)
    names = next((i for i in range(len(head)) if name_count(i) == widest), 0)
    names = 0 if not head or is_data(head[names]) or sum(map(is_data, head[:names])) > 3 else names
    first = next((i for i in range(names, len(head)) if is_data(head[i])), len(head))
    candidates = [i for i in range(first) if not (i and _units(head[i]))]
    if line is not None:
        candidates = [0] if rows and rows[0][0] == line else []
    if not candidates:
        return None
    width = max(map(len, body))
    header = max(candidates, key=lambda i: _header_score(head[i], width))
    if len(head[header]) == 1:  # In a single column, a title is as wide as the header.
        header = next(
            (
                i
                for i in candidates[::-1]
                if not re.search(r"^\W*\d", str(head[i][0])) and not is_numberless(head[i][0])
            ),
            header,
        )
    start = header + 1
    while start < first and start <= header + 3:
        cells, words = head[start], under_numbers(head[start])
        wordy = bool(words) and not any(re.match(r"\W*\d", str(word)) for word in words)
        alone = len(words) == len(_filled(cells)) and len(head[header]) > 1
        everywhere = len(words) == len(numeric) > 1
        dashes = "".join(map(str, cells))
        ruler = set(dashes) <= set("-=_") and ("---" in dashes or len(cells) > 1)
        if not (ruler or (wordy and (_units(words) or alone or everywhere))):
            break
        start += 1
    return header, start


def lay_out(rows: list[Row], form: str, line: int | None, *, ragged: bool = True) -> Sheet:
    """The table in a file's non-empty rows. Whatever else is there is set aside with a note."""
    above = sum(number < line for number, _ in rows) if line else 0
    found = find_header(rows[above:], line)
    if found is None:
        if line is not None:
            raise InputError(f"header is line {line}, which is empty or past the end of the file.")
        problem = "has no rows" if not rows else "has no header row: its first line is numbers"
        raise InputError(f"The file {problem}. It needs a row of column names, then the data.")
    header, start = found[0] + above, found[1] + above
    names, body = rows[header][1], rows[start:]
    skipped = {"title": rows[:header], "units or second header": rows[header + 1 : start]}
    labels = Counter(_label(cells) for _, cells in body)
    inner: list[Row] = []
    kept: list[Row] = []
    for row in body:
        (inner if _is_interruption(row[1], names, labels) else kept).append(row)
    footer = _pop_footer(kept, len(names))
    skipped |= {"totals or footer": footer, "repeated header, total or comment": inner}
    notes = [
        f"skipped line {listing(line for line, _ in part)} ({kind})"
        for kind, part in skipped.items()
        if part
    ]
    if not kept:
        raise InputError(f"The file has a header on line {rows[header][0]}, and no data below it.")
    _check_widths(kept, len(names), ragged)
    return sheet_of(names, kept, form, notes)


def _is_interruption(cells: list[Any], names: list[Any], labels: Counter[Any]) -> bool:
    label = _label(cells)
    if not isinstance(label, str):
        return False
    if label.startswith("#"):
        return label.startswith("# ") and len(cells) < len(names)
    if "total" in label.lower() and (found := _SUBTOTAL.search(label)):
        # A hole or a method may have such a name, but then many full rows have it.
        return bool(found["sub"]) or labels[label] == 1 or 2 * len(_filled(cells)) <= len(names)
    return cells == names


def _pop_footer(body: list[Row], width: int) -> list[Row]:
    """Take the statistics and remarks off the end of the rows."""
    footer: list[Row] = []
    unsure: list[Row] = []
    while body:
        cells = body[-1][1]
        if _is_footer(body, width):
            footer, unsure = [body.pop(), *unsure, *footer], []
        elif width > 1 and len(cells) == 1 and not _numeric(cells[0]):
            # A lone word is a remark if a total is above it, and otherwise a sample with no value.
            unsure.insert(0, body.pop())
        else:
            break
    body += unsure
    return footer


def _is_footer(body: list[Row], width: int) -> bool:
    cells = body[-1][1]
    label = _label(cells)
    if isinstance(label, str) and not _numeric(label):
        if _STATISTIC.fullmatch(label.rstrip(" :.")):
            # A hole may have such a name, but then the row above has it too.
            return len(body) < 2 or label not in body[-2][1]
        if len(cells) == 1:
            return width > 1 and bool(re.search(r"[:#]|\w+ \w+ \w", label))
    sparse = len(body) > 3 and len(_filled(cells)) < len(_filled(body[-2][1]))
    return (sparse or (len(body) > 10 and " " in str(label))) and _is_column_sums(body)


def _is_column_sums(body: list[Row]) -> bool:
    """Whether the last row has numbers, each of which is the rounded sum of its column."""
    totals = {column: readings(cell) for column, cell in enumerate(body[-1][1]) if _numeric(cell)}
    for column, options in totals.items():
        agree = False
        for mark, total in options.items():
            above = (
                readings(cells[column]).get(mark, "0")
                for _, cells in body[:-1]
                if column < len(cells)
            )
            numbers = [float(text) for text in above if text[0] not in "<>"]
            if total[0] not in "<>" and np.count_nonzero(numbers) > 1:
                rounding = 0.5 * 10.0 ** -len(total.partition(".")[2].rstrip("0"))
                slack = min(rounding, 0.01 * abs(sum(numbers)))
                agree |= bool(np.isclose(sum(numbers), float(total), rtol=1e-6, atol=slack))
        if not agree:
            return False
    return bool(totals)


def _check_widths(rows: list[Row], width: int, ragged: bool) -> None:
    wrong = [
        line for line, cells in rows if len(cells) > width or (len(cells) < width and not ragged)
    ]
    if wrong:
        count = next(len(cells) for line, cells in rows if line == wrong[0])
        raise InputError(
            f"Line {listing(wrong)}: {count} cells under a header of {width}, so the columns "
            "cannot be told apart. Name every column, quote text that holds the separator, and "
            "write NA for a blank in a table of spaces. If the names are on another line, set "
            "header."
        )


def sheet_of(names: list[Any], rows: list[Row], form: str, notes: list[str]) -> Sheet:
    """Turn rows no longer than the header into columns."""
    require_width(len(names))
    limits.require_memory(
        16 * len(rows) * len(names), f"A table of {len(names):,} columns", "Keep fewer."
    )
    cells = np.empty((len(rows), len(names)), object)
    cells[:] = [row + [""] * (len(names) - len(row)) for _, row in rows]
    columns = dict(zip(distinct_names(names), cells.T, strict=True))
    for name, given in zip(list(columns), names, strict=True):
        if given == "" and not any(cell != "" for cell in columns[name]):
            del columns[name]
    return Sheet(columns, np.array([line for line, _ in rows]), form, notes)


def distinct_names(names: list[Any]) -> list[str]:
    """Name the unnamed columns, and number the repeats."""
    distinct: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for position, given in enumerate(names, 1):
        name = base = " ".join(str(given).split()) or f"column {position}"
        while name in distinct:
            repeats[base] += 1
            name = f"{base} ({repeats[base] + 1})"
        distinct[name] = None
    return list(distinct)
