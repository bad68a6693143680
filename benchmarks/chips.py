"""Fourie et al.'s comparison: 51 gold chips at 0.2 m, estimated from the 11 at 1 m.

The paper gives no variogram, so a range of models is tried.
"""

from pathlib import Path

import gstools as gs
import numpy as np
import pandas as pd

import outlier_ext as ox

chips = pd.read_csv(Path(__file__).parents[1] / "examples" / "data" / "chips.csv")
known = chips[chips["conditioning"] == 1]
samples = ox.Samples(known["x"], known["grade"])
level = float(np.quantile(known["grade"], 0.98))
treatments = {
    "Plain": ox.Untreated(),
    "Capped": ox.Cap(value=level),
    "Restricted": ox.OutlierRestricted(level),
    "Restricted to 1%": ox.OutlierRestricted(level, proportion=0.01),
    "RSPP": ox.RSPP(),
    "RSPP, paper's bins": ox.RSPP([0, 1, 10, 40, 80, 180, 240, 270], [1, 4, 36, 37, 36, 5, 1]),
}
means, errors = {}, {}
for nugget, reach in ((0, 2), (0.3, 2), (0.3, 5), (0.6, 3)):
    model = gs.Spherical(dim=1, var=1 - nugget, nugget=nugget, len_scale=reach)
    result = ox.compare(ox.Kriging(samples, model), chips["x"], treatments, truth=chips["grade"])
    label = f"nugget {nugget}, range {reach}"
    means[label], errors[label] = result.predictions.mean(), result.table["rmse"]
means["paper"] = pd.Series(
    {"Plain": 90.27, "Capped": 89.28, "Restricted to 1%": 80.81, "RSPP, paper's bins": 77.13}
)
print(f"Mean estimate; the chips' mean is {chips['grade'].mean():.2f}")
print(
    pd.DataFrame(means).T[list(treatments)].round(2).to_string(),
    "\n\nRMSE",
    pd.DataFrame(errors).T.round(1).to_string(),
    sep="\n",
)
