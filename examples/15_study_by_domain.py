"""
What should I do with this deposit?
===================================

``ox.study`` is what ``outlier-ext study`` runs. In each zone of the synthetic deposit it
declusters, fits a model, tries every treatment and recommends a block model, a top-cut and the
samples to assay again. ``ox.write_report(result, "report.html")`` would write it all up.
"""

import matplotlib.pyplot as plt

import outlier_ext as ox

samples = ox.read_samples("data/synthetic_gold.csv", value="Au", domain="Zone")
result = ox.study(samples, block_size=(10, 10, 5))
lode = result.domains["Lode"]

print(result.capping.round(2).to_string(), lode.recommendation, sep="\n\n")
print(lode.recommendation.reassay.round(2).to_string())

figure, axes = plt.subplots(1, 3, figsize=(13, 4.4), layout="constrained")
maps = {"Untreated": lode.estimate.untreated, "Recommended": lode.estimate.values}
for ax, (title, values) in zip(axes, maps.items(), strict=False):
    ox.plot.blocks(lode.grid, values, limits=(0, 14), label="Au (g/t)", ax=ax)
    ax.set_title(f"Lode from above: {title.lower()}")
ox.plot.swath(lode.samples, lode.grid, maps, axis=1, ax=axes[2])
plt.show()
