"""Robust experimental variograms, and models fitted to them.

- `experimental` gives the points: `pairs` finds them, and `reduction` and `terms` apply one of the
  `estimators`. `axes`, `scatter` and `continuity` look along axes, into one lag, and up the grades.
- `fitting` puts a model through the points, `coregionalization` one for two variables, and
  `median_bootstrap` one with intervals.
- `automatic` fits the normal scores with no help from the user, by their `likelihood`.
  `data_units` and `transforms` take that model to the grades.
"""
