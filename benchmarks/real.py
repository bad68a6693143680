"""The recommendation on real ground, with half of the holes or sites hidden.

python benchmarks/real.py [--seeds 4] [--tuning] [--robustness] [--without PART ...]

--robustness also mistypes some grades, and raises one. --without takes the named parts, or
"each", out of the stack and the recipe, one at a time, and gives what each is worth. Constants were
set on the --tuning seeds. The docs report the others.
"""

import argparse
import warnings

import gstools as gs
import joblib
import numpy as np
import pandas as pd
from ablation import PARTS, WHOLE, without_each
from deposits import GROUPS, halves
from scipy.spatial import KDTree
from scipy.special import xlogy
from sklearn.ensemble import ExtraTreesRegressor
from truth import markdown

import outlier_ext as ox

CAP, PLAIN, OURS = "P99 cap", "Plain kriging", "Recommended"
SUMMED = ["squared", "deviance", "metal", "truth", "sparse", "sparse truth"]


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
    projections = np.c_[
        np.eye(samples.dim), np.random.default_rng(0).normal(size=(samples.dim, 30))
    ]
    trees = ExtraTreesRegressor(100, min_samples_leaf=5, max_features=0.33, random_state=0)
    return trees.fit(samples.coords @ projections, samples.values).predict(points @ projections)


def scores(estimate, hidden, groups, sparse):
    sizes = np.bincount(groups)
    truth, mean = (np.bincount(groups, each) / sizes for each in (hidden.values, estimate))
    floored = np.maximum(mean, 0.01 * hidden.mean)
    terms = {"squared": (mean - truth) ** 2, "metal": mean, "truth": truth}
    terms["deviance"] = 2 * (xlogy(truth, truth / floored) - truth + floored)
    in_sparse = {"sparse": estimate[sparse].mean(), "sparse truth": hidden.values[sparse].mean()}
    return {name: sizes @ term / sizes.sum() for name, term in terms.items()} | in_sparse


def studied(samples, blocks=None):
    # The treatments that are only compared have no say in the recommendation.
    return ox.study(samples, blocks, treatments=[]).domains["all"]


def models_of(found):
    return {
        PLAIN: ox.Untreated(),
        CAP: ox.Cap(quantile=0.99),
        "P97.5 cap": ox.Cap(quantile=0.975),
        "Top-cut": found.capped.treatment,
        "Recipe": found.recommendation.recipe,
        OURS: found.estimate.treatment,
    }


def estimated(found, targets):
    """Each model's estimates, from one solve."""
    context = ox.Context(found.krige, targets)
    weights = context.krige.weights(targets)
    chunk = ox.Chunk(context.targets, weights, weights.apply(context.samples.values))
    return {name: context.prepared(each)(chunk)[0] for name, each in models_of(found).items()}


