"""One simulation's data, nodes and weights, from which batches of realizations are drawn."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, warn
from outlier_ext.covariance.models import as_structures, isometry, total_sill, with_unit_sill
from outlier_ext.geo.rotation import block_axes
from outlier_ext.grids.grid import block_indices
from outlier_ext.grids.targets import (
    Targets,
    as_targets,
    centers_of,
    dim_of,
    is_grid,
    targets_for,
    warn_if_far,
)
from outlier_ext.kriging.search import Search, as_search, ellipsoid
from outlier_ext.kriging.sequential import sequential_weights
from outlier_ext.runtime.parallel import in_threads, spans
from outlier_ext.samples.normal_scores import NormalScores, transform_table
from outlier_ext.samples.samples import Samples, hole_numbers, require_samples
from outlier_ext.samples.sites import Sites, sites_of
from outlier_ext.simulation import kernels

# A model that is smooth at the origin gets this much nugget, or rounding would grow along the path.
_SMOOTH_NUGGET = 1e-5

# With fewer neighbours in these dimensions, realizations have a longer range than their model.
_NEIGHBOURS = {1: 24, 2: 32, 3: 64}

# The scores of fewer nodes than this stay in the processor's cache, in any order.
_MANY_NODES = 50_000

# Noise is drawn for so many nodes at a time, to be put in its rows while it is in the cache.
_NOISE_AT_ONCE = 4_096


class _Path(NamedTuple):
    """The weights of the nodes, in the order in which they are drawn."""

    rows: Ints  # each target's row among the data and the nodes
    counts: Ints
    columns: NDArray[np.int32]
    weights: NDArray[np.float32]
    deviations: NDArray[np.float32]
    noise_rows: NDArray[np.int32]  # each node's row, in the order in which the path visits them


def nodes_for(samples: Samples | None, model: Any, targets: Any) -> Targets:
    """Checked targets. With no samples, it is the model that says how many axes a tuple has."""
    if samples is not None:
        nodes = targets_for(require_samples(samples), targets)
        warn_if_far(samples, nodes)
        return nodes
    first = model[0] if isinstance(model, list | tuple) and model else model
    return as_targets(targets, getattr(first, "dim", None) if isinstance(targets, tuple) else None)


class Simulator:
    """Takes the arguments of `simulate`, and checks them."""

    def __init__(
        self,
        samples: Samples | None,
        model: Any,
        targets: Any,
        search: Any,
        seed: int,
        *,
        distribution: Any = None,
        tails: Any = None,
        secondary: Any = None,
        correlation: float | None = None,
        trend: Callable[[Floats], Any] | None = None,
        path: str = "shared",
        scores: bool = False,
    ) -> None:
        self.samples = samples if samples is None else require_samples(samples)
        self.targets = nodes_for(self.samples, model, targets)
        dim = dim_of(self.targets)
        structures = as_structures(model, dim)
        self.structures = _stabilized(with_unit_sill(structures))
        search = Search(max_samples=_NEIGHBOURS[dim]) if search is None else search
        self.search, self.seed = as_search(search), checks.whole(seed, "seed", 0)
        ellipsoid(self.search, structures[0])
        self.shared = checks.one_of(path, "path", ("shared", "new")) == "shared"
        if not len(self.targets):
            raise InputError("There are no targets to simulate.")
        limits.require_memory(
            len(self.targets) * (400 + 32 * min(self.search.max_samples, len(self.targets))),
            f"Simulating {len(self.targets):,} nodes",
            "Use fewer nodes, or a search with fewer samples.",
        )
        self.points = centers_of(self.targets)
        self.floored = self.drawn = 0

        self.trend, data = None, self.samples
        if trend is not None:
            if data is None or scores or not callable(trend):
                raise InputError("trend must be a function of points, with samples in data units.")
            self.trend = checks.as_finite(trend(self.points), "The trend", len(self.points))
            at_samples = checks.as_finite(trend(data.coords), "The trend", len(data))
            data = data.with_values(data.values - at_samples)
        self.table, self.scale, data_scores = None, total_sill(structures) ** 0.5, np.zeros(0)
        if (histogram := data if distribution is None else distribution) is not None:
            transform = NormalScores(histogram, tails=tails)
            self.table = None if scores else kernels.table_of(*transform_table(transform))
            self.scale = 1.0
            if data is not None:
                data_scores = (
                    transform.scores if distribution is None else transform.forward(data.values)
                )
        elif tails is not None:
            raise InputError("tails needs samples or a distribution.")
        self._place_nodes()
        self.exact = self._on_sites(data_scores if scores or data is None else self.samples.values)  # type: ignore[union-attr]
        self.shifts = np.zeros(len(self.points))
        if secondary is not None:
            data_scores = self._collocate(data_scores, secondary, correlation)
        elif correlation is not None:
            raise InputError("correlation needs secondary values.")
        self.known = self.sites.mean(data_scores) if self.sites else data_scores

    def _place_nodes(self) -> None:
        """Find the distinct targets that are on no sample."""
        self.sites = sites_of(self.samples) if self.samples else None
        self.site = self.sites.at(self.points) if self.sites else np.full(len(self.points), -1)
        self.free = np.flatnonzero(self.site < 0)
        self.nodes, self.node_of_free = self.free, np.arange(len(self.free))
        if not is_grid(self.targets) and len(self.free):
            distinct = Sites(self.points[self.free])
            self.nodes, self.node_of_free = self.free[distinct.first], distinct.of_sample

    def _on_sites(self, values: Floats) -> Floats:
        return self.sites.mean(values)[self.site[self.site >= 0]] if self.sites else values

    def _collocate(self, scores: Floats, secondary: Any, correlation: float | None) -> Floats:
        """Intrinsic collocated cokriging: Y = rho X + sqrt(1 - rho^2) R, where R is simulated."""
        from scipy.spatial import KDTree

        at_targets = NormalScores(checks.as_finite(secondary, "secondary", len(self.points))).scores
        at_samples = np.zeros(0)
        if self.samples is not None:
            at_samples = at_targets[KDTree(self.points).query(self.samples.coords)[1]]
            if correlation is None and np.ptp(at_samples) > 0 and np.ptp(scores) > 0:
                correlation = np.clip(np.corrcoef(scores, at_samples)[0, 1], -0.99, 0.99)
        rho = checks.number(correlation, "correlation", -1, 1, strict=True)
        self.shifts, self.scale = self.scale * rho * at_targets, self.scale * (1 - rho**2) ** 0.5
        return (scores - rho * at_samples) / (1 - rho**2) ** 0.5

    def _path(self, number: int) -> _Path:
        levels = coarseness(self.targets, isometry(self.structures[0]))[self.nodes]
        order = visiting_order(levels, checks.generator(self.seed, 0, number))
        coords, known, holes = self.points.take(self.nodes[order], axis=0), len(self.known), None
        if self.samples is not None and self.sites is not None:
            coords = np.vstack([self.sites.coords, coords])
            if self.search.max_per_hole is not None:
                drilled = hole_numbers(self.samples, "max_per_hole")[self.sites.first]
                holes = np.r_[drilled, drilled.max() + 1 + np.arange(len(order))]
        if holes is None and self.search.max_per_hole is not None:
            holes = np.arange(len(coords))
        solved = sequential_weights(coords, known, self.structures, self.search, holes)
        rows = self.site.copy()
        rows[self.free] = known + _inverse(order)[self.node_of_free]
        deviations = np.sqrt(solved.variance).astype(np.float32)
        noise_rows = np.arange(known, len(coords), dtype=np.int32)
        path = _Path(rows, solved.counts, solved.columns, solved.weights, deviations, noise_rows)
        if len(self.nodes) < _MANY_NODES:
            return path
        return _reordered(path, known, solved.by_place)

    @cached_property
    def _shared_path(self) -> _Path:
        return self._path(0)

    def batches(self, realizations: int) -> list[slice]:
        """The realizations that are drawn together."""
        return spans(realizations, kernels.LANES if self.shared else 1)

    def fill(self, batches: list[slice], outputs: list[Floats]) -> None:
        """Draw each batch into its array of shape (realizations, targets)."""
        shared = self._shared_path if self.shared else None

        def run(task: int) -> int:
            first = batches[task].start
            return self._draw(shared or self._path(first), first, outputs[task])

        self.floored += sum(in_threads(run, range(len(batches)), "Simulating"))
        self.drawn += sum(out.size for out in outputs)

    def _draw(self, path: _Path, first: int, out: Floats) -> int:
        """Returns how many values it raised to zero."""
        known = len(self.known)
        fields = np.zeros((known + len(self.nodes), kernels.LANES), np.float32)
        fields[:known] = self.known[:, None]
        rng, width = checks.generator(self.seed, 1, first), kernels.LANES if self.shared else 1
        for part in spans(len(self.nodes), _NOISE_AT_ONCE):
            rows = path.noise_rows[part]
            kernels.scatter(rng.standard_normal((len(rows), width), np.float32), rows, fields)
        kernels.draw(path.counts, path.columns, path.weights, path.deviations, fields)
        kernels.gather(fields, path.rows, self.scale, self.shifts, out)
        if self.table is not None:
            kernels.back_transform(self.table, out.reshape(-1))
        if self.trend is not None:
            out += self.trend
        out[:, self.site >= 0] = self.exact
        if self.trend is None or self.samples is None or self.samples.values.min() < 0:
            return 0
        floored = int(np.sum(out < 0))
        np.maximum(out, 0, out=out)
        return floored

    def report(self) -> None:
        """Say how often the trend and a residual summed to less than zero."""
        if self.floored:
            warn(
                f"{self.floored:,} of {self.drawn:,} simulated values "
                f"({self.floored / self.drawn:.1%}) were below zero, and are set to zero."
            )


def _reordered(path: _Path, known: int, by_place: Ints) -> _Path:
    """The same path, to be drawn in one sweep across the nodes, which are given `by_place`.

    A random path reads all over the memory. Any order gives the same numbers, so long as each node
    keeps its noise and comes after its neighbours, and in a sweep those were read a moment ago.
    """
    new_rows = np.full(known + len(by_place), -1, np.int32)
    new_rows[:known] = np.arange(known)
    columns, stack = np.zeros(path.columns.shape, np.int32), np.empty(len(by_place), np.int64)
    kernels.renumber(path.counts, path.columns, by_place, stack, new_rows, columns)
    order = _inverse(new_rows[known:] - known)
    return _Path(
        rows=new_rows[path.rows].astype(np.int64),
        counts=path.counts[order],
        columns=columns,
        weights=path.weights.take(order, axis=0),
        deviations=path.deviations[order],
        noise_rows=new_rows[known:],
    )


def _inverse(permutation: np.ndarray) -> Ints:
    inverse = np.empty(len(permutation), np.int64)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


def _stabilized(structures: list[Any]) -> list[Any]:
    near = 1e-5 * min(part.len_scale for part in structures)
    if sum(part.variogram(near) for part in structures) < 1e-7:
        structures[0].nugget += _SMOOTH_NUGGET
    return with_unit_sill(structures)


def coarseness(targets: Targets, isometry: Floats) -> Ints:
    """For each target, the coarsest grid of every 2nd, 4th, 8th ... node that holds it.

    The axis on which a step is shortest to the model is thinned first, so that each grid is about
    as coarse one way as another. Thinning all the axes alike spoils an anisotropic variogram.
    """
    if not is_grid(targets):
        return np.zeros(len(targets), np.int64)
    steps = np.linalg.norm(
        isometry @ block_axes(targets.rotation, targets.dim).T * targets.size, axis=0
    )
    extra_levels = np.log2(steps / steps.min()).round().clip(0, 20)
    bits = block_indices(targets) | 1024
    return (np.log2(bits & -bits) + extra_levels).min(axis=1).astype(np.int64)


def visiting_order(levels: Ints, rng: np.random.Generator) -> Ints:
    """Coarse grids first, so that long ranges are laid down early; at random within each."""
    shuffled = rng.permutation(len(levels))
    return shuffled[np.argsort(-levels[shuffled].astype(np.int8), kind="stable")]
