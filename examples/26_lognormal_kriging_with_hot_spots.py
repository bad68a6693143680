"""
What if I krige logarithms, and have hot spots?
===============================================

Cadmium in the soil of the Meuse flood plain, kriged in logarithms as most such surveys are. We
overwrite three results with 300, 500 and 400 mg/kg, as a slip of the decimal point or a fleck of
waste would. Which samples are in doubt, what is the map with them held back, and where is a limit
of 5 mg/kg likely to be passed? The GSTools object is used as it is throughout.

The data are from the R package sp (Pebesma and Bivand, 2005), as scikit-gstat ships them.
"""

import gstools as gs
import matplotlib.pyplot as plt
import numpy as np
import shapely
import skgstat as skg

import outlier_ext as ox

LIMIT = 5.0

coords, cadmium = skg.data.meuse("cadmium")["sample"]
cadmium = cadmium.ravel().astype(float)
cadmium[[40, 90, 120]] = 300, 500, 400

# A normalizer needs the variogram of the logarithms.
model = ox.as_model(ox.fit_model(ox.Samples(coords, np.log(cadmium))))
krige = gs.krige.Ordinary(model, coords.T, cadmium, normalizer=gs.normalizer.LogNormal)

site = shapely.MultiPoint(coords).buffer(220)
grid = ox.Grid.from_axes(
    np.arange(178_400, 181_700, 40), np.arange(329_500, 333_900, 40), mask=site
)

# %%
# The samples in doubt
# --------------------
# Each sample is estimated from the others. The residual counts the kriging standard deviations by
# which its logarithm lies above that estimate, and by chance it seldom passes 3. This is a quick
# look under your own model. To choose the sites to analyse again, use the list of ``ox.study`` or
# of the command, which tests the ranks of the highest results, and so can differ.

tested = ox.cross_validate(krige)
in_doubt = tested[tested["residual"] > 3]
print(in_doubt[["value", "estimate", "residual"]].round(1))

# %%
# The treated map, and the chance of passing the limit
# ----------------------------------------------------
# Robust kriging lowers each value to at most two deviations above its neighbours. That takes most
# of the three away, and a little from two others. The data cannot tell an error from a real hot
# spot, so sample those places again.
#
# We use it here, and not the usual ``ox.Stack()``, because it only edits values and leaves the
# kriging of logarithms to GSTools. So both maps are medians, and differ only by the edits. The
# stack estimates means, which for skewed values are higher than medians.
#
# The chance comes from the whole distribution at each place.

treatment = ox.RobustKriging(tail="upper")
edits = treatment.edit(krige)
print(edits.loc[edits["flagged"], ["original", "edited"]].round(1))

treated = treatment.estimate(krige, grid)
chance = ox.conditional_distribution(krige, grid, treatment).exceedance(LIMIT)
print(f"Passing {LIMIT:g} mg/kg is likelier than not on {np.mean(chance > 0.5):.0%} of the site.")

concentration = {"norm": "log", "vmin": 0.3, "vmax": 30}
panels = [
    ("As GSTools gives it", treated.untreated, "Cd (mg/kg)", concentration),
    ("With the three held back", treated.values, "Cd (mg/kg)", concentration),
    (f"Chance of over {LIMIT:g} mg/kg", chance, "Chance", {"vmin": 0, "vmax": 1, "cmap": "Reds"}),
]
figure, axes = plt.subplots(1, 3, figsize=(12, 4.6), layout="constrained")
for ax, (title, values, label, colours) in zip(axes, panels, strict=True):
    image = ax.pcolormesh(*grid.axes, grid.to_array(values).T, **colours)
    ax.scatter(*coords.T, s=2, color="black")
    ax.scatter(*coords[in_doubt.index].T, s=220, facecolors="none", edgecolors="black")
    ax.set(title=title, aspect="equal", xticks=[], yticks=[])
    figure.colorbar(image, ax=ax, label=label, shrink=0.8)
plt.show()
