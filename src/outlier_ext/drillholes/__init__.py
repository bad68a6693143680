"""From collar, survey, assay and geology tables to located samples.

- `operations` offers `read_samples`, `desurvey` and `composite`. They and the commands work through
  `database` and `grade_samples`, which keep the way back to the assays' rows.
- `tables` finds each table's columns and gathers the faults of its rows.
- `surveys` reads the holes' directions, and `paths` follows them by minimum curvature.
- `intervals` checks intervals and cuts them at contacts, and `composites` averages them.
"""
