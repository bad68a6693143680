"""Finding a column by the name that the user gave, or by the names that it usually has."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from outlier_ext.core.errors import InputError, listing
from outlier_ext.core.units import length_in_name


def _either(words: str) -> str:
    return f"({'|'.join(words.split())})"


# What stands beside an axis in its name: a grid or a datum with its numbers, or whose place it is.
_TAG = (
    _either(
        "collar utm mga local grid coordenadas? coordonnee coord coo mid boca gda agd amg nad wgs "
        "sirgas psad sad etrs itrf bng osgb nztm sweref lambert gk ahd epsg zone z(?=[0-9]) mine "
        "nat orig best final actual surveyed survey dgps gps point site location pos pt dh"
    )
    + r"(\d+[ns]?)?"
)

# Beside "easting", these make it something else than the row's own place.
_NO_PLACE = _either("err acc prec dev diff delta offset shift size dim false min max end toe sd")


def _axis(letter: str, compass: str, others: str, plain_word: str = "") -> tuple[str, ...]:
    tag = _either("collar utm mga local grid coordenada coordonnee coord coo mid boca")
    word = _either(f"{letter} {compass} {others}")
    patterns = [
        f"{letter}(mid|location|loc|coord|coordinate|utm)?|(mid|coord|utm){letter}|{_either(compass)}",
        f"{tag}?{word}{tag}?",
        f"({_TAG}){{0,4}}{word}{word}?({_TAG}){{0,4}}",  # MGA94_51_Easting, ESTE_X
    ]
    if plain_word:
        initial = plain_word[0]
        patterns.append(f"({_TAG}){{1,4}}{initial}|{initial}({_TAG}){{1,4}}")  # GDA_E, E_UTM
        patterns.append(f"(?!.*{_NO_PLACE}).*{plain_word}.*")  # Albers_Easting
    return tuple(patterns)


# For each role, patterns from the surest to the least sure. The first that any column fits
# decides, so that `Z` is not in doubt beside a `Cota`.
_USUAL = {
    "x": _axis("x", "east easting eastings utme", "este leste est rechtswert", "easting"),
    "y": _axis("y", "north northing northings utmn", "norte nord hochwert", "northing"),
    "z": _axis("z", "rl mrl zrl elev elevation", "cota cote elevacion elevacao"),
    "altitude": (_either("alt altitude altitud altura height"),),
    "longitude": (
        "(decimal|gps)?(lon|long|lng|longitude)(dd|deg|wgs84|nad83|nad27)?",
        f"({_TAG}){{0,2}}(lon|long|lng|longitude?)(dd|deg)?({_TAG}){{0,2}}",
    ),
    "latitude": (
        "(decimal|gps)?(lat|latitude|latitud)(dd|deg|wgs84|nad83|nad27)?",
        f"({_TAG}){{0,2}}(lat|latitude?)(dd|deg)?({_TAG}){{0,2}}",
    ),
    "hole": (
        _either("bhid holeid dhid hole holename holeno drillhole drillholeid borehole"),
        "(id|no|n|nom|nome|nombre)?(d[eou])?"
        "((drill|bore)?hole|ddh|dh|bh|well|sondaje|sondeo|pozo|taladro|barreno|furo|sondagem"
        "|sondage|forage|trou)(id|name|no|nr|nbr|num|number|code)?",
    ),
    "from": (
        "(depth|samp|sample|geol|m)?from(depth)?",
        "desde|de|debut|von|(start|top)depth|depth(start|top)",
        "top|start",
    ),
    "to": (
        "(depth|samp|sample|geol|m)?to(depth)?",
        "hasta|ate|a|fin|bis|(end|base|bottom)depth|depth(end|base|bottom)",
        "base|bottom|end",
    ),
    "length": (
        "(sample|samp|comp|composite|interval)?length|largo|comprimento|longueur",
        "(sample|samp|comp|composite|interval)?len",
    ),
    "depth": (
        "at|md|(survey|measured|downhole)?depth",
        "dist|distance|distancia|prof|profundidad|profundidade|profondeur",
        "(depth)?from|desde|de",
    ),
    "azimuth": (
        "(collar)?(az|azi|azm|azim|azimuth|azimut|azimute|brg|bearing)(deg)?",
        "(az|azi|azim|azimuth)(utm|grid)|(utm|grid|hole)(az|azi|azim|azimuth)"
        "|dipdir|dipdirection|direction|rumbo|trend",
    ),
    "dip": (
        "(collar|hole)?dip(deg|angle)?",
        "inc|incl|inclination|inclinacion|inclinacao|inclinaison|plunge|plongee|pendage"
        "|buzamiento|manteo|mergulho",
    ),
}
_LABELS = re.compile(
    "|".join([*_USUAL["hole"], "domain|dom|zone|rock|rocktype|lith|lithology|sampleid"])
)
_COORDINATES = re.compile(
    "|".join(part for role in ("x", "y", "z", "longitude", "latitude") for part in _USUAL[role])
)
_UNITS = re.compile(
    r"[(\[](?![xyz][)\]]).*|\sin\s.*|[_\s.-]+([ckm]?m|masl|msnm|in|ft|usft|feet|pies|pieds|met(re|er)s)[\s.]*$"
    r"|(?:(?<=from)|(?<=^to)|(?<=depth))(ft|feet)$"
    r"|(?-i:(?<=[a-z])(M|Ft|Feet))$",
    re.IGNORECASE,
)


def key(name: str) -> str:
    """A name in lower case, without its units, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", _UNITS.sub("", name))
    return re.sub(r"[\W_]", "", letters).lower()


