"""The protocol that every treatment follows."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core.errors import InputError
from outlier_ext.detection.cutting import cap_removing
from outlier_ext.grids.targets import Blocks
from outlier_ext.hosts.normalizer import warn_of_medians
from outlier_ext.hosts.positions import on_mesh
from outlier_ext.protocol.chunk import Estimator
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.estimate import Estimate, estimates, reshaped, warn_of_gaps


class Treatment(ABC):
    """A way to estimate with outliers. To add one, write a frozen dataclass with `prepare`."""

    @abstractmethod
    def prepare(self, context: Context) -> Estimator:
        """Do what depends on all the samples, and return a function of a `Chunk` of targets.

        That function returns the estimates, or the estimates and their variances.
        """

    @property
    def name(self) -> str:
        """The class and the settings that differ from its defaults."""
        fields: Any = dataclasses.fields(self) if dataclasses.is_dataclass(self) else ()
        settings = [
            f"{field.name}={_brief(value)}"
            for field in fields
            if (value := getattr(self, field.name)) is not field.default
            and not (np.isscalar(value) and value == field.default)
        ]
        return f"{type(self).__name__}({', '.join(settings)})"

    def estimate(
        self,
        krige: Any,
        targets: ArrayLike | Blocks,
        *,
        n_jobs: int | None = None,
        ext_drift: Any = None,
        mesh_type: str = "unstructured",
    ) -> Estimate:
        """Krige the targets with this treatment, chunk by chunk.

        Parameters
        ----------
        krige : Kriging or a host's kriging object
        targets : array_like of shape (m, d), Grid or BlockModel
            Points, or blocks.
        n_jobs : int, optional
            Spread the chunks over this many joblib workers. By default threads do the work here.
        ext_drift : array_like or callable, optional
            A host's external drift at the targets, as in `kriging_weights`.
        mesh_type : {"unstructured", "structured"}
            As in GSTools. With ``"structured"`` the targets are the nodes along each axis,
            ``[x, y]``, and results are shaped as its field is.

        Returns
        -------
        Estimate
        """
        targets, shape = on_mesh(targets, mesh_type)
        context = Context(krige, targets, ext_drift=ext_drift)
        (result,) = estimates(context, [self], context.targets, n_jobs)
        warn_of_gaps(context, result)
        if not isinstance(self, ValueTreatment) and result.metal_change > 0:
            warn_of_medians(context.krige)
        return reshaped(result, shape)


class ValueTreatment(Treatment):
    """A treatment that edits grades. To add one, write a frozen dataclass with `new_values`."""

    @abstractmethod
    def new_values(self, context: Context) -> ArrayLike | Mapping[str, Any]:
        """The edited grades, or a dict of them as ``"edited"`` with the figures behind them."""

    def prepare(self, context: Context) -> Estimator:
        """Apply the plain weights to the edited grades."""
        edited = context.edits(self)["edited"].to_numpy()
        return lambda chunk: chunk.weights.apply(edited)

    def edit(
        self,
        krige: Any,
        targets: ArrayLike | Blocks | None = None,
        *,
        ext_drift: Any = None,
        mesh_type: str = "unstructured",
    ) -> pd.DataFrame:
        """List what the treatment does to each sample, and why.

        Parameters
        ----------
        krige : Kriging or a host's kriging object
        targets : array_like of shape (m, d), or Grid, optional
            Needed by the treatments that are calibrated on blocks.
        ext_drift : array_like or callable, optional
            A host's external drift at the targets, as in `kriging_weights`.
        mesh_type : str
            As in `estimate`.

        Returns
        -------
        pandas.DataFrame
            One row for each sample: ``original``, ``edited``, ``flagged``, ``method``, and the
            method's own figures.
        """
        return Context(krige, on_mesh(targets, mesh_type)[0], ext_drift=ext_drift).edits(self)

    def equivalent_cap(
        self,
        krige: Any,
        targets: ArrayLike | Blocks | None = None,
        *,
        ext_drift: Any = None,
        mesh_type: str = "unstructured",
    ) -> float:
        """The single cap that removes as much metal from the weighted samples as the edits do."""
        context = Context(krige, on_mesh(targets, mesh_type)[0], ext_drift=ext_drift)
        lowered = context.samples.values - context.edits(self)["edited"].to_numpy()
        return cap_removing(context.distribution, context.distribution.weights @ lowered)


def _brief(value: Any) -> str:
    if isinstance(value, Treatment):
        return value.name
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_brief, value))}]"
    return (
        f"{value:.4g}" if isinstance(value, float) else getattr(value, "name", None) or repr(value)
    )


def as_treatments(treatments: Any) -> list[Treatment]:
    """A checked list of treatments."""
    given = list(treatments) if isinstance(treatments, list | tuple) else []
    if not given or not all(isinstance(each, Treatment) for each in given):
        raise InputError(
            f"Expected a list of treatments, such as [ox.Cap(quantile=0.99)]; got {treatments!r}."
        )
    return given


def by_name(treatments: Any) -> dict[str, Treatment]:
    """Checked treatments under distinct names."""
    if isinstance(treatments, Mapping):
        return dict(
            zip(map(str, treatments), as_treatments(list(treatments.values())), strict=True)
        )
    named: dict[str, Treatment] = {}
    for position, each in enumerate(as_treatments(treatments), 1):
        named[f"{each.name} #{position}" if each.name in named else each.name] = each
    return named
