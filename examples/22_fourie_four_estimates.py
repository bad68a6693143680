"""
Fourie, Morgan and Minnitt: which estimate smears the least?
============================================================

This prints Table I of the paper and redraws its Figs. 9 and 10. The data are its own: 51 gold
chips at 0.2 m, estimated from every fifth. The paper omits its variogram, and this one comes near
to its figures.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np

import outlier_ext as ox

chips = ox.read_table("data/chips.csv")
known = chips[chips["conditioning"] == 1]
samples = ox.Samples(known["x"], known["grade"])
krige = ox.Kriging(samples, gs.Spherical(dim=1, var=0.7, nugget=0.3, len_scale=5))

rspp = ox.RSPP(edges=[0, 1, 10, 40, 80, 180, 240, 270], frequencies=[1, 4, 36, 37, 36, 5, 1])
print(rspp.table(chips["grade"]).round(3))

level = known["grade"].quantile(0.98)
treatments = {
    "Ordinary kriging": ox.Untreated(),
    "Capped": ox.Cap(level),
    "Restricted": ox.OutlierRestricted(level, proportion=0.01),
    "RSPP": rspp,
}
estimates = ox.compare(krige, chips["x"], treatments, truth=chips["grade"]).predictions

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
left.plot(chips["x"], chips["grade"], "k:", label=f"Chips: mean {chips['grade'].mean():.1f}")
ends = np.array([0, chips["grade"].max()])
for name, estimate in estimates.items():
    left.plot(chips["x"], estimate, label=f"{name}: {estimate.mean():.1f}")
    (dots,) = right.plot(chips["grade"], estimate, ".", alpha=0.5)
    trend = np.polyfit(chips["grade"], estimate, 1)
    right.plot(ends, np.polyval(trend, ends), color=dots.get_color())
right.plot(ends, ends, "k:")
left.set(xlabel="Along the reef (m)", ylabel="Au (g/t)")
right.set(xlabel="Chip (g/t)", ylabel="Estimate (g/t)")
left.legend()
plt.show()
