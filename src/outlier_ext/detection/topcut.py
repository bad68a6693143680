"""The caps that the usual rules suggest, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError
from outlier_ext.detection.cutting import cap_removing, cutting_table, cv_break, tail_break
from outlier_ext.detection.deciles import decile_rule
from outlier_ext.detection.probability_fit import fit_probability_plot
from outlier_ext.detection.risk import metal_at_risk
from outlier_ext.samples.distribution import Distribution, as_distribution
from outlier_ext.samples.samples import Samples, domain_rows

SAME_METAL = "top-cut, for equal metal"


def topcut_table(
    data: Samples | Distribution | ArrayLike,
    domains: ArrayLike | None = None,
    *,
    quantiles: Sequence[float] = (0.975, 0.99),
    deviations: Sequence[float] = (2, 3),
    gap: float = 0.2,
    period: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Put the cap that each rule suggests beside what it costs, for each domain.

    Parameters
    ----------
    data : Samples, Distribution or array_like
        Give it declustering weights, or the rich ground will count too much.
    domains : array_like, optional
        One for each value kept. By default those of `Samples`.
    quantiles : sequence of float
        Caps at these weighted quantiles.
    deviations : sequence of float
        Caps at the mean plus so many standard deviations.
    gap : float
        The tail breaks up at the first value in the top decile whose next is this share higher.
    period, seed : int, optional
        As in `metal_at_risk`.

    Returns
    -------
    pandas.DataFrame
        ``domain``, ``rule``, ``samples``, ``cap``, ``cut``, ``mean_before``, ``mean_after``,
        ``cv_before``, ``cv_after``, ``metal_removed`` (a share) and ``note``. A rule that suggests
        no cap has NaN there.
    """
    everything = as_distribution(data)
    if domains is not None:
        domains = checks.as_labels(domains, "domains", len(everything))
        checks.refuse_rows(
            pd.isna(domains), "domains is blank", "Give every row a name.", everything.index
        )
    elif isinstance(data, Samples):
        domains = data.domains
    checks.number(gap, "gap", 0)
    tables = []
    for domain, members in domain_rows(domains, len(everything)).items():
        if not everything.weights[members].any():
            raise InputError(
                f"All the weights in the domain {domain!r} are zero. Give some of its samples a "
                "weight, or leave them out."
            )
        grades = Distribution(everything.values[members], everything.weights[members])
        rules = {f"P{100 * p:g}": (float(grades.quantile(p)), "") for p in quantiles}
        for k in deviations:
            rules[f"mean + {k:g} SD"] = grades.mean + k * grades.variance**0.5, ""
        tables.append(caps_table(grades, rules | _shape_rules(grades, gap, period, seed), domain))
    return pd.concat(tables, ignore_index=True)


def caps_table(
    grades: Distribution, rules: Mapping[str, tuple[float, str]], domain: Any = "all"
) -> pd.DataFrame:
    """The rows of `topcut_table` for some caps, each with its note."""
    rows = []
    for rule, (cap, note) in rules.items():
        after = cutting_table(grades, np.fmin(cap, grades.values.max())).iloc[0]
        rows.append(
            {
                "domain": domain,
                "rule": rule,
                "samples": len(grades),
                "cap": cap,
                "cut": int(after["cut"]),
                "mean_before": grades.mean,
                "mean_after": after["mean"],
                "cv_before": grades.cv,
                "cv_after": after["cv"],
                "metal_removed": after["metal_removed"],
                "note": note or ("no break found" if np.isnan(cap) else ""),
            }
        )
    return pd.DataFrame(rows)


def caps_by_support(
    assays: Distribution, composites: Distribution, cap: float, rules: Mapping[str, Any] | None
) -> pd.DataFrame:
    """Each rule's cap and its cost, before compositing and after.

    `rules` has the ``period``, in composites, and the ``seed`` of `topcut_table`; with None, the
    one rule is P99. Unless the composites' `cap` is NaN, two rows follow: that cap on both, and
    the cap on the assays that removes as much metal.
    """
    metal = composites.weights @ (composites.values - np.fmin(composites.values, cap))
    sides = {"assays": (assays, cap_removing(assays, metal)), "composites": (composites, cap)}
    columns: dict[str, pd.Series] = {}
    for side, (grades, matching) in sides.items():
        if rules is None:
            table = caps_table(grades, {"P99": (float(grades.quantile(0.99)), "")})
        else:
            period = rules["period"] and round(rules["period"] * len(grades) / len(composites))
            table = topcut_table(grades, period=period or None, seed=rules["seed"])
        if not np.isnan(cap):
            chosen = caps_table(grades, {"top-cut": (cap, ""), SAME_METAL: (matching, "")})
            table = pd.concat([table, chosen], ignore_index=True)
        columns |= {"rule": table["rule"], f"cap_on_{side}": table["cap"]}
        columns |= {f"{name}_{side}": table[name] for name in ("cut", "metal_removed")}
    return pd.DataFrame(columns)


def _shape_rules(
    grades: Distribution, gap: float, period: int | None, seed: int
) -> dict[str, tuple[float, str]]:
    risk = metal_at_risk(grades, period=period, seed=seed)
    try:
        lowered = grades.values - fit_probability_plot(grades).edited
        plot = cap_removing(grades, grades.weights @ lowered), "removes as much as the fit"
    except InputError:
        plot = np.nan, "needs more distinct values, none negative"
    return {
        "cumulative CV": (cv_break(grades), ""),
        "tail break-up": (tail_break(grades, gap), ""),
        "deciles": decile_rule(grades),
        "metal at risk": (risk.cap, f"{risk.period:,} samples to a period"),
        "probability plot": plot,
    }
