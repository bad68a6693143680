"""What a cell of an assay table means."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core.checks import Bools, Floats, Ints

NUMBER, MISSING, BELOW, ABOVE, TEXT, AMBIGUOUS, UNDETECTED = range(7)

# Stands in a workbook's cell whose formula was never worked out.
UNSAVED = "#FORMULA"

MISSING_WORDS = frozenset(
    {
        "",
        "-",
        "--",
        "\u2013",
        "\u2014",
        ".",
        "ns",
        "n.s.",
        "n/s",
        "na",
        "n.a.",
        "n/a",
        "#n/a",
        "<na>",
    }
    | {"nan", "null", "none"}
)
_CODES = (-99, -999, -9999, -99999, -999999, -99.9, -99.99, -999.9, -999.99, -999.25, -9999.99)
_SGEMS_CODE = -9966699
_HUGE = 1e20
_ENOUGH_MARKS = 500
_UNDETECTED = re.compile(
    r"(<=?|\u2264) ?[a-z. ]{0,20}|n[./]?d\.?|b\.?[dl]\.?[dlq]\.?|lo[dq]|tr\.?|traces?|trazas?"
    r"|(not|non|un)[ -]?detect(ed)?|below (detection( limit)?|lo[dq]|dl)",
    re.IGNORECASE,
)

# A laboratory's qualifier in the cell itself: 1 U and ND (1) are below a limit of 1, and 2.3 J is
# an estimated 2.3.
_UNDER_A_LIMIT = re.compile(r"<? ?(\S*\d) ?(?:UJ?|ND)|(?:ND|U) ?[(< ]<? ?([^\s)]*\d)\)?")
_ESTIMATED = re.compile(r"(\S*\d) J[+-]?")

_GROUPERS = " '\u00a0\u2009\u202f\u2019"
_SIGNS = str.maketrans({"\u2212": "-", "\u2264": "<", "\u2265": ">"})


def _pattern(mark: str, grouper: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{grouper}{_GROUPERS}]\d{{3}})+|(?:,\d\d)+,\d{{3}})"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(rf"(?:([<>])=?\s*)?([+-]?{digits}(?:[eE][+-]?\d+|[dD][+-]\d+)?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("dD", "ee", "," + _GROUPERS),
    ",": str.maketrans("dD,", "ee.", "." + _GROUPERS),
}


def readings(cell: Any) -> dict[str, str]:
    """The cell in plain notation, such as ``<0.01``, under each decimal mark that fits it."""
    if not isinstance(cell, str):
        return dict.fromkeys(".,", repr(cell))
    cell = cell if cell.isascii() else cell.translate(_SIGNS)
    if qualified := _UNDER_A_LIMIT.fullmatch(cell):
        cell = f"<{qualified[1] or qualified[2]}"
    elif qualified := _ESTIMATED.fullmatch(cell):
        cell = qualified[1]
    matches = {mark: pattern.fullmatch(cell) for mark, pattern in _PATTERNS.items()}
    return {mark: (m[1] or "") + m[2].translate(_PLAIN[mark]) for mark, m in matches.items() if m}


def is_blank(cell: Any) -> bool:
    """Whether a cell says that there is no value."""
    return isinstance(cell, str) and cell.lower() in MISSING_WORDS


def is_undetected(cell: Any) -> bool:
    """Whether a cell says that the value is below a limit which it does not give."""
    return isinstance(cell, str) and bool(_UNDETECTED.fullmatch(cell))


def is_numberless(cell: Any) -> bool:
    """Whether a cell holds no number, and yet belongs in a column of them."""
    return is_blank(cell) or cell == UNSAVED or is_undetected(cell)


class Coded(NamedTuple):
    """A column as its distinct cells, each of which need be read only once."""

    codes: Ints  # which of them each row has
    distinct: NDArray[Any]

    @classmethod
    def of(cls, cells: NDArray[Any]) -> Coded:
        """From a cell for each row."""
        return cls(*pd.factorize(cells))


def has_point_or_comma(cell: Any) -> bool:
    """Whether the decimal mark could matter to a cell."""
    return isinstance(cell, str) and ("." in cell or "," in cell)


def decimal_marks(column: Coded) -> Counter[str]:
    """How many cells can be read with only a decimal point, and how many with only a comma.

    A single such cell decides, wherever it is. The count ends once there are plenty.
    """
    marks: Counter[str] = Counter()
    deciding = 0
    for cell, count in zip(column.distinct, np.bincount(column.codes).tolist(), strict=True):
        if has_point_or_comma(cell) and len(found := readings(cell)) == 1:
            marks[next(iter(found))] += count
            deciding += 1
        if deciding == _ENOUGH_MARKS:
            break
    return marks


@dataclass(frozen=True)
class Parsed:
    """A column's numbers, and the kind of each cell. A limit's number is the limit itself."""

    values: Floats
    kinds: NDArray[np.int8]
    plain: NDArray[Any]  # each cell, with a decimal point and no thousands separator


def parse(column: Coded, mark: str | None, missing: frozenset[str]) -> Parsed:
    """Read a column with a decimal mark. With none, a cell such as ``1,234`` is ambiguous."""
    codes, distinct = column
    values, kinds = np.full(len(distinct), np.nan), np.zeros(len(distinct), np.int8)
    plain, usual = np.array(distinct, dtype=object), _USUAL.fullmatch
    for i, cell in enumerate(distinct):
        if not isinstance(cell, str) or (mark != "," and usual(cell)):
            values[i] = float(cell)
        elif cell.lower() in missing or is_blank(cell):
            kinds[i] = MISSING
        elif (text := (found := readings(cell)).get(mark or ".")) is None:
            kinds[i] = UNDETECTED if is_undetected(cell) else TEXT
        elif mark is None and "," in cell and "," in found:
            kinds[i] = AMBIGUOUS
        else:
            kinds[i] = {"<": BELOW, ">": ABOVE}.get(text[0], NUMBER)
            values[i], plain[i] = float(text.lstrip("<>")), text
            if estimated := _ESTIMATED.fullmatch(cell):
                plain[i] += cell[estimated.end(1) :]
    own_codes = [
        float(text) for word in missing if (text := readings(word).get(".", "<"))[0] not in "<>"
    ]
    kinds[np.isinf(values)] = TEXT
    kinds[np.isin(values, own_codes) & (kinds == NUMBER)] = MISSING
    values[(kinds == TEXT) | (kinds == MISSING)] = np.nan
    return Parsed(values[codes], kinds[codes], plain[codes])


_USUAL = re.compile(r"-?\d+(?:\.\d*)?", re.ASCII)


def missing_codes(values: Floats, *, coordinate: bool) -> Bools:
    """Where -99, -999, 1e21 and the like stand for no value, and are not values among others."""
    huge = np.abs(values) >= _HUGE
    coded = np.isin(values, (*_CODES, _SGEMS_CODE))
    others = values[~coded & ~huge & ~np.isnan(values)]
    if not len(others):
        return huge if coordinate else huge | coded
    if coordinate:  # An elevation of -99 is ordinary, unless it is far from all the rest.
        return huge | (coded & (values < others.min() - 5 * np.ptp(others) - 100))
    return huge | (coded & ((values / 2 < others.min()) | look_like_limits(others)))


def look_like_limits(values: Floats) -> bool:
    """Whether the negative values are a few codes, and not a side of a signed variable."""
    known = values[~np.isnan(values)]
    negative = known[known < 0]
    distinct = len(np.unique(negative))
    if not 0 < distinct <= 12:
        return False
    if len(negative) > 0.2 * len(known) and -np.median(negative) > known.max() / 4:
        return False
    return distinct == 1 or len(negative) >= 1.5 * distinct or len(negative) < 0.05 * len(known)
