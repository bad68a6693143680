"""The recommendation on real ground, with half of the holes or sites hidden.

python benchmarks/real.py [--seeds 4] [--tuning]

Constants were set on the --tuning seeds. The docs report the others.
"""

import argparse
import warnings

import gstools as gs
import joblib
import numpy as np
import pandas as pd
from deposits import GROUPS, halves
from scipy.special import xlogy
from sklearn.ensemble import ExtraTreesRegressor
from truth import markdown

import outlier_ext as ox

CAP = "P99 cap"


def inverse_distance(samples, points):
    """Squared and isotropic, averaged over five caps with their metal kept."""
    grades, holes = ox.Distribution(samples.values, samples.weights), samples.holes is not None
    capped = np.minimum(grades.values[:, None], grades.quantile([0.75, 0.9, 0.975, 0.995, 1]))
    values = (capped * grades.mean / (grades.weights @ capped)).mean(axis=1)
    search = ox.Search(np.inf, 96, max_per_hole=16) if holes else ox.Search(np.inf, 16)
    any_model = ox.model_from_gslib(gs.Spherical, [1] * samples.dim, nugget=1)
    pairs = ox.Kriging(samples, any_model, search).weights(points).matrix.tocoo()
    weights = 1 / (np.sum((samples.coords[pairs.col] - points[pairs.row]) ** 2, axis=1) + 1e-12)
    return np.bincount(pairs.row, weights * values[pairs.col]) / np.bincount(pairs.row, weights)


def forest(samples, points):
    """Extra trees on the coordinates and 30 random projections of them, untuned."""
    turns = np.c_[np.eye(samples.dim), np.random.default_rng(0).normal(size=(samples.dim, 30))]
    trees = ExtraTreesRegressor(100, min_samples_leaf=5, max_features=0.33, random_state=0)
    return trees.fit(samples.coords @ turns, samples.values).predict(points @ turns)


def scores(estimate, hidden, groups):
    sizes = np.bincount(groups)
    truth, mean = (np.bincount(groups, each) / sizes for each in (hidden.values, estimate))
    floored = np.maximum(mean, 0.01 * hidden.mean)
    terms = {"squared": (mean - truth) ** 2, "metal": mean, "truth": truth}
    terms["deviance"] = 2 * (xlogy(truth, truth / floored) - truth + floored)
    return {name: sizes @ term / sizes.sum() for name, term in terms.items()}


def trial(group, case, samples, seed):
    warnings.simplefilter("ignore", ox.DataWarning)
    shown, hidden, groups = halves(samples, seed)
    # The treatments that are only compared have no say in the recommendation.
    found = ox.study(shown, treatments={CAP: ox.Cap(quantile=0.99)}).domains["all"]
    treatments = {
        CAP: ox.Cap(quantile=0.99),
        "Untreated": ox.Untreated(),
        "Top-cut": found.capped.treatment,
        "Recipe": found.recommendation.recipe,
        "Recommended": found.estimate.treatment,
    }
    models = {name: t.estimate(found.krige, hidden.coords).values for name, t in treatments.items()}
    models["Inverse distance"] = inverse_distance(found.samples, hidden.coords)
    models["Forest"] = forest(shown, hidden.coords)
    facts = {"group": group, "case": case, "seed": seed, "said": found.recommendation.confidence}
    return [facts | {"model": name} | scores(each, hidden, groups) for name, each in models.items()]


def print_ratios(results):
    totals = results.groupby(["case", "model"], sort=False).sum(numeric_only=True)
    squared, deviance, metal, truth = (
        totals[name].unstack(sort=False) for name in ("squared", "deviance", "metal", "truth")
    )
    ratios = [
        np.sqrt(squared).div(np.sqrt(squared[CAP]), axis=0),
        deviance.div(deviance[CAP], axis=0),
    ]
    for table in (*ratios, metal := metal / truth):
        table.loc["Geometric mean"] = np.exp(np.log(table).mean())
    cells = ratios[0].map("{:.3f}".format) + ratios[1].map(" / {:.3f}".format)
    cells.loc["Metal over the truth's"] = metal.iloc[-1].map("{:.2f}".format)
    print(markdown(cells), end="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    seeds = np.arange(options.seeds) + (20 if options.tuning else 4)
    cases = [(g, case, load()) for g, loads in GROUPS.items() for case, load in loads.items()]
    trials = joblib.Parallel(-1)(joblib.delayed(trial)(*c, seed) for c in cases for seed in seeds)
    results = pd.DataFrame([row for rows in trials for row in rows])
    for group, part in results.groupby("group"):
        print(f"RMSE / deviance over the P99 cap's: {group}\n")
        print_ratios(part)
    each = results.pivot(index=["case", "seed", "said"], columns="model", values="deviance")
    borne_out = (each["Recommended"] < each["Untreated"]).groupby("said").agg(["size", "sum"])
    print(markdown(borne_out.set_axis(["Trials", "Less deviance than untreated"], axis=1)))


if __name__ == "__main__":
    main()
