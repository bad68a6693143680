"""What every layer shares: `checks` of input, the one error and warning, and stated `limits`.

`numbers` says what a cell of a table means, and `units` what it is measured in. `vocabulary` has a
deposit's words and a survey's.
`extras` imports the libraries that only some users need.
"""
