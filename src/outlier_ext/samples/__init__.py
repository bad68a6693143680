"""`Samples`, and what follows from them alone.

That is their distinct `sites`, `spacing` and search `tree`; their `distribution` and
`normal_scores`; the `losses` of estimating them; and finding their columns in a DataFrame.
"""
