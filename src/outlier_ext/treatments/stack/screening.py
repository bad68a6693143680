"""How much of each sample's grade the stack spreads, keeps near it, and holds back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import listing, warn
from outlier_ext.core.vocabulary import counted
from outlier_ext.covariance.models import Model
from outlier_ext.protocol.context import Context
from outlier_ext.samples.samples import Samples
from outlier_ext.treatments.stack.gross_errors import gross_errors
from outlier_ext.treatments.stack.reassay import Tail
from outlier_ext.treatments.stack.tuning import TUNING

_MOST_NAMED = 30

HELD_BACK = "Held back"
TAKEN_AS_ERROR = "taken as an error, as asked"
BOUNDED = "holds too much metal for one sample"


@dataclass(frozen=True, eq=False)
class Screened:
    """Each sample's grade, from the most to the least."""

    samples: Samples  # as assayed
    believed: Floats  # with the errors lowered to their neighbours' grade
    near: Floats  # what it counts for near itself
    spread: Floats  # the part of that which the members see, and may carry anywhere
    reasons: np.ndarray
    weights: Floats  # its share of the members' histogram

    @property
    def held_back(self) -> pd.DataFrame:
        """The samples that count for less than their assay, most metal first."""
        return held_back_table(self.samples, self.near, self.reasons)


def held_back_table(samples: Samples, used: Floats, reasons: np.ndarray) -> pd.DataFrame:
    """The samples whose grade as `used` is under their assay, with the share of metal left out."""
    values, weights = samples.values, samples.weights
    metal = weights * (values - used) / (weights @ np.abs(values) or 1.0)
    columns = {"value": values, "used": used, "metal": metal, "reason": reasons}
    table = pd.DataFrame(columns, samples.index)[used < values]
    return table.sort_values("metal", ascending=False, kind="stable")


def without_errors(context: Context, errors: Any, model: Model | None) -> Screened:
    """Lower the samples that the user takes as errors: a mask, or True for the re-assay list."""
    samples = context.samples
    grades = samples.values
    if errors is not False and context.distribution.variance > 0:
        wrong = None if errors is True else context.flagged(errors)
        grades = Tail.of(context, gross_errors(samples), model).lowered(grades, wrong)
    reasons = np.where(grades < samples.values, TAKEN_AS_ERROR, "").astype(object)
    return Screened(samples, grades, grades, grades, reasons, samples.weights)


def screened(context: Context, errors: Any = False, model: Model | None = None) -> Screened:
    """Lower the user's errors and the gross ones, and bound the rest."""
    asked = without_errors(context, errors, model)
    gross = gross_errors(context.samples.with_values(asked.believed))
    near, spread, weights = _bounded(gross.grades, context.samples.weights)
    reasons = np.where(near < gross.grades, BOUNDED, asked.reasons)
    reasons = np.where(gross.found, gross.reasons, reasons)
    return Screened(context.samples, gross.grades, near, spread, reasons, weights)


def _bounded(grades: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """What each grade counts for near its sample, the part that may be spread, and its weight.

    The rest is laid down by the sample's own kriging weights, at a share of them. So it reaches
    no farther than in plain kriging, and adds less.
    """
    count, shares = len(grades), weights / weights.sum()
    above = max(TUNING.bound_samples, round(count * (1 - TUNING.bound_quantile)))
    # Where nearly all are at a detection limit, the few others must not all count as extreme.
    above = min(above, max(np.sum(grades > grades.min()) // 2, 1))
    threshold = np.sort(grades)[max(count - above - 1, count // 2)]
    # From the least grade, so that the bound means the same for a signed variable.
    least = grades[weights > 0].min()
    metal = shares @ np.minimum(grades, threshold) - least
    if not metal > 1e-9 * np.ptp(grades):  # All but a few are equal: there is nothing to spread.
        return grades, np.minimum(grades, threshold), weights
    unit = metal / count**0.5
    most = TUNING.spread_metal * unit
    spread = np.minimum(grades, threshold + most / shares.clip(1 / count))
    excess = np.minimum(grades - spread, TUNING.local_metal * unit * count)
    # A rich sample that stands alone would lift the whole histogram by its declustering weight.
    height = spread - shares @ spread
    heaviest = 1 / count + most / np.maximum(height, most)
    weights = np.where(shares > heaviest, heaviest * weights.sum(), weights)
    return spread + TUNING.local_share * excess, spread, weights


def warn_of_held_back(table: pd.DataFrame) -> None:
    """Name the samples that count for less than their assay, with their metal."""
    errors, bounded = table[table["reason"] != BOUNDED], table[table["reason"] == BOUNDED]
    if len(errors):
        warn(f"{HELD_BACK} as errors: {_listed(errors)}. Check them against their source.")
    if len(bounded):
        warn(f"{HELD_BACK} in part, so that no sample sets the map: {_listed(bounded)}.")


def _listed(table: pd.DataFrame) -> str:
    kind = "line" if table.index.name == "line" else "row"
    rows = (
        f"{kind} {label} ({value:.4g} counts as {used:.3g}: {metal:.1%})"
        for label, value, used, metal, _ in table.itertuples()
    )
    share = f"{table['metal'].sum():.1%} of the samples' metal"
    return f"{counted(len(table), 'value')} with {share}, in {listing(rows, _MOST_NAMED)}"