def mistyped(samples, seed):
    """One grade in a hundred, and at least two, typed 100 or 1,000 times too high."""
    rng, values = np.random.default_rng([1, seed]), samples.values.copy()
    rows = rng.choice(len(values), max(2, len(values) // 100), replace=False)
    values[rows] *= rng.choice([100, 1000], len(rows))
    return samples.with_values(values)


def one_raised(samples, found, times):
    """Raise the rich sample that stands for most ground to so many times the highest grade."""
    values = samples.values.copy()
    row = np.argmax(found.samples.weights * (values >= np.quantile(values, 0.95)))
    values[row] = times * values.max()
    blocks = []
    for each in (found, studied(samples.with_values(values), found.grid)):
        capped = ox.Cap(quantile=0.975).estimate(each.krige, found.grid)
        own = {"Recipe": each.recipe.values, OURS: each.estimate.values}
        blocks.append({PLAIN: capped.untreated, "P97.5 cap": capped.values} | own)
    before, after = blocks
    distances = np.linalg.norm(found.grid.centers - samples.coords[row], axis=1)
    far = distances > np.median(distances)
    added = {name: np.mean(after[name] - before[name]) / before[PLAIN].mean() for name in before}
    return [
        {"model": name, "added": added[name], "more": added[name] > added[PLAIN] + 0.01}
        | {"far rise": np.median(after[name][far] / before[name][far]) - 1}
        for name in before
    ]


def trial(group, case, samples, seed, robustness, parts):
    warnings.simplefilter("ignore", ox.DataWarning)
    shown, hidden, groups = halves(samples, seed)
    distances = KDTree(shown.coords).query(hidden.coords)[0]
    sparse, found = distances > np.quantile(distances, 0.9), studied(shown)
    studies = {"clean": found}
    if robustness:
        studies["mistyped"] = studied(mistyped(shown, seed))
    tests = {test: estimated(each, hidden.coords) for test, each in studies.items()}
    tests["clean"]["Inverse distance"] = inverse_distance(found.samples, hidden.coords)
    tests["clean"]["Forest"] = forest(shown, hidden.coords)
    for test, each in studies.items():
        for (part, model), values in without_each(parts, each, hidden.coords).items():
            tests.setdefault(f"{test} without {part}", {})[model] = values
    rows = [
        {"test": test, "model": name} | scores(each, hidden, groups, sparse)
        for test, models in tests.items()
        for name, each in models.items()
    ]
    if robustness:
        rows += [{"test": "raised"} | row for row in one_raised(shown, found, (2, 30)[seed % 2])]
    facts = {"group": group, "case": case, "seed": seed, "said": found.recommendation.confidence}
    facts |= {"chosen": type(found.estimate.treatment).__name__}
    return [facts | {"bias": found.checks["result"]["Global bias"]} | row for row in rows]


def totals(results, test):
    """Each score as a table of cases and models."""
    sums = results[results["test"] == test].groupby(["case", "model"], sort=False)[SUMMED].sum()
    return {name: sums[name].unstack(sort=False) for name in SUMMED}


def geometric_mean(table):
    return np.exp(np.log(table).mean())


def print_accuracy(results):
    clean = totals(results, "clean")
    rmse, deviance = (clean[k].div(clean[k][CAP], axis=0) for k in ("squared", "deviance"))
    for table in (rmse := np.sqrt(rmse), deviance):
        table.loc["Geometric mean"] = geometric_mean(table)
    cells = rmse.map("{:.3f}".format) + deviance.map(" / {:.3f}".format)
    for words, estimate, truth in (
        ("Metal over the truth's", "metal", "truth"),
        ("The same in the sparsest tenth", "sparse", "sparse truth"),
    ):
        cells.loc[words] = geometric_mean(clean[estimate] / clean[truth]).map("{:.2f}".format)
    print(markdown(cells), end="\n\n")


def print_robustness(results):
    clean, spoilt = totals(results, "clean"), totals(results, "mistyped")
    over = {k: geometric_mean(spoilt[k].div(clean[k][OURS], axis=0)) for k in SUMMED[:2]}
    raised = results[results["test"] == "raised"].groupby("model", sort=False)
    rows = {
        "Mistyped: RMSE over ours from clean data": np.sqrt(over["squared"]).map("{:.2f}".format),
        "Mistyped: deviance over the same": over["deviance"].map("{:.2f}".format),
        "One raised: metal added, median": raised["added"].median().map("{:.1%}".format),
        "One raised: adds more than in plain kriging": raised["more"].mean().map("{:.0%}".format),
        "One raised: far rise, median": raised["far rise"].median().map("{:.1%}".format),
        "One raised: far rise, greatest": raised["far rise"].max().map("{:.1%}".format),
    }
    print(markdown(pd.DataFrame(rows).T[list(raised["added"].size().index)]), end="\n\n")


def print_ablation(results, parts):
    """What each part's loss does to the stack, and to the recipe's deviance."""

    def change(test, part, score, model="Stack"):
        before, after = (totals(results, f"{test} without {each}") for each in (WHOLE, part))
        return geometric_mean(after[score] / before[score])[model]

    rows = {}
    for part in parts:
        rows[part] = {
            "RMSE": change("clean", part, "squared") ** 0.5,
            "Deviance": change("clean", part, "deviance"),
            "Metal": change("clean", part, "metal"),
            "Sparsest tenth": change("clean", part, "sparse"),
            "Recipe's deviance": change("clean", part, "deviance", "Recipe"),
        }
        if (results["test"] == "mistyped").any():
            rows[part]["Mistyped RMSE"] = change("mistyped", part, "squared") ** 0.5
    table = pd.DataFrame(rows).T.map("{:.3f}".format)
    print(f"Without each part, over the whole\n\n{markdown(table)}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--robustness", action="store_true")
    parser.add_argument("--without", nargs="+", choices=[*PARTS, "each"], default=[])
    parser.add_argument("--group", choices=GROUPS)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--save", help="a CSV file for every trial's figures")
    options = parser.parse_args()
    seeds = np.arange(options.seeds) + (20 if options.tuning else 4)
    groups = [options.group] if options.group else GROUPS
    cases = [(group, case, load()) for group in groups for case, load in GROUPS[group].items()]
    parts = PARTS if "each" in options.without else options.without
    work = joblib.delayed(trial)
    jobs = (work(*each, seed, options.robustness, parts) for each in cases for seed in seeds)
    results = pd.DataFrame([row for rows in joblib.Parallel(options.jobs)(jobs) for row in rows])
    if options.save:
        results.to_csv(options.save, index=False)
    for group, part in results.groupby("group"):
        print(f"RMSE / deviance over the P99 cap's: {group}\n")
        print_accuracy(part)
        if options.robustness:
            print_robustness(part)
        if parts:
            print_ablation(part, parts)
    studies = results.query("test == 'clean'").pivot(
        index=["group", "case", "seed", "said", "chosen", "bias"],
        columns="model",
        values="deviance",
    )
    borne_out = (studies[OURS] < studies[PLAIN]).groupby("said").agg(["size", "sum"])
    print(markdown(borne_out.set_axis(["Trials", "Less deviance than untreated"], axis=1)))
    for level, words in (("chosen", "Recommended"), ("bias", "The check of global bias")):
        print(f"\n{words}:", studies.groupby(["group", level]).size().to_dict())


if __name__ == "__main__":
    main()
