"""Block models as tables and as ground.

- `reading` offers `read_blocks`. `columns` loads the table and reads its numbers, and `vendors`
  what Datamine and Leapfrog say of a model. A partial block's proportion is read there too.
- `default_grid` lays a grid around the samples, within the `envelope` of the holes.
- `assignment` gives blocks their domain and density.
- `sections` and `swaths` cut through them.
"""
