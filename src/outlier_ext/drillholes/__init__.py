"""From collar, survey, assay and geology tables to located samples.

- `operations` offers `desurvey` and `composite`. `database` and `grade_samples` do the same for the
  commands, and keep the way back to the assays' rows.
- `tables` finds each table's columns and gathers the faults of its rows.
- `surveys` reads the holes' directions, and `paths` follows them by minimum curvature.
- `intervals` checks intervals and cuts them at contacts, and `composites` averages them.
"""
