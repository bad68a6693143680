"""How work is run: the `compiler` of kernels, vector `lanes`, threads and workers, and `progress`.

Nothing here knows of grades or of kriging.
"""
