"""What every layer shares: `checks` of input, the one error and warning, and stated `limits`.

`extras` imports the libraries that only some users need.
"""
