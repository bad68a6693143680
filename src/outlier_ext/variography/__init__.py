"""Robust experimental variograms, and models fitted to them.

`experimental` and `estimators` give the points, `fitting` a model through them, and `automatic`
a model with no help from the user.
"""
