"""
Where should I cut?
===================

The usual rules disagree, and each cap deletes metal. The table puts the two facts side by side,
and the plots show where the tail leaves the rest of the synthetic lode. These rules see only the
histogram. The study's cap also asks which one predicts left-out holes.
"""

import matplotlib.pyplot as plt

import outlier_ext as ox

samples = ox.read_samples("data/synthetic_gold.csv", value="Au", domain="Zone")
lode = ox.decluster(samples.select(samples.domains == "Lode"))

table = ox.topcut_table(lode).set_index("rule")
print(table[["cap", "cut", "mean_after", "cv_after", "metal_removed"]].round(2))
caps = table.loc[["P97.5", "metal at risk"], "cap"].to_dict()

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
ox.plot.probability(lode, ox.fit_probability_plot(lode, split=0.98), caps, ax=axes[0, 0])
ox.plot.cutting_curve(lode, caps, ax=axes[0, 1])
ox.plot.cumulative_cv(lode, ax=axes[1, 0])
ox.plot.deciles(lode, ax=axes[1, 1])
plt.show()
