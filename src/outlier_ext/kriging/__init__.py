"""Local kriging into a sparse matrix of weights."""
