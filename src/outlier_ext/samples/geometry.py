"""What is worked out from the samples' coordinates alone, and kept with them."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING, Any, NamedTuple

from outlier_ext.core.checks import Floats

if TYPE_CHECKING:
    from outlier_ext.kriging.finder import Finder
    from outlier_ext.samples.sites import Sites

# A study searches one set of samples in a few ways. A loop over many models must not keep them all.
_TREES_KEPT = 4


class Spacings(NamedTuple):
    """The spacing where most of the samples are, and that of most of the ground."""

    usual: float
    coarse: float


class Geometry:
    """The sites, the spacing and the latest search trees of one array of coordinates.

    `sites_of`, `spacing_of` and `shared_finder` fill it in when they are first asked. Samples that
    differ only in their values or weights share one.
    """

    def __init__(self, coords: Floats) -> None:
        coords.flags.writeable = False
        self.coords = coords
        self.sites: Sites | None = None
        self.spacings: Spacings | None = None
        self.finders: deque[Finder] = deque(maxlen=_TREES_KEPT)

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker finds the sites and the trees again sooner than it could be sent them.
        return Geometry, (self.coords,), {"spacings": self.spacings}
