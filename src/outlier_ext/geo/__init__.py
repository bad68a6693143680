"""Places on the ground.

It offers map `projection`, the `rotation` of blocks, and GeoPandas' and xarray's points.
"""
