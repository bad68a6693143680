"""The flags of a run, from the command line and from a settings file."""

from __future__ import annotations

import difflib
import re
import tomllib
from argparse import Action, Namespace
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from outlier_ext.cli.parser import Flag, flags_of
from outlier_ext.core.errors import InputError, listing
from outlier_ext.io.formats import file_bytes
from outlier_ext.io.text import decoded
from outlier_ext.samples import names

VERSION = 1
MODELS = ("model", "score_model")
VARIOGRAM = ("structure", "nugget", "angles", "variogram_of")
SEARCH = ("radius", "search_angles", "max_samples", "min_samples", "max_per_hole", "max_per_octant")
BY_DOMAIN = ("cell_size", "polygons", "cutoffs", "cap", *SEARCH, *VARIOGRAM, *MODELS)
BY_METAL = ("detection_limit", "negatives", "text", "errors", "nonnegative")

Layer = dict[str, Any]
Scope = tuple[str | None, str | None]  # a metal and a domain, where None stands for all


class Settings:
    """Each flag's value for each metal and domain.

    The command line comes first, then the file's table for that metal's domain, the domain, the
    metal, and last the top of the file.
    """

    def __init__(self, arguments: Namespace) -> None:
        self.given = {key: value for key, value in vars(arguments).items() if key != "command"}
        self.path: Path | None = self.given.pop("settings", None)
        self.flags = flags_of("topcut") | flags_of("study")
        self.layers: dict[Scope, Layer] = {}
        if self.path is not None:
            try:
                self._read(self.path)
            except InputError as error:
                raise InputError(f"In {self.path}: {error}") from None
        self.metals: list[str] = []
        self.columns: Collection[str] = ()
        self.domains: Collection[str] = ()
        shared = self.of()
        for key in ("file", "value", *["out"] * (arguments.command == "study")):
            if not getattr(shared, key):
                raise InputError(f"Neither the command line nor {self.path} gives {key}.")

    def _read(self, path: Path) -> None:
        try:
            top = tomllib.loads(re.sub("\r\n?", "\n", decoded(file_bytes(path), None)[0]))
        except (ValueError, RecursionError) as error:
            slashes = " Put a Windows path in single quotes." * (
                "\\" in str(error) or "hex" in str(error)
            )
            raise InputError(f"{str(error).rstrip('.')}.{slashes}") from None
        if str(version := top.pop("version", VERSION)) != str(VERSION):
            raise InputError(f"version is {version!r}, and this release reads version {VERSION}.")
        for metal, table in {**_tables(top, "metals"), None: top}.items():
            for domain, inner in {**_tables(table, "domains"), None: table}.items():
                self.layers[metal, domain] = self._layer(inner, (metal, domain), path.parent)

    def _layer(self, table: Mapping[str, Any], scope: Scope, folder: Path) -> Layer:
        known = [*(key for key in self.flags if key != "settings"), *MODELS]
        allowed = known if scope == (None, None) else [*BY_DOMAIN, *BY_METAL * (scope[1] is None)]
        layer: Layer = {}
        for name, value in table.items():
            key = name.lstrip("-").replace("-", "_")
            if key not in known:
                near = difflib.get_close_matches(key.lower(), [*known, "metals", "domains"], 1)
                hint = f" Do you mean {near[0].replace('_', '-')}?" if near else ""
                raise InputError(f"there is no setting {name!r}.{hint}")
            if key not in allowed and not (key == "density" and scope[0] is None):
                raise InputError(
                    f"{name} cannot differ by {'domain' if scope[1] else 'metal'}. Put it above "
                    "the first table."
                )
            if key in layer:
                raise InputError(f"{name} is given twice.")
            layer[key] = value if key in MODELS else _as_flag(name, value, self.flags[key], folder)
        if "structure" in layer and set(MODELS) & set(layer):
            raise InputError("a table has both structure and a model. Keep one.")
        return layer

    def bind(self, columns: Collection[str]) -> list[str]:
        """Name the metals as the table's columns do, and return those to work on."""
        self.metals = [names.named(columns, word) for word in self.of().value]
        if len(set(self.metals)) < len(self.metals):
            raise InputError(f"--value names a column twice: {listing(self.metals)}.")
        filed = self.layers.get((None, None), {}).get("value") or ()
        self.columns = {
            *self.metals,
            *filter(None, (names.present(columns, word) for word in filed)),
        }
        layers, self.layers = self.layers, {}
        for (metal, domain), layer in layers.items():
            try:
                scope = metal if metal is None else names.named(columns, metal), domain
            except InputError as error:
                raise InputError(f"In {self.path}, under metals: {error}") from None
            self.layers[scope] = self.layers.get(scope, {}) | layer
        for layer in (self.given, *self.layers.values()):
            for metal in filter(None, _keyed(layer.get("detection_limit", ()), "detection_limit")):
                if self._column(metal) is None:
                    raise InputError(f"--detection-limit names {metal!r}, which is no --value.")
        return self.metals

    def require_domains(self, domains: Collection[str]) -> None:
        """Refuse a setting for a domain that is not there."""
        self.domains = domains
        worked = [scope for scope in self.layers if scope[0] in (None, *self.metals)]
        asked = [(str(self.path), domain) for _, domain in worked if domain is not None]
        for layer in (self.given, *(self.layers[scope] for scope in worked)):
            for target in set(_keyed(layer.get("cap", ()), "cap")) - {"", *domains}:
                metal, _, domain = target.partition(":")
                if not self._column(target):
                    asked.append(("cap", domain if self._column(metal) else target))
        for where, domain in asked:
            if domain not in domains:
                raise InputError(
                    f"{where} names the domain {domain!r}, and the domains are "
                    f"{listing(map(repr, domains), 30)}."
                )

    def _column(self, word: str) -> str | None:
        """The metal that a word names, unless it names a domain."""
        return None if word in self.domains else names.present(self.columns, word)

    def chosen(self, metal: str | None = None, domain: str | None = None) -> Layer:
        """The settings that the user gave, wherever they stand."""
        merged: Layer = {}
        scopes = dict.fromkeys([(None, None), (metal, None), (None, domain), (metal, domain)])
        for layer in (*(self.layers.get(scope, {}) for scope in scopes), self.given):
            # A variogram replaces a less particular one whole.
            replaced = MODELS * ("structure" in layer) + VARIOGRAM * bool(set(MODELS) & set(layer))
            merged = {key: value for key, value in merged.items() if key not in replaced}
            for key, value in layer.items():
                if key in ("cap", "detection_limit"):
                    value = self._picked(_keyed(value, key), metal, domain)
                if value is not None:
                    merged[key] = value
        return merged

    def _picked(self, keyed: dict[str, float], metal: str | None, domain: str | None) -> Any:
        """Of the numbers for all, for a metal, for a domain and for both, the most particular."""
        ranked: dict[int, float] = {}
        for target, number in keyed.items():
            first, _, rest = target.partition(":")
            mine = metal is not None and self._column(first if rest else target) == metal
            fits = [not target, mine and not rest, target == domain, mine and rest == domain]
            ranked |= {rank: number for rank, fit in enumerate(fits) if fit}
        return ranked[max(ranked)] if ranked else None

    def of(self, metal: str | None = None, domain: str | None = None) -> Namespace:
        """Every flag's value."""
        defaults = dict.fromkeys(MODELS) | {key: flag.default for key, flag in self.flags.items()}
        return Namespace(**defaults | self.chosen(metal, domain))


