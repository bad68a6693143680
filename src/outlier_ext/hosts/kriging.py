"""Weights and cross-validation from any kriging object."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import gstools as gs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats
from outlier_ext.core.errors import InputError, warn
from outlier_ext.core.targets import Blocks
from outlier_ext.hosts.base import Host
from outlier_ext.hosts.gstools_kriging import GSToolsKriging
from outlier_ext.hosts.models import PYKRIGE_CLASSES, is_from
from outlier_ext.hosts.pykrige_kriging import PyKrigeKriging
from outlier_ext.hosts.skgstat_kriging import ScikitGStatKriging
from outlier_ext.kriging.leaving_out import left_out_estimates
from outlier_ext.kriging.source import Source
from outlier_ext.kriging.weights import KrigingWeights


def as_kriging(
    krige: Any,
    *,
    weights: ArrayLike | None = None,
    holes: ArrayLike | None = None,
    n_closest_points: int | None = None,
    ext_drift: Callable[[Floats], ArrayLike] | None = None,
) -> Source:
    """Attach to a host's kriging object what it has no place for.

    A host can be passed as it is wherever ``krige`` is taken. This is needed only for the options.

    Parameters
    ----------
    krige : object
        A GSTools ``Krige``, a PyKrige ordinary or universal kriging object, or a scikit-gstat
        ``OrdinaryKriging``.
    weights, holes : array_like, optional
        Declustering weights and hole names of the host's samples.
    n_closest_points : int, optional
        PyKrige only: krige in a moving window of this many samples.
    ext_drift : callable, optional
        Takes (m, d) points, and gives the values there of GSTools' external drift or PyKrige's
        specified drift, with shape (m,) or (terms, m).

    Returns
    -------
    object
        To pass as ``krige``. It has the methods of `Kriging`, but for ``restricted_weights``.
    """
    if ext_drift is not None and not callable(ext_drift):
        raise InputError(
            "ext_drift must be a function of points here; kriging_weights takes arrays."
        )
    pykrige = is_from(krige, "pykrige", *PYKRIGE_CLASSES)
    if n_closest_points is not None and not pykrige:
        raise InputError(
            "n_closest_points is for PyKrige objects. Use ox.Kriging with an ox.Search."
        )
    if isinstance(krige, Source):
        if any(option is not None for option in (weights, holes, ext_drift)):
            raise InputError(
                "weights, holes and ext_drift are for hosts. Give ox.Samples the first two."
            )
        return krige
    # Copies, so that a later change to the host cannot mix its new state with the old.
    if pykrige:
        source: Host = PyKrigeKriging(copy.copy(krige), weights, holes, n_closest_points)
    elif isinstance(krige, gs.krige.Krige):
        held = copy.copy(krige)
        held._model = copy.deepcopy(krige.model)
        source = GSToolsKriging(held, weights, holes)
    elif is_from(krige, "skgstat", "OrdinaryKriging"):
        source = ScikitGStatKriging(copy.copy(krige), weights, holes)
    else:
        raise InputError(
            "krige must be an ox.Kriging, or a kriging object of GSTools, PyKrige or scikit-gstat; "
            f"got {type(krige).__name__}."
        )
    source.drift = ext_drift
    return source


def kriging_weights(
    krige: Any,
    targets: ArrayLike | Blocks,
    *,
    n_closest_points: int | None = None,
    ext_drift: ArrayLike | Callable[[Floats], ArrayLike] | None = None,
) -> KrigingWeights:
    """Solve a kriging once, into a sparse matrix that estimates from any values.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
        A host gives its own answer, by its own rule for the nugget.
    targets : array_like of shape (m, d), Grid or BlockModel
        Points, or blocks.
    n_closest_points : int, optional
        PyKrige only: krige in a moving window of this many samples.
    ext_drift : array_like or callable, optional
        The host's external or specified drift at the targets, with shape (m,) or (terms, m).

    Returns
    -------
    KrigingWeights

    Examples
    --------
    >>> import gstools as gs, outlier_ext as ox
    >>> host = gs.krige.Ordinary(gs.Spherical(dim=1, len_scale=20), [0, 10], [1.0, 3.0])
    >>> ox.kriging_weights(host, [5]).matrix.toarray().round(6).tolist()
    [[0.5, 0.5]]
    """
    source = as_kriging(krige, n_closest_points=n_closest_points)
    if ext_drift is not None:
        if not isinstance(source, Host):
            raise InputError("ext_drift is for a host with an external drift.")
        source = copy.copy(source)
        source.drift = ext_drift  # type: ignore[assignment]
    weights = source.weights(targets)
    if missing := np.sum(~weights.estimated):
        warn(
            f"{missing:,} of {len(weights.offset):,} targets have too few neighbours, and are NaN."
        )
    return weights


def cross_validate(krige: Any, leave_out: str = "sample") -> pd.DataFrame:
    """Estimate each sample from the others.

    Parameters
    ----------
    krige : Kriging or a host's kriging object
    leave_out : {"sample", "hole"}
        Leave out the sample with any others at its place, or its whole hole.

    Returns
    -------
    pandas.DataFrame
        One row for each sample: ``value``, ``estimate``, ``variance``, ``error`` (estimate minus
        value) and ``residual`` (value minus estimate, in kriging deviations). A sample with too
        few neighbours has NaN.
    """
    source = as_kriging(krige)
    values = source.samples.values
    estimate, variance = left_out_estimates(
        source, checks.one_of(leave_out, "leave_out", ("sample", "hole"))
    )
    with np.errstate(all="ignore"):
        residual = np.where(values == estimate, 0, (values - estimate) / np.sqrt(variance))
    columns = {"value": values, "estimate": estimate, "variance": variance}
    return pd.DataFrame(
        columns | {"error": estimate - values, "residual": residual}, source.samples.index
    )
