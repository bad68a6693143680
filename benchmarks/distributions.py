"""Whether the intervals, the chances and the recoverable tonnes are right.

python benchmarks/distributions.py [holes] [surveys] [benches] [fields] [memory] [--tuning]

The constants were set on the --tuning seeds. The docs report the others. The peers come with
pip install -e ".[benchmarks]".
"""

import argparse
import resource
import time
import warnings

import boitata
import joblib
import numpy as np
import pandas as pd
from benches import BENCHES
from deposits import GROUPS, halves
from fields import CASES
from quantile_forest import ExtraTreesQuantileRegressor
from scale import deposit
from scipy import optimize
from truth import markdown

import outlier_ext as ox

LEVELS = (np.arange(200) + 0.5) / 200
MOST_HIDDEN = 3_000
OURS, FOREST = "Ours", "Quantile forest"


def studied(samples, blocks=None):
    """The study's kriging, and the treatment that it recommends."""
    warnings.simplefilter("ignore", ox.DataWarning)
    found = ox.study(samples, blocks, treatments=[ox.Cap()]).domains["all"]
    return found.krige, found.estimate.treatment


def crps(quantiles, truth):
    """Twice the mean pinball loss."""
    short = truth[:, None] - quantiles
    return 2 * np.mean(short * (LEVELS - (short < 0)))


def held(quantiles, truth):
    """Whether the 90% interval holds each truth. One that ties with quantiles falls at random."""
    first = np.mean(quantiles < truth[:, None], axis=1)
    last = np.mean(quantiles <= truth[:, None], axis=1)
    ranks = first + np.random.default_rng(0).random(len(truth)) * (last - first)
    return (ranks > 0.05) & (ranks < 0.95)


def forest_quantiles(samples, points):
    """Extra trees on the coordinates and 30 random projections of them, untuned."""
    axes = np.c_[np.eye(samples.dim), np.random.default_rng(0).normal(size=(samples.dim, 30))]
    trees = ExtraTreesQuantileRegressor(
        100, min_samples_leaf=5, max_samples_leaf=None, max_features=0.33, random_state=0
    )
    return trees.fit(samples.coords @ axes, samples.values).predict(points @ axes, list(LEVELS))


def at_points(case, samples, seed):
    shown, hidden, _ = halves(samples, seed)
    rows = pd.Series(range(len(hidden))).sample(min(len(hidden), MOST_HIDDEN), random_state=0)
    points, truth = hidden.coords[rows], hidden.values[rows]
    krige, treatment = studied(shown)
    local, forest = (
        ox.conditional_distribution(krige, points, treatment),
        forest_quantiles(shown, points),
    )
    methods = {OURS: (local.quantile(LEVELS), local.mean), FOREST: (forest, forest.mean(axis=1))}
    found = []
    for method, (quantiles, mean) in methods.items():
        inside, fifth = held(quantiles, truth)[np.argsort(mean)], len(truth) // 5
        figures = {
            "CRPS": crps(quantiles, truth),
            "histogram": crps(np.quantile(shown.values, LEVELS), truth),
            "Held": inside.mean(),
            "Poorest fifth": inside[:fifth].mean(),
            "Richest fifth": inside[-fifth:].mean(),
        }
        found.append({"case": case, "method": method} | figures)
    return found


def print_points(rows):
    means = pd.DataFrame(rows).groupby(["method", "case"], sort=False).mean()
    means["CRPS"] /= means.pop("histogram")
    tables = {}
    for method in (OURS, FOREST):
        table = means.loc[method].copy()
        table.loc["All"] = table.mean().to_dict() | {"CRPS": np.exp(np.log(table["CRPS"]).mean())}
        tables[method] = table.map("{:.1%}".format).assign(CRPS=table["CRPS"].map("{:.3f}".format))
    print(markdown(tables[OURS].join(tables[FOREST][["CRPS", "Held"]].add_prefix("Forest: "))))


