"""The rules that choose a target's samples."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import gstools as gs
import numpy as np
from gstools.tools import geometric

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError
from outlier_ext.covariance.angles import angles_of, gslib_axes
from outlier_ext.covariance.models import isometry


@dataclass(frozen=True)
class Search:
    """An ellipsoid around each target, and how many samples to take from it.

    Samples are taken nearest first by the ellipsoid's own distance, passing over those whose
    octant or hole is full. Samples at one location count once.

    Parameters
    ----------
    radius : float or sequence of float, optional
        A sphere's radius, or one radius for each axis. By default there is no limit, and
        distance follows the anisotropy of the model's first structure.
    max_samples, min_samples : int
        The most samples to use, and the fewest with which a target is estimated.
    angles : float or sequence of float, optional
        The ellipsoid's rotation, in GSTools' convention and in radians. By default, that of the
        model's first structure. `from_gslib` takes GSLIB's angles.
    max_per_octant : int, optional
        The most samples from one octant (quadrant in 2-D) of the ellipsoid's axes.
    max_per_hole : int, optional
        The most samples from one drillhole.

    Examples
    --------
    >>> import outlier_ext as ox
    >>> ox.Search(radius=(70, 45, 25), max_samples=16, max_per_hole=4).radius
    (70.0, 45.0, 25.0)
    """

    radius: Any = None
    max_samples: int = 24
    min_samples: int = 1
    _: KW_ONLY
    angles: Any = None
    max_per_octant: int | None = None
    max_per_hole: int | None = None

    def __post_init__(self) -> None:
        if self.radius is not None:
            radius = checks.as_floats(self.radius, "radius")
            if radius.ndim == 0 and radius == np.inf:
                object.__setattr__(self, "radius", np.inf)
            else:
                radii = checks.per_axis(radius, "radius", radius.size).tolist()
                object.__setattr__(self, "radius", tuple(radii) if radius.ndim else radii[0])
        if self.angles is not None:
            angles = checks.as_finite(np.atleast_1d(self.angles), "angles")
            object.__setattr__(self, "angles", tuple(angles.tolist()))
        least = checks.whole(self.min_samples, "min_samples")
        checks.whole(self.max_samples, "max_samples (no fewer than min_samples)", least)
        for name in ("max_per_octant", "max_per_hole"):
            if getattr(self, name) is not None:
                checks.whole(getattr(self, name), name)

    @classmethod
    def from_gslib(
        cls,
        radius: Any,
        *,
        azimuth: float = 0.0,
        dip: float = 0.0,
        plunge: float = 0.0,
        **counts: Any,
    ) -> Search:
        """Build a search from GSLIB's radii and angles.

        Parameters
        ----------
        radius : sequence of float
            Along the major, semi-major and minor axes, one for each dimension.
        azimuth, dip, plunge : float
            In degrees, as in `model_from_gslib`.
        **counts
            ``max_samples`` and the other limits of `Search`.
        """
        dim = checks.as_floats(radius, "radius").size
        return cls(radius, angles=angles_of(gslib_axes(dim, azimuth, dip, plunge)), **counts)


def as_search(search: Any) -> Search:
    """The given search, or the default one."""
    if search is not None and not isinstance(search, Search):
        raise InputError(f"search must be an ox.Search; got {search!r}.")
    return search or Search()


def ellipsoid(search: Search, model: gs.CovModel) -> tuple[Floats, float]:
    """The matrix that makes the search a sphere, and that sphere's radius."""
    dim = model.dim
    if search.angles is None and search.radius is None:
        return isometry(model), np.inf
    if search.angles is not None and len(search.angles) > max(1, geometric.no_of_angles(dim)):
        raise InputError(f"The search has {len(search.angles)} angles, too many for {dim}-D data.")
    angles = model.angles if search.angles is None else search.angles
    if search.radius in (None, np.inf):
        anis = model.anis if search.radius is None else 1.0
        return geometric.matrix_isometrize(dim, angles, anis), np.inf
    radii = checks.per_axis(search.radius, "radius", dim)
    return geometric.matrix_isometrize(dim, angles, radii[1:] / radii[0]), float(radii[0])


def unit_ball(search: Search, model: gs.CovModel) -> Floats:
    """The matrix that takes the lags within a search's ellipsoid to lengths of at most 1."""
    matrix, reach = ellipsoid(as_search(search), model)
    # A sample that lies on the ellipsoid is inside it, however the rounding falls.
    return matrix / (reach * (1 + 1e-12))
