"""The spatial bootstrap: resamples that are as correlated as the samples."""

from __future__ import annotations

from scipy.special import ndtr

from outlier_ext.core import checks, limits
from outlier_ext.core.checks import Floats
from outlier_ext.covariance.models import (
    Model,
    as_structures,
    covariance_matrix,
    dense_factor,
    with_unit_sill,
)
from outlier_ext.samples.distribution import as_distribution, drawn_from
from outlier_ext.samples.samples import Samples, require_samples
from outlier_ext.samples.sites import sites_of


def spatial_bootstrap(
    samples: Samples, model: Model, resamples: int = 1000, seed: int = 0
) -> Floats:
    """Draw the weighted mean that other samples at the same locations might have had.

    Correlated samples tell less than independent ones, so the spread is wider than that of the
    ordinary bootstrap.

    Parameters
    ----------
    samples : Samples
        At most 10,000.
    model : gstools.CovModel or list of them
        The model of the normal scores.
    resamples, seed : int

    Returns
    -------
    numpy.ndarray, shape (resamples,)
    """
    draws = spatial_draws(samples, model, resamples, seed)
    return draws @ as_distribution(samples).weights


def spatial_draws(samples: Samples, model: Model, resamples: int, seed: int) -> Floats:
    """Values from the weighted histogram at the samples' locations, as (resamples, samples)."""
    sites = sites_of(require_samples(samples))
    structures = with_unit_sill(as_structures(model, samples.dim))
    remedy = "Use fewer samples or resamples, or simulate_summary without data."
    limits.require_count(len(sites), limits.DENSE_SAMPLES, "samples in a bootstrap", remedy)
    limits.require_memory(
        8 * len(samples) * (4 * len(sites) + 4 * checks.whole(resamples, "resamples")),
        f"{resamples:,} resamples of {len(samples):,} samples",
        remedy,
    )
    factor = dense_factor(covariance_matrix(structures, sites.coords), 1e-8)
    scores = checks.generator(seed).standard_normal((resamples, len(sites))) @ factor.T
    return drawn_from(as_distribution(samples), ndtr(scores))[:, sites.of_sample]
