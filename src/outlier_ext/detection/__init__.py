"""Ways to find outliers. Nothing here changes a grade.

In the histogram: cutting curves, deciles, metal at risk and the usual top-cut rules. In space:
variation among neighbours, influence on blocks, volumes of influence and contacts.
"""
