"""The whole job, as a line of steps.

`run` checks the options, and has `block_layout` lay the blocks. `domain` then takes each domain
through the steps:

1. `modelling` fits the variogram and picks the search.
2. `candidates` lists the treatments, among them the cap and the restriction of `recipe`.
3. `evidence` cross-validates them, and kriges the blocks.
4. `recommendation` chooses, by that and by the checks of `review`, and gives its `reasons`.
5. `estimation` and `block_intervals` give the block models and their distributions.

`result` and `resources` put the domains together as tables.
"""
