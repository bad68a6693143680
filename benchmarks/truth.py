"""The recommended block model against known truth.

python benchmarks/truth.py [--seeds 24] [--tuning] [--every-treatment] [--without PART ...]

The study's constants were set on the --tuning seeds. The docs report the others.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from ablation import PARTS, WHOLE, without_each
from fields import CASES, example_deposit

import outlier_ext as ox
from outlier_ext.study.candidates import usual_treatments

PLAIN, CAP = "Plain kriging", "P99 cap"


def at_cutoffs(estimate, truth, cutoffs):
    """Averaged over the cutoffs: the value lost, and the error in the share of ore."""
    ore, milled = truth[:, None] >= cutoffs, estimate[:, None] >= cutoffs
    lost = np.abs(truth[:, None] - cutoffs) * (ore != milled)
    return {"lost": lost.mean(), "tonnage": np.abs(milled.mean(0) - ore.mean(0)).mean()}


def print_example_deposit():
    samples, grid, zones, truth = example_deposit()
    rows = {}
    for zone, found in ox.study(
        samples, grid, block_domains=zones, treatments=[ox.Cap()]
    ).domains.items():
        true = truth[zones == zone]
        models = {"untreated": found.estimate.untreated, "recommended": found.estimate.values}
        for cutoff in found.comparison.value_lost.loc["Untreated"].index:
            row = {
                f"Value lost, {k}": f"{at_cutoffs(z, true, cutoff)['lost']:.4f}"
                for k, z in models.items()
            }
            ore = {
                f"Ore, {k}": f"{np.mean(z >= cutoff):.0%}"
                for k, z in (models | {"true": true}).items()
            }
            rows[f"{zone} at {cutoff:g}"] = row | ore
    print("\nThe example deposit\n\n" + markdown(pd.DataFrame(rows).T))


def every_treatment():
    return usual_treatments(0, ox.Search(max_samples=48)) | {
        "Lognormal kriging": ox.LognormalKriging(shift="auto"),
        "Indicator kriging": ox.IndicatorKriging(),
        "Disjunctive kriging": ox.DisjunctiveKriging(),
        "Parker's indicator": ox.ParkerIndicator(),
        "Top-cut cokriging": ox.TopCutModel(cokriging=True),
    }


def trial(case, seed, treatments, parts):
    """Each model's block RMSE and mean, for one field and one set of samples."""
    warnings.simplefilter("ignore", ox.DataWarning)
    samples, grid, truth = CASES[case](np.random.default_rng(seed))
    bins = np.linspace(0, np.ptp(samples.coords, axis=0).max() / 3, 16)
    curves = ox.variogram(samples, bins, ["matheron", "normal_score_corrected"])
    classical, robust = (
        ox.Kriging(samples, c.fit(), ox.Search(max_samples=20)) for c in curves.values()
    )
    found = ox.study(samples, grid, treatments=treatments).domains["all"]
    models = {
        PLAIN: ox.Untreated().estimate(classical, grid).values,
        CAP: ox.Cap(quantile=0.99).estimate(robust, grid).values,
        "Truth": truth,
    } | {name: estimate.values for name, estimate in found.comparison.estimates.items()}
    models.pop("Stack", None)
    for (part, model), values in without_each(parts, found, grid).items():
        if model == "Stack":
            models[f"Without {part}"] = values
    cutoffs = np.quantile(truth, [0.5, 0.75, 0.9])
    # The check of bias should pass our model, and fail the same model made a quarter too high.
    behind = found.samples.values.copy()
    behind[found.samples.index.get_indexer(found.held_back.index)] = found.held_back["used"]
    if isinstance(found.estimate.treatment, ox.Cap):
        behind = found.edited
    krige = found.krige.with_samples(found.samples.with_values(behind))
    too_high = ox.check_blocks(krige, grid, 1.25 * found.estimate.values)
    failed = {
        "ours failed": found.checks["result"]["Global bias"] == "failed",
        "too high failed": too_high["result"]["Global bias"] == "failed",
    }
    return [
        {"case": case, "model": name, "rmse": np.sqrt(np.mean((z - truth) ** 2)), "mean": z.mean()}
        | at_cutoffs(z, truth, cutoffs)
        | {"untreated": isinstance(found.estimate.treatment, ox.Untreated)}
        | failed
        for name, z in models.items()
    ]


def markdown(table):
    rows = [["", *table.columns], ["---"] * (table.shape[1] + 1), *table.reset_index().to_numpy()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=24)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--every-treatment", action="store_true")
    parser.add_argument("--without", nargs="+", choices=PARTS, default=[])
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    # The treatments that are only compared have no say in the recommendation.
    compared = every_treatment() if options.every_treatment else []
    seeds = [[seed, 1000 if options.tuning else 1] for seed in range(options.seeds)]
    trials = joblib.Parallel(options.jobs)(
        joblib.delayed(trial)(c, seed, compared, options.without) for c in CASES for seed in seeds
    )
    results = pd.DataFrame([row for rows in trials for row in rows])
    means = results.groupby(["case", "model"], sort=False)[
        ["rmse", "mean", "lost", "tonnage"]
    ].mean()
    rmse, metal, lost, tonnage = (means[column].unstack(sort=False) for column in means)
    ratios, errors = rmse.div(rmse[PLAIN], axis=0), metal.div(metal["Truth"], axis=0) - 1
    overall = np.exp(np.log(ratios.drop(columns="Truth")).mean())
    cells = ratios.map("{:.3f}".format) + errors.map(lambda e: f" ({round(100 * e, 1) + 0:+.1f})")
    cells.loc["Geometric mean"] = overall.map("{:.3f}".format)

    print("Block RMSE over plain kriging's (metal against the truth, %)\n")
    main = [PLAIN, CAP, "Untreated", "Recommended recipe", "Recommended"]
    print(markdown(cells[main]))
    lost = np.exp(np.log(lost[main].div(lost[PLAIN], axis=0)).mean()).map("{:.3f}".format)
    rows = {"Value lost": lost, "Error in ore tonnage": tonnage[main].mean().map("{:.1%}".format)}
    print("\n" + markdown(pd.DataFrame(rows).T))
    cells = ratios.map("{:.2f}".format) + errors.map(lambda e: f" ({round(100 * e):+d})")
    cells.loc["Geometric mean"] = overall.map("{:.2f}".format)
    treatments = cells.drop(columns=[PLAIN, CAP, "Truth", "Recommended recipe"]).T
    if options.every_treatment:
        print("\n" + markdown(treatments))
    for part in options.without:
        loss = rmse[f"Without {part}"] / rmse[f"Without {WHOLE}"]
        print(
            f"\nWithout {part}, the stack has {np.exp(np.log(loss).mean()):.3f} of its RMSE, and "
            f"{loss.max():.3f} on {loss.idxmax()}."
        )
    print(f"\nRecommended over the P99 cap: {overall['Recommended'] / overall[CAP]:.3f}")
    left = results.groupby("case", sort=False)["untreated"].mean()
    print(
        "The check of bias:", results[["ours failed", "too high failed"]].mean().round(3).to_dict()
    )
    print("Share of the trials left untreated:", left[left > 0].round(2).to_dict())
    print(
        "Metal against plain kriging's:",
        (metal["Recommended"] / metal[PLAIN] - 1).round(3).to_dict(),
    )
    if not options.every_treatment:
        print_example_deposit()


if __name__ == "__main__":
    main()
