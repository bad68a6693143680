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
        wrong[own] = medians[hole] > TUNING.hole_error * np.median(heights[near])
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
    line = _tail_line(detected)
    rows = np.lexsort((*coords.T, -heights))[: len(line)]
    near = _nearest(coords, heights, np.ones(len(heights), bool), rows)
    contrast = heights[rows] / np.maximum(np.median(heights[near], axis=1), detected.min())
    alone, spike = contrast > TUNING.alone, contrast > TUNING.spike

    def past(multiple: float) -> Bools:
        """A sample takes all higher ones with it, so errors cannot hide behind one another."""
        return np.logical_or.accumulate((heights[rows] > multiple * line)[::-1])[::-1]

    past_the_tail = past(TUNING.any_error) | (alone & past(TUNING.lone_error))
    if past_the_tail.sum() == 1:  # Only one such value is as likely a nugget, and is bounded.
        past_the_tail = past(TUNING.any_error)
    # Among few samples the line is unsure, but then an error holds much of the metal.
    wrong[rows] = past_the_tail | (spike & (heights[rows] > TUNING.spike_metal * heights.sum()))
    # Where there is one error there are often more, unless spikes are the deposit's own habit.
    if np.sum(spike & ~wrong[rows]) < TUNING.spikes_to_an_error * wrong.sum():
        wrong[rows] |= spike
    # Errors that lie together are each other's neighbours.
    while (beside := wrong[near].any(axis=1) & past(TUNING.lesser_error) & ~wrong[rows]).any():
        wrong[rows[beside]] = True
    reasons[rows] = np.where(spike & ~past_the_tail, SPIKE, PAST_THE_TAIL)
    return np.where(wrong, reasons, "")


def _tail_line(detected: Floats) -> Floats:
    """The grades that a lognormal tail gives to the highest ranks, from the highest down."""
    count = len(detected)
    top = max(int(count * (1 - TUNING.line_top)), TUNING.bound_samples)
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
