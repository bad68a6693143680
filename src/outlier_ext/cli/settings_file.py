"""Reading a settings file, whose keys are the flags without their dashes."""

from __future__ import annotations

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from outlier_ext.cli.flags import FLAGS, MODELS, Flag, Structure, Takes, Varies, Variogram
from outlier_ext.core import checks
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.io.formats import file_bytes
from outlier_ext.io.text import decoded

VERSION = 1
_KEYS = [name for name in FLAGS if name != "settings"]
_WANTED: dict[Any, str] = {int: "a whole number", float: "a number", Path: "a path"}
_MODEL_SHAPE = (
    'a table such as {nugget = 0.3, structures = [{kind = "spherical", sill = 0.7, ranges = 90}]}'
)


@dataclass(frozen=True)
class Scope:
    """The metal and the domain that a table of the file is for. None stands for all."""

    metal: str | None = None
    domain: str | None = None

    @property
    def keys(self) -> list[str]:
        """The parts of the table's title."""
        metal = [] if self.metal is None else ["metals", self.metal]
        return metal if self.domain is None else [*metal, "domains", self.domain]

    def __str__(self) -> str:
        return f"under [{'.'.join(self.keys)}]" if self.keys else "at the top"


def read_tables(path: Path) -> dict[Scope, dict[str, Any]]:
    """Each table's settings, with the values that the same words give on the command line."""
    tables = {}
    try:
        top = _toml(path)
        for metal, outer in {**_inner_tables(top, "metals"), None: top}.items():
            for domain, table in {**_inner_tables(outer, "domains"), None: outer}.items():
                tables[Scope(metal, domain)] = table
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None
    return {scope: _settings(table, scope, path) for scope, table in tables.items()}


def _toml(path: Path) -> dict[str, Any]:
    try:
        top = tomllib.loads(re.sub("\r\n?", "\n", decoded(file_bytes(path), None)[0]))
    except (ValueError, RecursionError) as error:
        message = f"{str(error).rstrip('.')}."
        if "\\" in message or "hex" in message:
            message += " Put a Windows path in single quotes."
        raise InputError(message) from None
    if str(version := top.pop("version", VERSION)) != str(VERSION):
        raise InputError(f"version is {version!r}, and this release reads version {VERSION}.")
    return top


def _inner_tables(table: dict[str, Any], key: str) -> dict[str | None, dict[str, Any]]:
    inner = table.pop(key, {})
    if not isinstance(inner, dict) or not all(isinstance(each, dict) for each in inner.values()):
        raise InputError(f"{key} must hold a table for each name, as in [{key}.NAME].")
    return dict(inner)


def _settings(table: Mapping[str, Any], scope: Scope, path: Path) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    try:
        for key, value in table.items():
            name = _setting_name(key, scope)
            if name in settings:
                raise InputError(f"{key} is given twice.")
            if name in MODELS:
                settings[name] = _variogram(key, value)
            else:
                settings[name] = _as_typed(key, value, FLAGS[name], path.parent)
        if "structure" in settings and set(MODELS) & set(settings):
            raise InputError("the table has both structure and a model. Keep one.")
    except (InputError, OSError) as error:
        raise InputError(f"In {path}, {scope}: {error}") from None
    if settings.get("treatments") == []:
        settings["treatments"] = ["none"]
    return {name: value for name, value in settings.items() if value != []}


def _setting_name(key: str, scope: Scope) -> str:
    name = key.lstrip("-").replace("-", "_")
    if name not in _KEYS:
        near = difflib.get_close_matches(name.lower(), [*_KEYS, "metals", "domains"], 1)
        hint = f" Do you mean {near[0].replace('_', '-')}?" if near else ""
        raise InputError(f"there is no setting {key!r}.{hint}")
    varies = FLAGS[name].varies
    if scope.domain is not None and varies not in (Varies.BY_DOMAIN, Varies.BY_BOTH):
        raise InputError(f"{key} cannot differ by domain. Put it above the first table.")
    if scope.metal is not None and varies not in (Varies.BY_METAL, Varies.BY_BOTH):
        raise InputError(f"{key} cannot differ by metal. Put it above the first table.")
    return name


def _as_typed(key: str, value: Any, flag: Flag, folder: Path) -> Any:
    if flag.takes is Takes.NOTHING:
        return _truth(key, value)
    if isinstance(value, dict):
        value = [f"{name}={item}" for name, items in value.items() for item in _listed(items)]
    if flag.takes is Takes.WORD:
        return _word(key, value, flag, folder)
    items = _listed(value)
    if flag.takes is Takes.GROUP:
        groups = items if all(isinstance(item, list) and item for item in items) else [items]
        return [[_word(key, word, flag, folder) for word in group] for group in groups]
    return [_word(key, word, flag, folder) for word in items]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _truth(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false; got {value!r}.")
    return value


def _word(key: str, value: Any, flag: Flag, folder: Path) -> Any:
    wanted = _WANTED.get(flag.word, "a name or a number")
    if flag.choices:
        wanted = f"one of {', '.join(flag.choices)}"
    wrong = InputError(f"{key} must be {wanted}; got {value!r}.")
    if isinstance(value, bool) or not isinstance(value, str | int | float) or "\0" in str(value):
        raise wrong
    try:
        word = flag.word(str(value))
    except ValueError:
        raise wrong from None
    if flag.choices and word not in flag.choices:
        raise wrong
    if flag.word is not Path:
        return word
    return folder / word if flag is FLAGS["out"] else _found(folder, word)


def _found(folder: Path, written: Path) -> Path:
    """A table's path. Where the files were handed on together, it lies beside the settings."""
    path, beside = folder / written, folder / PureWindowsPath(written).name
    if not path.exists() and beside.is_file():
        warn(f"There is no {written}, so {beside} is read in its place.")
        return beside
    return path


def _variogram(key: str, table: Any) -> Variogram:
    _require_keys(key, table, {"structures"}, {"nugget", "absolute-sill", "checksum"})
    if not isinstance(table["structures"], list) or not table["structures"]:
        raise InputError(f"{key} must be {_MODEL_SHAPE}.")
    try:
        structures = [_structure(key, part) for part in table["structures"]]
        nugget = checks.number(table.get("nugget", 0.0), "nugget", 0)
    except OverflowError:
        raise InputError(f"{key} has a number that is too large.") from None
    absolute = _truth("absolute-sill", table.get("absolute-sill", False))
    variogram = Variogram(nugget, structures, absolute)
    return replace(variogram, as_written=table.get("checksum") == variogram.checksum)


def _structure(key: str, part: Any) -> Structure:
    _require_keys(key, part, {"kind", "sill", "ranges"}, {"angles", "exact"})
    ranges, angles, exact = (
        checks.as_floats(part.get(name, []), name).ravel().tolist()
        for name in ("ranges", "angles", "exact")
    )
    return Structure(str(part["kind"]), checks.number(part["sill"], "sill"), ranges, angles, exact)


def _require_keys(key: str, table: Any, needed: set[str], optional: Collection[str]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{key} must be {_MODEL_SHAPE}.")
    if odd := sorted(set(table) - needed - set(optional)):
        if any(name.replace("-", "_") in _KEYS for name in odd):
            advice = "A line belongs to the last title above it: move it up to the table it is for."
        else:
            advice = f"It must be {_MODEL_SHAPE}."
        raise InputError(f"{key} has no use for {listing(odd)}. {advice}")
    if lacking := sorted(needed - set(table)):
        raise InputError(f"{key} lacks {listing(lacking)}. It must be {_MODEL_SHAPE}.")
