"""From the command's flags to the arguments of `study`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from outlier_ext.core import checks
from outlier_ext.core.errors import InputError
from outlier_ext.core.grid import Grid
from outlier_ext.core.samples import Samples


def single(numbers: list[float] | None) -> Any:
    """One number stands for every axis."""
    return numbers[0] if numbers is not None and len(numbers) == 1 else numbers


def study_options(arguments: Namespace, samples: Samples) -> dict[str, Any]:
    """Everything but the samples and their lengths."""
    options = {
        "seed": arguments.seed,
        "cell_size": single(arguments.cell_size),
        "model" if arguments.variogram_of == "grades" else "score_model": _model(
            arguments, samples.dim
        ),
        "search": _search(arguments),
        "cutoffs": arguments.cutoffs,
        "cap": _caps(arguments.cap),
        "errors": arguments.errors,
        "nonnegative": arguments.nonnegative,
        "n_jobs": arguments.jobs,
    }
    if arguments.origin is None and arguments.count is None:
        return options | {"block_size": single(arguments.block_size)}
    if None in (arguments.origin, arguments.count, arguments.block_size):
        raise InputError("A grid of your own needs all of --origin, --count and --block-size.")
    return options | {
        "grid": Grid(arguments.origin, single(arguments.block_size), single(arguments.count))
    }


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a number where it has {text!r}.") from None


def _caps(words: list[str] | None) -> float | dict[str, float] | None:
    if words is None:
        return None
    if len(words) == 1 and "=" not in words[0]:
        return _number(words[0], "--cap")
    if not all("=" in word for word in words):
        raise InputError("--cap takes one grade, or DOMAIN=GRADE for each domain that has one.")
    return {word.rpartition("=")[0]: _number(word.rpartition("=")[2], "--cap") for word in words}


def _model(arguments: Namespace, dim: int) -> Any:
    import gstools as gs

    from outlier_ext.covariance.angles import model_from_gslib

    if arguments.structure is None:
        if arguments.nugget is not None or arguments.angles is not None:
            raise InputError("--nugget and --angles need a --structure.")
        return None
    if len(arguments.angles or ()) > 3:
        raise InputError("--angles takes the azimuth, the dip and the plunge, and no more.")
    angles = dict(zip(("azimuth", "dip", "plunge"), arguments.angles or (), strict=False))
    kinds = {"spherical": gs.Spherical, "exponential": gs.Exponential, "gaussian": gs.Gaussian}
    structures: list[gs.CovModel] = []
    for kind, *words in arguments.structure:
        if len(words) < 2:
            raise InputError(
                "--structure takes a kind, a sill and ranges, as in: spherical 0.7 120 80 25."
            )
        sill, *ranges = (_number(word, "--structure") for word in words)
        nugget = 0.0 if structures else arguments.nugget or 0.0
        lengths = checks.per_axis(single(ranges), "The range of --structure", dim)
        shape = kinds[checks.one_of(kind.lower(), "The kind of --structure", kinds)]
        structures.append(model_from_gslib(shape, lengths, var=sill, nugget=nugget, **angles))
    return structures


def _search(arguments: Namespace) -> Any:
    from outlier_ext.kriging.search import Search

    names = ("max_samples", "min_samples", "max_per_hole", "max_per_octant")
    given = {name: getattr(arguments, name) for name in names} | {
        "radius": single(arguments.radius)
    }
    given = {name: value for name, value in given.items() if value is not None}
    if given.get("min_samples", 0) > Search.max_samples:
        given.setdefault("max_samples", given["min_samples"])
    return Search(**given) if given else None
