"""Grades that are too high to be believed: mistyped, or in the wrong unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from outlier_ext.core.checks import Bools, Floats, Ints
from outlier_ext.samples.samples import Samples, hole_numbers
from outlier_ext.treatments.stack.tuning import TUNING

WRONG_HOLE = "its whole hole is far above the holes around it"
PAST_THE_TAIL = "far beyond the tail of the other grades"
SPIKE = "far above the samples around it"

# With fewer, a hole may be one real intercept, and a tail has no line.
_FEWEST_IN_A_HOLE, _FEWEST_FOR_A_LINE = 5, 10

# The quantile that stands for a hole's poor samples.
_LOW_END = 0.1


@dataclass(frozen=True, eq=False)
class GrossErrors:
    """The grades with each error lowered to its neighbours' median, and why. Others have ""."""

    grades: Floats
    reasons: np.ndarray

    @property
    def found(self) -> Bools:
        """Which samples are errors."""
        return self.reasons != ""


def gross_errors(samples: Samples) -> GrossErrors:
    """Look at whole holes first, and then at the tail of the rest. No variogram is needed."""
    # The tests compare ratios, so a signed variable is measured from its least value.
    heights = samples.values - min(samples.values.min(), 0)
    reasons = np.full(len(samples), "", object)
    reasons[_wrong_holes(samples, heights)] = WRONG_HOLE
    rest = np.flatnonzero(reasons == "")
    reasons[rest] = _wrong_samples(samples.coords[rest], heights[rest])
    wrong, grades = reasons != "", samples.values.copy()
    if wrong.any():
        near = _nearest(samples.coords, samples.values, ~wrong, np.flatnonzero(wrong))
        grades[wrong] = np.minimum(grades[wrong], np.median(grades[near], axis=1))
    return GrossErrors(grades, reasons)


def _wrong_holes(samples: Samples, heights: Floats) -> Bools:
    """The samples of holes whose median is many times that of the nearest samples in others."""
    wrong = np.zeros(len(samples), bool)
    if samples.holes is None:
        return wrong
    holes = hole_numbers(samples, "Finding errors")
    medians = pd.Series(heights).groupby(holes).median().to_numpy()
    usual = np.median(medians)
    if usual == heights.min():  # Against barren ground, any ore is many times its neighbours.
        return wrong
    rich = (medians > TUNING.alone * usual) & (np.bincount(holes) >= _FEWEST_IN_A_HOLE)
    for hole in np.flatnonzero(rich):
        own = holes == hole
        near = _nearest(samples.coords, heights, ~own, np.flatnonzero(own))
        around, detected = np.median(heights[near]), heights[own & (heights > 0)]
        # A wrong unit raises the poor samples too, where a real intercept ends in ordinary grades.
        throughout = np.quantile(detected, _LOW_END, method="lower") > around
        wrong[own] = throughout and medians[hole] > TUNING.hole_error * around
    # Ore is far above a neighbour in waste too, so the hole must also pass the tail of the others.
    tail = np.quantile(heights[~wrong], TUNING.line_top)
    return wrong & (medians[holes] > TUNING.lesser_error * tail)


def _wrong_samples(coords: Floats, heights: Floats) -> np.ndarray:
    """Hold the highest samples against the tail's line and their neighbours, and give reasons."""
    wrong, reasons = np.zeros(len(heights), bool), np.full(len(heights), "", object)
    # The least value is often a detection limit, which says nothing of the tail.
    detected = heights[heights > heights.min()]
    if len(detected) < _FEWEST_FOR_A_LINE:
        return reasons
    rows = np.lexsort((*coords.T, -heights))[: 2 * _count_in_tail(len(heights))]
    highest, line = heights[rows], _tail_line(detected)
    over_line = np.zeros(len(rows))
    over_line[: len(line)] = highest[: len(line)] / line
    # A sample takes all higher ones with it, so errors cannot hide behind one another.
    over_line = np.maximum.accumulate(over_line[::-1])[::-1]
    doubtful, trusted = over_line > TUNING.lesser_error, np.ones(len(heights), bool)
    trusted[rows[doubtful]] = False

    # A batch in the wrong unit vouches for itself, so it shows only in the step from other samples.
    near = _nearest(coords, heights, np.ones(len(heights), bool), rows)
    near_trusted = _nearest(coords, heights, trusted, rows) if doubtful.any() else near
    contrast = highest / np.median(heights[near], axis=1).clip(detected.min())
    step = highest / np.median(heights[near_trusted], axis=1).clip(detected.min())
    metal = highest / heights.sum()

    past_the_tail = _past_the_tail(over_line, contrast)
    spikes = _wrong_spikes(contrast, metal, past_the_tail)
    batch = _too_many((step > TUNING.spike) & ~spikes & ~past_the_tail, contrast, metal)
    wrong[rows] = past_the_tail | spikes | batch
    # An error takes with it the doubtful samples that it touches.
    while (beside := wrong[near].any(axis=1) & doubtful & ~wrong[rows]).any():
        wrong[rows[beside]] = True
    reasons[rows] = np.where((spikes | batch) & ~past_the_tail, SPIKE, PAST_THE_TAIL)
    return np.where(wrong, reasons, "")


