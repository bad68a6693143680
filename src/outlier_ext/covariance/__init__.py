"""Variogram models.

It offers checks and sums on GSTools' `models`, GSLIB's `angles`, and a `flat` form for kernels.
"""
