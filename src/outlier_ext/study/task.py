"""What the study of one domain is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.samples import Samples
from outlier_ext.core.targets import Blocks
from outlier_ext.kriging.search import Search
from outlier_ext.treatments.base import Treatment


@dataclass(frozen=True)
class Options:
    """The arguments of `study` for one domain. None leaves a choice to us."""

    seed: int
    cell_size: Any
    model: Any
    score_model: Any
    search: Search | None
    cutoffs: Any
    cap: float | None
    treatment: Treatment | None
    treatments: dict[str, Treatment] | None
    nonnegative: bool


@dataclass(frozen=True, eq=False)
class DomainTask:
    """One domain's samples, blocks and options: all that a worker needs."""

    name: Any
    samples: Samples
    blocks: Blocks
    lengths: Floats | None
    errors: bool | Bools
    options: Options
    n_jobs: int | None
    alone: bool  # With other domains, trouble in this one becomes a note and they are not lost.
