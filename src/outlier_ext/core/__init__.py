"""Samples, grids, statistics and the machinery that every layer shares."""