def _past_the_tail(over_line: Floats, contrast: Floats) -> Bools:
    """Samples far above the line. The bar is lower for those that stand alone."""
    surely = over_line > TUNING.any_error
    likely = surely | ((over_line > TUNING.lone_error) & (contrast > TUNING.alone))
    # Only one such value is as likely a nugget, and is bounded.
    return likely if likely.sum() > 1 else surely


def _wrong_spikes(contrast: Floats, metal: Floats, past_the_tail: Bools) -> Bools:
    """Real gold has spikes, so they are errors only where there is other cause for doubt."""
    spikes = contrast > TUNING.spike
    # Among few samples the line is unsure, but then an error holds much of the metal. Each is
    # judged without the higher ones, which would hide it, and takes them with it.
    suspect_metal = np.where(spikes | past_the_tail, metal, 0)
    without_higher = 1 - np.cumsum(suspect_metal) + suspect_metal
    heavy = spikes & (metal > TUNING.spike_metal * without_higher)
    heavy = spikes & np.logical_or.accumulate(heavy[::-1])[::-1]
    sure = past_the_tail | heavy
    # Where there is one error there are often more, unless spikes are the deposit's own habit.
    if np.sum(spikes & ~sure) < TUNING.spikes_to_an_error * sure.sum():
        return spikes
    return heavy | _too_many(spikes, contrast, metal)


def _too_many(spikes: Bools, contrast: Floats, metal: Floats) -> Bools:
    """These spikes, if they hold much metal and outnumber the lesser ones; and otherwise none.

    In real ground great contrasts are the rarer. Mistyped grades reverse that.
    """
    lesser = (contrast > TUNING.alone) & (contrast <= TUNING.spike) & ~spikes
    unnatural = spikes.sum() > lesser.sum() and metal[spikes].sum() > TUNING.spikes_metal
    return spikes if unnatural else np.zeros(len(spikes), bool)


def _count_in_tail(count: int) -> int:
    return max(int(count * (1 - TUNING.line_top)), TUNING.bound_samples)


def _tail_line(detected: Floats) -> Floats:
    """The grades that a lognormal tail gives to the highest ranks, from the highest down."""
    count = len(detected)
    top = _count_in_tail(count)
    # The line passes through the next sample, and is as steep as the grades are below that.
    upper = 1 - (top + 0.5) / count
    lower = upper - np.array(TUNING.line_spans)
    high, lows = (np.quantile(detected, each, method="hazen") for each in (upper, lower))
    slope = np.max(np.log(high / lows) / (ndtri(upper) - ndtri(lower)))
    scores = ndtri(1 - (np.arange(top) + 0.5) / count)
    return high * np.exp(slope * (scores - ndtri(upper)))


def _nearest(coords: Floats, values: Floats, among: Bools, rows: Ints) -> Ints:
    """For each of these rows, the rows of its nearest other samples among some."""
    from scipy.spatial import KDTree

    # In an order fixed by the data, ties in distance fall alike however the rows are ordered.
    others = np.flatnonzero(among)
    others = others[np.lexsort((values[others], *coords[others].T))]
    count = max(min(TUNING.neighbours, len(others) - 1), 1)
    ranks = range(1, min(count + 1, len(others)) + 1)
    found = others[KDTree(coords[others]).query(coords[rows], list(ranks))[1]]
    itself_last = np.argsort(found == rows[:, None], axis=1, kind="stable")
    return np.take_along_axis(found, itself_last, axis=1)[:, :count]
