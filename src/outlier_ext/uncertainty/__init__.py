"""The distribution of the true grade at a point or in a block.

It is a normal law of scores, taken back to grades. `anamorphosis` is the way back, `correction`
learns from left-out holes how the kriged scores err, `laws` is the arithmetic of the result, and
`conditional` puts them together.
"""
