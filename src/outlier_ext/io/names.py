"""Finding a column by the name that the user gave, or by the names that it usually has."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable

from outlier_ext.core.errors import InputError, listing


def _axis(letter: str, *words: str) -> frozenset[str]:
    forms = "{} mid{} {}mid {}location {}loc {}coord {}coordinate coord{} {}utm utm{}"
    return frozenset({form.format(letter) for form in forms.split()} | set(words))


_AXES = {
    "x": _axis("x", "east", "easting", "eastings", "utme"),
    "y": _axis("y", "north", "northing", "northings", "utmn"),
    "z": _axis("z", "rl", "mrl", "zrl", "elev", "elevation"),
}
_HOLES = frozenset(
    {"bhid", "holeid", "dhid", "hole", "holename", "holeno", "drillhole", "drillholeid", "borehole"}
)
_LABELS = _HOLES | {"domain", "dom", "zone", "rock", "rocktype", "lith", "lithology", "sampleid"}
_UNITS = re.compile(r"\s*[(\[].*|\s+in\s.*|[_\s](m|ft)$", re.IGNORECASE)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNITS.sub("", name)).lower()


def is_coordinate(name: str) -> bool:
    """Whether a name is that of a coordinate."""
    return any(_key(name) in usual for usual in _AXES.values())


def is_label(name: str) -> bool:
    """Whether a name is that of holes, domains or the like, whose codes are not quantities."""
    return _key(name) in _LABELS or _key(name.removeprefix("ox_")) in _LABELS


def look_alikes(codes: Iterable[str]) -> list[list[str]]:
    """Groups of codes that differ only in case, in how a letter is encoded, or by a last stop."""
    groups: dict[str, list[str]] = {}
    for code in sorted(set(codes)):
        key = unicodedata.normalize("NFKC", code).casefold().rstrip(".,")
        groups.setdefault(key, []).append(code)
    return [group for group in groups.values() if len(group) > 1]


def named(columns: Collection[str], wanted: str) -> str:
    """The column with this name; failing that in any case; failing that as its first word."""
    if not isinstance(wanted, str):
        raise InputError(f"A column is chosen by its name; got {wanted!r}.")
    name = " ".join(wanted.split())
    word = re.escape(name)
    for pattern, flags in ((rf"{word}( \(\d+\))?", 0), (word, re.I), (rf"{word}[\s(\[,].*", re.I)):
        found = [column for column in columns if re.fullmatch(pattern, column, flags)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{wanted!r} could be any of the columns {listing(map(repr, found))}. Give the "
                "full name, or rename one."
            )
    raise InputError(f"There is no column {wanted!r}. The columns are: {listing(columns, 100)}.")


def coordinate_columns(columns: Collection[str], taken: Collection[str]) -> list[str]:
    """The columns of x, y and z, as far as there are any."""
    free = [name for name in columns if name not in taken]
    found = {axis: [name for name in free if _key(name) in usual] for axis, usual in _AXES.items()}
    initials = [[name for name in free if _key(name) == letter] for letter in "en"]
    if not found["x"] and not found["y"] and all(initials):
        found["x"], found["y"] = initials
    if len(found["x"]) == 1 and sorted(found["y"]) == ["Y", "y"] and found["x"][0] == "x":
        found["y"] = ["y"]  # Beside x and y, Y is yttrium.
    mend = f"Set coords to the names that you mean. The columns are: {listing(columns, 100)}."
    for axis, candidates in found.items():
        if len(candidates) > 1:
            raise InputError(f"The {axis} coordinate could be {' or '.join(candidates)}. {mend}")
    chosen = [names[0] for names in found.values() if names]
    if not chosen or not all(list(found.values())[: len(chosen)]):
        lacking = next(axis for axis, names in found.items() if not names)
        raise InputError(
            f"No column is named like an {lacking} coordinate. {mend}".replace("an y", "a y")
        )
    return chosen


def hole_column(columns: Collection[str], taken: Collection[str]) -> str | None:
    """The column of hole names, if there is one."""
    found = [name for name in columns if name not in taken and _key(name) in _HOLES]
    if len(found) > 1:
        raise InputError(
            f"The hole names could be in {' or '.join(found)}. Set hole to one of them."
        )
    return found[0] if found else None
