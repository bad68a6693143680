"""What the study found in one domain."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import gstools as gs
import numpy as np
import pandas as pd

from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.vocabulary import DEPOSIT, Vocabulary
from outlier_ext.grids.targets import Blocks
from outlier_ext.kriging.local import Kriging
from outlier_ext.protocol.estimate import Estimate
from outlier_ext.samples.samples import Samples
from outlier_ext.study.recommendation import Recommendation
from outlier_ext.study.review import Yardstick
from outlier_ext.uncertainty.conditional import ConditionalDistribution
from outlier_ext.validation.comparison import Comparison


@dataclass(eq=False, repr=False)
class DomainStudy:
    """One domain's part of a `StudyResult`. What could not be worked out is None, with a note.

    Attributes
    ----------
    name : object
    samples : Samples
        With their declustering weights.
    grid : Grid or BlockModel
        The domain's blocks.
    topcuts : pandas.DataFrame
        As from `topcut_table`.
    edited : numpy.ndarray
        The grades after the recommended cap, and with any errors replaced.
    settings : dict of str
        Every choice made, in words.
    notes, comparison_notes : list of str
        The second are about the treatments that are only compared.
    krige : Kriging
    score_model : list of gstools.CovModel
    comparison : Comparison
    table : pandas.DataFrame
        For each treatment: the samples ``edited`` and their ``mean`` and ``cv`` afterwards, where
        it edits samples; the ``block_mean``, ``block_cv`` and ``metal_change``; and the
        cross-validation ``rmse`` and ``deviance``.
    edits : dict of pandas.DataFrame
        The ``edit`` table of each treatment that has one.
    recommendation : Recommendation
    suspects : numpy.ndarray
        The positions in `samples` of the rows of ``recommendation.reassay``.
    estimate, capped, recipe : Estimate
        The recommended block model, or the one asked for; and those of the cap and the recipe.
    distribution : object
        The distribution of the blocks' true grades, as from `conditional_distribution`. It goes
        with `estimate`.
    nearest : numpy.ndarray
        The grade of each block's nearest sample, by the search's distance.
    distance : numpy.ndarray
        From each block's centre to the domain's nearest sample.
    checks, capped_checks : pandas.DataFrame
        Of `estimate` and of `capped`, as from `check_blocks`.
    held_back : pandas.DataFrame
        The errors and extreme values that count for less than their assay in `estimate`: the
        ``value``, the grade ``used``, the share of the samples' ``metal`` left out, and the
        ``reason``.
    cutoffs, lengths : numpy.ndarray
        Those of the comparison, and those given for the samples.
    yardstick : object
        What `checks` hold the estimate against: the samples' ``grades`` as it uses them, and the
        blocks' ``nearest`` composite of those.
    """

    name: Any
    samples: Samples
    grid: Blocks
    topcuts: pd.DataFrame
    edited: Floats
    settings: dict[str, str]
    notes: list[str] = field(default_factory=list)
    krige: Kriging | None = None
    score_model: list[gs.CovModel] | None = None
    comparison: Comparison | None = None
    table: pd.DataFrame | None = None
    edits: dict[str, pd.DataFrame] = field(default_factory=dict)
    recommendation: Recommendation | None = None
    suspects: Ints = field(default_factory=lambda: np.zeros(0, int))
    estimate: Estimate | None = None
    capped: Estimate | None = None
    recipe: Estimate | None = None
    nearest: Floats | None = None
    checks: pd.DataFrame | None = None
    cutoffs: Floats = field(default_factory=lambda: np.zeros(0))
    lengths: Floats | None = None
    distribution: ConditionalDistribution | None = None
    held_back: pd.DataFrame | None = None
    capped_checks: pd.DataFrame | None = None
    distance: Floats | None = None
    comparison_notes: list[str] = field(default_factory=list)
    vocabulary: Vocabulary = DEPOSIT
    yardstick: Yardstick | None = None

    def __repr__(self) -> str:
        head = f"Domain {self.name}: {len(self.samples):,} samples, {len(self.grid):,} blocks"
        lines = [head, *([repr(self.recommendation)] if self.recommendation else self.notes)]
        return self.vocabulary.reworded("\n".join(lines), [self.name])
