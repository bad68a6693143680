"""What the two treatments that are calibrated by simulation share (Babakhani, chapter 4)."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.covariance.models import Model
from outlier_ext.detection.masks import as_flags
from outlier_ext.detection.volumes import Volumes, volumes_of_influence
from outlier_ext.grids.block_model import BlockModel
from outlier_ext.grids.targets import Blocks, block_points, coarsened, point_count, take, tonnes_of
from outlier_ext.hosts.normalizer import without_normalizer
from outlier_ext.hosts.positions import on_mesh
from outlier_ext.kriging.source import refuse_features
from outlier_ext.protocol.context import Context
from outlier_ext.protocol.thresholds import AboveThreshold, level_of
from outlier_ext.protocol.treatment import ValueTreatment
from outlier_ext.simulation.gaussian import simulate_summary

# A simulation holds about a kilobyte for each of a block's points. Past this many blocks, a random
# share of each volume gives its mean nearly as well, if the share has at least the fewest: the
# greater of these two numbers, unless the volumes are so many that it would swell the total.
_MOST_TARGETS, _FEWEST_IN_VOLUME = 20_000, (10, 50)


class Calibration(NamedTuple):
    """The volumes, their (realizations, volumes) simulated means, and the mean to aim each at."""

    volumes: Volumes
    simulated: Floats
    goals: Floats


@dataclass(frozen=True)
class CalibratedBySimulation(AboveThreshold, ValueTreatment):
    """Aims each outlier's volume of influence at a quantile of its simulated mean."""

    _: KW_ONLY
    target_quantile: float = 0.5
    min_weight: float = 0.05
    realizations: int = 200
    model: Model | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number(self.target_quantile, "target_quantile", 0, 1)
        checks.number(self.min_weight, "min_weight", 0, 1)
        checks.whole(self.realizations, "realizations")
        checks.whole(self.seed, "seed", 0)
        if (mask := _mask(self)) is not None:
            if (self.threshold, self.quantile) != (None, None):
                raise InputError("Give either outliers=, or threshold= or quantile=; not both.")
            object.__setattr__(self, "outliers", mask if callable(mask) else as_flags(mask))

    def check(
        self,
        krige: Any,
        targets: ArrayLike | Blocks,
        *,
        ext_drift: Any = None,
        mesh_type: str = "unstructured",
    ) -> pd.DataFrame:
        """Put each volume's ``kriged``, ``simulated`` and ``treated`` means side by side.

        These are the outliers' rows of `edit`. An outlier with no ``blocks`` is left as it is.
        """
        table = self.edit(krige, targets, ext_drift=ext_drift, mesh_type=mesh_type)
        return table[table["flagged"]].drop(columns=["flagged", "method"])

    def trace(
        self,
        krige: Any,
        targets: ArrayLike | Blocks,
        outlier: Any,
        *,
        ext_drift: Any = None,
        mesh_type: str = "unstructured",
    ) -> pd.DataFrame:
        """Follow one volume's kriged mean as its outlier alone is treated ever more.

        Parameters
        ----------
        krige, targets, ext_drift, mesh_type
            As in `estimate`.
        outlier : object
            Its row label, as in `check`.

        Returns
        -------
        pandas.DataFrame
            Indexed by the ``cap`` or the ``distance``, with the volume's ``mean``. The other
            columns are constant: the ``simulated`` mean that is aimed at, the ``lower`` and
            ``upper`` ends of 90% of the realizations, and the cap or distance ``chosen``.
        """
        context = Context(krige, on_mesh(targets, mesh_type)[0], ext_drift=ext_drift)
        volumes, simulated, goals = calibration(self, context)
        labels = volumes.table.index
        if not len(found := np.flatnonzero((labels == outlier) & np.isfinite(goals))):
            raise InputError(
                f"{outlier!r} is not an outlier with a volume of influence. Those are: "
                f"{listing(labels[np.isfinite(goals)]) or 'none'}."
            )
        lower, upper = np.quantile(simulated[:, found[0]], [0.05, 0.95])
        means, chosen = self._response(context, int(found[0]))
        columns = {"simulated": goals[found[0]], "lower": lower, "upper": upper, "chosen": chosen}
        return pd.DataFrame({"mean": means} | columns)

    @abstractmethod
    def _response(self, context: Context, position: int) -> tuple[pd.Series, float]:
        """One volume's mean by the cap or distance of its outlier, and the one that is chosen."""


