"""Local kriging, solved once into a sparse matrix of weights.

`source` says what any kriging offers, `local` is ours, and `search` chooses its neighbours. The
other files are the search's and the solver's kernels.
"""
