"""Checks of arrays and settings, made once where they enter the package."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from outlier_ext.core.errors import InputError, listing

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Squares, and sums of many squares, stay finite below this.
_LARGEST = 1e100


def as_floats(data: Any, name: str) -> Floats:
    """Copy anything array-like to float64. Masked and missing entries become NaN."""
    try:
        if isinstance(data, pd.Series | pd.DataFrame | pd.Index):
            kinds = data.dtypes if isinstance(data, pd.DataFrame) else [data.dtype]
            if all(kind.kind not in "cmM" for kind in kinds):
                data = data.to_numpy(dtype=np.float64, na_value=np.nan)
        if np.asarray(data).dtype.kind in "cmM":
            raise TypeError("complex numbers and dates are not accepted")
        if np.ma.isMaskedArray(data):
            data = np.ma.filled(data.astype(np.float64), np.nan)
        return np.array(data, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None


def refuse_rows(bad: Any, problem: str, remedy: str, labels: pd.Index | None = None) -> None:
    """Raise an error that names the rows where `bad` holds."""
    if bad.any():
        rows = pd.Index(np.flatnonzero(bad)) if labels is None else labels[bad]
        raise InputError(f"{problem} in {rows_named(rows)}. {remedy}")


def rows_named(labels: pd.Index) -> str:
    """Some rows of an array, or lines of a file, in words."""
    noun = "line" if labels.name == "line" else "row"
    if len(labels) > 1:
        noun += "s"
    return f"{noun} {listing(labels)}"


def unusable(array: Floats) -> Bools:
    """Where an array is NaN, infinite, or too large to square."""
    return ~(np.abs(array) < _LARGEST)


def shaped_coords(data: Any, name: str, dim: int | None = None) -> Floats:
    """Coordinates as (n, d), without looking at their values."""
    coords = as_floats(data, name)
    if coords.ndim == 1 and dim in (None, 1):
        coords = coords[:, None]
    if coords.ndim != 2 or coords.shape[1] not in ((1, 2, 3) if dim is None else (dim,)):
        wanted = "(n, d) with d = 1, 2 or 3" if dim is None else f"(n, {dim}) to match the data"
        hint = " Transpose it." if coords.ndim == 2 and len(coords) <= 3 else ""
        raise InputError(
            f"{name} has shape {coords.shape}; it must be {wanted}, one row for each point.{hint}"
        )
    return coords


def as_coords(data: Any, name: str = "coords", dim: int | None = None) -> Floats:
    """Finite coordinates as (n, d)."""
    coords = shaped_coords(data, name, dim)
    refuse_rows(
        unusable(coords).any(axis=1), f"{name} is missing or infinite", "Correct or remove them."
    )
    return coords


def as_column(data: Any, name: str, length: int | None = None) -> Floats:
    """A flat float array, of a given length if one is asked for."""
    column = as_floats(data, name)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1 or length not in (None, len(column)):
        wanted = "be flat" if length is None else f"have length {length}, one entry for each row"
        raise InputError(f"{name} has shape {column.shape}; it must {wanted}.")
    return column


def as_finite(data: Any, name: str, length: int | None = None) -> Floats:
    """A flat float array with no missing entry."""
    column = as_column(data, name, length)
    refuse_rows(unusable(column), f"{name} is missing or infinite", "Give every row a number.")
    return column


def as_labels(data: Any, name: str, length: int) -> NDArray[Any]:
    """A flat array of labels, such as hole names."""
    labels = np.array(data, dtype=None if isinstance(data, np.ndarray) else object)
    if labels.shape != (length,):
        raise InputError(f"{name} has shape {labels.shape}; it must have length {length}.")
    if np.ma.is_masked(data):
        labels = np.where(np.ma.getmaskarray(data), np.array(None), labels)
    return labels


def per_axis(data: ArrayLike, name: str, dim: int, *, positive: bool = True) -> Floats:
    """One number for each axis, from a scalar or a sequence."""
    array = as_floats(data, name)
    if array.ndim == 0:
        array = np.full(dim, array)
    if array.shape != (dim,):
        raise InputError(f"{name} needs one number, or {dim} for {dim}-D data; got {data!r}.")
    if unusable(array).any() or (positive and (array <= 0).any()):
        wanted = "finite and above 0" if positive else "finite"
        raise InputError(f"{name} must be {wanted}; got {data!r}.")
    return array


def whole_per_axis(data: ArrayLike, name: str, dim: int) -> tuple[int, ...]:
    """One count for each axis."""
    counts = per_axis(data, name, dim)
    if (counts != counts.round()).any():
        raise InputError(f"{name} must be whole numbers; got {data!r}.")
    return tuple(int(count) for count in counts)


def as_mask(mask: ArrayLike, count: int) -> Bools:
    """One boolean for each block."""
    keep = np.asarray(mask)
    if keep.dtype != bool or keep.shape != (count,):
        raise InputError(
            f"mask must be booleans, one for each of the {count:,} blocks; "
            f"got {keep.dtype} of shape {keep.shape}."
        )
    return keep


def number(
    value: Any, name: str, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number within bounds, which `strict` excludes."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        real = float(value)
        if math.isfinite(real) and (low < real < high if strict else low <= real <= high):
            return real
    bounds = []
    if math.isfinite(low):
        bounds.append(f"above {low:g}" if strict else f"at least {low:g}")
    if math.isfinite(high):
        bounds.append(f"below {high:g}" if strict else f"at most {high:g}")
    wanted = f"a finite number {' and '.join(bounds)}".strip()
    raise InputError(f"{name} must be {wanted}; got {value!r}.")


def whole(value: Any, name: str, low: int = 1) -> int:
    """A whole number of at least `low`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise InputError(f"{name} must be a whole number of at least {low}; got {value!r}.")


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    """One of a fixed set of words."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def generator(seed: Any, *stream: int) -> np.random.Generator:
    """An independent random stream of the user's seed."""
    return np.random.default_rng(np.random.SeedSequence(whole(seed, "seed", 0), spawn_key=stream))
