"""Which block model and which single cap to use, and how sure that is.

With heavy tails the winner of a cross-validation is mostly luck. So the choice starts from a blend
whose shares follow steady figures, and leaves it only for a clear and consistent gain.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.targets import take
from outlier_ext.study.evidence import RECOMMENDED, START, UNTREATED, Evidence
from outlier_ext.study.modelling import FittedKriging
from outlier_ext.study.tail import HIGH
from outlier_ext.study.task import Options
from outlier_ext.treatments.base import Estimate, Treatment
from outlier_ext.treatments.blend import Blend
from outlier_ext.treatments.cap import Cap
from outlier_ext.treatments.context import Context
from outlier_ext.treatments.multi_gaussian import MultiGaussian
from outlier_ext.treatments.untreated import Untreated
from outlier_ext.validation.folds import Reference

NO_NEED = "No treatment is needed"

# What a treatment must show to displace the blend: its gain in RMSE, that gain in standard errors
# over so many holes or samples, and no more than this change of metal.
_GAIN, _STANDARD_ERRORS, _GROUPS, _METAL = 0.03, 3.5, 15, 0.04

# Doing nothing needs only this gain, or that the high grades form bodies.
_GAIN_UNTREATED = 0.05
_BODIES = (
    "The high grades lie together and predict one another, so they are no outliers, and may be a "
    "domain of their own. "
)

_MOST_SCALING = 0.05
_BLOCKS_FOR_CAP = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """What we would do in one domain.

    Attributes
    ----------
    treatment : Treatment
        Gives the recommended block model. It is `Untreated` where none is needed.
    summary : str
        That treatment in a few words.
    cap : float or None
        The single top-cut whose kriging comes nearest to that model; None if no cut does.
    reassay : pandas.DataFrame
        The samples to assay again: ``value``, the grade ``expected`` from the neighbours, the
        normal-score ``residual``, the share of the domain's ``metal`` that the sample holds above
        the 97.5th percentile, and the ``reason``.
    reasons : list of str
    confidence : {"high", "moderate", "low"}
    """

    treatment: Treatment
    summary: str
    cap: float | None
    reassay: pd.DataFrame
    reasons: list[str]
    confidence: str

    def __repr__(self) -> str:
        return "\n  ".join([f"{self.summary} ({self.confidence} confidence).", *self.reasons])


@dataclass(frozen=True, eq=False)
class Choice:
    """The recommendation, and the evidence with the recommended model among the treatments."""

    treatment: Treatment
    summary: str
    cap: float | None
    reasons: list[str]
    confidence: str
    evidence: Evidence


def recommended(evidence: Evidence, fit: FittedKriging, options: Options) -> Choice:
    """Keep the starting blend unless another treatment clearly beats it, and hold the metal."""
    blocks, reference = dict(evidence.blocks), evidence.reference
    _, summary, reasons = starting_blend(fit, [])
    winner, chosen, factor = None, blocks[START], 1.0
    if options.treatment is not None:
        summary, reasons = options.treatment.name, ["This treatment was asked for."]
    else:
        winner, verdict = challenger(reference, blocks, fit.bodies)
        if winner:  # The other reasons were for the blend's shares.
            chosen, reasons = blocks[winner], reasons[:1]
            summary = NO_NEED if winner == UNTREATED else winner
        if fit.krige.samples.values.min() >= 0:
            chosen, factor = holding_metal(chosen)
        reasons.append(verdict)
    predicted = {RECOMMENDED: factor * reference.predictions[winner or START]}
    reference = replace(reference, predictions=reference.predictions.assign(**predicted))
    if winner is None:
        del blocks[START]
    sureness, support = confidence(reference, options.seed)
    scaling = f"The model is scaled by {factor:.3f}, toward the metal of untreated kriging."
    reasons += [support] + [scaling] * (factor != 1)
    cap = nearest_cap(fit.context, chosen.values) if options.cap is None else options.cap
    evidence = Evidence(blocks | {RECOMMENDED: chosen}, reference)
    return Choice(chosen.treatment or Untreated(), summary, cap, reasons, sureness, evidence)


def starting_blend(fit: FittedKriging, known: list[Treatment]) -> tuple[Treatment, str, list[str]]:
    """The blend, its summary and its reasons. It reuses equal treatments among those `known`."""
    tail, keep_metal = fit.tail, bool(fit.krige.samples.values.min() >= 0)
    need = max(np.interp(tail.skewness, [1.2, 1.8], [0, 1]), np.interp(tail.peak, [5, 7], [0, 1]))
    shape = (
        f"skewness {tail.skewness:.1f}; the highest is {tail.peak:.1f} deviations above the mean"
    )
    on_cap = np.interp(tail.isolated, [0.1, 0.4], [0.2, 0.9]) * tail.cappable
    gaussian, capped = (round(20 * need * share) * 5 for share in (0.75 * (1 - on_cap), on_cap))
    if not gaussian + capped:
        return Untreated(), NO_NEED, [f"The grades have no heavy tail ({shape})."]
    parts = {
        "multi-Gaussian kriging": (MultiGaussian(), gaussian),
        f"P97.5 cap{' with its metal kept' * keep_metal}": (
            Cap(quantile=HIGH, keep_metal=keep_metal),
            capped,
        ),
        "untreated": (Untreated(), 100 - gaussian - capped),
    }
    parts = {name: part for name, part in parts.items() if part[1]}
    members = [next((k for k in known if k == each), each) for each, _ in parts.values()]
    summary = "Blend " + " + ".join(f"{share}% {name}" for name, (_, share) in parts.items())
    lean = (
        "Such metal cannot be placed, so the blend leans on a cap."
        if capped > gaussian
        else "The rest has high neighbours, so the blend leans on multi-Gaussian kriging."
    )
    reasons = [
        f"The grades have a heavy tail ({shape}).",
        f"{tail.isolated:.0%} of the metal above the 97.5th percentile is in samples whose "
        f"neighbours give no sign of it. {lean}",
    ]
    return Blend(members, [share for _, share in parts.values()]), summary, reasons


def _losses(reference: Reference) -> pd.DataFrame:
    """Each treatment's weighted squared error, summed in each group that was left out."""
    used = reference.used
    errors = reference.predictions[used].sub(reference.values[used], axis=0)
    groups = np.asarray(reference.groups)[used]
    return (errors**2).mul(reference.weights[used], axis=0).groupby(groups).sum()


