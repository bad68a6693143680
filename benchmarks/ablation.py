"""Taking one part out of the recommendation, to see whether it earns its place."""

import dataclasses

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

import outlier_ext as ox
from outlier_ext.covariance.models import isometry
from outlier_ext.study.candidates import own_treatments
from outlier_ext.study.task import Options
from outlier_ext.treatments.stack import members
from outlier_ext.treatments.stack.training import Fit
from outlier_ext.treatments.stack.tuning import TUNING, Tuning

ALL_MEMBERS, WHOLE = members.MEMBERS, "nothing"

# The values that switch each constant off.
SWITCHED_OFF = {
    "gross errors": {
        "lone_error": np.inf,
        "any_error": np.inf,
        "hole_error": 1e30,
        "spike": np.inf,
    },
    "spikes": {"spike": np.inf},
    "many spikes": {"spikes_metal": np.inf},
    "bound": {"spread_metal": 1e30},
    "local metal": {"local_share": 0.0},
    "member cap": {"member_cap": None},
    "sparse ground": {"sparse_power": 0.0, "sparse_deviation": 1e-6},
    "cap's trials": {"tie": 1e30},
    "restriction": {"restriction_radius": 1e30},
}
PARTS = [*(member.name for member in ALL_MEMBERS), *SWITCHED_OFF, "our trees"]


def leave_out(parts):
    """Change the package, in this process, to lack these parts and no others."""
    settings = dataclasses.asdict(Tuning())
    for part in parts:
        settings |= SWITCHED_OFF.get(part, {})
    vars(TUNING).update(settings)
    kept = [member for member in ALL_MEMBERS if member.name not in parts]
    if "our trees" in parts:
        kept = [
            dataclasses.replace(m, fit=fit_extra_trees) if m.name == "forest" else m for m in kept
        ]
    members.MEMBERS = tuple(kept)


def without_each(parts, found, targets):
    """The stack's and the recipe's estimates on a study's kriging: whole, and without each part."""
    weights, estimates = found.krige.weights(targets), {}
    for part in [WHOLE, *parts] if parts else []:
        leave_out([part])
        context = ox.Context(found.krige, targets, found.score_model)
        chunk = ox.Chunk(context.targets, weights, weights.apply(context.samples.values))
        own = own_treatments(context, Options(seed=0))
        for model, row in (("Stack", "Recommended"), ("Recipe", "Recommended recipe")):
            estimates[part, model] = context.prepared(own[row])(chunk)[0]
    leave_out([])
    return estimates


def fit_extra_trees(training):
    """scikit-learn's trees in place of ours, on random projections of the coordinates."""
    if not training.drilled:
        return None
    rng, trials = np.random.default_rng(training.seed), training.trials
    coords, holes = training.context.samples.coords, trials.groups
    projections = isometry(training.score_model[0]).T @ rng.normal(size=(coords.shape[1], 30))
    parts = rng.permutation(holes.max() + 1)[holes] % TUNING.tree_parts
    left_out, forests = np.zeros((len(trials.rows), len(training.variants))), []
    for part in np.unique(parts):
        shown, hidden = parts != part, parts[trials.rows] == part
        trees = ExtraTreesRegressor(
            TUNING.trees // TUNING.tree_parts,
            min_samples_leaf=TUNING.fewest_in_a_cell,
            max_features=TUNING.planes_tried,
            random_state=int(part),
        ).fit(coords[shown] @ projections, training.tied.scores[shown])
        forests.append(
            (trees, _cell_means(trees, coords[shown] @ projections, training.values[shown]))
        )
        left_out[hidden] = _predicted(*forests[-1], trials.coords[hidden] @ projections)

    def estimator(shares):
        def estimate(chunk):
            each = [_predicted(*forest, chunk.centers @ projections) for forest in forests]
            return np.mean(each, axis=0) @ shares

        return estimate

    return Fit(training.variants, left_out, estimator)


def _cell_means(trees, points, values):
    return [
        np.transpose([np.bincount(cells, v) / np.bincount(cells).clip(1) for v in values.T])
        for cells in trees.apply(points).T
    ]


def _predicted(trees, means, points):
    cells = trees.apply(points).T
    return np.mean([table[own] for table, own in zip(means, cells, strict=True)], axis=0)
