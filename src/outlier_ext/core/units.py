"""The units of grades and lengths, and those of the tonnes and metal that follow from them.

A unit comes from the user or from the file. It is never guessed from the size of the numbers.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

GRAMS_PER_OUNCE = 31.1034768  # the troy ounce
_TONNES_PER_OUNCE = GRAMS_PER_OUNCE * 1e-6
_TONNES_PER_SHORT_TON = 0.90718474

# Tonnes of metal in a tonne of rock, at a grade of 1.
_MASS_FRACTIONS = {
    "%": 1e-2,
    "kg/t": 1e-3,
    "g/kg": 1e-3,
    "g/t": 1e-6,
    "ppm": 1e-6,
    "mg/kg": 1e-6,
    "µg/g": 1e-6,
    "ppb": 1e-9,
    "mg/t": 1e-9,
    "µg/kg": 1e-9,
    "ng/g": 1e-9,
    "oz/t": _TONNES_PER_OUNCE,
    "oz/ton": _TONNES_PER_OUNCE / _TONNES_PER_SHORT_TON,
}

# These label a value, and give no mass of metal in rock.
_OTHER_UNITS = ("mg/L", "µg/L", "ng/L", "µg/m3", "mg/m3", "g/m3", "Bq/kg", "Bq/m3")

_SPELLINGS = {
    "pct": "%",
    "pc": "%",
    "perc": "%",
    "percent": "%",
    "wt%": "%",
    "wtpct": "%",
    "gpt": "g/t",
    "g/tonne": "g/t",
    "opt": "oz/ton",
    "oz/st": "oz/ton",
}

_LENGTHS = {
    "m": ("m", "metre", "metres", "meter", "meters"),
    "km": ("km", "kilometre", "kilometres", "kilometer", "kilometers"),
    "cm": ("cm", "centimetre", "centimetres", "centimeter", "centimeters"),
    "mm": ("mm", "millimetre", "millimetres", "millimeter", "millimeters"),
    "ft": ("ft", "foot", "feet", "pies", "pieds", "us survey foot", "ftus", "usft"),
    "inches": ("in", "inch", "inches"),
}
_METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "inches": 0.0254}

# The metals that are sold by the ounce, as they are named in a column.
_PRECIOUS = re.compile(
    r"(?<![a-z])(au|ag|pt|pd|rh|pge|pgm|gold|silver|platinum|palladium)"
    r"(eq|cut|cap|ppm|ppb|gpt|gt|opt)?(?![a-z])"
)


def _letters(text: str) -> str:
    """What is left of a unit when it is written in a column's name."""
    return re.sub(r"[^a-z0-9%]", "", re.sub("[µμ]", "u", text.lower()))


_GRADE_UNITS = {_letters(unit): unit for unit in (*_MASS_FRACTIONS, *_OTHER_UNITS)}
_GRADE_UNITS |= {_letters(spelling): unit for spelling, unit in _SPELLINGS.items()}


def grade_unit(text: str) -> str | None:
    """The usual spelling of a grade's unit, such as g/t for "GPT"; None if it is none we know."""
    return _GRADE_UNITS.get(_letters(text))


def length_unit(text: str) -> str | None:
    """The usual spelling of a length's unit, such as ft for "Feet"; None if it is none we know."""
    word = text.strip(" ()[].").lower()
    return next((unit for unit, spellings in _LENGTHS.items() if word in spellings), None)


def length_in_name(column: str) -> str | None:
    """The unit in the name of a length's column, as in From_ft, "RL (masl)", DepthFt or mFrom."""
    if re.search(r"[(\[]\s*('|pi)\s*[)\]]$", column):  # The foot's sign, and its French symbol
        return "ft"
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower())
    words = [word for word in words[:-1] if word != "in"] + words[-1:]  # As in "Depth in feet"
    for word in words if len(words) > 1 else ():
        if unit := length_unit(re.sub(r"(am?sl|bg[ls]|ahd)$", "", word)):
            return unit
    if re.fullmatch("m(from|to|rl)", column.lower()):
        return "m"
    return "ft" if re.search("(from|to|depth|elev)(ft|feet)$", column.lower()) else None


