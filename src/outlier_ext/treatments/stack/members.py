"""The stack's members.

To add one, write a function from `Training` to `Fit` in a file of its own, as `plain_kriging` does,
and list it here. `benchmarks/real.py --without NAME` then says whether it earns its place. If it
stays, describe it in `Stack`'s docstring and the manual, and add it to the tests' `DenseStack`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from outlier_ext.core.checks import Floats
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.treatments.stack.conditional_mean import fit_multi_gaussian
from outlier_ext.treatments.stack.forest import fit_forest
from outlier_ext.treatments.stack.plain_kriging import fit_kriging
from outlier_ext.treatments.stack.plain_mean import fit_mean
from outlier_ext.treatments.stack.roots import fit_root_kriging, fit_sharp_kriging
from outlier_ext.treatments.stack.training import Fit, Training

# A user's member is fitted again in so many folds.
_FOLDS = 10


@dataclass(frozen=True)
class Member:
    """A way to estimate, which the stack mixes with others."""

    name: str  # with no comma, which parts it from a variant's name
    prior: float  # its weight among the members before any trial
    fit: Callable[[Training], Fit | None]  # None where it does not suit the data


# The forest is the best single member between drillholes. No other prior was seen to matter.
MEMBERS = (
    Member("kriging", prior=1, fit=fit_kriging),
    Member("root kriging", prior=1, fit=fit_root_kriging),
    Member("sharp kriging", prior=1, fit=fit_sharp_kriging),
    Member("multi-Gaussian", prior=1, fit=fit_multi_gaussian),
    Member("forest", prior=3, fit=fit_forest),
    Member("mean", prior=1, fit=fit_mean),
)


def member_of(name: str, treatment: Treatment) -> Member:
    """A user's treatment as a member."""
    return Member(name, prior=1, fit=partial(_fit_treatment, treatment))


def _fit_treatment(treatment: Treatment, training: Training) -> Fit:
    context = training.context
    left_out = context.out_of_fold([treatment], _FOLDS, training.seed)[training.trials.rows]
    prepared = context.prepared(treatment)

    def estimator(shares: Floats) -> Estimator:
        return lambda chunk: shares[0] * prepared(chunk)[0]

    return Fit([""], left_out, estimator)
