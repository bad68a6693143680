"""From the command's flags to the user's own block model."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from outlier_ext.blocks.reading import axis_count, read_blocks
from outlier_ext.cli.flags import Flags
from outlier_ext.cli.options import single
from outlier_ext.cli.settings import Settings
from outlier_ext.core.errors import InputError, collected_notes, warn
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.drillholes.tables import place_in_file
from outlier_ext.geo.projection import look_like_degrees
from outlier_ext.grids.block_model import BlockModel
from outlier_ext.io.header import NO_HEADER

# The arguments of `read_blocks` that the command sets by other names.
_FLAGS = {
    "coords and sizes": "--block-coords and --block-size",
    "coords": "--block-coords",
    "sizes": "--block-size",
    "domain": "--block-domain",
    "header": "blocks.header in --columns",
    "sheet": "blocks.sheet in --columns",
}
_OPTION = re.compile(rf"(?:(?<=[Ss]et )|^)({'|'.join(_FLAGS)})\b")


def given_model(settings: Settings, support: Support) -> BlockModel:
    """Read ``--block-model``. `support` has samples in the system that it must be in."""
    flags, leftover_size = _without_leftovers(settings)
    assert flags.block_model is not None
    if flags.count is not None:
        raise InputError("--count is for a grid, and --block-model lists its own blocks.")
    name = flags.block_model.name
    try:
        model, notes = _read_with_fallbacks(settings, flags, leftover_size, support.samples.crs)
    except InputError as error:
        raise InputError(f"Reading {name}: {_with_block_flags(str(error))}") from None
    for note in notes:
        warn(f"In {name}: {_with_block_flags(note)}")
    numbered = _file_options(flags).get("header") == NO_HEADER
    if numbered and any(isinstance(size, float) for size in flags.block_size or ()):
        warn('--block-size is taken as lengths. To name a column of sizes, write "column 4".')
    if support.points and support.points.degrees and look_like_degrees(model.centers):
        raise InputError("The block model is in degrees. Project it, and set crs to its system.")
    if len({model.length_unit, support.length_unit} - {None}) > 1:
        raise InputError(
            f"The blocks of {name} are in {model.length_unit}, and the samples in "
            f"{support.length_unit}. Convert one of them."
        )
    return model


def model_dimension(flags: Flags) -> int | None:
    """How many coordinates the model's centroids have. `given_model` names any fault."""
    assert flags.block_model is not None
    try:
        return axis_count(flags.block_model, flags.block_coords, _file_options(flags))
    except InputError:
        return None


def _without_leftovers(settings: Settings) -> tuple[Flags, Any]:
    """The flags, less what a settings file says of other blocks than those now typed.

    Its block size is returned apart, since it serves a model that has no sizes of its own.
    """
    given = settings.given()
    if not given["block_model"].typed:
        return settings.of(), None
    in_file = {name for name, entry in given.items() if not entry.typed}
    placing = [name for name in ("origin", "count", "rotation") if name in in_file]
    if "count" in placing:
        warn(f"--block-model takes the place of the grid in {settings.path}: {', '.join(placing)}.")
        settings.discard(placing)
    elif placing:
        warn(
            f"--block-model is placed by the {' and '.join(placing)} in {settings.path}. Delete "
            "what is there for other blocks."
        )
    flags = settings.of()
    if "block_size" in in_file:
        return replace(flags, block_size=None), flags.block_size
    return flags, None


def _read_with_fallbacks(
    settings: Settings, flags: Flags, leftover_size: Any, crs: Any
) -> tuple[BlockModel, list[str]]:
    """The model and its warnings. It need not have the samples' column of domains, or any sizes."""
    domain, sizes = flags.block_domain or flags.domain, flags.block_size
    while True:
        try:
            with collected_notes() as notes:
                model = _read(flags, domain, sizes, crs)
        except InputError as error:
            if domain and not flags.block_domain and f"no column {domain!r}" in str(error):
                domain = None
            elif leftover_size is not None and "no columns of" in str(error):
                sizes, leftover_size = leftover_size, None
            else:
                raise
        else:
            if leftover_size is not None:
                notes.append("Its own sizes are used, and not the settings file's block-size.")
                settings.discard(["block_size"])
            return model, notes


def _read(flags: Flags, domain: str | None, sizes: Any, crs: Any) -> BlockModel:
    assert flags.block_model is not None
    return read_blocks(
        flags.block_model,
        coords=flags.block_coords,
        sizes=single(sizes),
        rotation=single(flags.rotation),
        origin=flags.origin,
        domain=domain,
        proportion=flags.proportion,
        crs=crs,
        **_file_options(flags),
    )


def _file_options(flags: Flags) -> dict[str, Any]:
    columns = dict(word.split("=", 1) for word in flags.columns)
    options = {"missing": flags.missing, "decimal": flags.decimal, "encoding": flags.encoding}
    return options | place_in_file("blocks", columns)


def _with_block_flags(message: str) -> str:
    return _OPTION.sub(lambda option: _FLAGS[option[1]], message)
