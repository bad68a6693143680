"""
How do I apply RSPP to a GSTools kriging?
=========================================

Pass the GSTools object as it is. The data are real: gold chips at 0.2 m along a reef, of which
every fifth is used. RSPP shrinks the weights of rare grades, so the one rich chip no longer lifts
the two metres around it.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

chips = ox.read_table("data/chips.csv")
known = chips[chips["conditioning"] == 1]
model = gs.Spherical(dim=1, var=0.7, nugget=0.3, len_scale=5)
krige = gs.krige.Ordinary(model, known["x"], known["grade"], exact=True)

x = np.linspace(0, 10, 401)
rspp = ox.RSPP(edges=[0, 1, 10, 40, 80, 180, 240, 270], frequencies=[1, 4, 36, 37, 36, 5, 1])
estimate = rspp.estimate(krige, x)
print(estimate)

figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.plot(chips["x"], chips["grade"], ".", color="grey", label="Chips not used")
ax.plot(known["x"], known["grade"], "ko", label="Chips used")
between = ~np.isclose(x[:, None], known["x"].to_numpy()).any(axis=1)
ax.plot(x[between], estimate.untreated[between], label="Ordinary kriging")
ax.plot(x[between], estimate.values[between], label=f"RSPP: metal {estimate.metal_change:+.0%}")
ax.set(xlabel="Along the reef (m)", ylabel="Au (g/t)")
ax.legend()
plt.show()