def _mask(settings: CalibratedBySimulation) -> Any:
    # Each treatment declares this field itself, so that it comes last in the signature.
    return getattr(settings, "outliers", None)


def calibration(settings: CalibratedBySimulation, context: Context) -> Calibration:
    """Find and simulate the volumes. Equal settings share them."""

    def flagged() -> Bools:
        if mask is not None:
            return context.flagged(mask)
        return context.samples.values > level

    mask, level = _mask(settings), level_of(context, settings.threshold, settings.quantile)
    key = calibration, level, settings.target_quantile, settings.min_weight, settings.realizations
    return context.once(
        (*key, mask, settings.seed, settings.model),
        lambda: _simulated(settings, context, flagged()),
    )


def _simulated(settings: CalibratedBySimulation, context: Context, outliers: Bools) -> Calibration:
    targets = context.targets
    refuse_features(context.krige, "Simulation", "errors", "metric")
    # A simulated mean is the goal of a kriged mean, and not of a normalizer's median.
    krige = without_normalizer(context.krige)
    volumes = volumes_of_influence(krige, targets, outliers, settings.min_weight)
    inside = representatives(volumes.labels, settings.seed)
    simulated = np.full((settings.realizations, len(volumes.rows)), np.nan)
    if (idle := volumes.table["blocks"] == 0).any():
        warn(
            f"{idle.sum():,} of {len(idle):,} outliers have no volume of influence (no target "
            f"in which they weigh most, and over {settings.min_weight:g}), so the treatments that "
            "are calibrated by simulation leave them as they are."
        )
    if inside.any():
        # Only the volumes are simulated. Two points along a block's edge stand for its mean.
        blocks = coarsened(take(targets, inside), 2)
        tonnes = np.repeat(tonnes_of(blocks), point_count(blocks))
        points = BlockModel(block_points(blocks), 1, density=tonnes, discretization=1)
        residuals, surface = context.residuals(settings.model, "Simulation")
        means = simulate_summary(
            residuals.samples,
            context.score_model(settings.model),
            points,
            settings.realizations,
            seed=settings.seed,
            volumes=np.repeat(volumes.labels[inside], point_count(blocks)),
        ).volume_means
        owners, masses = volumes.labels[inside], tonnes_of(blocks)
        metal = np.bincount(owners, masses * surface.at(blocks))[means.columns]
        simulated[:, means.columns] = means + metal / np.bincount(owners, masses)[means.columns]
    return Calibration(volumes, simulated, np.quantile(simulated, settings.target_quantile, axis=0))


def per_sample(context: Context, volumes: Volumes, **columns: Any) -> dict[str, Any]:
    """The edit table's columns, from figures that only the outliers have."""
    values = context.samples.values
    figures = {name: volumes.table[name] for name in ("blocks", "weight", "other", "kriged")}
    table = {"edited": values.copy(), "flagged": np.zeros(len(values), bool)}
    for name, column in ({"flagged": True} | figures | columns).items():
        table.setdefault(name, np.full(len(values), np.nan))[volumes.rows] = column
    return table


def representatives(labels: Ints, seed: int) -> Bools:
    """The targets that are in a volume, numbered from 0: all, or of too many, some of each."""
    inside = np.flatnonzero(labels >= 0)
    if len(inside) <= _MOST_TARGETS:
        return labels >= 0
    counts = np.bincount(labels[inside])
    fewest = np.clip(_MOST_TARGETS // len(counts), *_FEWEST_IN_VOLUME)
    quotas = np.maximum(counts * _MOST_TARGETS // len(inside), fewest)
    shuffled = checks.generator(seed, 11).permutation(inside)
    ordered = shuffled[np.argsort(labels[shuffled], kind="stable")]
    ranks = np.arange(len(inside)) - (np.cumsum(counts) - counts)[labels[ordered]]
    return np.isin(np.arange(len(labels)), ordered[ranks < quotas[labels[ordered]]])
