"""Positions along drillholes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outlier_ext.core.checks import Floats, Ints


def directions(azimuth: Floats, dip: Floats) -> Floats:
    """Unit vectors, from degrees clockwise of north and degrees above the horizontal."""
    horizontal = np.where(np.abs(dip) == 90, 0.0, np.cos(np.radians(dip)))
    east = horizontal * np.sin(np.radians(azimuth))
    north = horizontal * np.cos(np.radians(azimuth))
    return np.column_stack([east, north, np.sin(np.radians(dip))])


def doglegs(first: Floats, second: Floats) -> Floats:
    """Angles between unit vectors, in radians. Unlike arccos, this is exact near 0."""
    apart, along = (np.linalg.norm(first + sign * second, axis=1) for sign in (-1, 1))
    return 2 * np.arctan2(apart, along)


def _arc(start: Floats, end: Floats, span: Floats, distance: Floats) -> tuple[Floats, Floats]:
    """The offset and direction at a distance along a circular arc between two directions."""
    share = np.clip(distance / span, 0, 1)[:, None]
    dogleg = doglegs(start, end)[:, None] / np.pi  # in the unit that np.sinc takes
    start_weight = (1 - share) * np.sinc((1 - share) * dogleg)
    end_weight = share * np.sinc(share * dogleg)
    heading = (start_weight * start + end_weight * end) / np.sinc(dogleg)
    half = share * dogleg / 2
    ratio = np.sinc(half) / np.cos(np.pi * half)  # tan(t / 2) / (t / 2), for the dogleg t so far
    return distance[:, None] * ratio * (start + heading) / 2, heading


@dataclass(frozen=True, eq=False)
class SurveyedPath:
    """Minimum curvature between stations, and straight above the first and below the last.

    `scale` is a unit of depth in the coordinates' unit.
    """

    collar: Floats
    depths: Floats
    headings: Floats
    scale: float

    def at(self, depths: Floats) -> tuple[Floats, Floats]:
        """The positions and directions at some depths."""
        stations, headings = self.depths, self.headings
        if stations[0] > 0:
            stations, headings = np.r_[0, stations], np.vstack([headings[0], headings])
        ends, spans = np.vstack([headings[1:], headings[-1]]), np.r_[np.diff(stations), np.inf]
        legs = _arc(headings[:-1], ends[:-1], spans[:-1], spans[:-1])[0]
        nodes = self.collar + np.vstack([np.zeros(3), np.cumsum(legs, axis=0)]) * self.scale
        leg = np.maximum(np.searchsorted(stations, depths, "right") - 1, 0)
        offsets, facing = _arc(headings[leg], ends[leg], spans[leg], depths - stations[leg])
        return nodes[leg] + offsets * self.scale, facing


@dataclass(frozen=True, eq=False)
class SampledPath:
    """A hole known only by its samples' midpoints, and perhaps by its direction at each."""

    depths: Floats
    points: Floats
    headings: Floats | None

    def at(self, depths: Floats) -> tuple[Floats, Floats]:
        """The positions and directions at some depths. Beyond the ends the hole is straight."""
        from scipy.interpolate import CubicHermiteSpline

        headings, inside = self.headings, np.clip(depths, self.depths[0], self.depths[-1])
        if len(self.depths) == 1:
            points = self.points.repeat(len(depths), axis=0)
            facing = np.zeros_like(points) + (0 if headings is None else headings)
        else:
            if headings is None:
                headings = np.gradient(self.points, self.depths, axis=0)
            curve = CubicHermiteSpline(self.depths, self.points, headings)
            points, facing = curve(inside), curve(inside, 1)
        return points + facing * (depths - inside)[:, None], facing


Paths = dict[str, SurveyedPath] | dict[str, SampledPath]


def rows_by_hole(holes: NDArray[Any], used: Any) -> Iterator[tuple[str, Ints]]:
    """Each hole's rows, among those that a mask keeps."""
    rows = np.flatnonzero(used)
    for hole, members in pd.Series(rows).groupby(holes[rows], sort=False).indices.items():
        yield str(hole), rows[members]


def sampled_paths(
    holes: NDArray[Any], depths: Floats, points: Floats, headings: Floats | None
) -> dict[str, SampledPath]:
    """The holes through the rows that have a depth and a position."""
    paths = {}
    for hole, rows in rows_by_hole(holes, np.isfinite(np.c_[depths, points]).all(axis=1)):
        rows = rows[np.unique(depths[rows].round(9), return_index=True)[1]]
        known = None if headings is None or np.isnan(headings[rows]).any() else headings[rows]
        paths[hole] = SampledPath(depths[rows], points[rows], known)
    return paths


def along(paths: Paths, holes: NDArray[Any], depths: Floats, dim: int = 3) -> tuple[Floats, Floats]:
    """Positions and directions at depths in holes: NaN where there is no depth or no path."""
    points, headings = np.full((2, len(depths), dim), np.nan)
    for hole, rows in rows_by_hole(holes, ~np.isnan(depths)):
        if hole in paths:
            points[rows], headings[rows] = paths[hole].at(depths[rows])
    return points, headings