def length_factor(unit: str | None, wanted: str | None) -> float:
    """What converts lengths from one unit to another. It is 1 unless both are known."""
    return 1.0 if unit is None or wanted is None else _METRES[unit] / _METRES[wanted]


def unit_in_name(column: str) -> str | None:
    """The grade's unit in a column's name, as in Au_gpt, "Cu (%)" or AUPPM."""
    words = re.findall(r"[^\W_]+|%", column)
    for start in range(1, len(words)):
        # A unit such as mg/kg is two words.
        if unit := grade_unit("".join(words[start : start + 2])) or grade_unit(words[start]):
            return unit
    joined = re.fullmatch(r"[a-z0-9]{1,5}(ppm|ppb|gpt|pct)", column.lower())
    return grade_unit(joined[1]) if joined else None


@dataclass(frozen=True)
class Scale:
    """How to show an amount: times `factor`, in `unit`, which is empty where none is known."""

    factor: float
    unit: str

    def label(self, name: str) -> str:
        """A heading with its unit, such as "Metal (koz)"."""
        return f"{name} ({self.unit})" if self.unit else name


@dataclass(frozen=True)
class Units:
    """What is known of one variable's units. None is not known.

    `variable` is its name, which tells gold and silver from base metals. A `grade` that we do not
    know, such as "cps", labels the values and gives no mass of metal.
    """

    variable: str = ""
    grade: str | None = None
    length: str | None = None
    ounces: bool = False  # asked for, where the name does not show a precious metal

    def of_grade(self, name: str) -> str:
        """A heading with the grade's unit, if that is known."""
        return Scale(1, self.grade or "").label(name)

    def of_length(self, name: str) -> str:
        """A heading with the unit of length, if that is known."""
        return Scale(1, self.length or "").label(name)

    def grade_text(self, number: str) -> str:
        """A grade in a sentence, such as "2.6 g/t"."""
        if self.grade is None:
            return number
        return f"{number}%" if self.grade == "%" else f"{number} {self.grade}"

    def length_text(self, number: str) -> str:
        """A length in a sentence, such as "40 m"."""
        return f"{number} {self.length}" if self.length else number

    @property
    def gives_metal(self) -> bool:
        """Whether tonnes times this grade are a mass."""
        return self.grade in _MASS_FRACTIONS

    def metal(self, largest: float) -> Scale:
        """For tonnes x grade, up to `largest`: ounces of precious metals, and tonnes of others."""
        if self.grade not in _MASS_FRACTIONS:
            return unitless(largest)
        fraction = _MASS_FRACTIONS[self.grade]
        if self.ounces or _PRECIOUS.search(self.variable.lower()) or self.grade.startswith("oz"):
            return _prefixed(largest, fraction / _TONNES_PER_OUNCE, ("oz", "koz", "Moz"))
        return _prefixed(largest, fraction, ("t", "kt", "Mt"))

    def extent(self, largest: float, dim: int) -> Scale:
        """For lengths, areas or volumes, up to `largest`."""
        if self.length is None:
            return unitless(largest)
        unit = self.length + {1: "", 2: "²", 3: "³"}[dim]
        if unit == "m²" and largest >= 1e6:
            return Scale(1e-6, "km²")
        return _prefixed(largest, 1, (unit, f"thousand {unit}", f"million {unit}"))


def tonnes(largest: float) -> Scale:
    """For tonnes, up to `largest`."""
    return _prefixed(largest, 1, ("t", "kt", "Mt"))


def unitless(largest: float) -> Scale:
    """For amounts whose unit is not known, up to `largest`."""
    return _prefixed(largest, 1, ("", "\N{MULTIPLICATION SIGN}10³", "\N{MULTIPLICATION SIGN}10⁶"))


def _prefixed(largest: float, factor: float, units: tuple[str, str, str]) -> Scale:
    """The first of three units, each a thousand of the last, that needs at most four digits."""
    for unit in units[:-1]:
        if not abs(largest) * factor >= 10_000:
            return Scale(factor, unit)
        factor /= 1000
    return Scale(factor, units[-1])
