"""Babakhani's Table 2: rules scored on 2,500 draws of 100 from a lognormal law of CV 2.5."""

import numpy as np
import pandas as pd
from fields import lognormal
from scipy.special import ndtri

import outlier_ext as ox

law = ox.Distribution(lognormal(ndtri((np.arange(1_000_000) + 0.5) / 1_000_000), 2.5))
rules = {
    "Cap 12.14": (12.14, 8.7),
    "Cap 3.56": (3.56, 8.9),
    "Cap 2.10": (2.10, 12.0),
    "Probability-plot fit": (ox.LognormalTail(), 7.1),
    "Untreated": (None, np.nan),
}
rows = {
    name: {**100 * ox.score_rule(law, rule, size=100), "thesis": printed}
    for name, (rule, printed) in rules.items()
}
print(pd.DataFrame(rows).T.sort_values("score").round(1).to_string())
