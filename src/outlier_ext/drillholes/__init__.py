"""From collar, survey, assay and geology tables to located samples.

`operations` has the public `desurvey` and `composite`; `database` does the same for the command.
"""
