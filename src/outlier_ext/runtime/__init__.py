"""How work is run: the `compiler` of kernels, vector `lanes`, `parallel` jobs, and `progress`.

Jobs go to threads, to joblib, or to the command's own `worker_pool`.
Nothing here knows of grades or of kriging.
"""
