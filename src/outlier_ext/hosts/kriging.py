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
from outlier_ext.geo.projection import warn_if_stretched
from outlier_ext.grids.targets import Blocks, Targets, stated_crs, warn_if_far
from outlier_ext.hosts.adapter import Host, checked_targets
from outlier_ext.hosts.conversion import PYKRIGE_CLASSES, is_from, unwrapped
from outlier_ext.hosts.external_drift import raster_table, tabulated
from outlier_ext.hosts.gstools_kriging import GSToolsKriging
from outlier_ext.hosts.normalizer import NormalizedKriging, has_normalizer, of_normalized_values
from outlier_ext.hosts.positions import on_mesh, warn_if_square
from outlier_ext.hosts.pykrige_kriging import wrap_pykrige
from outlier_ext.hosts.skgstat_kriging import wrap_scikit_gstat
from outlier_ext.hosts.verification import verify, verify_at, warn_if_pure_nugget
from outlier_ext.kriging.leaving_out import SillCheck, left_out_in_chunks, warn_of_untested
from outlier_ext.kriging.source import Source
from outlier_ext.kriging.weights import KrigingWeights
from outlier_ext.samples.samples import Samples, per_sample_table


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
        A GSTools ``Krige``, a PyKrige ordinary or universal kriging object or ``Krige``, or a
        scikit-gstat ``OrdinaryKriging``.
    weights, holes : array_like, optional
        Declustering weights and hole names of the host's samples. Rows that the host has left
        out, as GSTools does those with no value, are left out here too or are NaN.
    n_closest_points : int, optional
        PyKrige only: krige in a moving window of this many samples.
    ext_drift : callable, optional
        Takes (m, d) points, and gives the values there of GSTools' external drift or PyKrige's
        specified drift, with shape (m,) or (terms, m).

    Returns
    -------
    object
        To pass as ``krige``. It has the methods of `Kriging`.
    """
    if ext_drift is not None and not callable(ext_drift):
        raise InputError(
            "ext_drift must be a function of points here. Pass an array along with the targets."
        )
    krige, window = unwrapped(krige)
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
    held = copy.copy(krige)
    if pykrige:
        window = window if n_closest_points is None else n_closest_points
        source: Host = wrap_pykrige(held, weights, holes, window)
    elif isinstance(krige, gs.krige.Krige):
        reason = "GSTools drops those with no value, and does not record which"
        kept = _of_rows_kept(weights, holes, krige.cond_no, reason, "np.isfinite(values)")
        source = _wrap_gstools(held, *kept)
    elif is_from(krige, "skgstat", "OrdinaryKriging"):
        reason = "scikit-gstat drops those that repeat a location, and does not record which"
        rows = "~pd.DataFrame(coords).duplicated()"
        kept = _of_rows_kept(weights, holes, len(krige.values), reason, rows)
        source = wrap_scikit_gstat(held, *kept)
    else:
        raise InputError(
            "krige must be an ox.Kriging, or a kriging object of GSTools, PyKrige or scikit-gstat; "
            f"got {type(krige).__name__}."
        )
    verify(source)
    warn_if_pure_nugget(source)
    return source if ext_drift is None else _with_drift(source, ext_drift, None)


def _wrap_gstools(host: gs.krige.Krige, weights: Any, holes: Any) -> GSToolsKriging:
    if host.model.temporal:
        raise InputError(
            "A host with a space-time model is not supported. Build it on a 3-D model with time "
            "as the third coordinate, or krige one time at a time."
        )
    host._model, host._normalizer = copy.deepcopy(host.model), copy.deepcopy(host.normalizer)
    samples = Samples(np.transpose(host.cond_pos), host.cond_val, weights, holes)
    sampled_drift = np.reshape(host.cond_ext_drift, (host.ext_drift_no, host.cond_no))
    if not has_normalizer(host):
        return GSToolsKriging(host, samples, sampled_drift)
    krige = NormalizedKriging(host, samples, sampled_drift)
    krige.transform.checked_forward(samples.values)
    return krige


def _of_rows_kept(weights: Any, holes: Any, count: int, reason: str, rows: str) -> list[Any]:
    """Weights and holes without the rows that a host has dropped, which blanks must mark."""
    given = {"weights": weights, "holes": holes}
    longer = {
        name: column if isinstance(column, pd.Series) else np.asarray(column)
        for name, column in given.items()
        if np.ndim(column) == 1 and len(column) > count
    }
    marks = [np.asarray(pd.notna(column)) for column in longer.values()]
    for name, column in longer.items():
        kept = next((m for m in marks if m.sum() == count and len(m) == len(column)), None)
        if kept is None:
            raise InputError(
                f"{name} has {len(column):,} rows, and the host kept {count:,} samples: {reason}. "
                f"Pass {name}[{rows}], or make the other rows' {name} NaN."
            )
        given[name] = column[kept]
    return list(given.values())


def kriging_at(krige: Any, targets: Any, ext_drift: Any) -> tuple[Source, Targets]:
    """A kriging that knows the external drift at its checked targets, and those targets."""
    source = as_kriging(krige)
    blocks = checked_targets(source, targets)
    if is_from(targets, "xarray", "DataArray") and isinstance(ext_drift, np.ndarray):
        # An array in the shape of a raster is laid out as that raster.
        ext_drift = targets.copy(data=ext_drift) if ext_drift.shape == targets.shape else ext_drift
    if ext_drift is not None:
        source = _with_drift(source, ext_drift, blocks)
    if isinstance(source, Host):
        verify_at(source, blocks)
        if source.takes_axes_first:
            warn_if_square(targets, source.samples.dim)
        if source.degree_columns is not None:  # Longitudes 360 apart are one place.
            return source, blocks
    if source.samples.crs is None:  # The samples are then taken to be in the targets' system.
        warn_if_stretched(source.samples.coords, stated_crs(targets))
    warn_if_far(source.samples, blocks)
    return source, blocks


def _with_drift(source: Source, given: Any, targets: Targets | None) -> Host:
    if not isinstance(source, Host) or not len(source.sampled_drift):
        raise InputError("ext_drift was given, but the kriging has no external drift.")
    other, terms = copy.copy(source), len(source.sampled_drift)
    if targets is None or callable(given):
        other.drift = given
        return other
    table = raster_table(given, terms, source.samples.dim)
    if table is None:
        table = tabulated(given, targets, terms, source.x_first)
    elif source.degree_columns is not None:
        table.points = table.points[:, source.degree_columns]
    table.elsewhere, other.drift = source.drift, table
    return other


def kriging_weights(
    krige: Any,
    targets: ArrayLike | Blocks,
    *,
    n_closest_points: int | None = None,
    ext_drift: ArrayLike | Callable[[Floats], ArrayLike] | None = None,
    mesh_type: str = "unstructured",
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
        For a `Grid` also an array laid out as the host lays out a grid, or an xarray grid. Or a
        function of (m, d) points, which is averaged over each block.
    mesh_type : {"unstructured", "structured"}
        As in GSTools. With ``"structured"`` the targets are the nodes along each axis, ``[x, y]``,
        and the rows run as its field does when flattened: with the last axis fastest.

    Returns
    -------
    KrigingWeights
        Under a host's normalizer they are of the normalized values, and only their ``apply``
        takes and gives the data's units.

    Examples
    --------
    >>> import gstools as gs, outlier_ext as ox
    >>> host = gs.krige.Ordinary(gs.Spherical(dim=1, len_scale=20), [0, 10], [1.0, 3.0])
    >>> ox.kriging_weights(host, [5]).matrix.toarray().round(6).tolist()
    [[0.5, 0.5]]
    """
    source = as_kriging(krige, n_closest_points=n_closest_points)
    source, blocks = kriging_at(source, on_mesh(targets, mesh_type)[0], ext_drift)
    weights = source.weights(blocks)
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
        few neighbours has NaN, and a warning counts those. Under a host's normalizer, the
        variance and the residual are of the normalized values.
    """
    source = as_kriging(krige)
    linear, transform = of_normalized_values(source)
    unit = checks.one_of(leave_out, "leave_out", ("sample", "hole"))
    found, sill = [], SillCheck(linear.samples.values)
    for part in left_out_in_chunks(linear, unit):
        found.append((part.apply(linear.samples.values), part.variance))
        sill.add(part)
    kriged, variance = np.hstack(found)
    warn_of_untested(source.samples, kriged)
    sill.warn("The residual")
    surprise = linear.samples.values - kriged
    with np.errstate(all="ignore"):
        residual = np.where(surprise == 0, 0, surprise / np.sqrt(variance))
    values, estimate = source.samples.values, transform.back(kriged)
    columns = {"value": values, "estimate": estimate, "variance": variance}
    columns |= {"error": estimate - values, "residual": residual}
    return per_sample_table(source.samples, columns)
