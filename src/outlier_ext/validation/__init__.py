"""How good an estimate is.

It offers `scores`, the `comparison` of treatments, and the checks of a block model.
"""
