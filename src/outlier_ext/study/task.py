"""What the study of one domain is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from outlier_ext.core.checks import Bools, Floats
from outlier_ext.grids.targets import Blocks
from outlier_ext.kriging.search import Search
from outlier_ext.protocol.treatment import Treatment
from outlier_ext.samples.samples import Samples


@dataclass(frozen=True)
class Options:
    """The arguments of `study` for one domain. None leaves a choice to us."""

    seed: int
    cell_size: Any = None
    model: Any = None
    score_model: Any = None
    search: Search | None = None
    cutoffs: Any = None
    cap: float | None = None
    treatment: Treatment | None = None
    treatments: dict[str, Treatment] | None = None
    nonnegative: bool = False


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

    @property
    def size(self) -> int:
        """A measure of the work, in which a sample counts for several blocks."""
        return 4 * len(self.samples) + len(self.blocks)
