"""Which of the values on the command line and in the settings file holds, and where."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from outlier_ext.cli.flags import FLAGS, MODELS, VARIOGRAM, Flags, Takes, Varies, spelling
from outlier_ext.cli.parser import CommandLine, required
from outlier_ext.cli.settings_file import Scope, read_tables
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.samples import names

_TOP = Scope()


@dataclass(frozen=True, eq=False)
class Entry:
    """One value that the user gave.

    `scope` is its table in the settings file, and None on the command line. `target` is the
    ``Au:Lode`` of ``--cap Au:Lode=30``.
    """

    name: str
    value: Any
    scope: Scope | None
    target: str = ""

    @property
    def typed(self) -> bool:
        """Whether it stands on the command line."""
        return self.scope is None

    def overrules(self, weaker: Entry) -> bool:
        """Whether it takes that one's place. A variogram replaces another as a whole."""
        if self.name == weaker.name:
            return True
        if self.scope == weaker.scope:
            return False
        if self.name == "structure":
            return weaker.name in MODELS
        return self.name in MODELS and weaker.name in VARIOGRAM

    def __str__(self) -> str:
        target = f" for {self.target}" if self.target else ""
        if self.typed:
            return spelling(self.name) + target
        return f"{self.name.replace('_', '-')}{target} {self.scope}"


class Settings:
    """All that the user gave. `of` has the outcome, for one metal and domain.

    The command line comes first, then the file's table for that metal's domain, the domain, the
    metal, and last the top of the file.
    """

    def __init__(self, line: CommandLine) -> None:
        typed = {name: _joined(name, values) for name, values in line.typed.items()}
        self.path: Path | None = typed.pop("settings", None)
        self.typed = _entries(typed, None)
        self.tables: dict[Scope, list[Entry]] = {}
        for scope, table in read_tables(self.path).items() if self.path else ():
            try:
                self.tables[scope] = _entries(table, scope)
            except InputError as error:
                raise InputError(f"In {self.path}, {scope}: {error}") from None
        self.metals: list[str] = []
        self.columns: Collection[str] = ()
        self.domains: Collection[str] = ()
        self.remarks: list[str] = []  # on what follows as a matter of course, and needs no warning
        for name in required(line.command):
            if name not in self.given():
                raise InputError(f"Neither the command line nor {self.path} gives {name}.")

    def of(self, metal: str | None = None, domain: str | None = None) -> Flags:
        """Every setting's value."""
        return Flags(**{name: entry.value for name, entry in self.given(metal, domain).items()})

    def given(self, metal: str | None = None, domain: str | None = None) -> dict[str, Entry]:
        """The entries that hold, by their setting."""
        holding: list[Entry] = []
        for entry in self.applying(metal, domain):
            holding = [weaker for weaker in holding if not entry.overrules(weaker)] + [entry]
        return {entry.name: entry for entry in holding}

    @property
    def entries(self) -> list[Entry]:
        """Those of the command line, and then the file's."""
        return list(chain(self.typed, *self.tables.values()))

    def anywhere(self, name: str) -> bool:
        """Whether a setting is given, for any metal or domain."""
        return any(entry.name == name for entry in self.entries)

    def discard(self, unused: Collection[str]) -> None:
        """Forget some settings of the file, so that they are not written as if they had held."""
        self.tables = {
            scope: [entry for entry in entries if entry.name not in unused]
            for scope, entries in self.tables.items()
        }

    def bind(self, columns: Collection[str]) -> list[str]:
        """Name the metals as the table's columns do, and return those to work on."""
        self.metals = [names.named(columns, word) for word in self.of().value]
        if len(set(self.metals)) < len(self.metals):
            raise InputError(f"--value names a column twice: {listing(self.metals)}.")
        in_file = [entry.value for entry in self.tables.get(_TOP, ()) if entry.name == "value"]
        others = (names.present(columns, word) for word in chain(*in_file))
        self.columns = {*self.metals, *filter(None, others)}
        tables, self.tables = self.tables, {}
        for scope, entries in tables.items():
            if scope.metal is not None:
                try:
                    scope = replace(scope, metal=names.named(columns, scope.metal))
                except InputError as error:
                    raise InputError(f"In {self.path}, under metals: {error}") from None
            self.tables.setdefault(scope, []).extend(entries)
        for entry in self.entries:
            by_metal = FLAGS[entry.name].varies is Varies.BY_METAL
            if by_metal and entry.target and self.metal_named(entry.target) is None:
                raise InputError(
                    f"{spelling(entry.name)} names {entry.target!r}, which is no --value."
                )
        return self.metals

    def metal_named(self, word: str) -> str | None:
        """The metal that a word names, unless it names a domain."""
        return None if word in self.domains else names.present(self.columns, word)

    def require_domains(self, domains: Collection[str], merged: Mapping[str, str]) -> None:
        """Refuse a setting for a domain that is not there, unless it was `merged` into another."""
        self.domains = domains
        if gone := [s for s in self.tables if s.domain in merged and s.domain not in domains]:
            named = listing(dict.fromkeys(scope.domain for scope in gone))
            self.remarks.append(
                f"In {self.path}, the settings of {named} are not used, because of the merge."
            )
            self.tables = {scope: own for scope, own in self.tables.items() if scope not in gone}
        grown = sorted(set(merged.values()) & {scope.domain for scope in self.tables})
        if grown and self.given()["merge"].typed:
            warn(
                f"In {self.path}, the settings of {listing(grown)} now hold for the merged domain. "
                "Delete its models there to have them fitted again."
            )
        worked = [scope for scope in self.tables if scope.metal in (None, *self.metals)]
        asked = [(str(self.path), scope.domain) for scope in worked]
        for entry in chain(self.typed, *(self.tables[scope] for scope in worked)):
            if FLAGS[entry.name].varies is Varies.BY_BOTH:
                asked.append((spelling(entry.name), self._aim(entry).domain))
        for where, domain in asked:
            if domain is not None and domain not in domains:
                raise InputError(
                    f"{where} names the domain {domain!r}, and the domains are "
                    f"{listing(map(repr, domains), 30)}."
                )

    def _aim(self, entry: Entry) -> Scope:
        """The metal and the domain that an entry's target names."""
        if not entry.target:
            return _TOP
        if FLAGS[entry.name].varies is Varies.BY_METAL:
            return Scope(metal=names.present(self.columns, entry.target) or entry.target)
        if metal := self.metal_named(entry.target):
            return Scope(metal=metal)
        first, _, rest = entry.target.partition(":")
        if entry.target not in self.domains and (metal := self.metal_named(first)):
            return Scope(metal, rest)
        return Scope(domain=entry.target)

    def applying(self, metal: str | None, domain: str | None) -> list[Entry]:
        """The entries for this metal and domain, from the weakest to the strongest."""
        scopes = dict.fromkeys([_TOP, Scope(metal), Scope(None, domain), Scope(metal, domain)])
        found: list[Entry] = []
        for entries in (*(self.tables.get(scope, []) for scope in scopes), self.typed):
            aims = {entry: self._aim(entry) for entry in entries}
            for scope in scopes:
                found += [entry for entry in entries if aims[entry] == scope]
        return found


