"""What a treatment is, and what it is given, for ours and a user's alike.

- `treatment` has the base classes, and `context` what treatments of one kriging share. `estimate`
  applies them to the targets, a `chunk` at a time.
- `cross_validation` hides the folds of `splits`, and `trials` hides one hole at a time.
- `thresholds`, `deviations` and `calibration` are settings that several treatments have in common.
"""
