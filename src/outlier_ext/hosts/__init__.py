"""scikit-gstat, GSTools and PyKrige: the only place that knows their names and habits.

`kriging` wraps a host's kriging object as one of ours, `conversion` turns its variogram into a
GSTools model, and `hook` puts our estimators into scikit-gstat.
"""
