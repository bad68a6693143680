"""Robust experimental variograms, and models fitted to them."""
