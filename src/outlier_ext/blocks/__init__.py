"""Block models as tables and as ground.

It reads the user's model, lays a default grid around the samples, gives blocks their domain and
density, and cuts sections and swaths through them.
"""
