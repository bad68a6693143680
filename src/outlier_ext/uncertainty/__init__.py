"""The distribution of the true grade at a point or in a block.

It is a normal law of scores, taken back to grades. `conditional` is what users call and get.
`building` makes it in these steps:

1. `kriged_scores` gives each target's score a mean and a deviation.
2. `correction` learns from left-out holes how those err.
3. `anamorphosis` is the way back to grades, and `laws` gives their quantiles, chances and means.
"""
