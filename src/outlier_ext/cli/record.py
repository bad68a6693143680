"""Writing the settings file that repeats a study.

It is for people to edit, so it has comments, and a structure on one line. The libraries that write
TOML give neither.
"""

from __future__ import annotations

import json
import math
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gstools.tools import geometric

from outlier_ext.cli.flags import FLAGS, MODELS, SEARCH, VARIOGRAM, Varies, Variogram
from outlier_ext.cli.settings import Settings
from outlier_ext.cli.settings_file import VERSION, Scope
from outlier_ext.cli.subjects import OUNCES, given_units
from outlier_ext.cli.variograms import as_variogram
from outlier_ext.covariance.angles import gslib_angles_of
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.result import StudyResult

_PREAMBLE = """\
# Repeat the study with: outlier-ext study --settings THIS_FILE --out DIR
# Any flag can stand here, without its dashes. Delete a model to have it fitted again.
# A cap behind a # was recommended, and is chosen again by each run. Remove the # to pin it.
# Ranges are practical ranges, and angles are GSLIB's. `exact` holds the same in full, as GSTools
# has them, and is ignored once you edit either."""
_REFITTED = "These were fitted after the errors were lowered, and would judge them anew.\n"

# The keys and values of one table of the file.
Table = Mapping[str, Any]


def settings_text(settings: Settings, results: Mapping[str, StudyResult], folder: Path) -> str:
    """What the user gave, and each domain's models and search as they were used.

    The text is for a file in `folder`.
    """
    top = {"version": VERSION, "seed": settings.of().seed, **_given(settings, Varies.NEVER)}
    top |= {name: _path_from(folder, path) for name, path in top.items() if isinstance(path, Path)}
    shared = _given(settings, Varies.BY_DOMAIN)
    texts = [_PREAMBLE, _table([], {**top, **shared})]
    for domain in settings.domains:
        own = _given(settings, Varies.BY_DOMAIN, None, domain)
        if own != shared:
            texts.append(_table(Scope(None, domain).keys, own))
    for metal, result in results.items():
        # What was given for every domain stands once, so that a domain merged later has it too.
        for_all = _given(settings, Varies.BY_BOTH, metal)
        for_all = {name: for_all[name] for name in for_all if name not in VARIOGRAM}
        own = {**_given(settings, Varies.BY_METAL, metal), **_units(settings, metal), **for_all}
        texts.append(_table(Scope(metal).keys, own))
        for domain, found in result.domains.items():
            scope = Scope(metal, str(domain))
            given = _given(settings, Varies.BY_BOTH, metal, scope.domain)
            pin = "" if "cap" in given else _cap_to_pin(found)
            used = _without(_as_used(given, found), for_all)
            if _errors_lowered(found):
                # A first model judged the errors, and this one was fitted without them.
                aside = _REFITTED + "\n".join(_domain_tables(scope, used))
                texts += _domain_tables(scope, _without(given, for_all), pin)
                texts.append(textwrap.indent(aside, "# "))
            else:
                texts += _domain_tables(scope, used, pin)
    return "\n\n".join(filter(None, texts)) + "\n"


def _without(table: Table, inherited: Table) -> Table:
    return {name: value for name, value in table.items() if inherited.get(name) != value}


def _path_from(folder: Path, path: Path) -> str:
    """Relative, so that the files can be handed on together, unless only the root is shared."""
    folder, path = folder.resolve(), path.parent.resolve() / path.name
    if folder.parts[:2] != path.parts[:2]:
        return str(path)
    return Path(os.path.relpath(path, folder)).as_posix()


def _errors_lowered(found: DomainStudy) -> bool:
    return found.krige is not None and bool(
        (found.krige.samples.values != found.samples.values).any()
    )


def _cap_to_pin(found: DomainStudy) -> str:
    if found.recommendation is None:
        return ""
    cap = found.recommendation.cap
    return f"# cap = {_value('none' if cap is None else cap)}"


def _given(
    settings: Settings, varies: Varies, metal: str | None = None, domain: str | None = None
) -> Table:
    """What the user gave, of the settings that belong in one kind of table."""
    return {
        name: _as_words(name, entry.value)
        for name, entry in settings.given(metal, domain).items()
        if FLAGS[name].varies is varies and FLAGS[name].written and name != "units"
    }


def _units(settings: Settings, metal: str) -> Table:
    units = given_units(settings, metal)
    words = [unit for unit in (units.grade, units.length, OUNCES if units.ounces else None) if unit]
    return {"units": words} if words else {}


def _as_words(name: str, value: Any) -> Any:
    if name == "restrict":
        return [f"{grade}:{radius}" for grade, radius in value]
    return "none" if name == "cap" and value == math.inf else value


def _as_used(given: Table, found: DomainStudy) -> Table:
    if found.krige is None or found.score_model is None:
        return given
    search = found.krige.search
    used = {name: value for name, value in given.items() if name not in (*VARIOGRAM, *SEARCH)}
    used |= {name: getattr(search, name) for name in SEARCH if name != "search_angles"}
    if search.angles is not None:
        angles = gslib_angles_of(geometric.matrix_derotate(found.samples.dim, search.angles))
        used["search_angles"] = given.get("search_angles", angles[: len(search.angles)])
    used["model"] = as_variogram(found.krige.structures, of_grades=True)
    used["score_model"] = as_variogram(found.score_model, of_grades=False)
    return {name: value for name, value in used.items() if value is not None}


def _domain_tables(scope: Scope, table: Table, comment: str = "") -> list[str]:
    plain = {name: value for name, value in table.items() if name not in MODELS}
    texts = [_table(scope.keys, plain, comment)]
    for name in MODELS:
        if name in table:
            texts.append(_table([*scope.keys, name.replace("_", "-")], _model_table(table[name])))
    return texts


def _model_table(variogram: Variogram) -> Table:
    structures = [
        {key: value for key, value in asdict(part).items() if value != []}
        for part in variogram.structures
    ]
    table: dict[str, Any] = {"nugget": variogram.nugget, "structures": structures}
    if variogram.absolute_sill:
        table["absolute_sill"] = True
    if variogram.as_written:
        table["checksum"] = variogram.checksum
    return table


def _table(keys: Sequence[str], table: Table, comment: str = "") -> str:
    lines = [f"{name.replace('_', '-')} = {_value(value)}" for name, value in table.items()]
    if comment:
        lines.insert(0, comment)
    if keys and lines:
        parts = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key) for key in keys)
        lines.insert(0, f"[{'.'.join(parts)}]")
    return "\n".join(lines)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], dict):
            return "[\n" + "".join(f"    {_value(item)},\n" for item in value) + "]"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)
