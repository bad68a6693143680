"""The recommended block model against known truth.

python benchmarks/truth.py [--seeds 24] [--tuning]

The study's constants were set on the --tuning seeds. The docs report the others.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from fields import CASES

import outlier_ext as ox

PLAIN, CAP = "Plain kriging", "P99 cap"


def trial(case, seed):
    """Each model's block RMSE and mean, for one field and one set of samples."""
    warnings.simplefilter("ignore", ox.DataWarning)
    samples, grid, truth = CASES[case](np.random.default_rng(seed))
    bins = np.linspace(0, np.ptp(samples.coords, axis=0).max() / 3, 16)
    curves = ox.variogram(samples, bins, ["matheron", "normal_score_corrected"])
    classical, robust = (
        ox.Kriging(samples, c.fit(), ox.Search(max_samples=20)) for c in curves.values()
    )
    found = ox.study(samples, grid).domains["all"]
    models = {
        PLAIN: ox.Untreated().estimate(classical, grid).values,
        CAP: ox.Cap(quantile=0.99).estimate(robust, grid).values,
        "Truth": truth,
        "Recommended top-cut": found.capped.values,
    } | {name: estimate.values for name, estimate in found.comparison.estimates.items()}
    models.pop("Blend", None)
    return [
        {"case": case, "model": name, "rmse": np.sqrt(np.mean((z - truth) ** 2)), "mean": z.mean()}
        | {"left_blend": "Blend" in found.comparison.estimates}
        for name, z in models.items()
    ]


def markdown(table):
    rows = [["", *table.columns], ["---"] * (table.shape[1] + 1), *table.reset_index().to_numpy()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=24)
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    seeds = [[seed, 1000 if options.tuning else 1] for seed in range(options.seeds)]
    trials = joblib.Parallel(-1)(joblib.delayed(trial)(c, seed) for c in CASES for seed in seeds)
    results = pd.DataFrame([row for rows in trials for row in rows])
    means = results.groupby(["case", "model"], sort=False)[["rmse", "mean"]].mean()
    rmse, metal = (means[column].unstack(sort=False) for column in means)
    ratios, errors = rmse.div(rmse[PLAIN], axis=0), metal.div(metal["Truth"], axis=0) - 1
    overall = np.exp(np.log(ratios.drop(columns="Truth")).mean())
    cells = ratios.map("{:.3f}".format) + errors.map(lambda e: f" ({round(100 * e, 1) + 0:+.1f})")
    cells.loc["Geometric mean"] = overall.map("{:.3f}".format)

    print("Block RMSE over plain kriging's (metal against the truth, %)\n")
    print(markdown(cells[[PLAIN, CAP, "Untreated", "Recommended top-cut", "Recommended"]]))
    cells = ratios.map("{:.2f}".format) + errors.map(lambda e: f" ({round(100 * e):+d})")
    cells.loc["Geometric mean"] = overall.map("{:.2f}".format)
    treatments = cells.drop(columns=[PLAIN, CAP, "Truth", "Recommended top-cut"]).T
    for half in (treatments.iloc[:, :7], treatments.iloc[:, 7:]):
        print("\n" + markdown(half))
    print(f"\nRecommended over the P99 cap: {overall['Recommended'] / overall[CAP]:.3f}")
    left = results.groupby("case", sort=False)["left_blend"].mean()
    print("Share of the trials that left the blend:", left[left > 0].round(2).to_dict())
    print(
        "Metal against plain kriging's:",
        (metal["Recommended"] / metal[PLAIN] - 1).round(3).to_dict(),
    )


if __name__ == "__main__":
    main()
