"""Finding a table's row of names, and the rows beside it that describe the columns."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from outlier_ext.core.numbers import is_numberless, readings
from outlier_ext.io.sheet import Row
from outlier_ext.samples.names import candidates, is_coordinate, is_label

# A header's line, None to have it found, or `NO_HEADER`.
Header = int | str | None
NO_HEADER = "none"

# The header is among so many rows from the top.
LOOKED_AT = 200

# Rows under the names that have no label of their own: units, a translation and a ruler.
_MOST_UNLABELLED = 3

_UNIT = re.compile(
    r"[(\[].*[)\]]|%|pct|percent|pp[mbt]|g/?t|gpt|opt|[cmk]?m|ft|feet|met(re|er)s?|deg(rees)?|\u00b0"
    r"|units?|[a-z\u00b5]{1,3}/[a-z]{1,3}[23\u00b2\u00b3]?|wt ?%|text|-",
    re.IGNORECASE,
)

# What laboratories and mining packages write at the start of a row that describes the columns.
_DETECTION = r"(det|detect|detection)( ?(limits?|lim|level))?"
_UNITS_LABEL = r"units?( symbol| of measure(ment)?)?|uom|unidade?s?|unit[eé]s?|einheit"
_LIMIT_LABEL = (
    rf"((lower|low|min|minimum|method|l) ?)?{_DETECTION}( lower| min)?"
    r"|(lower|low|min|minimum|reporting|quanti\w+) limits?|lower reporting limits?"
    r"|(lower )?limits? of (detection|reporting|quanti\w+)|l[ií]mites? de d[eé]tec\w+"
    r"|[lmr]?dl|l?lo[dqr]|lld|pql"
)
_OTHER_LABEL = (
    rf"((upper|max|maximum|over|u) ?)({_DETECTION}|limits?|range)|{_DETECTION} (upper|max)|udl"
    r"|(variable|field|data|column) (descriptions?|types?|defaults?|widths?)"
    r"|((analysis|analytical|lab) )?(method|scheme)s?( codes?)?|m[eé]todo|m[eé]thode|digest(ion)?"
    r"|descriptions?|defaults?|types?|comments?|precision|accuracy|tolerance"
)
_DESCRIPTION = re.compile(f"{_UNITS_LABEL}|{_LIMIT_LABEL}|{_OTHER_LABEL}")

# Elsewhere these could name a domain or a sample. Right under the units, they are limits.
_BOUND = re.compile(
    r"\b(lim|l[ií]mite?s?|d[eé]tec\w*|lower|upper|low|high|min|max|minimum|maximum|ld|lq"
    r"|[lu]?lo[dqr]|[lmru]?dl|\w*grenze)\b"
)
_UPPER_BOUND = re.compile(r"\b(upper|high|max|over|sup|ober|ulo|udl|udet)")

# Unlike LOD, Type or Unit, these are the name of no sample, hole or domain.
_NEVER_DATA = re.compile("detec|limit|variable|units")


def is_number(cell: Any) -> bool:
    """Whether a cell can be read as a number."""
    return bool(readings(cell))


def filled(cells: list[Any]) -> list[Any]:
    """The cells that are not empty."""
    return [cell for cell in cells if cell != ""]


def label_of(cells: list[Any]) -> Any:
    """A row's first cell that is not empty."""
    if cells[0] != "":
        return cells[0]
    return next(cell for cell in cells if cell != "")


def _plain_label(cells: list[Any]) -> str:
    """A row's first words, in lower case, without brackets, and with spaces for punctuation."""
    words = next((cell for cell in cells if cell != "" and not is_number(cell)), "")
    label = re.sub(r"\(.*|\.", "", words.lower())
    return " ".join(re.split(r"[\W_]+", label)).strip()


def is_comment(cells: list[Any]) -> bool:
    """Whether a row starts as a comment does, and unlike the name of a sample such as #12."""
    label = label_of(cells)
    return isinstance(label, str) and (label == "#" or label.startswith("# "))


def is_units_row(cells: list[Any]) -> bool:
    """Whether a row is labelled as units, or mostly holds them."""
    return bool(re.fullmatch(_UNITS_LABEL, _plain_label(cells))) or _mostly_units(cells)


def is_limits_row(cells: list[Any]) -> bool:
    """Whether a row that describes the columns has their lower limits of detection."""
    if cells[0] == "" and all(map(is_number, filled(cells))):
        return True
    return bool(re.fullmatch(_LIMIT_LABEL, _plain_label(cells)))


def is_lower_bound(cells: list[Any]) -> bool:
    """Whether a row under the names has those limits in other words, which a title may have too."""
    label = _plain_label(cells)
    return bool(_BOUND.search(label)) and not _UPPER_BOUND.search(label)


def is_defaults_row(cells: list[Any]) -> bool:
    """Whether a row is labelled as the values that blocks have until they are given one."""
    return bool(re.fullmatch(r"(\w+ )?defaults?", _plain_label(cells)))


def is_never_data(cells: list[Any]) -> bool:
    """Whether a row's label alone shows that it describes the columns, wherever it stands."""
    label = label_of(cells)
    if not isinstance(label, str) or not _NEVER_DATA.search(label.lower()):
        return False
    return bool(_DESCRIPTION.fullmatch(_plain_label(cells)))


def _mostly_units(cells: list[Any]) -> bool:
    words = filled(cells)
    return 2 * sum(bool(_UNIT.fullmatch(str(cell))) for cell in words) >= len(words)


def find_header(rows: list[Row], line: int | None = None) -> tuple[int, int] | None:
    """Positions of the header and of the first data row, or None if there is no header.

    Given the header's `line`, the rows must start there.
    """
    if not rows or (line is not None and rows[0].line != line):
        return None
    head = _Head([row.cells for row in rows[:LOOKED_AT]])
    first = head.first_data()
    header = 0 if line is not None else head.likeliest_header(first)
    return None if header is None else (header, head.start_of_data(header, first))


