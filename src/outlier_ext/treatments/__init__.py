"""The outlier treatments, one method to a file, each written on `protocol`.

`stack` is the recommended model, which has a file for each of its members.
"""
