"""Plots. Each function draws on ``ax``, or on new axes, and returns the axes."""

from outlier_ext.plot.comparisons import grade_tonnage, swath, treatments, volume_means
from outlier_ext.plot.curves import bootstrap, realization_variograms, variograms
from outlier_ext.plot.diagnostics import (
    cap_ladder,
    change_of_support,
    contact,
    continuity,
    cross_validation,
    lengths,
    section,
)
from outlier_ext.plot.effects import c_scan, edits, treated_means, volume_trace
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
from outlier_ext.plot.suspects import h_scatter, influence, variation_error

__all__ = [
    "blocks",
    "bootstrap",
    "c_scan",
    "cap_ladder",
    "cell_scan",
    "change_of_support",
    "contact",
    "continuity",
    "cross_validation",
    "cumulative_cv",
    "cutting_curve",
    "deciles",
    "edits",
    "grade_tonnage",
    "h_scatter",
    "histogram",
    "influence",
    "lengths",
    "outliers",
    "probability",
    "realization_histograms",
    "realization_variograms",
    "section",
    "swath",
    "treated_means",
    "treatments",
    "variation_error",
    "variograms",
    "volume_means",
    "volume_trace",
    "volumes",
    "weights",
]