def _tables(table: dict[str, Any], key: str) -> dict[str | None, dict[str, Any]]:
    inner = table.pop(key, {})
    if not isinstance(inner, dict) or not all(isinstance(each, dict) for each in inner.values()):
        raise InputError(f"{key} must hold a table for each name, as in [{key}.NAME].")
    return dict(inner)


def _keyed(words: Collection[str], key: str) -> dict[str, float]:
    """``NAME=NUMBER`` words. A bare number has an empty name."""
    flag, numbers = f"--{key.replace('_', '-')}", {}
    for name, _, text in (word.rpartition("=") for word in words):
        if name in numbers:
            raise InputError(f"{flag} takes one number, or NAME=NUMBER for each that has one.")
        numbers[name] = as_number(text, flag)
    return numbers


def as_number(text: Any, flag: str) -> float:
    """A word of a flag that takes words and numbers."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a number where it has {text!r}.") from None


def _as_flag(name: str, value: Any, flag: Flag, folder: Path) -> Any:
    """A TOML value, as the parser would give the same words."""
    action = flag.action
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false; got {value!r}.")
        return value
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    if not (flag.repeats or action.nargs == "+"):
        return _as_word(name, value, action, folder)
    items = value if isinstance(value, list) else [value]
    if flag.repeats and action.nargs == "+":
        groups = items if all(isinstance(item, list) and item for item in items) else [items]
        return [
            [_as_word(name, word, action, folder) for word in group] for group in groups
        ] or None
    return [_as_word(name, word, action, folder) for word in items] or flag.default


def _as_word(name: str, value: Any, action: Action, folder: Path) -> Any:
    kind: Any = action.type or str
    wanted = {int: "a whole number", float: "a number"}.get(kind, "a name")
    if action.choices:
        wanted = f"one of {', '.join(action.choices)}"
    try:
        if (
            isinstance(value, bool)
            or not isinstance(value, str | int | float)
            or "\0" in str(value)
        ):
            raise ValueError
        word = kind(str(value))
        if action.choices and word not in action.choices:
            raise ValueError
    except ValueError:
        raise InputError(f"{name} must be {wanted}; got {value!r}.") from None
    return folder / word if kind is Path else word
