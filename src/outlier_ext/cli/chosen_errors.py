"""The samples that the user names as errors."""

from __future__ import annotations

import numpy as np

from outlier_ext.cli.flags import as_number
from outlier_ext.cli.inputs import Inputs
from outlier_ext.cli.settings import Settings
from outlier_ext.core.checks import Bools
from outlier_ext.core.errors import InputError, listing
from outlier_ext.drillholes.grade_samples import Support
from outlier_ext.samples import names


def errors_of(settings: Settings, inputs: Inputs) -> list[bool | Bools]:
    """Each metal's `errors` for `study`: which samples are, or whether the listed ones are."""
    errors: list[bool | Bools] = []
    matched: dict[str, bool] = {}
    # A sample of an excluded domain may be named too.
    for support, kept in zip(inputs.ground, inputs.supports, strict=True):
        flags = settings.of(support.name)
        if flags.errors and flags.error_samples:
            raise InputError("Give either --errors or --error-samples, not both.")
        wrong = np.zeros(len(support.table), bool)
        for word in flags.error_samples:
            if (sample := _for_metal(word, support, settings)) is not None:
                named = _named(sample, support)
                matched[word] = matched.get(word, False) or bool(named.any())
                wrong |= named
        studied = support.table.index.isin(kept.table.index)
        errors.append(wrong[studied] if flags.error_samples else flags.errors)
    if unknown := [word for word, found in matched.items() if not found]:
        raise InputError(f"--error-samples has {listing(map(repr, unknown))}, which is no sample.")
    return errors


def _for_metal(word: str, support: Support, settings: Settings) -> str | None:
    """The word without its metal, or None if it is for another."""
    first, colon, sample = word.partition(":")
    if colon and (metal := names.present(settings.columns, first)):
        return sample if metal == support.name else None
    scope = settings.given(support.name)["error_samples"].scope
    for_all = len(settings.metals) > 1 and (scope is None or scope.metal is None)
    if for_all and word.isdecimal() and support.pieces is not None:
        raise InputError(
            "Each metal's composites have their own numbers, so --error-samples needs the metal, "
            f"as in {support.name}:{word}."
        )
    return word


def _named(word: str, support: Support) -> Bools:
    table = support.table
    if "=" in word:
        column, _, code = word.partition("=")
        source = support.assays.table
        rows = source.labels(names.named(source.names, column)) == code.strip()
        if support.pieces is None:
            return table.index.isin(source.lines[rows])
        holding = support.pieces["composite"][rows[support.pieces["row"]]]
        return np.isin(np.arange(len(table)), holding)
    if "@" in word:
        if not {"hole", "from", "to"} <= set(table):
            raise InputError(f"--error-samples has {word!r}, and the samples have no from and to.")
        hole, _, text = word.rpartition("@")
        depth = as_number(text, "--error-samples")
        return (
            (table["hole"] == hole) & (table["from"] <= depth) & (depth < table["to"])
        ).to_numpy()
    if not word.isdecimal():
        raise InputError(
            "--error-samples takes the number of a line or a composite, or words such as DH12@128 "
            f"or SampleID=A1057; got {word!r}."
        )
    return np.asarray(table.index == int(word))
