"""Merging and excluding domains, as if the log had been edited."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from outlier_ext.core.errors import InputError, listing
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.io.assays import BLANK_DOMAIN


def new_names(words: Sequence[str], codes: Collection[str]) -> dict[str, str]:
    """The new name of each code that a word of --merge lists. `codes` are the samples'."""
    merged: dict[str, str] = {}
    for word in words:
        name, _, listed = (part.strip() for part in word.partition("="))
        if not name or not listed:
            raise InputError(f"--merge takes words such as Ore=Lode,Halo; got {word!r}.")
        for code in _members(listed, codes):
            if merged.setdefault(code, name) != name:
                raise InputError(f"--merge puts {code!r} in both {merged[code]!r} and {name!r}.")
    return merged


def _members(listed: str, codes: Collection[str]) -> list[str]:
    """Split at the commas, but for those within a code."""
    parts, members = listed.split(","), []
    while parts:
        starts = (",".join(parts[:count]).strip() for count in range(len(parts), 0, -1))
        members.append(next((start for start in starts if start in codes), parts[0].strip()))
        parts = parts[members[-1].count(",") + 1 :]
    return members


def require_codes(merged: Mapping[str, str], excluded: Collection[str], codes: set[str]) -> None:
    """Refuse to merge or exclude a domain that is not there. `codes` are from before the merge."""
    after = {merged.get(code, code) for code in codes}
    for flag, named, known in (("--merge", merged, codes), ("--exclude", excluded, after)):
        if unknown := [name for name in named if name not in known]:
            raise InputError(
                f"{flag} names the domain {listing(map(repr, unknown))}, and the domains are "
                f"{listing(map(repr, sorted(known - {BLANK_DOMAIN})), 30)}."
            )


def renamed(codes: ArrayLike, merged: Mapping[str, str]) -> NDArray[Any]:
    """The codes after a merge."""
    positions, distinct = pd.factorize(np.asarray(codes, object))
    return np.array([*(merged.get(code, code) for code in distinct), None], object)[positions]


def with_blank_merged(support: Support, merged: Mapping[str, str]) -> Support:
    """Samples that have no code get their domain last of all, and so are merged last."""
    if BLANK_DOMAIN not in merged or support.assays.domains is None:
        return support
    blank = {BLANK_DOMAIN: merged[BLANK_DOMAIN]}
    support.assays.domains = renamed(support.assays.domains, blank)
    table = support.table.assign(domain=renamed(support.table["domain"], blank))
    return replace(support, table=table)


def without_domains(support: Support, excluded: Collection[str]) -> Support:
    """The other domains' samples. The rows that are left out are counted."""
    if not excluded:
        return support
    kept = ~support.table["domain"].isin(excluded).to_numpy()
    if not kept.any():
        raise InputError(f"--exclude leaves no sample of {support.name}.")
    rows = pd.Series(support.assays.domains).isin(excluded).to_numpy()
    support.assays.leave_out(rows, "in excluded domains")
    pieces = support.pieces
    if pieces is not None:
        support.assays.remarks.append(f"Of those composites, {kept.sum():,} are not excluded.")
        pieces = pieces[kept[pieces["composite"]]].reset_index(drop=True)
        pieces["composite"] = (np.cumsum(kept) - 1)[pieces["composite"]]
    return replace(support, table=support.table[kept], pieces=pieces)


def describe_merge(merged: Mapping[str, str]) -> list[str]:
    """A line for each new domain."""
    return [
        f"The domain {name} is merged from {listing([c for c in merged if merged[c] == name], 30)}."
        for name in dict.fromkeys(merged.values())
    ]
