"""How sure each block's grade is, and how often such intervals held on left-out holes."""

from __future__ import annotations

import numpy as np

from outlier_ext.core.errors import InputError, warn
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.estimate import Estimate
from outlier_ext.runtime.progress import step
from outlier_ext.uncertainty.conditional import ConditionalDistribution, distribution_about


@step("Finding the intervals")
def block_distribution(
    context: Context, estimate: Estimate, seed: int
) -> ConditionalDistribution | None:
    """The distribution that goes with the domain's estimate. Trouble here does not lose that."""
    try:
        return distribution_about(context, estimate, seed)
    except InputError as error:
        warn(f"The blocks have no intervals, and no recoverable tonnes. {error}")
        return None


def describe_intervals(local: ConditionalDistribution | None) -> str:
    """The evidence for the intervals, and what they assume."""
    if local is None:
        return "none"
    held = local.coverage.loc[0.9, "held"]
    evidence = f"the 90% interval held {held:.0%} of the left-out samples"
    if np.isnan(held):
        evidence = "untested, as too few samples can be estimated from the others"
    return f"{evidence}; past the highest grade, a lognormal tail is assumed unless it is capped"
