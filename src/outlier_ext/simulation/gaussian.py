"""Sequential Gaussian simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import Model
from outlier_ext.grids.targets import Blocks, tonnes_of
from outlier_ext.kriging.search import Search
from outlier_ext.runtime.parallel import spans
from outlier_ext.runtime.progress import tracked
from outlier_ext.samples.distribution import Distribution
from outlier_ext.samples.samples import Samples
from outlier_ext.simulation.simulator import Simulator, nodes_for


def simulate(
    samples: Samples | None,
    model: Model,
    targets: ArrayLike | Blocks,
    realizations: int = 1,
    search: Search | None = None,
    seed: int = 0,
    *,
    distribution: Distribution | Samples | ArrayLike | None = None,
    tails: tuple[float, float] | None = None,
    secondary: ArrayLike | None = None,
    correlation: float | None = None,
    trend: Callable[[Floats], ArrayLike] | None = None,
    path: str = "shared",
    scores: bool = False,
) -> Floats:
    """Draw realizations by sequential Gaussian simulation.

    A target on a sample takes its value exactly. Grids are visited from coarse to fine.

    Parameters
    ----------
    samples : Samples or None
        The data to honour, whose weights shape the histogram. None simulates without data: from
        `distribution`, or else a Gaussian field of mean 0 with the model's sill.
    model : gstools.CovModel or list of them
        The model of the normal scores. Its sill is scaled to 1.
    targets : array_like of shape (m, d), Grid or BlockModel
        Points, or the centres of a grid's blocks.
    realizations : int
    search : Search, optional
        Among the data and the nodes already drawn. By default the nearest 24 in 1-D, 32 in 2-D and
        64 in 3-D. Fewer are faster, and make the realizations too continuous.
    seed : int
    distribution : Distribution, optional
        A reference histogram to use in place of the samples', as from `debias_by_secondary`.
    tails : (float, float), optional
        The least and greatest values to draw. By default, those of the histogram.
    secondary : array_like, shape (m,), optional
        A second variable at the targets, for intrinsic collocated cokriging. A sample takes that
        of its nearest target.
    correlation : float, optional
        Between the normal scores of the two variables. By default, as at the samples.
    trend : callable, optional
        A function of (m, d) points, as from `debias_by_trend`. The residuals are simulated, so
        `model`, `distribution` and `tails` are theirs. If no sample is negative, values below
        zero are set to zero and counted in a warning.
    path : {"shared", "new"}
        One path for all realizations is solved once. A new path for each costs a solve each.
    scores : bool
        Return the normal scores, and not data units.

    Returns
    -------
    numpy.ndarray, shape (realizations, m)

    Examples
    --------
    >>> import gstools as gs, outlier_ext as ox
    >>> samples = ox.Samples([0, 10, 20], [1.0, 5.0, 2.0])
    >>> fields = ox.simulate(samples, gs.Spherical(dim=1, len_scale=15), [5, 10], realizations=3)
    >>> fields[:, 1].tolist()
    [5.0, 5.0, 5.0]
    """
    nodes = nodes_for(samples, model, targets)
    size = len(nodes)
    limits.require_memory(
        8 * checks.whole(realizations, "realizations") * size,
        f"{realizations:,} realizations of {size:,} nodes",
        "Use simulate_summary, which does not hold them.",
    )
    simulator = Simulator(
        samples,
        model,
        nodes,
        search,
        seed,
        distribution=distribution,
        tails=tails,
        secondary=secondary,
        correlation=correlation,
        trend=trend,
        path=path,
        scores=scores,
    )
    fields, batches = np.empty((realizations, size)), simulator.batches(realizations)
    simulator.fill(batches, [fields[batch] for batch in batches])
    simulator.report()
    return fields


@dataclass(frozen=True, eq=False)
class SimulationSummary:
    """What `simulate_summary` keeps of the realizations.

    Attributes
    ----------
    mean, variance : numpy.ndarray
        Over the realizations, at each target.
    volume_means : pandas.DataFrame
        One row for each realization, and one column for each volume's label. Blocks weigh by their
        tonnes.
    """

    mean: Floats
    variance: Floats
    volume_means: pd.DataFrame


def simulate_summary(
    samples: Samples | None,
    model: Model,
    targets: ArrayLike | Blocks,
    realizations: int = 100,
    search: Search | None = None,
    seed: int = 0,
    *,
    volumes: ArrayLike | None = None,
    **options: Any,
) -> SimulationSummary:
    """Reduce the realizations of `simulate` as they are drawn, holding at most 64 at a time.

    Parameters
    ----------
    samples, model, targets, realizations, search, seed, **options
        As in `simulate`, which draws the same numbers.
    volumes : array_like, shape (m,), optional
        Each target's label; None or NaN for a target in no volume. By default all the targets
        are one volume, labelled ``"all"``.

    Returns
    -------
    SimulationSummary
    """
    checks.whole(realizations, "realizations")
    simulator = Simulator(samples, model, targets, search, seed, **options)
    size = len(simulator.points)
    labels = np.full(size, "all") if volumes is None else checks.as_labels(volumes, "volumes", size)
    codes, names = pd.factorize(labels, sort=True)
    inside = np.flatnonzero(codes >= 0)
    tonnes = tonnes_of(simulator.targets)[inside]
    with np.errstate(invalid="ignore"):  # A volume of air has no mean.
        shares = tonnes / np.bincount(codes[inside], tonnes)[codes[inside]]
    averaging = sparse.csr_matrix((shares, (codes[inside], inside)), shape=(len(names), size))
    limits.require_memory(
        8 * (realizations * len(names) + min(realizations, 64) * size),
        f"The means of {len(names):,} volumes of {size:,} nodes in {realizations:,} realizations",
        "Use fewer of one of them.",
    )
    mean, squares, volume_means = np.zeros(size), np.zeros(size), []
    batches = simulator.batches(realizations)
    rounds = spans(len(batches), 4)
    for chosen in tracked(rounds, len(rounds), "Simulating"):
        outputs = [np.empty((batch.stop - batch.start, size)) for batch in batches[chosen]]
        simulator.fill(batches[chosen], outputs)
        for field in (field for output in outputs for field in output):
            volume_means.append(averaging @ field)
            step = field - mean
            mean += step / len(volume_means)
            squares += step * (field - mean)
    simulator.report()
    table = pd.DataFrame(np.array(volume_means), columns=names).rename_axis("realization")
    return SimulationSummary(mean, squares / realizations, table)
