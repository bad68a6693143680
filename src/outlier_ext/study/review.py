"""The checks of a domain's block models, each against the grades that it works from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.grids.targets import Blocks, tonnes_of
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.estimate import Estimate
from outlier_ext.protocol.treatment import Treatment, ValueTreatment
from outlier_ext.runtime.progress import step
from outlier_ext.study.modelling import FittedKriging
from outlier_ext.treatments.high_yield import cap_of
from outlier_ext.treatments.stack.mixture import Stack, screening
from outlier_ext.validation.block_checks import Reviewer


class Yardstick(NamedTuple):
    """What a block model is held against: the grades behind it, and their nearest neighbour."""

    grades: Floats
    nearest: Floats


class Review:
    """Checks each model once, however often it is asked."""

    def __init__(self, fit: FittedKriging, blocks: Blocks, cutoffs: Floats) -> None:
        self._fit, self._blocks, self._cutoffs = fit, blocks, cutoffs
        self._reviewers: dict[bytes, Reviewer] = {}
        self._tables: list[tuple[Floats, pd.DataFrame]] = []

    @step("Checking the blocks")
    def checks(self, model: Estimate) -> pd.DataFrame | None:
        """The table of `check_blocks`; None if no block has an estimate."""
        for values, table in self._tables:
            if values is model.values:
                return table
        if (reviewer := self._reviewer_of(model)) is None:
            return None
        table = reviewer.checks(model.values, grades_behind(model.treatment, self._fit.context))
        self._tables.append((model.values, table))
        return table

    def yardstick(self, model: Estimate) -> Yardstick | None:
        """What `checks` holds the model against."""
        if (reviewer := self._reviewer_of(model)) is None:
            return None
        grades = grades_behind(model.treatment, self._fit.context)
        return Yardstick(grades, reviewer.nearest(grades))

    def _reviewer_of(self, model: Estimate) -> Reviewer | None:
        """Models share one, unless a user's treatment leaves other blocks blank."""
        blank = np.isnan(model.values)
        if not tonnes_of(self._blocks)[~blank].any():
            return None
        if (key := blank.tobytes()) not in self._reviewers:
            krige = self._fit.krige
            self._reviewers[key] = Reviewer(krige, self._blocks, model.values, self._cutoffs)
        return self._reviewers[key]


def grades_behind(treatment: Treatment | None, context: Context) -> Floats:
    """The samples' grades, less what a treatment openly cuts or holds back."""
    if isinstance(treatment, Stack):
        return screening(treatment, context).near
    if isinstance(treatment, ValueTreatment):
        edits = context.edits(treatment)
        return (edits["edited"] * edits.get("factor", 1)).to_numpy()
    return np.minimum(context.samples.values, cap_of(treatment))
