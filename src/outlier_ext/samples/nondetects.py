"""Values below a detection limit: a laboratory's qualifiers, and what stands in for them.

Files and DataFrames are read by the same rules.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core import checks, numbers
from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.samples import names

# The names of a column of qualifiers, beside the value's own name or alone. One with a vaguer name
# counts only if it holds nothing but a laboratory's codes.
_WHOSE = "(lab|laboratory|result|data|val|validation|validator|final|interpreted)?"
_QUALIFIER = re.compile(rf"{_WHOSE}(qualifiers?|quals?)(code|flag)?")
_VAGUE = re.compile(rf"{_WHOSE}(q|flags?|remarks?(code|cd)?|rmk|prefix|operator|sign)")
_DETECTED = re.compile(r"(is)?detect(ed)?(flag|yn)?")
_CENSORED = re.compile(r"(is)?(cen|cens|censored|nondetect(ed)?|belowdetection|bdl)(flag|yn)?")

_BELOW_CODE = re.compile(r"[BJ]?U[BJKLM]?[*+-]?|<=?|< ?[A-Z]{2,4}|LT|ND|BDL")
_ABOVE_CODE = re.compile(r">=?|GT")
_REJECTED_CODE = re.compile(r"U?R")
_MEASURED_CODE = re.compile(r"[BDEHJKLN]{1,2}[*+-]?|=|\*")
_YES, _NO = ("Y", "YES", "T", "TRUE", "1"), ("N", "NO", "F", "FALSE", "0")

# The median of fewer values than these says too little of what lies under a limit.
_FEWEST_UNDER_A_LIMIT = 5


def qualified(
    parsed: numbers.Parsed,
    value: str,
    columns: Sequence[str],
    text_of: Callable[[str], NDArray[Any]],
) -> tuple[numbers.Parsed, list[str]]:
    """A column of values as its qualifiers have it, and what they changed, in words."""
    kinds, values, changes = parsed.kinds.copy(), parsed.values.copy(), []
    for name, tag in _qualifier_columns(value, columns).items():
        codes = pd.Series(text_of(name), dtype=object).str.strip().str.upper()
        below, above, rejected = _meanings(tag, codes)
        plain = (kinds == numbers.NUMBER) & ~rejected
        # With no number beside it, or 0, a qualifier does not give its limit.
        no_limit = below & ~rejected & ((kinds == numbers.MISSING) | (plain & (values == 0)))
        kinds[below & plain & (values > 0)] = numbers.BELOW
        kinds[above & plain] = numbers.ABOVE
        kinds[no_limit], values[no_limit] = numbers.UNDETECTED, np.nan
        kinds[rejected], values[rejected] = numbers.MISSING, np.nan
        marked = {"below detection": below, "above a limit": above, "rejected": rejected}
        changes += [
            f"{name} marks {rows.sum():,} as {meaning}"
            for meaning, rows in marked.items()
            if rows.any()
        ]
    return replace(parsed, values=values, kinds=kinds), changes


def _qualifier_columns(value: str, columns: Sequence[str]) -> dict[str, str]:
    """The columns that may qualify a value, each with the part of its name that says how.

    Those named after the value come first, such as Cd_qual for Cd or Cd_ppm.
    """
    if value.startswith("ox_"):  # Our own columns have had their qualifiers applied.
        return {}
    stems = {names.key(value), names.key(re.split(r"[\s_(\[]", value)[0])} - {""}
    own, unnamed = {}, {}
    for name in columns:
        # A repeated name is told apart by a number, as in "Qualifier.1".
        key = names.key(re.sub(r"\.\d+$", "", name))
        rests = [
            rest for stem in stems for rest in (key.removeprefix(stem), key.removesuffix(stem))
        ]
        if name == value:
            continue
        if _is_tag(key):
            unnamed[name] = key
        elif tags := [rest for rest in rests if _is_tag(rest)]:
            own[name] = tags[0]
    if own or len(set(unnamed.values())) == len(unnamed):
        return own or unnamed
    # Each value has a column of the same name, which then comes next.
    following = list(columns)[list(columns).index(value) + 1 :][:1]
    return {name: unnamed[name] for name in following if name in unnamed}


def _is_tag(key: str) -> bool:
    return any(kind.fullmatch(key) for kind in (_QUALIFIER, _VAGUE, _DETECTED, _CENSORED))


def _meanings(tag: str, codes: pd.Series) -> tuple[Bools, Bools, Bools]:
    """Which rows a column of codes marks as below a limit, as above one, and as rejected."""
    nowhere = np.zeros(len(codes), bool)
    if _DETECTED.fullmatch(tag):
        return codes.isin([*_NO, "ND", "U", "<"]).to_numpy(), nowhere, nowhere
    if _CENSORED.fullmatch(tag):
        return codes.isin([*_YES, "ND", "U", "<"]).to_numpy(), nowhere, nowhere
    words = {code: re.split(r"[,;/ ]+", code) for code in codes.unique()}

    def having(pattern: re.Pattern[str]) -> Bools:
        found = [
            code
            for code, parts in words.items()
            if any(pattern.fullmatch(part) for part in [code, *parts])
        ]
        return codes.isin(found).to_numpy()

    worded = codes.isin([code for code in words if numbers.is_undetected(code)]).to_numpy()
    below, above, rejected = (
        having(_BELOW_CODE) | worded,
        having(_ABOVE_CODE),
        having(_REJECTED_CODE),
    )
    if _QUALIFIER.fullmatch(tag):
        return below, above, rejected
    blank = codes.str.lower().isin(numbers.MISSING_WORDS).to_numpy()
    if (below | above | blank | having(_MEASURED_CODE)).all():
        return below, above, nowhere
    return nowhere, nowhere, nowhere


def under_high_limits(values: Floats, limits: Floats) -> tuple[Floats, list[str]]:
    """Keep a limit that is above most of the detected values from making a high value.

    `values` has a share of its limit for each non-detect, and `limits` is NaN elsewhere. Where
    that share is itself above most of the detected values, the median of the values under the
    limit takes its place. Returns the values, and what there is to say of them.
    """
    censored = ~np.isnan(limits)
    detected = values[~censored & ~np.isnan(values)]
    if not len(detected) or not (high := limits > np.median(detected)).any():
        return values, []
    too_high = high & (values > np.median(detected))
    lowered = values.copy()
    for limit in np.unique(limits[too_high]):
        under = values[~too_high & (values < limit)]
        if len(under) >= _FEWEST_UNDER_A_LIMIT:
            rows = too_high & (limits == limit)
            lowered[rows] = np.minimum(values[rows], np.median(under))
    shown = listing((f"{limit:g}" for limit in np.unique(limits[high])[::-1]), 4)
    words = f"{high.sum():,} have a detection limit ({shown}) above most of the detected values"
    if count := np.sum(lowered < values):
        words += f", of which {count:,} are taken as the median of the values under that limit"
    return lowered, [words]


@dataclass(frozen=True)
class Substitution:
    """What stands in for a value beyond a limit, as in `read_table`."""

    below: float = 0.5
    above: float = 1.0
    detection_limit: float | None = None

    def __post_init__(self) -> None:
        checks.number(self.below, "below", 0, 1)
        checks.number(self.above, "above", 1)
        if self.detection_limit is not None:
            checks.number(self.detection_limit, "detection_limit", 0, strict=True)


def holds_text(column: Any) -> bool:
    """Whether this is a pandas column with text in it."""
    if not isinstance(column, pd.Series) or column.dtype.kind in "biufcmM":
        return False
    return any(isinstance(cell, str) for cell in column.unique())


def read_column(
    column: pd.Series, frame: pd.DataFrame | None, substitution: Substitution
) -> tuple[pd.Series, Bools | None]:
    """A column's values, and which are non-detects. `frame` may have its qualifiers."""
    name = "values" if column.name is None else str(column.name)
    parsed, changes = _parsed(column, name), list[str]()
    # read_table has already put a share of the limit in place of each cell such as <1.
    if frame is not None and not frame.attrs.get("counts", {}).get(name, {}).get("below"):
        labels = [str(label) for label in frame.columns]
        parsed, changes = qualified(
            parsed, name, labels, lambda other: _as_text(frame.iloc[:, labels.index(other)])
        )
    values, kinds = parsed.values.copy(), parsed.kinds.copy()
    if substitution.detection_limit is not None:
        undetected = kinds == numbers.UNDETECTED
        values[undetected], kinds[undetected] = substitution.detection_limit, numbers.BELOW
    _refuse_unread(column, name, kinds)
    below, above = kinds == numbers.BELOW, kinds == numbers.ABOVE
    limits = np.where(below, values, np.nan)
    values[below] *= substitution.below
    values[above] *= substitution.above
    if below.any():
        changes.append(
            f"{below.sum():,} below detection, taken as {substitution.below:g} x the limit"
        )
    if above.any():
        changes.append(
            f"{above.sum():,} above the upper limit, taken as {substitution.above:g} x the limit"
        )
    values, remarks = under_high_limits(values, limits)
    if changes:
        warn(f"In {name}: {'; '.join(changes + remarks)}.")
    return pd.Series(values, column.index, name=column.name), below if below.any() else None


