"""Located values with their weights, holes and domains."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from outlier_ext.core import checks
from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.core.errors import InputError, listing, warn
from outlier_ext.geo.projection import projected, warn_if_stretched
from outlier_ext.samples.dataframes import coord_names_of, frame_columns, frame_coords
from outlier_ext.samples.geometry import Geometry
from outlier_ext.samples.nondetects import Substitution, holds_text, read_column


class Samples:
    """Values at points in one, two or three dimensions.

    The arrays are copied and read-only. Rows whose value is NaN or masked are left out, with
    one warning.

    Parameters
    ----------
    coords : array_like, shape (n, d)
        One row for each sample. A flat array is 1-D.
    values : array_like, shape (n,)
        The grades. The row labels of a pandas object are kept for per-sample tables. Text in a
        Series, such as ``"<1"``, is read as in `from_frame`.
    weights : array_like, shape (n,), optional
        Declustering weights, on any scale. Equal by default.
    holes : array_like, shape (n,), optional
        Each sample's drillhole.
    domains : array_like, shape (n,), optional
        Each sample's domain. `study` and `topcut_table` work through them one by one; other
        functions take all the samples together.
    crs : optional
        The coordinate reference system of `coords`, in any form that pyproj takes. Degrees, with
        longitude first, are projected to metres: to their UTM zone, or if they reach well beyond
        it, to an equidistant plane about their middle.

    Attributes
    ----------
    coords, values, weights, holes, domains : numpy.ndarray
        The rows kept. `holes` and `domains` are None when not given.
    index : pandas.Index
        The caller's labels of the rows kept.
    weighted : bool
        Whether weights were given.
    crs : pyproj.CRS or None
        The system that `coords` are in, after any projection.
    grade_unit, length_unit : str or None
        Those that the file states, for samples from `read_samples`.
    coord_names : tuple of str or None
        The columns that `coords` came from. Targets in a DataFrame are matched to them by name.
    below_detection : numpy.ndarray or None
        Which values stand in for a non-detect, if any were read. Per-sample tables then have such
        a column too.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> ox.Samples([[0, 0], [10, 0], [0, 10]], [1.0, 2.0, 9.0], weights=[2, 1, 1]).mean
    3.25
    """

    crs: Any = None
    grade_unit: str | None = None
    length_unit: str | None = None

    def __init__(
        self,
        coords: ArrayLike,
        values: ArrayLike,
        weights: ArrayLike | None = None,
        holes: ArrayLike | None = None,
        *,
        domains: ArrayLike | None = None,
        crs: Any = None,
    ) -> None:
        below = None
        if isinstance(values, pd.Series) and holds_text(values):
            values, below = read_column(values, None, Substitution())
        column = checks.as_column(values, "values")
        points = checks.shaped_coords(coords, "coords")
        if len(points) != len(column):
            raise InputError(
                f"coords has shape {points.shape} and values has length {len(column)}. "
                "coords must be (n, d), with one row for each value."
            )
        index = row_labels(len(column), values, coords, weights, holes, domains)
        self.values, self.weights, kept = valid_values(column, weights, index)
        self.index = index[kept]
        self.coords = points[kept]
        self.weighted = weights is not None
        checks.refuse_rows(
            checks.unusable(self.coords).any(axis=1),
            "Coordinates are missing or infinite",
            "Correct or remove them.",
            self.index,
        )
        given = self.coords
        self.coords, self.crs = projected(given, crs, self.index)
        if self.coords is given:
            warn_if_stretched(self.coords, self.crs)
        self.coord_names = coord_names_of(coords)
        self.below_detection: Bools | None = None if below is None else below[kept]
        self.holes = kept_labels(holes, "holes", kept, self.index)
        self.domains = kept_labels(domains, "domains", kept, self.index)
        self._geometry = Geometry(self.coords)
        self._freeze()

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        value: str,
        coords: Sequence[str] | None = None,
        hole: str | None = None,
        weight: str | None = None,
        *,
        domain: str | None = None,
        crs: Any = None,
        below: float = 0.5,
        above: float = 1.0,
        detection_limit: float | None = None,
    ) -> Samples:
        """Take samples from a DataFrame or GeoDataFrame, and keep its index and its CRS.

        Degrees are projected to metres, so ranges and block sizes are then in metres. Non-detects
        are read as in a file: ``"<1"``, ``"1 U"``, or a ``U`` in a column named like Qualifier.

        Parameters
        ----------
        frame : pandas.DataFrame or geopandas.GeoDataFrame
        value : str
            The grade's column.
        coords : sequence of str, optional
            By default the geometry's points, with their z if it varies; or else the columns named
            like X, Y and Z, or like longitude and latitude.
        hole : str, optional
            By default the column named like BHID or HoleID, if there is one.
        weight, domain : str, optional
            Columns of declustering weights and of domain codes.
        crs : optional
            The system that the coordinates are in, where the frame does not say. Longitude and
            latitude are by default on WGS 84.
        below, above, detection_limit : float, optional
            As in `read_table`.

        Examples
        --------
        >>> import pandas as pd, outlier_ext as ox
        >>> frame = pd.DataFrame({"East": [0, 10], "North": [5, 5], "Pb": [20, 40]}, ["a", "b"])
        >>> ox.Samples.from_frame(frame, "Pb").index.tolist()
        ['a', 'b']
        """
        found = frame_columns(frame, value=value, hole=hole, weight=weight, domain=domain)
        points, crs = frame_coords(frame, coords, crs, [column.name for column in found.values()])
        substitution = Substitution(below, above, detection_limit)
        values, undetected = read_column(found["value"], frame, substitution)
        weights, holes, domains = (found.get(role) for role in ("weight", "hole", "domain"))
        samples = cls(points, values, weights, holes, domains=domains, crs=crs)
        if undetected is not None:
            mark_nondetects(samples, undetected[values.notna().to_numpy()])
        return samples

    def _freeze(self) -> Samples:
        labels = self.holes, self.domains, self.below_detection
        for array in (self.coords, self.values, self.weights, *labels):
            if array is not None:
                array.flags.writeable = False
        return self

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Samples({len(self):,} in {self.dim}-D, mean {self.mean:.4g})"

    @property
    def dim(self) -> int:
        """Number of coordinates."""
        return self.coords.shape[1]

    @property
    def mean(self) -> float:
        """Weighted mean of the values."""
        return float(np.average(self.values, weights=self.weights))

    def with_values(self, values: ArrayLike) -> Samples:
        """The same samples with other values, one for each row kept."""
        other = copy.copy(self)
        other.values = checks.as_finite(values, "values", len(self))
        return other._freeze()

    def with_weights(self, weights: ArrayLike) -> Samples:
        """The same samples with other weights, one for each row kept."""
        other = copy.copy(self)
        other.weights = valid_values(self.values, weights, self.index)[1]
        other.weighted = True
        return other._freeze()

    def select(self, rows: ArrayLike) -> Samples:
        """The samples picked by a boolean mask, or by their positions."""
        try:
            picked = np.arange(len(self))[np.asarray(rows)].ravel()
        except IndexError as error:
            raise InputError(f"rows must be a mask or positions of the samples: {error}") from None
        if not self.weights[picked].any():
            raise InputError("The selection holds no sample with a weight above 0.")
        other = copy.copy(self)
        for name in ("coords", "values", "weights", "holes", "domains", "index", "below_detection"):
            if getattr(self, name) is not None:
                setattr(other, name, getattr(self, name)[picked])
        other._geometry = Geometry(other.coords)
        return other._freeze()


def geometry_of(samples: Samples) -> Geometry:
    """What the samples keep of their sites, spacing and search trees."""
    if samples._geometry.coords is not samples.coords:  # The caller has replaced the coordinates.
        samples._geometry = Geometry(samples.coords)
    return samples._geometry


def mark_nondetects(samples: Samples, below: Bools) -> None:
    """Record which of some newly read samples are below detection, if any is."""
    if below.any():
        samples.below_detection = below
        samples._freeze()


def per_sample_table(samples: Samples, columns: Mapping[str, Any] | pd.DataFrame) -> pd.DataFrame:
    """A table with the samples' row labels, which marks the non-detects if there are any."""
    table = pd.DataFrame(columns, samples.index)
    if samples.below_detection is not None:
        table["below_detection"] = samples.below_detection
    return table


