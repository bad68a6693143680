"""Sorting a file's rows into the table, and the titles, units and totals around it.

The rows pass through once, so these rules are the same for a file of any size.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, islice
from typing import Any

import numpy as np

from outlier_ext.core import numbers
from outlier_ext.core.errors import InputError, listing
from outlier_ext.io.header import (
    LOOKED_AT,
    NO_HEADER,
    Header,
    filled,
    find_header,
    is_comment,
    is_defaults_row,
    is_limits_row,
    is_lower_bound,
    is_never_data,
    is_number,
    is_units_row,
    label_of,
)
from outlier_ext.io.sheet import Row, RowStore, Sheet, Stretch, distinct_names, require_width

_SUBTOTAL = re.compile(r"^(?P<sub>sub[ -]?)?totals?\b|\btotals?[ :.]*$", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(grand[ -]?)?totals?|sum(me|a|me totale)?|somme( totale)?|gesamt|median|count"
    r"|(weighted )?(mean|average|avg)|(min|max)(imum)?"
    r"|st(an)?d(ard)?\.? ?(dev(iation)?)?|stdev|sd|variance|cv",
    re.IGNORECASE,
)

_PLAIN_NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")

# Some laboratories put the units and limits above the names, within so many rows of them.
_DESCRIBED_ABOVE = 5


def lay_out(
    rows: Iterable[Row],
    form: str,
    header: Header,
    *,
    all_text: bool,
    ragged: bool = True,
    more: Iterable[Row | Stretch] = (),
) -> Sheet:
    """The table in a file's non-empty rows. Whatever else is there is set aside with a note.

    In a `ragged` table a short row ends in empty cells. In a table of spaces it lacks any of them.
    A long file has `more`, after enough `rows` to hold its header.
    """
    titles, names, descriptions, rest = _split_at_header(iter(rows), header)
    body = _Body(names, descriptions, all_text, ragged)
    for part in chain(rest, more):
        if isinstance(part, Stretch):
            body.take_stretch(part)
        else:
            body.take(part)
    footer = body.finish()
    if not len(body.store):
        raise InputError(f"The file has a header on line {names.line}, and no data below it.")
    body.require_even_rows()

    described = "units or second header"
    labelled = (is_never_data, is_limits_row, is_lower_bound)
    if any(has_label(row.cells) for row in descriptions for has_label in labelled):
        described = listing(_kind_of(row.cells) for row in descriptions)
    skipped = [
        ("title", [row.line for row in titles]),
        (described, [row.line for row in descriptions]),
        ("totals or footer", footer),
        ("repeated header, total or comment", sorted(body.interruptions)),
        ("nothing under any name", body.margins),
    ]
    notes = [f"skipped line {listing(lines)} ({kind})" for kind, lines in skipped if lines]
    if body.overhanging:
        notes.append(
            f"line {listing(body.overhanging)} has cells past the last name (check that none has "
            "slipped)"
        )
    if body.other_units:
        notes.append(f"line {listing(body.other_units)} gives other units, which are not converted")

    sheet = body.store.as_sheet(names.cells, form, notes)
    sheet.titles = [" ".join(map(str, filled(row.cells))) for row in titles]
    columns = distinct_names(names.cells)
    for row in [*titles[-_DESCRIBED_ABOVE:], *descriptions]:
        cells = {name: cell for name, cell in zip(columns, row.cells, strict=False) if cell != ""}
        if is_units_row(row.cells):
            sheet.units |= {name: str(cell) for name, cell in cells.items()}
        elif is_limits_row(row.cells) and (row.cells[0] != "" or row in descriptions):
            sheet.limits |= cells
        elif is_lower_bound(row.cells) and row in descriptions:
            sheet.limits = cells | sheet.limits
        elif is_defaults_row(row.cells):
            sheet.defaults |= cells
    return sheet


def _kind_of(description: list[Any]) -> str:
    first = description[0]
    if first != "" and not is_number(first):
        return str(first).rstrip(": ")
    if is_limits_row(description):
        return "detection limits"
    return "units" if is_units_row(description) else str(label_of(description))


def _split_at_header(
    rows: Iterator[Row], header: Header
) -> tuple[list[Row], Row, list[Row], Iterator[Row]]:
    """The titles, the names, the rows that describe the columns, and all that follow."""
    head = list(islice(rows, LOOKED_AT))
    if not head and not isinstance(header, int):
        raise InputError("The file has no rows. It needs a row of column names, then the data.")
    if header == NO_HEADER:
        width = Counter(row.width for row in head if not is_comment(row.cells)).most_common(1)
        names = Row(0, [""] * (width[0][0] if width else 1), 0)
        body = list(dropwhile(lambda row: _is_title(row, len(names.cells)), head))
        return head[: len(head) - len(body)], names, [], chain(body, rows)
    line, above = (header if isinstance(header, int) else None), []
    while line is not None and head and head[0].line < line:
        above.append(head.pop(0))
        head += islice(rows, 1)
    if (found := find_header(head, line)) is not None:
        names_at, data_at = found
        titles, descriptions = above + head[:names_at], head[names_at + 1 : data_at]
        return titles, head[names_at], descriptions, chain(head[data_at:], rows)
    if line is not None:
        raise InputError(f"header is line {line}, which is empty or past the end of the file.")
    raise InputError(
        "The file has no header row: its first line is numbers. Add a row of names, or set header "
        f'to "{NO_HEADER}" and name the columns by their places, as 1, 2 and 3.'
    )


def _is_title(row: Row, width: int) -> bool:
    """Above a table with no names, a comment or a lone cell of text."""
    lone_text = len(row.cells) == 1 < width and not is_number(row.cells[0])
    return lone_text or is_comment(row.cells)


class _Body:
    """The rows under the header. The lists are of lines, and `store` has the data."""

    def __init__(self, names: Row, descriptions: list[Row], all_text: bool, ragged: bool) -> None:
        self.names, self.width, self.ragged = names, len(names.cells), ragged
        self.repeated = [names.cells, *(row.cells for row in descriptions)]
        self.store = RowStore(all_text=all_text)
        self.interruptions: list[int] = []
        self.margins: list[int] = []
        self.overhanging: list[int] = []
        self.other_units: list[int] = []
        self._uneven: dict[int, int] = {}
        self._perhaps_totals: list[Row] = []

    def take(self, row: Row) -> None:
        """Keep one row, or set it aside."""
        cells = row.cells
        label = label_of(cells)
        if not isinstance(label, str):
            self._keep(row)
        elif cells in self.repeated:
            self.interruptions.append(row.line)
        elif label[0].isdigit() and label[-1].isdigit():  # As nearly every row of a long file does
            self._keep(row)
        elif self._is_comment(row):
            self.interruptions.append(row.line)
        elif label[0].isalpha() and is_never_data(cells):
            self.interruptions.append(row.line)
            if is_units_row(cells):
                self.other_units.append(row.line)
        elif "total" in label.lower() and (found := _SUBTOTAL.search(label)):
            if found["sub"] or 2 * len(filled(cells)) <= self.width:
                self.interruptions.append(row.line)
            else:
                self._perhaps_totals.append(row)
        else:
            self._keep(row)

    def take_stretch(self, stretch: Stretch) -> None:
        """Keep its rows all at once, if each begins with a number and so none can be set aside."""
        labels = set(stretch.columns[0].distinct)
        numbered = all(map(_PLAIN_NUMBER.fullmatch, labels))
        may_repeat = any(cells[0] in labels for cells in self.repeated)
        if numbered and not may_repeat and len(stretch.columns) == self.width:
            self.store.add_stretch(stretch)
            return
        for row in stretch.rows():
            self.take(row)

    def _is_comment(self, row: Row) -> bool:
        # In a table of spaces, each word of a comment is a cell.
        return (len(row.cells) < self.width or not self.ragged) and is_comment(row.cells)

    def _keep(self, row: Row) -> None:
        count = len(row.cells)
        if count > self.width:
            require_width(count)
            if not filled(row.cells[: self.width]):
                self.margins.append(row.line)
                return
            if row.width == self.names.width:  # The header has those cells too, and they are empty.
                self.overhanging.append(row.line)
            else:
                self._uneven[row.line] = count
        elif count < self.width and not self.ragged:
            self._uneven[row.line] = count
        self.store.add(row)

    def finish(self) -> list[int]:
        """Decide what only the whole table can show, and return the lines of its footer."""
        footer = [row.line for row in _pop_footer(self.store, self.width)]
        for line in footer:
            self._uneven.pop(line, None)
        # A hole or a method may have "total" in its name, but then several rows have it.
        labels = Counter(label_of(row.cells) for row in self._perhaps_totals)
        for row in self._perhaps_totals:
            if labels[label_of(row.cells)] > 1:
                self._keep(row)
            else:
                self.interruptions.append(row.line)
        return footer

    def require_even_rows(self) -> None:
        """Refuse rows whose cells cannot be matched to the names."""
        if lines := sorted(self._uneven):
            raise InputError(
                f"Line {listing(lines)}: {self._uneven[lines[0]]} cells under a header of "
                f"{self.width}, so the columns cannot be told apart. Name every column, quote text "
                "that holds the separator, and write NA for a blank in a table of spaces. If the "
                "names are on another line, set header."
            )


def _pop_footer(store: RowStore, width: int) -> list[Row]:
    """Take the statistics and remarks off the end of the rows."""
    footer: list[Row] = []
    unsure: list[Row] = []
    while store.recent:
        cells = store.recent[-1].cells
        if _ends_in_footer(store, width):
            footer, unsure = [store.recent.pop(), *unsure, *footer], []
        elif width > 1 and len(cells) == 1 and not is_number(cells[0]):
            # A lone word is a remark if a total is above it, and otherwise a sample with no value.
            unsure.insert(0, store.recent.pop())
        else:
            break
    store.recent += unsure
    return footer


def _ends_in_footer(store: RowStore, width: int) -> bool:
    cells = store.recent[-1].cells
    above: list[Any] = store.recent[-2].cells if len(store.recent) > 1 else []
    label = label_of(cells)
    if isinstance(label, str) and not is_number(label):
        if _STATISTIC.fullmatch(label.rstrip(" :.")):
            # A hole may have such a name, but then the row above has it too.
            return label not in above
        if len(cells) == 1:
            is_word = not re.match(r"\W*\d", label) and not numbers.is_numberless(label)
            under_numbers = is_word and len(above) > 1 and is_number(above[0])
            return width > 1 and (under_numbers or bool(re.search(r"[:#]|\w+ \w+ \w", label)))
    sparse = len(store) > 3 and len(filled(cells)) < len(filled(above))
    return (sparse or (len(store) > 10 and " " in str(label))) and _ends_in_sums(store)


def _ends_in_sums(store: RowStore) -> bool:
    """Whether the last row has numbers, each of which is the rounded sum of its column."""
    totals = {place: cell for place, cell in enumerate(store.recent[-1].cells) if is_number(cell)}
    return bool(totals) and all(
        _is_sum(total, store.column(place)[:-1]) for place, total in totals.items()
    )


def _is_sum(total: Any, cells: Any) -> bool:
    for mark, text in numbers.readings(total).items():
        parsed = numbers.parse(numbers.Coded.of(cells), mark, frozenset())
        values = parsed.values[parsed.kinds == numbers.NUMBER]
        if text[0] in "<>" or np.count_nonzero(values) < 2:
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            found = values.sum()
        rounding = 0.5 * 10.0 ** -len(text.partition(".")[2].rstrip("0"))
        if np.isclose(found, float(text), rtol=1e-6, atol=min(rounding, 0.01 * abs(found))):
            return True
    return False
