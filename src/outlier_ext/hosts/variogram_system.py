"""Kriging written with the variogram, as PyKrige and scikit-gstat write it."""

from __future__ import annotations

import contextlib
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from outlier_ext.core import limits
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.hosts.adapter import BATCH_ENTRIES, Host
from outlier_ext.hosts.systems import HeldBack, dense_weights, held_back, pseudo_inverse
from outlier_ext.kriging.leaving_out import left_out_of_inverse
from outlier_ext.kriging.source import most_neighbours, refuse_features
from outlier_ext.kriging.weights import KrigingWeights, stacked
from outlier_ext.runtime.parallel import spans


class VariogramHost(Host):
    """Minus the variogram stands for the covariance, with 0 on the diagonal."""

    errors: Floats | None = None  # each sample's, beyond the nugget

    @abstractmethod
    def separations(self, left: Floats, right: Floats) -> Floats:
        """Distances, or whatever `gamma` takes, between two arrays of points that broadcast."""

    @abstractmethod
    def gamma(self, separations: Floats, *, to_point: bool = False) -> Floats:
        """The host's curve. Only toward a point target may it be exact at distance 0."""

    def gamma_between_samples(self, separations: Floats) -> Floats:
        return self.gamma(separations)

    def constraints(self, points: Floats, drift: Floats) -> Floats:
        return np.ones((len(points), 1))

    def inverted(self, matrix: Floats) -> Floats:
        return _inverses(matrix, len(self.samples), self.merges_repeats)

    def check_global(self, weights: Floats, at_samples: Floats, at_targets: Floats) -> None:
        """Warn of what the host's way of inverting has done to its weights."""

    def nearest(self, centers: Floats, barred: Bools | None) -> tuple[Ints, Ints]:
        """Each target's nearest samples, the earlier first among equals, and how many count."""
        distances = self.separations(centers[:, None], self.samples.coords)
        if barred is not None:
            distances[barred] = np.inf
        most = most_neighbours(self)
        # With the others all equal, the stable sort has little left to do.
        distances[distances > np.partition(distances, most - 1)[:, most - 1, None]] = np.inf
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :most]
        found = np.take_along_axis(distances, nearest, axis=1)
        return nearest, np.sum(np.isfinite(found) & (found <= (self.search.radius or np.inf)), 1)

    def entries(self, points: int) -> int:
        neighbours = most_neighbours(self)
        own_system = neighbours**2 if self.windowed else 0
        return 3 * (neighbours * points + own_system + len(self.samples))

    @cached_property
    def _at_samples(self) -> Floats:
        return self.constraints(self.samples.coords, self.sampled_drift)

    def covariances(self, rows: Ints) -> Floats:
        return self._left(rows[None])[0, : len(rows), : len(rows)]

    def _left(self, members: Ints) -> Floats:
        """The matrices of the systems whose samples are the rows of `members`."""
        size, coords = members.shape[1], self.samples.coords
        equations = size + self._at_samples.shape[1]
        left = np.zeros((len(members), equations, equations))
        i, j = np.triu_indices(size, 1)
        # Neighbouring systems share most of their pairs, and a host's curve can be slow.
        pairs, where = np.unique(members[:, i] * len(coords) + members[:, j], return_inverse=True)
        apart = self.separations(coords[pairs // len(coords)], coords[pairs % len(coords)])
        gamma = self.gamma_between_samples(apart)[where].reshape(len(members), -1)
        left[:, i, j] = left[:, j, i] = -gamma
        if self.errors is not None:
            left[:, range(size), range(size)] = self.errors[members]
        left[:, :size, size:] = self._at_samples[members]
        left[:, size:, :size] = self._at_samples[members].transpose(0, 2, 1)
        return left

    def _right(self, centers: Floats, offsets: Floats, drift: Floats, members: Ints) -> Floats:
        points = centers[:, None] + offsets
        apart = self.separations(points[:, :, None], self.samples.coords[members][:, None])
        gamma = self.gamma(apart, to_point=len(offsets) == 1).mean(axis=1)
        flat = points.reshape(-1, points.shape[2])
        constraints = self.constraints(flat, np.repeat(drift, len(offsets), axis=1))
        return np.hstack([-gamma, constraints.reshape(*points.shape[:2], -1).mean(axis=1)])

    @cached_property
    def _inverse(self) -> Floats:
        size = len(self.samples)
        advice = "Pass n_closest_points=, or use ox.Kriging."
        limits.require_count(size, limits.DENSE_SAMPLES, "samples in one system", advice)
        limits.require_memory(64 * size**2, f"One system of {size:,} samples", advice)
        return self.inverted(self._left(np.arange(size)[None])[0])

    def solve(
        self, centers: Floats, offsets: Floats, drift: Floats, held: HeldBack
    ) -> KrigingWeights:
        size, target_variance = len(self.samples), 0.0
        if len(offsets) > 1:
            refuse_features(self, "Block kriging", "metric")
            target_variance = -self.gamma(self.separations(offsets[:, None], offsets)).mean()
        if self.windowed:
            return self._in_windows(centers, offsets, drift, held, target_variance)
        right = self._right(centers, offsets, drift, np.arange(size)[None])
        solution = right @ self._inverse.T
        self.check_global(solution[:, :size], self._at_samples, right[:, size:])
        variance = target_variance - np.sum(solution * right, axis=1)
        variance += held_back(self._inverse, solution, size, held)
        return dense_weights(solution[:, :size], variance, 0.0)

    def _in_windows(
        self,
        centers: Floats,
        offsets: Floats,
        drift: Floats,
        held: HeldBack,
        target_variance: float,
    ) -> KrigingWeights:
        nearest, counts = self.nearest(centers, held.barred)
        counts[counts < max(self.search.min_samples, self._at_samples.shape[1])] = 0
        weights, variance = np.zeros(nearest.shape), np.full(len(centers), np.nan)
        for count in np.unique(counts[counts > 0]):
            rows = counts == count
            members = nearest[rows, :count]
            left = self._left(members)
            right = self._right(centers[rows], offsets, drift[:, rows], members)
            solution = _solved(left, right, count, self.merges_repeats)
            variance[rows] = target_variance - np.sum(solution * right, axis=1)
            weights[rows, :count] = solution[:, :count]
            if held.classes is not None and held.totals is not None:
                classes = held.classes[members]
                missing = held.totals[rows] - np.sum(classes * solution[:, :count], axis=1)
                moves, growth = self._toward_totals(left, classes, missing)
                weights[rows, :count] += moves
                variance[rows] += growth
        used = np.arange(nearest.shape[1]) < counts[:, None]
        arrays = weights[used], nearest[used], np.r_[0, np.cumsum(counts)]
        matrix = sparse.csr_matrix(arrays, shape=(len(centers), len(self.samples)))
        return KrigingWeights(matrix, np.maximum(variance, 0), 0 * variance)

    def _toward_totals(
        self, left: Floats, classes: Floats, missing: Floats
    ) -> tuple[Floats, Floats]:
        """The change in each system's weights and variance that makes up what is missing."""
        count, constraints = classes.shape[1], self._at_samples.shape[1]
        right = np.pad(classes, [(0, 0), (0, constraints)])
        moves = _solved(left, right, count, self.merges_repeats)[:, :count]
        free = (np.ptp(classes, axis=1) > 0) & (count > constraints)
        steps = missing / np.where(free, np.sum(classes * moves, axis=1), np.inf)
        return steps[:, None] * moves, steps * missing

    def solve_left_out(self, groups: Ints, rows: slice | Ints) -> KrigingWeights:
        if not self.windowed:
            weights, variance = left_out_of_inverse(self._inverse, groups, rows)
            solved = ~np.isnan(variance)
            self.check_global(weights[solved], self._at_samples, self._at_samples[rows][solved])
            errors = 0.0 if self.errors is None else self.errors[rows]
            return dense_weights(weights, variance - errors, 0.0)
        wanted, point = np.arange(len(groups))[rows], np.zeros((1, self.samples.dim))
        batches = [wanted[part] for part in spans(len(wanted), BATCH_ENTRIES // self.entries(1))]
        coords, drift = self.samples.coords, self.sampled_drift
        parts = [
            self.solve(coords[b], point, drift[:, b], HeldBack(groups[b, None] == groups))
            for b in batches
        ]
        return stacked(parts, len(groups))


def _inverses(left: Floats, size: int, singular: bool) -> np.ndarray:
    if not singular:
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.inv(left)
    return pseudo_inverse(left, size)


def _solved(left: Floats, right: Floats, size: int, singular: bool) -> np.ndarray:
    if not singular:
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.solve(left, right[..., None])[..., 0]
    return np.einsum("tij,tj->ti", pseudo_inverse(left, size), right)
