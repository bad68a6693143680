"""The units and the words in which a run speaks of each metal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from outlier_ext.cli.inputs import Inputs
from outlier_ext.cli.settings import Settings
from outlier_ext.core.errors import InputError, warn
from outlier_ext.core.units import Units, grade_unit, length_unit
from outlier_ext.core.vocabulary import Vocabulary, vocabulary_for
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.samples import names

OUNCES = "oz"


def vocabulary_of(settings: Settings, inputs: Inputs) -> Vocabulary:
    """The words that were asked for, or else those that the samples suggest."""
    support = inputs.supports[0]
    return vocabulary_for(
        settings.of().wording,
        dim=None if support.points is None else support.points.coords.shape[1],
        drilled="hole" in support.table or "from" in support.table,
        has_density=settings.anywhere("density"),
    )


def units_of(settings: Settings, support: Support) -> Units:
    """The user's units, or else the file's. A unit is a label, and converts nothing."""
    asked = given_units(settings, support.name)
    for what, given, stated in (
        (support.name, asked.grade, support.grade_unit),
        ("the coordinates", asked.length, support.length_unit),
    ):
        if given and stated and not _same(given, stated):
            warn(
                f"--units gives {given} for {what}, and the file {stated}. {given} is used, and no "
                "number is converted."
            )
    return replace(
        asked, grade=asked.grade or support.grade_unit, length=asked.length or support.length_unit
    )


def given_units(settings: Settings, metal: str) -> Units:
    """A metal's units, as far as the user gave them."""
    grade, length, ounces = None, None, False
    for of_all, of_metal, lengths in _entries(settings, metal):
        ounces |= OUNCES in of_all + of_metal
        of_all, of_metal = (
            [unit for unit in each if unit != OUNCES] for each in (of_all, of_metal)
        )
        grade = _only(of_metal, metal) or _only(of_all, metal) or grade
        length = _only(lengths, "lengths") or length
    return Units(metal, grade, length, ounces)


def _entries(settings: Settings, metal: str) -> Iterator[tuple[list[str], list[str], list[str]]]:
    """From each list of units: those of all the metals, of this one, and of lengths."""
    for entry in settings.applying(metal, None):
        if entry.name != "units":
            continue
        of_all, of_metal, lengths = [], [], []
        for target, _, text in (word.rpartition("=") for word in entry.value):
            unit = grade_unit(text) or text.strip()
            if not unit:
                raise InputError("--units takes words such as g/t, Cu=% or m.")
            if not target and (length := length_unit(text)):
                lengths.append(length)
            elif not target:
                of_all.append(unit)
            elif (column := names.present(settings.columns, target)) is None:
                raise InputError(f"--units names {target!r}, which is no --value.")
            elif column == metal:
                of_metal.append(unit)
        yield of_all, of_metal, lengths


def _only(units: list[str], what: str) -> str | None:
    distinct = list(dict.fromkeys(units))
    if len(distinct) > 1:
        raise InputError(
            f"--units has both {distinct[0]} and {distinct[1]} for {what}. It takes one unit, or "
            "METAL=UNIT for each."
        )
    return distinct[0] if distinct else None


def _same(unit: str, other: str) -> bool:
    """Whether two units differ in name alone, as g/t and ppm do."""
    first, second = Units(grade=unit), Units(grade=other)
    return unit == other or (first.gives_metal and first.metal(0) == second.metal(0))
