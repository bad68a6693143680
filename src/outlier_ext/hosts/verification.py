"""Checks of a host's kriging: that it answers as we do, and that its model suits its data."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

import gstools as gs
import numpy as np

from outlier_ext.core import checks
from outlier_ext.core.checks import Floats, Ints
from outlier_ext.core.errors import InputError, collected_notes, listing, warn
from outlier_ext.grids.targets import Targets, centers_of, take
from outlier_ext.hosts.adapter import BATCH_ENTRIES, Host
from outlier_ext.hosts.conversion import PYKRIGE_CLASSES
from outlier_ext.hosts.external_drift import drift_at
from outlier_ext.hosts.systems import HeldBack
from outlier_ext.runtime.parallel import spans
from outlier_ext.samples.sites import sites_of

# The classes whose kriging the adapters were written from, by package.
_FAMILIAR = {
    "gstools": ("Krige", "Simple", "Ordinary", "Universal", "ExtDrift", "Detrended"),
    "pykrige": PYKRIGE_CLASSES,
    "skgstat": ("OrdinaryKriging",),
}

# A familiar host is tried at so many points, and on at most so many samples: a few milliseconds.
_PROBES, _PROBED_SAMPLES = 8, 200

# Where the answers differ, a system of at most so many samples says whether rounding explains it.
_CONDITIONED_SAMPLES = 1_000

# Two answers are the same within this share of the values' spread, which is far above rounding.
_SAME_ANSWER = 1e-6

# A model is pure nugget if less than this share of it tells near samples from far ones. So many
# samples around one place, and a few from all over, are enough to see that.
_LEAST_STRUCTURE, _NEAR_SAMPLES, _FAR_SAMPLES = 0.01, 40, 10


def verify(krige: Host) -> None:
    """Refuse a newly wrapped host whose own answer is not ours.

    A few points show a change in a class that we know. Any other class may differ anywhere, so it
    is also tried at every sample, and marked to be tried at every target.
    """
    if type(krige.host) is _familiar_parent(krige.host):
        _verify_familiar(krige)
        return
    _refuse_other_inputs(krige.host)
    krige.unfamiliar = krige
    _verify_unfamiliar(krige, *_probes(krige))
    _verify_unfamiliar(krige, krige.samples.coords, krige.sampled_drift)


def verify_at(krige: Host, targets: Targets) -> None:
    """Try a host of a class that we do not know at the targets, or at the blocks' centres."""
    if krige.unfamiliar is None:
        return
    for rows in spans(len(targets), BATCH_ENTRIES // len(krige.samples)):
        part = take(targets, rows)
        drift = drift_at(krige.drift, part, len(krige.sampled_drift))
        _verify_unfamiliar(krige.unfamiliar, centers_of(part), drift)


def _verify_familiar(krige: Host) -> None:
    if len(krige.samples) > _PROBED_SAMPLES:
        krige = krige.smaller(_around_highest(krige, _PROBED_SAMPLES))
    if krige.merges_repeats:  # The host's system is singular, so its answer is one of rounding.
        return
    points, drift = _probes(krige)
    try:
        ours, own = _answers(krige, points, drift)
    except ValueError:  # A singular system. Solving will say so, where it matters.
        return
    except Exception as error:
        raise _changed(krige, f"its own call fails ({type(error).__name__}: {error})") from error
    # scikit-gstat gives NaN for a system that it takes to be ill-conditioned.
    gaps = np.nan_to_num(_gaps(krige, ours, own))
    if gaps.max() <= _SAME_ANSWER:
        return
    if gaps.max() > krige.rounding(_around_highest(krige, _CONDITIONED_SAMPLES)):
        raise _changed(krige, _difference(points, ours, own, gaps))


def _changed(krige: Host, finding: str) -> InputError:
    package = type(krige.host).__module__.partition(".")[0]
    return InputError(
        f"This {type(krige.host).__name__} of {package} does not krige as the releases that we "
        f"know: {finding}. Build it again if you have changed it, or else krige with "
        "ox.Kriging(ox.Samples(coords, values), ox.as_model(host))."
    )


def _verify_unfamiliar(krige: Host, points: Floats, drift: Floats) -> None:
    for rows in spans(len(points), BATCH_ENTRIES // krige.entries(1)):
        try:
            ours, own = _answers(krige, points[rows], drift[:, rows])
            gaps = _gaps(krige, ours, own)
        except InputError:
            raise
        except Exception as error:
            finding = f"its own call fails ({type(error).__name__}: {error})"
            raise _unknown_subclass(krige.host, finding) from error
        gaps[np.isnan(ours[0]) != np.isnan(own[0])] = np.inf
        if (gaps > _SAME_ANSWER).any():
            raise _unknown_subclass(krige.host, _difference(points[rows], ours, own, gaps))


def _refuse_other_inputs(host: Any) -> None:
    """A call that takes more than its parent's, such as a second variable, may use it."""
    if isinstance(host, gs.krige.Krige):
        method = "__call__"
    else:
        method = "execute" if hasattr(_familiar_parent(host), "execute") else "transform"
    known = inspect.signature(getattr(_familiar_parent(host), method)).parameters
    optional = [
        name
        for name, parameter in inspect.signature(getattr(host, method)).parameters.items()
        if name not in known and parameter.default is not parameter.empty
    ]
    if optional:
        raise _unknown_subclass(host, f"its own call also takes {listing(optional)}")


def _familiar_parent(host: Any) -> type:
    return next(
        kind
        for kind in type(host).__mro__
        if kind.__name__ in _FAMILIAR.get(kind.__module__.partition(".")[0], ())
    )


def _unknown_subclass(host: Any, finding: str) -> InputError:
    """The refusal of a subclass that is not shown to krige as its parent does."""
    parent = _familiar_parent(host).__name__
    return InputError(
        f"{type(host).__name__} is a subclass whose kriging we do not know: {finding}. Pass a "
        f"plain {parent} of the same data. The values that a treatment's edit() gives for that "
        f"can go into a new {type(host).__name__}."
    )


def _probes(krige: Host) -> tuple[Floats, Floats]:
    """Points near samples of low to high value, and the external drift there.

    Each is a random mixture of samples, so it lies within any raster and no neighbours tie.
    """
    samples, random = krige.samples, checks.generator(0)
    near = np.argsort(samples.values)[np.linspace(0, len(samples) - 1, _PROBES).astype(int)]
    rows = np.column_stack([near, random.integers(len(samples), size=(_PROBES, 3))])
    shares = random.dirichlet([12, 1, 1, 1], _PROBES)
    points = np.einsum("pk,pkd->pd", shares, samples.coords[rows])
    return points, np.einsum("pk,tpk->tp", shares, krige.sampled_drift[:, rows])


def _answers(krige: Host, points: Floats, drift: Floats) -> tuple[Floats, Floats]:
    """Ours and the host's own, each as a row of estimates and a row of variances."""
    with collected_notes():
        weights = krige.solve(points, np.zeros((1, points.shape[1])), drift, HeldBack())
    ours = np.array([weights.apply(krige.samples.values), weights.variance])
    # Older scikit-gstat prints a line for points with no estimate, so those are not asked for.
    asked, own = weights.estimated, np.full(ours.shape, np.nan)
    if asked.any():
        with warnings.catch_warnings(action="ignore"):
            estimates, variances = krige.own_answer(points[asked], drift[:, asked])
        own[0, asked], own[1, asked] = estimates, np.maximum(variances, 0)
    return ours, own


def _gaps(krige: Host, ours: Floats, own: Floats) -> Floats:
    """How far two answers differ at each point, as a share of the values or of the variance."""
    values = krige.samples.values
    # The second term is for values that hardly vary, whose rounding goes by their size.
    spread = np.ptp(values) + 1e-3 * np.abs(values).max()
    variance = np.ptp(krige.covariances(_some_rows(krige, _FAR_SAMPLES)))
    scales = np.fmax(np.abs(ours), [[spread], [variance]]).clip(np.finfo(float).tiny)
    return np.fmax(*(np.abs(ours - own) / scales))


def _difference(points: Floats, ours: Floats, own: Floats, gaps: Floats) -> str:
    worst = np.nanargmax(gaps)
    place = ", ".join(f"{x:.8g}" for x in points[worst])
    return (
        f"at ({place}) it gives {own[0, worst]:.7g} with a variance of {own[1, worst]:.7g}, where "
        f"we get {ours[0, worst]:.7g} and {ours[1, worst]:.7g}"
    )


def _around_highest(krige: Host, count: int) -> Ints:
    """The rows of the samples that are nearest to the highest one."""
    coords = krige.samples.coords
    distances = np.linalg.norm(coords - coords[np.argmax(krige.samples.values)], axis=1)
    return np.sort(np.argsort(distances)[:count])


def _some_rows(krige: Host, count: int) -> Ints:
    """Rows from the first to the last."""
    return np.unique(np.linspace(0, len(krige.samples) - 1, count).astype(int))


def warn_if_pure_nugget(krige: Host) -> None:
    """Warn of a model by which a sample says nothing of its neighbours."""
    sites = sites_of(krige.samples)
    rows = np.r_[_around_highest(krige, _NEAR_SAMPLES), _some_rows(krige, _FAR_SAMPLES)]
    rows = sites.first[np.unique(sites.of_sample[rows])]
    if len(rows) < _FAR_SAMPLES:
        return
    matrix = krige.covariances(rows)
    between = matrix[np.triu_indices(len(rows), 1)]
    if np.ptp(between) < _LEAST_STRUCTURE * (matrix.diagonal().min() - between.min()):
        warn(
            "The host's model is pure nugget at the spacing of the samples: it gives them no "
            "spatial correlation, so the map is flat. A few high values can do that to a fit. "
            "Try a robust estimator of the variogram, or ox.as_model(ox.fit_model(samples))."
        )
