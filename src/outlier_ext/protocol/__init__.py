"""What a treatment is, and what it is given, for ours and a user's alike.

`treatment` has the base classes, and `context` what treatments of one kriging share.
`cross_validation` and `trials` hide samples, by folds and by holes. `thresholds`, `deviations`
and `calibration` are settings that several treatments have in common.
"""