def _joined(name: str, values: list[Any]) -> Any:
    """One value from each time that a flag was typed."""
    takes = FLAGS[name].takes
    if takes is Takes.LIST:
        return list(chain(*values))
    if takes in (Takes.WORD_OF_LIST, Takes.GROUP):
        return values
    if any(value != values[-1] for value in values):
        flag = spelling(name)
        *earlier, last = (" ".join(map(str, v)) if takes is Takes.AXES else v for v in values)
        warn(f"{flag} takes one value, so its last, {last}, is used, and not {listing(earlier)}.")
    return values[-1]


def _entries(values: Mapping[str, Any], scope: Scope | None) -> list[Entry]:
    """An entry for each setting, or for each of its targets."""
    entries = []
    for name, value in values.items():
        split = FLAGS[name].targeted
        if split is None:
            entries.append(Entry(name, value, scope))
            continue
        targets: dict[str, Any] = {}
        for target, own in map(split, value):
            if FLAGS[name].gathers:
                own = (*targets.get(target, ()), own)
            elif target in targets and targets[target] != own:
                raise InputError(
                    f"{spelling(name)} has both {targets[target]:g} and {own:g} for "
                    f"{target or 'all'}. It takes one number, or NAME=NUMBER for each that has one."
                )
            targets[target] = own
        entries += [Entry(name, own, scope, target) for target, own in targets.items()]
    return entries