def challenger(
    reference: Reference, results: dict[str, Estimate], bodies: bool = False
) -> tuple[str | None, str]:
    """The treatment that clearly beats the start and keeps the metal, if any; and why in words."""
    losses = _losses(reference)
    gains = losses.rsub(losses[START], axis=0)
    shares = 1 - np.sqrt(losses.sum() / (losses[START].sum() or np.nan))
    sure = gains.mean() > _STANDARD_ERRORS * gains.sem()
    keeps = pd.Series({name: abs(each.metal_change) <= _METAL for name, each in results.items()})
    better = shares[(shares > _GAIN) & sure & keeps & (len(losses) >= _GROUPS)]
    if UNTREATED in losses and not losses[UNTREATED].equals(losses[START]):
        plain = shares[UNTREATED]
        enough = bodies or (plain > _GAIN_UNTREATED and len(losses) >= _GROUPS)
        if enough and not (better > plain + _GAIN).any():
            return UNTREATED, _BODIES * bodies + (
                f"In {reference.words}, untreated kriging had {abs(plain):.1%} "
                f"{'less' if plain > 0 else 'more'} error than our usual blend."
            )
    if better.empty:
        return None, f"In {reference.words}, no treatment that keeps the metal did clearly better."
    name = str(better.idxmax())
    return name, (
        f"In {reference.words}, {name} had {better[name]:.0%} less error than our usual choice, "
        "too consistently to be luck, so it is used instead."
    )


def holding_metal(result: Estimate) -> tuple[Estimate, float]:
    """Scale an estimate, by at most 5%, toward the metal of untreated kriging."""
    change = result.metal_change
    if result.treatment is None or not np.isfinite(change) or change in (0, -1):
        return result, 1.0
    factor = float(np.clip(1 / (1 + change), 1 - _MOST_SCALING, 1 + _MOST_SCALING))
    inner = result.treatment
    parts = (inner.treatments, inner.shares) if isinstance(inner, Blend) else ([inner], None)
    scaled = Blend(*parts, factor=factor * getattr(inner, "factor", 1.0))
    return Estimate(factor * result.values, result.variance, result.untreated, scaled), factor


def confidence(reference: Reference, seed: int) -> tuple[str, str]:
    """How steadily the recommendation holds up when the holes or samples are drawn again."""
    losses, rng = _losses(reference), checks.generator(seed, 3)
    table, mine = losses.to_numpy(), list(losses).index(RECOMMENDED)
    totals = np.array([rng.poisson(1, len(table)) @ table for _ in range(400)])
    plain = totals[:, list(losses).index(UNTREATED)]
    if losses[RECOMMENDED].equals(losses[UNTREATED]):
        share = np.mean(0.98**2 * plain <= totals.min(axis=1))
        words = (
            "Untreated kriging's cross-validation error was within 2% of the best treatment's in "
            f"{share:.0%} of resamples."
        )
    else:
        share, ratio = (
            np.mean(totals[:, mine] < plain),
            losses[RECOMMENDED].sum() / losses[UNTREATED].sum(),
        )
        words = (
            f"This model's cross-validation error is {abs(ratio**0.5 - 1):.1%} "
            f"{'below' if ratio < 1 else 'above'} untreated kriging's, and was below it in "
            f"{share:.0%} of resamples."
        )
    if len(table) < _GROUPS:
        return "low", f"{words} With only {len(table)} holes to leave out, that says little."
    return "high" if share >= 0.95 else "moderate" if share >= 0.75 else "low", words


def nearest_cap(context: Context, model: Floats) -> float | None:
    """The round cap whose kriging is nearest to a block model in squared error, or None."""
    values, low = context.samples.values, float(context.distribution.quantile(0.85))
    ladder = (np.geomspace if low > 0 else np.linspace)(low, values.max(), 60)
    digits = 2 if values.max() > 3 * low > 0 else 4
    caps = np.unique([float(f"{cap:.{digits}g}") for cap in ladder])
    caps = np.r_[np.inf, caps[caps < values.max()][::-1]]
    rows = slice(None, None, len(model) // _BLOCKS_FOR_CAP + 1)
    weights = context.krige.weights(take(context.targets, rows))
    misfit = [
        np.nansum((weights.apply(np.minimum(values, cap)) - model[rows]) ** 2) for cap in caps
    ]
    best = caps[np.argmin(misfit)]
    return float(best) if np.isfinite(best) else None
