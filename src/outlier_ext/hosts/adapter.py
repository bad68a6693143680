"""What the adapters of the three hosts' kriging objects share."""

from __future__ import annotations

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any

import gstools as gs
import numpy as np
from numpy.typing import ArrayLike

from outlier_ext.core import limits
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError
from outlier_ext.geo.projection import DEGREES, as_crs
from outlier_ext.grids.targets import (
    Targets,
    as_targets,
    block_offsets,
    block_points,
    by_shape,
    centers_of,
    has_one_shape,
    point_count,
    stated_crs,
    take,
    targets_for,
)
from outlier_ext.hosts.external_drift import Drift, DriftTable, drift_at
from outlier_ext.hosts.positions import from_axes_first
from outlier_ext.hosts.systems import HeldBack
from outlier_ext.kriging.conditioning import warn_if_near_singular
from outlier_ext.kriging.leaving_out import group_numbers, left_out_estimates
from outlier_ext.kriging.local import Kriging
from outlier_ext.kriging.restrictions import Restrictions
from outlier_ext.kriging.search import Search, unit_ball
from outlier_ext.kriging.source import (
    Source,
    chunks,
    most_neighbours,
    on_checked_targets,
    refuse_features,
)
from outlier_ext.kriging.weights import KrigingWeights, stacked
from outlier_ext.runtime.parallel import spans
from outlier_ext.runtime.progress import tracked
from outlier_ext.samples.dataframes import degrees_by_name
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.samples.sites import sites_of

# A batch of targets is solved in about this many numbers, which is 16 MB.
BATCH_ENTRIES = 2_000_000


