"""Writing the settings file that repeats a study.

It is for people to edit, so it has comments, and a structure on one line. The libraries that write
TOML give neither.
"""

from __future__ import annotations

import json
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
from outlier_ext.cli.variograms import as_variogram
from outlier_ext.covariance.angles import gslib_angles_of
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.result import StudyResult

_PREAMBLE = """\
# Repeat the study with: outlier-ext study --settings THIS_FILE --out DIR
# Any flag can stand here, without its dashes. Delete a model to have it fitted again.
# Ranges are practical ranges, and angles are GSLIB's. `exact` holds the same in full, as GSTools
# has them, and is ignored once you edit either."""
_REFITTED = "These were fitted after the errors were lowered, and would judge them anew.\n"

# The keys and values of one table of the file.
Table = Mapping[str, Any]


def settings_text(settings: Settings, results: Mapping[str, StudyResult]) -> str:
    """What the user gave, and each domain's models and search as they were used."""
    top = {"version": VERSION, "seed": settings.of().seed, **_given(settings, Varies.NEVER)}
    shared = _given(settings, Varies.BY_DOMAIN)
    texts = [_PREAMBLE, _table([], {**top, **shared})]
    for domain in settings.domains:
        own = _given(settings, Varies.BY_DOMAIN, None, domain)
        if own != shared:
            texts.append(_table(Scope(None, domain).keys, own))
    for metal, result in results.items():
        texts.append(_table(Scope(metal).keys, _given(settings, Varies.BY_METAL, metal)))
        for domain, found in result.domains.items():
            scope = Scope(metal, str(domain))
            given = _given(settings, Varies.BY_BOTH, metal, scope.domain)
            used = _as_used(given, found)
            if settings.of(metal).errors and len(found.suspects):
                # A first model found the errors, and this one was fitted without them.
                aside = _REFITTED + "\n".join(_domain_tables(scope, used))
                texts += [*_domain_tables(scope, given), textwrap.indent(aside, "# ")]
            else:
                texts += _domain_tables(scope, used)
    return "\n\n".join(filter(None, texts)) + "\n"


def _given(
    settings: Settings, varies: Varies, metal: str | None = None, domain: str | None = None
) -> Table:
    """What the user gave, of the settings that belong in one kind of table."""
    return {
        name: entry.value
        for name, entry in settings.given(metal, domain).items()
        if FLAGS[name].varies is varies and FLAGS[name].written
    }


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


def _domain_tables(scope: Scope, table: Table) -> list[str]:
    texts = [_table(scope.keys, {name: table[name] for name in table if name not in MODELS})]
    for name in MODELS:
        if name in table:
            texts.append(_table([*scope.keys, name.replace("_", "-")], _model_table(table[name])))
    return texts


def _model_table(variogram: Variogram) -> Table:
    structures = [
        {key: value for key, value in asdict(part).items() if value != []}
        for part in variogram.structures
    ]
    table = {"nugget": variogram.nugget, "structures": structures}
    return {"absolute_sill": True, **table} if variogram.absolute_sill else table


def _table(keys: Sequence[str], table: Table) -> str:
    lines = [f"{name.replace('_', '-')} = {_value(value)}" for name, value in table.items()]
    if keys and lines:
        parts = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key) for key in keys)
        lines.insert(0, f"[{'.'.join(parts)}]")
    return "\n".join(lines)


def _value(value: Any) -> str:
    if isinstance(value, Path):  # In full, so that a copy of the file works from any folder.
        value = str(value.resolve())
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], dict):
            return "[\n" + "".join(f"    {_value(item)},\n" for item in value) + "]"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)
