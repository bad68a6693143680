"""What is estimated: points, a `Grid` or a `BlockModel`.

`targets` is the one place that tells the three apart, and `plan` sees blocks from above.
"""