class Host(Source):
    """A host's kriging object, solved by the host's own equations. The host is never changed."""

    exact: bool  # whether a point on a sample takes its value
    windowed = False  # whether each target has its own neighbours
    x_first = True  # in the host's arrays on a grid
    takes_axes_first = False  # whether its own call takes points as (d, m)
    degree_columns: tuple[int, int] | None = None  # of longitude and latitude, on a sphere
    drift: Drift | None = None  # the external drift at the targets
    unfamiliar: Host | None = None  # as first wrapped, if its class is not one that we know

    def __init__(self, host: Any, samples: Samples, sampled_drift: Floats) -> None:
        self.host, self.samples = host, samples
        self.sampled_drift = sampled_drift  # the external drift, as (terms, samples)
        self.search = Search(max_samples=len(samples))

    @abstractmethod
    def solve(
        self, centers: Floats, offsets: Floats, drift: Floats, held: HeldBack
    ) -> KrigingWeights:
        """Solve at a few targets, given the external drift (terms, targets) at them."""

    @abstractmethod
    def entries(self, points: int) -> int:
        """How many numbers it takes to solve one target of so many points."""

    @abstractmethod
    def solve_left_out(self, groups: Ints, rows: slice | Ints) -> KrigingWeights:
        """Solve at some of the samples, each without those of its own group."""

    @abstractmethod
    def covariances(self, rows: Ints) -> Floats:
        """The part of the host's system that is between these samples, up to a constant."""

    @abstractmethod
    def constraints(self, points: Floats, drift: Floats) -> Floats:
        """What the weights must reproduce, as (points, constraints)."""

    @abstractmethod
    def rebuilt(self, samples: Samples, sampled_drift: Floats, rows: Ints | None) -> Host:
        """A new adapter on other samples. `rows` says which of the host's own, if they are."""

    @abstractmethod
    def converted(self) -> Kriging:
        """The host's model, search and mean on our solver, whatever else it has."""

    def own_answer(self, points: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """The estimates and variances that the host's own call gives, made on a copy of it."""
        raise NotImplementedError

    def smaller(self, rows: Ints) -> Host:
        """A host on these samples alone, where its own call would take long on them all."""
        return self

    def rounding(self, rows: Ints) -> float:
        """The share of the host's own answer that rounding may take, on these samples."""
        covariances = self.covariances(rows)
        terms = self.constraints(self.samples.coords[rows], self.sampled_drift[:, rows])
        # Units cost no digits, so the covariances and each term are brought to a size of 1.
        with np.errstate(all="ignore"):
            covariances /= np.abs(covariances).max()
            terms = terms / np.abs(terms).max(axis=0)
        corner = np.zeros((terms.shape[1], terms.shape[1]))
        system = np.block([[covariances, terms], [terms.T, corner]])
        if not np.isfinite(system).all():
            return np.inf
        return float(len(system) * np.finfo(float).eps * np.linalg.cond(system))

    def level(self, points: Floats) -> Floats:
        """The known mean plus the trend."""
        return np.zeros(len(points))

    def error_shares(self) -> Floats:
        """Each sample's measurement error beyond the nugget, as a share of the sill."""
        return np.zeros(len(self.samples))

    @cached_property
    def merges_repeats(self) -> bool:
        """Whether some samples at one location have no nugget or error to tell them apart."""
        sites = sites_of(self.samples)
        first = sites.first[sites.of_sample]
        repeats = np.flatnonzero(first != np.arange(len(first)))
        pairs = (self.covariances(np.array([row, first[row]])) for row in repeats)
        # Such a pair's matrix has four equal entries, but for rounding.
        return any(np.ptp(matrix) <= 1e-12 * np.abs(matrix).max() for matrix in pairs)

    def __repr__(self) -> str:
        return f"as_kriging({type(self.host).__name__}; {self.samples!r})"

    def _checked(self, targets: Any) -> Targets:
        return checked_targets(self, targets)

    @on_checked_targets
    def weights(self, targets: Targets) -> KrigingWeights:
        """Solve at points or blocks."""
        return self._solved(targets, Restrictions())

    def _restricted(self, blocks: Targets, given: Restrictions) -> KrigingWeights:
        found = self._solved(blocks, given)
        if given.distances is None:
            return found
        # No host has an extra axis. Our solver gives the change that it makes, and only that.
        local = self.local("Moving samples along an extra axis")
        before = local._restricted(blocks, given._replace(distances=None))
        after = local._restricted(blocks, given)
        return KrigingWeights(
            found.matrix + (after.matrix - before.matrix),
            np.maximum(found.variance + (after.variance - before.variance), 0),
            found.offset + (after.offset - before.offset),
        )

    def _solved(self, targets: Targets, given: Restrictions) -> KrigingWeights:
        limits.require_memory(
            24 * len(targets) * most_neighbours(self),
            f"The weights of {len(targets):,} targets on {most_neighbours(self):,} samples each",
            "Use ox.Kriging with a search, or a treatment's estimate(), which works in chunks.",
        )
        drift = drift_at(self.drift, targets, len(self.sampled_drift))
        most = BATCH_ENTRIES // self.entries(point_count(targets))
        batches = [rows[span] for rows in by_shape(targets) for span in spans(len(rows), most)]

        def solve(rows: Ints) -> KrigingWeights:
            part = take(targets, rows)
            held = self._held_back(given, centers_of(part), rows)
            return self.solve(centers_of(part), block_offsets(part), drift[:, rows], held)

        parts = tracked(map(solve, batches), len(batches), "Kriging")
        found = stacked(list(parts), len(self.samples))
        warn_if_near_singular(found.matrix, self.samples, self.covariances)
        if has_one_shape(targets):
            return found
        order = np.argsort(np.concatenate(batches))
        return KrigingWeights(found.matrix[order], found.variance[order], found.offset[order])

    def _held_back(self, given: Restrictions, centers: Floats, rows: Ints) -> HeldBack:
        site, held = sites_of(self.samples).of_sample, HeldBack()
        if given.classes is not None and given.totals is not None:
            held = HeldBack(None, given.classes[site], given.totals[rows])
        if given.confined is None and given.without is None:
            return held
        barred = np.zeros((len(centers), len(site)), bool)
        if given.confined is not None and given.reach is not None:
            marked, to_unit_ball = given.confined[site], self._unit_ball(given.reach)
            lags = (self.samples.coords[marked] - centers[:, None]) @ to_unit_ball.T
            barred[:, marked] = np.sum(lags**2, axis=2) > 1
        if given.without is not None:
            barred[np.arange(len(rows)), given.without[rows]] = True
        return held._replace(barred=barred)

    def _unit_ball(self, reach: Search) -> Floats:
        refuse_features(self, "Confining samples to a radius", "metric")
        if isinstance(reach.radius, tuple) and reach.angles is None:
            return unit_ball(reach, self.converted().structures[0])
        return unit_ball(reach, gs.Exponential(dim=self.samples.dim))

    def mean_terms(self, targets: Targets) -> tuple[Floats, Floats]:
        """The level and the constraints, averaged over each target."""
        points, shape = block_points(targets), (len(targets), point_count(targets))
        drift = np.repeat(drift_at(self.drift, targets, len(self.sampled_drift)), shape[1], axis=1)
        terms = self.constraints(points, drift)
        terms = terms.reshape(*shape, terms.shape[1])
        return self.level(points).reshape(shape).mean(axis=1), terms.mean(axis=1)

    def left_out(
        self, groups: str | ArrayLike = "sample", rows: slice | Ints = slice(None)
    ) -> KrigingWeights:
        """Solve at the samples, each without the samples of its own group."""
        found = self.solve_left_out(group_numbers(self.samples, groups), rows)
        warn_if_near_singular(found.matrix, self.samples, self.covariances)
        return found

    def local(self, purpose: str = "Solving again") -> Kriging:
        """The same kriging on our solver."""
        refuse_features(self, purpose)
        return self.converted()

    def with_samples(self, samples: Samples) -> Host:
        """The same kriging of other samples. Its own keep their external drift and errors."""
        if require_samples(samples).dim != self.samples.dim:
            raise InputError(f"The host is {self.samples.dim}-D and the samples {samples.dim}-D.")
        if not np.array_equal(samples.coords, self.samples.coords):
            return self.moved(samples, self._rows_of(samples))
        other = copy.copy(self)
        other.samples = samples
        return other

    def _rows_of(self, samples: Samples) -> Ints | None:
        """Which of the host's samples these are: by label, or else by location."""
        own, sites = self.samples, sites_of(self.samples)
        if own.index.is_unique:
            rows = own.index.get_indexer(samples.index)
            if (rows >= 0).all() and np.array_equal(own.coords[rows], samples.coords):
                return rows
        at = sites.at(samples.coords)
        if (at >= 0).all() and (sites.counts[at] == 1).all():
            return sites.first[at]
        return None

    def moved(self, samples: Samples, rows: Ints | None) -> Host:
        """The host on samples at other locations. `rows` says which of its own, if they are."""
        if rows is None:
            sampled_drift = drift_at(self.drift, samples.coords, len(self.sampled_drift))
        else:
            sampled_drift = self.sampled_drift[:, rows]
        other = self.rebuilt(samples, sampled_drift, rows)
        other.drift = self.drift
        return other

    def fold(self, rows: ArrayLike) -> Host:
        """The kriging of some of the samples, which knows the external drift at the others."""
        samples = self.samples.select(rows)
        kept = np.arange(len(self.samples))[np.asarray(rows)].ravel()
        other = self.moved(samples, kept)
        if len(self.sampled_drift):
            hidden_coords = np.delete(self.samples.coords, kept, axis=0)
            hidden_drift = np.delete(self.sampled_drift, kept, axis=1)
            other.drift = DriftTable(hidden_coords, hidden_drift, self.drift)
        return other

    def with_search(self, search: Search) -> Source:
        """The same kriging from other neighbours."""
        return self.local("Kriging with another search").with_search(search)

    def ordinary(self) -> Source:
        """The same kriging with no known mean."""
        return self


def checked_targets(krige: Source, targets: Any) -> Targets:
    """Targets that suit a kriging's samples, and are in their coordinate system."""
    if not isinstance(krige, Host):
        return targets_for(krige.samples, targets)
    if krige.takes_axes_first:
        targets = from_axes_first(targets, krige.samples.dim)
    if krige.degree_columns is None:
        return targets_for(krige.samples, targets)
    if (named := degrees_by_name(targets)) is not None:
        return named[:, krige.degree_columns]
    if stated_crs(targets) is None:
        return targets_for(krige.samples, targets)
    degrees = as_targets(targets, 2, as_crs(DEGREES))
    if krige.degree_columns == (0, 1):
        return degrees
    if point_count(degrees) > 1:
        raise InputError("This host has latitude first. Give it points, or a grid with no crs.")
    return centers_of(degrees)[:, ::-1].copy()


def keeps_repeats_apart(krige: Source) -> bool:
    """Whether samples at one location have weights of their own, and do not share one."""
    return isinstance(krige, Host) and (krige.windowed or not krige.merges_repeats)


def estimates_without_each(krige: Source) -> Floats:
    """Each sample's estimate from the rest, with its own repeats if those are kept apart."""
    if not (isinstance(krige, Host) and keeps_repeats_apart(krige)):
        return left_out_estimates(krige, "sample")[0]
    values = krige.samples.values
    singly = np.arange(len(values))
    parts = (krige.solve_left_out(singly, rows) for rows in chunks(krige, len(values)))
    return np.hstack([weights.apply(values) for weights in parts])