def is_coordinate(name: str) -> bool:
    """Whether a name is that of a coordinate."""
    return bool(_COORDINATES.fullmatch(key(name)))


def is_label(name: str) -> bool:
    """Whether a name is that of holes, domains or the like, whose codes are not quantities."""
    return bool(_LABELS.fullmatch(key(name.removeprefix("ox_"))))


def candidates(columns: Iterable[str], role: str, taken: Collection[str] = ()) -> list[str]:
    """The columns with the surest of a role's usual names."""
    keys = {name: key(name) for name in columns if name not in taken}
    for pattern in _USUAL[role]:
        if found := [name for name, plain in keys.items() if re.fullmatch(pattern, plain)]:
            return _without_other_forms(found)
    return []


def _without_other_forms(found: list[str]) -> list[str]:
    """Beside EAST, Micromine's _EAST is a size. Beside From_m, From_ft is the same again."""
    found = [name for name in found if not (name.startswith("_") and name[1:] in found)]
    stated = [length_in_name(name) for name in found]
    if len({key(name) for name in found}) == 1 and None not in stated and stated.count("m") == 1:
        return [found[stated.index("m")]]
    return found


def look_alikes(codes: Iterable[str]) -> list[list[str]]:
    """Groups of codes that differ only in case, in how a letter is encoded, or by a last stop."""
    groups: dict[str, list[str]] = {}
    for code in sorted(set(codes)):
        folded = unicodedata.normalize("NFKC", code).casefold().rstrip(".,")
        groups.setdefault(folded, []).append(code)
    return [group for group in groups.values() if len(group) > 1]


def named(columns: Collection[str], wanted: str) -> str:
    """The column with this name; failing that in any case; failing that as its first word.

    A column with no name is named by its place, such as "3".
    """
    if not isinstance(wanted, str):
        raise InputError(f"A column is chosen by its name; got {wanted!r}.")
    name = " ".join(wanted.split())
    word = re.escape(name)
    for pattern, flags in (
        (rf"{word}( \(\d+\))?", 0),
        (word, re.IGNORECASE),
        (rf"{word}[\s(\[,].*", re.IGNORECASE),
        (f"column {word}", 0),
    ):
        found = [column for column in columns if re.fullmatch(pattern, column, flags)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{wanted!r} could be any of the columns {listing(map(repr, found))}. Give the "
                "full name, or rename one."
            )
    raise InputError(f"There is no column {wanted!r}. The columns are: {listing(columns, 100)}.")


def present(columns: Collection[str], wanted: str) -> str | None:
    """As `named`, but None unless there is one such column."""
    try:
        return named(columns, wanted)
    except InputError:
        return None


def coordinate_columns(columns: Collection[str], taken: Collection[str]) -> list[str]:
    """The columns of x, y and z, as far as there are any; failing x and y, those of degrees."""
    free = [name for name in columns if name not in taken]
    found = {axis: candidates(free, axis) for axis in "xyz"}
    initials = [[name for name in free if key(name) == letter] for letter in "en"]
    degrees = [candidates(free, "longitude"), candidates(free, "latitude")]
    if all(initials) and not found["x"] and not found["y"]:
        found["x"], found["y"] = initials
    elif all(degrees) and not (found["x"] and found["y"]):  # A lone Y is yttrium.
        found["x"], found["y"] = degrees
    if len(found["x"]) == 1 and sorted(found["y"]) == ["Y", "y"] and found["x"][0] == "x":
        found["y"] = ["y"]  # Beside x and y, Y is yttrium.
    if found["x"] and all(key(name) != "x" for name in found["x"]):  # So it is beside a northing.
        found["y"] = candidates([name for name in free if key(name) != "y"], "y") or found["y"]
    if found["y"] and not found["z"] and candidates(free, "hole"):
        # In a survey of soils, the altitude describes a site and is no third axis.
        found["z"] = candidates(free, "altitude")
    advice = f"Set coords to the names that you mean. The columns are: {listing(columns, 100)}."
    for axis, options in found.items():
        if len(options) > 1:
            raise InputError(f"The {axis} coordinate could be {' or '.join(options)}. {advice}")
    chosen = [names[0] for names in found.values() if names]
    if not chosen or not all(list(found.values())[: len(chosen)]):
        lacking = next(axis for axis, names in found.items() if not names)
        article = "an" if lacking == "x" else "a"
        raise InputError(f"No column is named like {article} {lacking} coordinate. {advice}")
    return chosen


def in_degrees(axes: Sequence[str]) -> bool:
    """Whether the columns of the coordinates are named as longitude and latitude."""
    return bool(candidates(axes[:1], "longitude") and candidates(axes[1:2], "latitude"))


def hole_column(columns: Collection[str], taken: Collection[str]) -> str | None:
    """The column of hole names, if there is one."""
    found = candidates(columns, "hole", taken)
    if len(found) > 1:
        raise InputError(
            f"The hole names could be in {' or '.join(found)}. Set hole to one of them."
        )
    return found[0] if found else None