def uniform_conditioning(krige, blocks, cutoffs):
    """boitata's, in panels of two blocks along each edge, from plain kriging of the panels."""
    samples, sizes = krige.samples, getattr(blocks, "sizes", None)
    size = np.array(blocks.size if sizes is None else sizes[0])
    panel = ((blocks.centers - blocks.centers.min(axis=0)) / size).round() // 2
    kriged = pd.Series(ox.Untreated().estimate(krige, blocks).values).groupby(list(panel.T))
    grades, shares = kriged.mean().to_numpy(), kriged.size().to_numpy() / len(blocks)
    curve = boitata.HermiteAnamorphosis().fit(samples.values, weights=samples.weights)
    of_blocks = ox.change_of_support(samples, krige.structures, blocks, cutoffs).attrs["r"]
    spread, of_panels = np.cov(grades, aweights=shares, bias=True), of_blocks
    if curve.block(of_blocks).variance_ > spread:
        of_panels = optimize.brentq(lambda r: curve.block(r).variance_ - spread, 1e-6, of_blocks)
    peer = boitata.UniformConditioning(curve, of_blocks, r_panel=of_panels)
    tables = [peer.panel_recovery(grade, cutoffs) for grade in grades]
    return {name: shares @ [table[name] for table in tables] for name in ("tonnage", "metal")}


def above(grades, cutoffs):
    ore = grades[:, None] >= cutoffs
    return {"tonnage": ore.mean(axis=0), "metal": grades @ ore / len(grades)}


def on_blocks(case, samples, blocks, truth):
    krige, treatment = studied(samples, blocks)
    estimate = treatment.estimate(krige, blocks).values
    local = ox.conditional_distribution(krige, blocks, treatment)
    cutoffs = np.quantile(truth, [0.25, 0.5, 0.75, 0.9])
    curves = {
        OURS: local.grade_tonnage(cutoffs),
        "The estimate": above(estimate, cutoffs),
        "Uniform conditioning": uniform_conditioning(krige, blocks, cutoffs),
    }
    true, row = above(truth, cutoffs), {"case": case}
    for name, curve in curves.items():
        row[name, "tonnage"] = np.mean(np.abs(curve["tonnage"] - true["tonnage"]))
        row[name, "metal"] = np.mean(np.abs(curve["metal"] - true["metal"])) / truth.mean()
    # The report gives the uncapped step's interval, as a share of the estimate's metal.
    step = ox.cap_ladder(krige, blocks, [krige.samples.values.max()]).iloc[-1]
    low, high = estimate.mean() * step[["metal_low", "metal_high"]] / step["metal"]
    return row | {
        "Blocks held": held(local.quantile(LEVELS), truth).mean(),
        "Mean off the estimate's": abs(local.mean.mean() / estimate.mean() - 1),
        "Total held": float(low <= truth.mean() <= high),
    }


def print_blocks(rows):
    means = pd.DataFrame(rows).groupby("case", sort=False).mean()
    means.loc["Mean"] = means.mean()
    table = pd.DataFrame(index=means.index)
    for name in (OURS, "The estimate", "Uniform conditioning"):
        tonnage, metal = 100 * means[name, "tonnage"], means[name, "metal"]
        table[name] = tonnage.map("{:.1f}".format) + metal.map(" / {:.3f}".format)
    print(markdown(table.join(means[["Blocks held", "Total held"]].map("{:.1%}".format))))
    off = means.loc["Mean", "Mean off the estimate's"]
    print(f"\nThe blocks' mean is off the estimate's by {off:.2%}.")


def print_memory():
    krige, blocks = deposit(10_000, 1_000_000)
    ox.conditional_distribution(*deposit(1_000, 1_000))
    start = time.perf_counter()
    local = ox.conditional_distribution(krige, blocks)
    local.quantile([0.05, 0.95]), local.grade_tonnage([0, 1, 2, 4])
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{len(blocks):,} blocks: {seconds:.0f} s, and at most {peak / 2**20:.2f} GiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["memory", *GROUPS, "benches", "fields"])
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    splits, draws = (range(20, 24), range(100, 108)) if options.tuning else (range(4), range(8))
    spread = joblib.Parallel(-1)
    for part in options.parts:
        print(f"\n{part}\n")
        if part == "memory":
            print_memory()
        elif part in GROUPS:
            cases = {case: load() for case, load in GROUPS[part].items()}
            work = joblib.delayed(at_points)
            trials = spread(work(case, cases[case], seed) for case in cases for seed in splits)
            print_points([row for rows in trials for row in rows])
        elif part == "benches":
            work = joblib.delayed(on_blocks)
            print_blocks(spread(work(c, *BENCHES[c](seed)) for c in BENCHES for seed in draws))
        elif part == "fields":
            work, cases = joblib.delayed(on_blocks), [c for c in CASES if c not in BENCHES]
            fields = [(c, *CASES[c](np.random.default_rng([s, 1]))) for c in cases for s in draws]
            print_blocks(spread(work(*field) for field in fields))
        else:
            parser.error(f"There is no part {part!r}.")


if __name__ == "__main__":
    main()