def require_samples(samples: Any) -> Samples:
    """Refuse anything but `Samples`."""
    if not isinstance(samples, Samples):
        raise InputError(
            f"Expected Samples, got {type(samples).__name__}. Use ox.Samples(coords, values)."
        )
    return samples


def hole_numbers(samples: Samples, purpose: str) -> Ints:
    """Number the holes from 0 by where they lie, so that names and order decide nothing."""
    if samples.holes is None:
        raise InputError(f"{purpose} needs hole names. Give Samples its holes=.")
    codes = pd.factorize(samples.holes)[0]
    # By both corners of the box around each, as holes from one collar share one.
    by_hole = samples.coords[np.argsort(codes, kind="stable")]
    starts = np.r_[0, np.cumsum(np.bincount(codes))[:-1]]
    high, low = np.maximum.reduceat(by_hole, starts), np.minimum.reduceat(by_hole, starts)
    order = np.lexsort([*high.T, *low.T])
    return np.argsort(order)[codes].astype(np.int64)


def domain_rows(domains: NDArray[Any] | None, length: int) -> dict[Any, Ints]:
    """The rows of each domain, in sorted order. With no domains there is one, named "all"."""
    if domains is None:
        return {"all": np.arange(length)}
    codes, names = pd.factorize(domains, sort=True)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(names.tolist(), rows, strict=True))


