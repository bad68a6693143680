"""The whole job, as a line of steps.

`run` checks the options and lays the blocks, `domain` takes each domain through the steps, and
`result` puts the domains together as tables.
"""
