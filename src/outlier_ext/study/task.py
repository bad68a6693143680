"""What the study of one domain is given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.vocabulary import DEPOSIT, Vocabulary
from outlier_ext.covariance.models import Model
from outlier_ext.grids.targets import Blocks
from outlier_ext.kriging.search import Search
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples.samples import Samples

ESTIMATES = ("recommended", "capped", "recipe", "untreated")


@dataclass(frozen=True)
class Options:
    """The arguments of `study` for one domain. None leaves a choice to us."""

    seed: int
    cell_size: ArrayLike | None = None  # or "polygons"
    model: Model | None = None
    score_model: Model | None = None
    absolute_sill: bool = False  # whether a `model` with a sill of 1 is left unscaled
    search: Search | None = None
    cutoffs: ArrayLike | None = None
    cap: float | None = None  # inf for no cap
    restrict: tuple[tuple[float, float], ...] | None = None  # pairs of a grade and a radius
    estimate: str = "recommended"
    treatment: Treatment | None = None
    treatments: dict[str, Treatment] | None = None  # to compare, in place of the usual ones
    usual: tuple[str, ...] | None = None  # the names of the usual ones to compare, if not all
    nonnegative: bool = False

    @property
    def final(self) -> bool:
        """Whether the user has chosen the model and compares none, so that ours is not needed."""
        return self.estimate != "recommended" and self.treatments == {}


@dataclass(frozen=True, eq=False)
class BlockOptions:
    """The arguments of `study` that give the blocks, and any choices already made, in words."""

    grid: Blocks | None = None
    block_size: ArrayLike | None = None
    block_domains: ArrayLike | None = None
    density: ArrayLike | str | Mapping[Any, float] | None = None
    settings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class DomainTask:
    """One domain's samples, blocks and options: all that a worker needs."""

    name: Any
    samples: Samples
    blocks: Blocks
    lengths: Floats | None
    errors: bool | Bools
    options: Options
    alone: bool  # With other domains, trouble in this one becomes a note and they are not lost.
    n_jobs: int | None = None
    vocabulary: Vocabulary = DEPOSIT

    @property
    def size(self) -> int:
        """A measure of the work, in which a sample counts for several blocks."""
        return 4 * len(self.samples) + len(self.blocks)
