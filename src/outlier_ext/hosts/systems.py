"""Linear algebra on a host's kriging systems, whose samples come before their constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from outlier_ext.core.checks import Bools, Floats
from outlier_ext.core.errors import warn
from outlier_ext.kriging.weights import KrigingWeights

# Weights that miss a constraint by this share of its spread have lost it, not rounded it.
_MISSED = 1e-5


class HeldBack(NamedTuple):
    """What some targets' weights must obey beyond the host's own constraints."""

    barred: Bools | None = None  # (targets, samples)
    classes: Floats | None = None  # by sample: the weights bring these to the totals
    totals: Floats | None = None


def held_back(inverse: Floats, solution: Floats, size: int, held: HeldBack) -> Floats:
    """Restrict in place the solutions x, one to a row, of one system with the inverse B.

    Under further constraints A x = t, x grows by B A' (A B A')^-1 (t - A x). Returns what each
    variance grows by, or NaN where too few samples remain.
    """
    growth = np.zeros(len(solution))
    if held.barred is None and held.classes is None:
        return growth
    barred = np.zeros((len(solution), size), bool) if held.barred is None else held.barred
    # Targets that bar the same samples share one correction. Packed bits compare quickly.
    packed = np.packbits(barred, axis=1)
    patterns = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    for pattern in range(patterns.max(initial=-1) + 1):
        rows = np.flatnonzero(patterns == pattern)
        out = np.flatnonzero(barred[rows[0]])
        if size - len(out) < max(len(inverse) - size, 1):
            solution[rows], growth[rows] = 0, np.nan
            continue
        picks = np.ones(len(out)), (np.arange(len(out)), out)
        rules = sparse.csr_matrix(picks, shape=(len(out), size))
        goals = np.zeros((len(rows), len(out)))
        if held.classes is not None and np.ptp(np.delete(held.classes, out)) > 0:
            rules = sparse.vstack([rules, sparse.csr_matrix(held.classes)], format="csr")
            goals = np.column_stack([goals, np.asarray(held.totals)[rows]])
        if goals.size:
            moves, missing = rules @ inverse[:size], goals - solution[rows, :size] @ rules.T
            steps = missing @ np.linalg.pinv(rules @ moves[:, :size].T, 1e-11)
            solution[rows] += steps @ moves
            solution[np.ix_(rows, out)] = 0
            growth[rows] = np.sum(steps * missing, axis=1)
    return growth


def with_unit_sum(inverse: Floats, size: int) -> Floats:
    """The inverse of a system whose first constraint, newly added, is that the weights sum to 1."""
    moves = inverse[:size].sum(axis=0)
    border = np.insert(moves, size, -1.0)
    padded = np.insert(np.insert(inverse, size, 0.0, axis=0), size, 0.0, axis=1)
    return padded - np.outer(border, border) / moves[:size].sum()


def pseudo_inverse(left: Floats, size: int) -> Floats:
    """Of systems with repeated locations. They are balanced, so that no constraint is cut off."""
    sill = np.abs(left[..., :size, :size]).max(axis=(-2, -1))[..., None]
    sill = np.where(sill > 0, sill, 1.0)
    terms = np.abs(left[..., size:, :size]).max(axis=-1)
    scale = np.concatenate(
        [np.repeat(sill**-0.5, size, axis=-1), sill**0.5 / np.where(terms > 0, terms, 1.0)], axis=-1
    )
    both = scale[..., :, None] * scale[..., None, :]
    return np.linalg.pinv(left * both, 1e-13) * both


def warn_if_biased(weights: Floats, at_samples: Floats, at_targets: Floats) -> None:
    """Check that weights from a host's pseudo-inverse reproduce its constraints."""
    spread = np.ptp(at_samples, axis=0)
    scale = np.where(spread > 0, spread, np.abs(at_samples[0]))
    if (np.abs(weights @ at_samples - at_targets) > _MISSED * scale).any():
        warn(
            "The host's pseudo-inverse has cut off part of its system, so its weights do not sum "
            "to 1 or miss its drift, and its estimates are biased. That comes of large values or "
            "coordinates. Build the host with pseudo_inv=False."
        )


def dense_weights(weights: Floats, variance: Floats, offset: Floats | float) -> KrigingWeights:
    """Wrap (targets, samples) weights. A NaN variance marks a target with no estimate."""
    offsets = np.where(np.isnan(variance), np.nan, offset)
    return KrigingWeights(sparse.csr_matrix(weights), np.maximum(variance, 0), offsets)
