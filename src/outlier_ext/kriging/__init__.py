"""Local kriging, solved once into a sparse matrix of weights.

- `source` says what any kriging offers, and `local` is ours. It gives `weights`, at targets or by
  `leaving_out` samples, and under `restrictions`. `sequential` kriges along a simulation's path.
- `search` has the rules for neighbours, which `finder` applies with the kernels of `walk`,
  `neighbours` and `by_holes`.
- `solver` prepares the systems, with `shapes` for blocks of many sizes. The kernels of `system`,
  `slots` and `cholesky` solve them, and `conditioning` notices those that are nearly singular.
"""
