"""Representative weights and distributions from preferential samples.

Weights come from cells, polygons or kriging; debiasing, from a secondary variable or a trend.
"""
