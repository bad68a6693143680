"""How good an estimate is.

`scores` measures one against known values, and `comparison` ranks treatments by them, with
intervals from `resampling`. `regressor` hands a treatment to scikit-learn, which can then do the
same. `block_checks` holds a block model against `nearest_neighbour` and `change_of_support`,
and `extrapolation` says how far its blocks are from the samples.
`ladder`, `rules` and `c_scan` show what a range of caps or of settings would do.
"""
