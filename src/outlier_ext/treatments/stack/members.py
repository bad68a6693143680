"""The stack's members. To add one, write its `fit` in a file of its own, and list it here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from outlier_ext.treatments.stack.conditional_mean import fit_multi_gaussian
from outlier_ext.treatments.stack.forest import fit_forest
from outlier_ext.treatments.stack.linear import fit_inverse_distance, fit_kriging, fit_mean
from outlier_ext.treatments.stack.roots import fit_root_kriging, fit_sharp_kriging
from outlier_ext.treatments.stack.training import Fit, Training


@dataclass(frozen=True)
class Member:
    """A way to estimate, which the stack mixes with others."""

    name: str
    prior: float  # its weight among the members before any trial
    fit: Callable[[Training], Fit | None]  # None where it does not suit the data


MEMBERS = (
    Member("kriging", prior=2, fit=fit_kriging),
    Member("inverse distance", prior=2, fit=fit_inverse_distance),
    Member("root kriging", prior=4, fit=fit_root_kriging),
    Member("sharp kriging", prior=1, fit=fit_sharp_kriging),
    Member("multi-Gaussian", prior=4, fit=fit_multi_gaussian),
    Member("forest", prior=16, fit=fit_forest),
    Member("the mean", prior=0.3, fit=fit_mean),
)