class _Head:
    """A file's first rows, and which of their columns hold numbers."""

    def __init__(self, rows: list[list[Any]]) -> None:
        self.rows = rows
        # A label that several different rows have is a code. Batches repeat whole rows.
        self.labels = Counter(_plain_label(list(cells)) for cells in set(map(tuple, rows)))
        self.descriptions = {
            position
            for position, cells in enumerate(rows)
            if is_never_data(cells)
            or (self.labels[label := _plain_label(cells)] == 1 and _DESCRIPTION.fullmatch(label))
        }
        plain = [
            cells
            for position, cells in enumerate(rows)
            if position not in self.descriptions and not is_comment(cells)
        ] or rows
        body = plain[len(plain) // 2 :]
        self.width = max(map(len, body))
        self.numeric = [column for column in range(self.width) if _holds_numbers(body, column)]

    def _under_numbers(self, position: int) -> list[Any]:
        """A row's cells in the numeric columns, apart from those that say there is no value."""
        cells = self.rows[position]
        return [cells[c] for c in self.numeric if c < len(cells) and not is_numberless(cells[c])]

    def _is_data(self, position: int) -> bool:
        if position in self.descriptions or is_comment(self.rows[position]):
            return False
        return 2 * sum(map(is_number, self._under_numbers(position))) > len(self.numeric)

    def first_data(self) -> int:
        """The first row that is mostly numbers where the table has them."""
        # A title such as "Year, 2024" can pass for data, but the widest row of names comes after.
        word_counts = [sum(not is_number(cell) for cell in filled(cells)) for cells in self.rows]
        start = word_counts.index(max(word_counts))
        if self._is_data(start) or sum(map(self._is_data, range(start))) > 3:
            start = 0
        return next(filter(self._is_data, range(start, len(self.rows))), len(self.rows))

    def likeliest_header(self, first: int) -> int | None:
        """Of the rows above the data, the one that is most like their names."""
        options = [i for i in range(first) if i == 0 or not _mostly_units(self.rows[i])]
        if not options:
            return None
        header = max(options, key=self._header_score)
        if len(self.rows[header]) > 1:
            return header
        # In a single column, a title is as wide as the header.
        for position in reversed(options):
            cell = self.rows[position][0]
            if not re.match(r"\W*\d", str(cell)) and not is_numberless(cell):
                return position
        return header

    def _header_score(self, position: int) -> tuple[bool, bool, int, bool]:
        """How much a row is like the names, and unlike a title or a description. First is most."""
        cells = self.rows[position]
        words = {str(cell) for cell in filled(cells) if not str(cell)[0].isdigit()}
        familiar = sum(is_coordinate(word) or is_label(word) for word in words)
        wide = sum(not is_numberless(word) for word in words) > max(1, self.width / 2)
        return (
            familiar > 1,
            wide and position not in self.descriptions,
            min(len(words), self.width),
            len(cells) == self.width,
        )

    def start_of_data(self, header: int, first: int) -> int:
        """The first row under the names that does not describe them."""
        unlabelled = 0
        for position in range(header + 1, len(self.rows)):
            if self._describes(position, header) or self._is_unlabelled_limits(position, header):
                continue
            if self._is_bound_under_units(position, header):
                continue
            unlabelled += 1
            if position >= first or unlabelled > _MOST_UNLABELLED:
                return position
            if not self._is_second_header(position, header):
                return position
        return len(self.rows)

    def _describes(self, position: int, header: int) -> bool:
        """A hole named LOD has coordinates or depths, and a row of limits has none."""
        cells = self.rows[position]
        if position not in self.descriptions or is_never_data(cells):
            return position in self.descriptions
        return not self._has_place(position, header)

    def _is_unlabelled_limits(self, position: int, header: int) -> bool:
        """Numbers right under the units, in the only row that has no sample's name."""
        cells, below = self.rows[position], self.rows[position + 1 :]
        under_units = position > header + 1 and is_units_row(self.rows[position - 1])
        if not (under_units and cells[0] == "" and is_limits_row(cells)):
            return False
        named_below = bool(below) and all(row[0] != "" for row in below[:10])
        return named_below and not self._has_place(position, header)

    def _is_bound_under_units(self, position: int, header: int) -> bool:
        """A row of limits in other words, such as "Límite superior" or "Max"."""
        label = _plain_label(self.rows[position])
        if not _BOUND.search(label) or re.search(r"\d", label) or self.labels[label] > 1:
            return False
        under_units = any(map(is_units_row, self.rows[header + 1 : position]))
        return under_units and not self._has_place(position, header)

    def _has_place(self, position: int, header: int) -> bool:
        pairs = zip(self.rows[header], self.rows[position], strict=False)
        with_numbers = [str(name) for name, cell in pairs if is_number(cell)]
        return any(candidates(with_numbers, role) for role in ("x", "y", "latitude", "to"))

    def _is_second_header(self, position: int, header: int) -> bool:
        cells, words = self.rows[position], self._under_numbers(position)
        joined = "".join(map(str, cells))
        if set(joined) <= set("-=_") and ("---" in joined or len(cells) > 1):
            return True
        if not words or any(re.match(r"\W*\d", str(word)) for word in words):
            return False
        only_over_numbers = len(words) == len(filled(cells)) and len(self.rows[header]) > 1
        over_all_numbers = len(words) == len(self.numeric) > 1
        return _mostly_units(words) or only_over_numbers or over_all_numbers


def _holds_numbers(rows: list[list[Any]], column: int) -> bool:
    cells = [row[column] for row in rows if column < len(row) and not is_numberless(row[column])]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)