def row_labels(length: int, *columns: Any) -> pd.Index:
    """The labels that the pandas objects among `columns` share, or 0 .. length - 1."""
    indexes = [
        column.index
        for column in columns
        if isinstance(column, pd.Series | pd.DataFrame) and len(column) == length
    ]
    for other in indexes[1:]:
        if not other.equals(indexes[0]) and other.isin(indexes[0]).all():
            raise InputError(
                "The pandas inputs have the same row labels in different orders. "
                "Align them, or pass plain arrays to match rows by position."
            )
    return indexes[0] if indexes else pd.RangeIndex(length)


def valid_values(
    values: Floats, weights: ArrayLike | None, index: pd.Index
) -> tuple[Floats, Floats, Bools]:
    """The values that are not missing, their weights, and the mask that keeps them."""
    kept = ~np.isnan(values)
    if not kept.any():
        raise InputError(f"There are no values to work on: {len(values)} rows, all missing.")
    checks.refuse_rows(
        kept & checks.unusable(values),
        "Values are infinite",
        "Correct them, or make them NaN.",
        index,
    )
    size = len(values)
    scale = np.ones(size) if weights is None else checks.as_column(weights, "weights", size)
    checks.refuse_rows(
        kept & (checks.unusable(scale) | (scale < 0)),
        "Weights are negative, missing or infinite",
        "Give each row a weight of 0 or more.",
        index,
    )
    if not scale[kept].any():
        checks.refuse_rows(kept, "All weights are zero,", "Give some a weight above 0.", index)
    if not kept.all():
        warn(f"{np.sum(~kept):,} rows have no value and are left out: {listing(index[~kept])}.")
    return values[kept], scale[kept], kept


def kept_labels(data: Any, name: str, kept: Bools, index: pd.Index) -> NDArray[Any] | None:
    """The hole or domain names of the rows kept, none of which may be blank."""
    if data is None:
        return None
    labels = checks.as_labels(data, name, len(kept))[kept]
    checks.refuse_rows(pd.isna(labels), f"{name} is blank", "Give every row a name.", index)
    return labels
