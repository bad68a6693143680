"""scikit-gstat, GSTools and PyKrige: the only place that knows their names and habits.

- `kriging` wraps a host's kriging object as one of ours, in `gstools_kriging`, `pykrige_kriging` or
  `skgstat_kriging`. They share `adapter`, `systems` and `variogram_system`, and `verification`
  holds each against the host's own answer.
- A host's features each have a file: `normalizer`, `external_drift`, `mean_surface` for a drift or
  trend, and `positions` for its forms of targets. `other_variable` kriges other values in its way.
- `conversion` turns a host's variogram into a GSTools model, and `hook` puts our estimators into
  scikit-gstat.
"""