def _as_text(column: pd.Series) -> NDArray[Any]:
    cells = ("" if pd.isna(cell) else str(cell).removesuffix(".0") for cell in column)
    return np.array(list(cells), object)


def _parsed(column: pd.Series, name: str) -> numbers.Parsed:
    if not holds_text(column):
        values = checks.as_column(column, name)
        kinds = np.where(np.isnan(values), numbers.MISSING, numbers.NUMBER).astype(np.int8)
        return numbers.Parsed(values, kinds, values)
    cells = numbers.Coded.of(np.array([_cell(cell) for cell in column], object))
    marks = numbers.decimal_marks(cells).most_common(1)
    parsed = numbers.parse(cells, marks[0][0] if marks else None, frozenset())
    coded = numbers.missing_codes(parsed.values, coordinate=False)
    parsed.values[coded], parsed.kinds[coded] = np.nan, numbers.MISSING
    return parsed


def _cell(cell: Any) -> str | float:
    """As a file would have it."""
    if isinstance(cell, int | float | np.number) and not pd.isna(cell):
        return float(cell)
    return "" if pd.isna(cell) else str(cell).strip()


def _refuse_unread(column: pd.Series, name: str, kinds: NDArray[np.int8]) -> None:
    problems = {
        numbers.UNDETECTED: (
            "below detection, with no limit given. Pass detection_limit= to Samples.from_frame: "
            "leaving such rows out raises the mean"
        ),
        numbers.AMBIGUOUS: "with a comma that could be decimal or mark thousands. Write a point",
        numbers.TEXT: "which is not a number. Correct it, or make it NaN to leave it out",
    }
    for kind, problem in problems.items():
        if (bad := kinds == kind).any():
            cells = listing(map(repr, column[bad].unique().tolist()), 4)
            raise InputError(
                f"{name} has {cells} in {checks.rows_named(column.index[bad])}, {problem}."
            )
