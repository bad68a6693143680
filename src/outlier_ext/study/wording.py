"""Models and searches in words."""

from __future__ import annotations

import gstools as gs
import numpy as np

from outlier_ext.core.errors import numbers
from outlier_ext.covariance.angles import gslib_angles_of
from outlier_ext.covariance.models import (
    main_axes,
    practical_range,
)
from outlier_ext.kriging.search import Search


def describe_model(structures: list[gs.CovModel]) -> str:
    """A model as a geologist would enter it elsewhere: practical ranges, and GSLIB's angles."""
    words = [f"nugget {numbers(sum(part.nugget for part in structures))}"]
    for part in structures:
        reach = practical_range(part)
        ranges = reach if part.is_isotropic else reach * np.r_[1, part.anis]
        words.append(f"{part.name.lower()} {numbers(part.var)}, range {numbers(ranges)}")
        if not part.is_isotropic:
            angles = zip(
                ("azimuth", "dip", "plunge"), gslib_angles_of(main_axes(part)), strict=True
            )
            shown = [f"{name} {angle:.0f}" for name, angle in angles][: 2 * part.dim - 3]
            words[-1] += f" at {', '.join(shown)}"
    return "; ".join(words)


def describe_search(search: Search) -> str:
    """A search in words."""
    unlimited = {None: "at any distance", np.inf: "at any distance, in a sphere"}
    reach = unlimited.get(search.radius) or f"within {numbers(search.radius)}"
    quotas = {"an octant": search.max_per_octant, "a hole": search.max_per_hole}
    words = [f"{search.min_samples} to {search.max_samples} samples {reach}"]
    return ", ".join(
        words + [f"at most {most} from {unit}" for unit, most in quotas.items() if most]
    )
