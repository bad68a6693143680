"""Which samples the user takes as outliers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools
from outlier_ext.core.errors import InputError


@dataclass(frozen=True, repr=False)
class Flags:
    """A checked mask, which can be compared and hashed. A Series keeps its row labels."""

    marks: tuple[bool, ...]
    labels: tuple[Any, ...] | None
    argument: str  # that the user gave it as

    def __repr__(self) -> str:
        return f"{sum(self.marks):,} of {len(self.marks):,} samples"

    def on(self, index: pd.Index) -> Bools:
        """The flags of the samples with these row labels."""
        marks = np.array(self.marks, bool)
        labels = None if self.labels is None else pd.Index(self.labels)
        if labels is None or labels.equals(index):
            if len(marks) != len(index):
                raise InputError(
                    f"{self.argument} has {len(marks):,} entries for {len(index):,} samples. Give "
                    "one for each sample kept, or a Series with the samples' row labels."
                )
            return marks
        if not labels.is_unique:
            raise InputError(
                f"{self.argument} repeats some row labels. Give a plain array instead."
            )
        rows = labels.get_indexer(index)
        remedy = "Give it the samples' row labels, or give a plain array."
        checks.refuse_rows(rows < 0, f"{self.argument} has no entry for the sample", remedy, index)
        return marks[rows]


def as_flags(mask: Any, argument: str = "outliers") -> Flags:
    """Flags from booleans, or from 0 and 1."""
    if isinstance(mask, Flags):
        return mask
    marks = checks.as_column(mask, argument)
    checks.refuse_rows(
        ~np.isin(marks, (0, 1)), f"{argument} is neither True nor False", "Give each sample one."
    )
    labels = tuple(mask.index) if isinstance(mask, pd.Series) else None
    return Flags(tuple((marks == 1).tolist()), labels, argument)
