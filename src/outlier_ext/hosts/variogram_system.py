"""Kriging written with the variogram, as PyKrige and scikit-gstat write it."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from outlier_ext.core import limits
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.parallel import spans
from outlier_ext.core.sites import sites_of
from outlier_ext.hosts.base import Host, dense_weights
from outlier_ext.kriging.leaving_out import left_out_of_inverse
from outlier_ext.kriging.source import most_neighbours, refuse_features
from outlier_ext.kriging.weights import KrigingWeights, stacked


class VariogramHost(Host):
    """Minus the variogram stands for the covariance, with 0 on the diagonal."""

    windowed: bool

    @abstractmethod
    def distances(self, left: Floats, right: Floats) -> Floats:
        """Distances between the rows of two arrays of points that broadcast."""

    @abstractmethod
    def gamma(self, distances: Floats, *, to_point: bool = False) -> Floats:
        """The host's curve. Only toward a point target may it be exact at distance 0."""

    def gamma_between_samples(self, distances: Floats) -> Floats:
        return self.gamma(distances)

    def constraints(self, points: Floats, drift: Floats | None) -> Floats:
        """(points, constraints): what the weights must reproduce. No drift means the samples."""
        return np.ones((len(points), 1))

    def inverted(self, matrix: Floats) -> np.ndarray:
        return np.linalg.inv(matrix)

    def nearest(self, centers: Floats, barred: Bools | None) -> tuple[Ints, Ints]:
        """Each target's nearest samples, the earlier first among equals, and how many count."""
        distances = self.distances(centers[:, None], self.samples.coords)
        if barred is not None:
            distances[barred] = np.inf
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : most_neighbours(self)]
        found = np.take_along_axis(distances, nearest, axis=1)
        return nearest, np.sum(np.isfinite(found) & (found <= (self.search.radius or np.inf)), 1)

    def entries(self, points: int) -> int:
        return 3 * (
            most_neighbours(self) * (points + self.windowed * most_neighbours(self))
            + len(self.samples)
        )

    @cached_property
    def _at_samples(self) -> Floats:
        return self.constraints(self.samples.coords, None)

    @cached_property
    def _singular(self) -> bool:
        """Repeated locations with no nugget between them, which the host cannot solve."""
        return len(sites_of(self.samples)) < len(self.samples) and self.gamma(np.zeros(1))[0] == 0

    def _left(self, members: Ints) -> Floats:
        """The matrices of the systems whose samples are the rows of `members`."""
        size, coords = members.shape[1], self.samples.coords
        left = np.zeros((len(members), *[size + self._at_samples.shape[1]] * 2))
        i, j = np.triu_indices(size, 1)
        # Neighbouring systems share most of their pairs, and a host's curve can be slow.
        pairs, where = np.unique(members[:, i] * len(coords) + members[:, j], return_inverse=True)
        distances = self.distances(coords[pairs // len(coords)], coords[pairs % len(coords)])
        gamma = self.gamma_between_samples(distances)[where].reshape(len(members), -1)
        left[:, i, j] = left[:, j, i] = -gamma
        left[:, :size, size:] = self._at_samples[members]
        left[:, size:, :size] = self._at_samples[members].transpose(0, 2, 1)
        return left

    def _right(self, centers: Floats, offsets: Floats, drift: Floats, members: Ints) -> Floats:
        points = centers[:, None] + offsets
        distances = self.distances(points[:, :, None], self.samples.coords[members][:, None])
        gamma = self.gamma(distances, to_point=len(offsets) == 1).mean(axis=1)
        flat = points.reshape(-1, points.shape[2])
        constraints = self.constraints(flat, np.repeat(drift, len(offsets), axis=1))
        return np.hstack([-gamma, constraints.reshape(*points.shape[:2], -1).mean(axis=1)])

    @cached_property
    def _inverse(self) -> Floats:
        size = len(self.samples)
        mend = "Pass n_closest_points=, or use ox.Kriging."
        limits.require_count(size, limits.DENSE_SAMPLES, "samples in one system", mend)
        limits.require_memory(64 * size**2, f"One system of {size:,} samples", mend)
        left = self._left(np.arange(size)[None])[0]
        return np.linalg.pinv(left) if self._singular else self.inverted(left)

    def solve(
        self, centers: Floats, offsets: Floats, drift: Floats, barred: Bools | None = None
    ) -> KrigingWeights:
        size, own = len(self.samples), 0.0
        if len(offsets) > 1:
            refuse_features(self, "Block kriging", "metric")
            own = -self.gamma(self.distances(offsets[:, None], offsets)).mean()
        if not self.windowed:
            right = self._right(centers, offsets, drift, np.arange(size)[None])
            solution = right @ self._inverse.T
            return dense_weights(solution[:, :size], own - np.sum(solution * right, axis=1), 0.0)
        nearest, counts = self.nearest(centers, barred)
        counts[counts < max(self.search.min_samples, self._at_samples.shape[1])] = 0
        weights, variance = np.zeros(nearest.shape), np.full(len(centers), np.nan)
        for count in np.unique(counts[counts > 0]):
            rows = counts == count
            left = self._left(nearest[rows, :count])
            right = self._right(centers[rows], offsets, drift[:, rows], nearest[rows, :count])
            solution = _solved(left, right, self._singular)
            weights[rows, :count] = solution[:, :count]
            variance[rows] = np.maximum(own - np.sum(solution * right, axis=1), 0)
        used = np.arange(nearest.shape[1]) < counts[:, None]
        arrays = weights[used], nearest[used], np.r_[0, np.cumsum(counts)]
        matrix = sparse.csr_matrix(arrays, shape=(len(centers), size))
        return KrigingWeights(matrix, variance, 0 * variance)

    def solve_left_out(self, groups: Ints, rows: slice) -> KrigingWeights:
        if not self.windowed:
            return dense_weights(*left_out_of_inverse(self._inverse, groups, rows), 0.0)
        wanted, point = np.arange(len(groups))[rows], np.zeros((1, self.samples.dim))
        batches = [wanted[part] for part in spans(len(wanted), 2_000_000 // self.entries(1))]
        coords, drift = self.samples.coords, self.drift_at_samples()
        parts = [
            self.solve(coords[b], point, drift[:, b], groups[b, None] == groups) for b in batches
        ]
        return stacked(parts, len(groups))

    def drift_at_samples(self) -> Floats:
        return np.zeros((0, len(self.samples)))


def _solved(left: Floats, right: Floats, singular: bool) -> np.ndarray:
    if not singular:
        try:
            return np.linalg.solve(left, right[..., None])[..., 0]
        except np.linalg.LinAlgError:
            pass
    return np.einsum("tij,tj->ti", np.linalg.pinv(left, 1e-13), right)
