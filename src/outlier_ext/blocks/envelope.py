"""The ground between drillholes: the short-edged tetrahedra of their Delaunay tessellation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.grids.lattice import cells_of_boxes
from outlier_ext.samples.samples import Samples
from outlier_ext.samples.sites import sites_of

# In spacings: past the diagonal of a square of holes, and short of the next hole but one, to which
# an edge would cut across a fold of the layer.
_USUAL_EDGE = 1.8

# Where holes fan out, an edge may be longer if it passes no other hole: if no sample is nearer to
# its middle than this share of its length. Past the longest, a gap is undrilled ground.
_LONGEST_EDGE, _CLEARANCE = 3.0, 0.35

# Three samples are in line if the angle between them has a cosine above this.
_IN_LINE = 0.98

# Holes that meet a plane at under 15 degrees lie in it, and do not cross it.
_IN_PLANE = 0.25

# The axes and the diagonals of a cube.
_DIRECTIONS = np.r_[np.eye(3), [[1, 1, 1], [1, -1, 1], [-1, 1, 1], [-1, -1, 1]]]

# In blocks. Of centres that lie on the roof and on the floor of a layer, it keeps one and not both.
_NUDGE = np.array([1e-5, 3e-5, 1e-4])

# The corners of the face opposite each corner of a tetrahedron.
_FACES = ((1, 2, 3), (0, 2, 3), (0, 1, 3), (0, 1, 2))


def downhole_steps(samples: Samples, spacing: float) -> tuple[Floats, Floats] | None:
    """Each location that has a neighbour along its hole, and the step from that neighbour.

    None unless most have one well within the spacing.
    Without hole names, a hole is a line of close samples.
    """
    from scipy.spatial import KDTree

    sites = sites_of(samples)
    points = sites.coords
    if samples.dim < 3 or len(points) < 4:
        return None
    holes = np.zeros(len(points))
    if samples.holes is not None:
        holes = pd.factorize(samples.holes[sites.first])[0] * 4 * spacing
    apart = np.column_stack([points, holes])
    distances, nearest = KDTree(apart, balanced_tree=False).query(apart, 3)
    steps, following = points - points[nearest[:, 1]], points - points[nearest[:, 2]]
    linked = distances[:, 1] < spacing / 2
    in_line = np.abs(np.sum(steps * following, axis=1)) > _IN_LINE * distances[:, 1:].prod(axis=1)
    drilled = linked & in_line if samples.holes is None else linked
    return (points[linked], steps[linked]) if drilled.mean() > 0.5 else None


class Envelope:
    """The volume that drillholes enclose, out to the ends of their first and last samples.

    Attributes
    ----------
    low, high : numpy.ndarray
        The corners of its box.
    volume : float
    chords : numpy.ndarray
        Its mean thickness along x, y and z.
    """

    def __init__(self, coords: Floats, linked: Floats, steps: Floats, spacing: float) -> None:
        from scipy.spatial import Delaunay

        # A lone sample far down a hole is no longer than the others.
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        reach = steps / lengths * np.minimum(lengths, 2 * np.median(lengths)) / 2
        points = _outline(np.vstack([coords, linked + reach, linked - reach]), spacing / 2)
        points = _thickened(points, steps / lengths, spacing)
        points = np.resize(points, (max(len(points), 5), 3))  # Qhull starts from five.
        self.low, self.high = points.min(axis=0), points.max(axis=0)
        # Holes on a regular pattern are degenerate without Qhull's joggle.
        mesh = Delaunay((points - self.low) / spacing, qhull_options="QJ")
        corners = (points - self.low)[mesh.simplices]
        short = _between_neighbours(corners, points - self.low, spacing)
        corners, outer = corners[short], ~np.r_[short, False][mesh.neighbors[short]]
        volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
        self.volume = float(volumes.sum())
        # A line through the volume crosses its surface twice.
        shadows = np.abs(_normals(corners)[outer]).sum(axis=0) / 4
        self.chords = np.divide(self.volume, shadows, out=np.full(3, np.inf), where=shadows > 0)
        self._corners = corners[volumes > 1e-12 * spacing**3]

    def runs(self, origin: Floats, size: Floats, count: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The starts and stops of runs of a grid's cells whose centres are inside. They overlap."""
        corners = (self._corners + (self.low - origin)) / size - 0.5 - _NUDGE
        normals = _normals(corners)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        # The margin keeps a centre that lies on the face between two tetrahedra.
        levels = np.sum(normals * corners[:, [1, 0, 0, 0]], axis=2) - 1e-7
        first = np.ceil(corners[:, :, 1:].min(axis=1) - 1e-7).astype(np.int64).clip(0)
        stop = np.floor(corners[:, :, 1:].max(axis=1) + 1e-7).astype(np.int64) + 1
        for which, rows in cells_of_boxes(first, (np.minimum(stop, count[1:]) - first).clip(0)):
            low, high = np.zeros(len(rows)), np.full(len(rows), count[0] - 1.0)
            for face in range(4):
                x, y, z = normals[which, face].T
                needed = levels[which, face] - y * rows[:, 0] - z * rows[:, 1]
                bound = needed / np.where(x == 0, 1e-30, x)
                np.maximum(low, bound, out=low, where=x >= 0)
                np.minimum(high, bound, out=high, where=x < 0)
            hit = np.ceil(low) <= high
            start = count[0] * (rows[hit, 0] + count[1] * rows[hit, 1])
            yield start + np.ceil(low[hit]).astype(np.int64), start + high[hit].astype(np.int64) + 1


def _between_neighbours(corners: Floats, points: Floats, spacing: float) -> Bools:
    """Which tetrahedra have edges only between holes that are next to each other."""
    from scipy.spatial import KDTree

    tree, short = KDTree(points), np.ones(len(corners), bool)
    for first, second in zip(*np.triu_indices(4, 1), strict=True):
        lengths = np.linalg.norm(corners[:, first] - corners[:, second], axis=1)
        short &= lengths < _LONGEST_EDGE * spacing
        long = np.flatnonzero(short & (lengths > _USUAL_EDGE * spacing))
        middles = (corners[long, first] + corners[long, second]) / 2
        short[long] = tree.query(middles)[0] > _CLEARANCE * lengths[long]
    return short


def _normals(corners: Floats) -> Floats:
    """Each face's inward normal, twice as long as its area, shape (tetrahedra, 4, 3)."""
    normals = np.empty_like(corners)
    for opposite, (a, b, c) in enumerate(_FACES):
        normal = np.cross(corners[:, b] - corners[:, a], corners[:, c] - corners[:, a])
        inward = np.sum(normal * (corners[:, opposite] - corners[:, a]), axis=1) >= 0
        normals[:, opposite] = np.where(inward[:, None], normal, -normal)
    return normals


def _outline(points: Floats, edge: float) -> Floats:
    """The outermost points in each cube of a lattice. The others add only to the work."""
    points = np.unique(points, axis=0)
    relative = points - points.min(axis=0)
    cubes = pd.DataFrame(relative @ _DIRECTIONS.T).groupby(list((relative // edge).T))
    return points[np.unique([cubes.idxmin(), cubes.idxmax()])]


def _thickened(points: Floats, headings: Floats, spacing: float) -> Floats:
    """A single hole or section encloses nothing, so it gets a third of the spacing in width."""
    centred = points - points.mean(axis=0)
    for axis in np.linalg.eigh(centred.T @ centred)[1].T:
        if np.ptp(centred @ axis) < spacing / 3 and np.median(np.abs(headings @ axis)) < _IN_PLANE:
            points = np.vstack([points - axis * spacing / 6, points + axis * spacing / 6])
    return points
