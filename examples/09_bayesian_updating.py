"""
How do I edit only the values that surprise their neighbours?
=============================================================

Bayesian updating weighs each value against its cross-validation estimate. A high value in rich
ground stays, and a lower one in poor ground may be edited. ``edit`` shows every figure behind that.
"""

import matplotlib.pyplot as plt

import outlier_ext as ox

samples = ox.read_samples("data/synthetic_gold.csv", value="Au", domain="Zone")
lode = ox.decluster(samples.select(samples.domains == "Lode"))
krige = ox.Kriging(lode, ox.fit_model(lode))

edits = ox.BayesianUpdate(c=2).edit(krige)
print(edits.drop(columns="method").nlargest(8, "original").round(2))

expected, changed = ox.NormalScores(lode).back(edits["estimate"]), edits["flagged"]
figure, ax = plt.subplots(layout="constrained")
ax.loglog(expected, edits["original"], ".", color="grey", label="Assays")
ax.vlines(expected[changed], edits["edited"][changed], edits["original"][changed], "C3", lw=1)
ax.plot(expected[changed], edits["edited"][changed], "C3v", label="After the edit")
ax.set(xlabel="Grade that the neighbours suggest (g/t)", ylabel="Grade (g/t)")
ax.legend()
plt.show()
