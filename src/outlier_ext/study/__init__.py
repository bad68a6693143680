"""The whole job, as a line of steps.

`run` checks the options, and has `block_layout` lay the blocks, on the `ground` of any other metals
too. `domain` then takes each domain's `task` through the steps, and returns its `findings`:

1. `modelling` fits the variogram, minding `rich_bodies`. It picks the search, and `wording` puts
   both into words.
2. `candidates` lists the treatments, among them the cap and the restriction of `recipe`.
3. `evidence` cross-validates them, and kriges the blocks.
4. `recommendation` chooses, by that and by the checks of `review`, and gives its `reasons`.
5. `estimation` gives the model that is to be the estimate, and its blocks' distributions.

`result` puts the domains together, as the tables of samples, blocks and caps. `resources` adds up
the tonnes and metal above cutoffs, smooth and recoverable, by domain or by a class of blocks.
"""
