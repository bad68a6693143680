"""Plots. Each function draws on ``ax``, or on new axes, and returns the axes."""

from outlier_ext.plot.checks import (
    cap_ladder,
    change_of_support,
    contact,
    continuity,
    cross_validation,
    lengths,
    section,
)
from outlier_ext.plot.comparisons import grade_tonnage, swath, treatments, volume_means
from outlier_ext.plot.curves import bootstrap, realization_variograms, variograms
from outlier_ext.plot.histograms import (
    cell_scan,
    cumulative_cv,
    cutting_curve,
    deciles,
    histogram,
    probability,
    realization_histograms,
)
from outlier_ext.plot.maps import blocks, outliers, volumes, weights

__all__ = [
    "blocks",
    "bootstrap",
    "cap_ladder",
    "cell_scan",
    "change_of_support",
    "contact",
    "continuity",
    "cross_validation",
    "cumulative_cv",
    "cutting_curve",
    "deciles",
    "grade_tonnage",
    "histogram",
    "lengths",
    "outliers",
    "probability",
    "realization_histograms",
    "realization_variograms",
    "section",
    "swath",
    "treatments",
    "variograms",
    "volume_means",
    "volumes",
    "weights",
]
