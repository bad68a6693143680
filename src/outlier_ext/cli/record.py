"""The settings file that repeats a study."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gstools.tools import geometric

from outlier_ext.cli.settings import (
    BY_DOMAIN,
    BY_METAL,
    MODELS,
    SEARCH,
    VARIOGRAM,
    VERSION,
    Settings,
)
from outlier_ext.cli.variograms import model_table
from outlier_ext.covariance.angles import gslib_angles_of
from outlier_ext.samples.distribution import as_distribution
from outlier_ext.study.findings import DomainStudy
from outlier_ext.study.result import StudyResult

_PREAMBLE = """\
# Repeat the study with: outlier-ext study --settings THIS_FILE --out DIR
# Any flag can stand here, without its dashes. Delete a model to have it fitted again.
# Ranges are practical ranges, and angles are GSLIB's. `exact` holds the same in full, as GSTools
# has them, and is ignored once you edit either."""
_REFITTED = "These were fitted after the errors were lowered, and would judge them anew.\n"


def settings_text(settings: Settings, results: Mapping[str, StudyResult]) -> str:
    """What the user gave, and each domain's models and search as they were used."""
    shared = {"version": VERSION, "seed": settings.of().seed} | settings.chosen()
    left_out = (*BY_DOMAIN, *BY_METAL, "out", "jobs", "scheduler", "period", "no_decluster")
    top = {key: value for key, value in shared.items() if key not in left_out}
    texts = [_PREAMBLE, _table((), top)]
    for (_, domain), layer in settings.layers.items():
        if domain is not None and "density" in layer and "density" not in settings.given:
            texts.append(_table(("domains", domain), {"density": layer["density"]}))
    for metal, result in results.items():
        own = settings.chosen(metal)
        texts.append(_table(("metals", metal), {key: own[key] for key in BY_METAL if key in own}))
        for domain, found in result.domains.items():
            given = settings.chosen(metal, str(domain))
            given = {key: given[key] for key in BY_DOMAIN if key in given}
            place, used = ("metals", metal, "domains", str(domain)), _as_used(given, found)
            if own.get("errors") and len(found.suspects):
                # A first model found the errors, and this one was fitted without them.
                aside = "\n".join(_domain_tables(place, used))
                texts += [*_domain_tables(place, given), textwrap.indent(_REFITTED + aside, "# ")]
            else:
                texts += _domain_tables(place, used)
    return "\n\n".join(filter(None, texts)) + "\n"


def _domain_tables(place: tuple[str, ...], table: Mapping[str, Any]) -> list[str]:
    plain = {key: value for key, value in table.items() if key not in MODELS}
    models = [_table((*place, key.replace("_", "-")), table[key]) for key in MODELS if key in table]
    return [_table(place, plain), *models]


def _as_used(given: dict[str, Any], found: DomainStudy) -> dict[str, Any]:
    if found.krige is None or found.score_model is None:
        return given
    search, model = found.krige.search, found.krige.model
    used = {key: value for key, value in given.items() if key not in (*VARIOGRAM, *SEARCH)}
    used |= {key: getattr(search, key, None) for key in SEARCH}
    if search.angles is not None:
        turned = gslib_angles_of(geometric.matrix_derotate(found.samples.dim, search.angles))
        used["search_angles"] = given.get("search_angles", turned[: len(search.angles)])
    variance = as_distribution(found.samples).variance
    used["model"] = model_table(model if isinstance(model, list) else [model], variance)
    used["score_model"] = model_table(found.score_model, 1)
    return {key: value for key, value in used.items() if value is not None}


def _table(place: tuple[str, ...], table: Mapping[str, Any]) -> str:
    lines = [f"{key.replace('_', '-')} = {_value(value)}" for key, value in table.items()]
    title = ".".join(
        part if re.fullmatch(r"[\w-]+", part, re.ASCII) else _value(part) for part in place
    )
    return "\n".join([f"[{title}]"] * bool(place and lines) + lines)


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
