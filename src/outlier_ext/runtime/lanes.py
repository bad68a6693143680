"""Eight numbers side by side, for kernels whose loops are too short to be vectorized for them.

In a kernel, lanes are a processor's vector and take + - * / with one another and with numbers.
They have the precision of the array that they were loaded from. Each lane rounds as a lone number
would, so no result depends on the processor. The Python bodies say what each function does, and
run where numba is switched off.
"""

import operator
from collections.abc import Callable, Collection
from typing import Any, Literal

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from outlier_ext.core.checks import Floats
from outlier_ext.runtime.compiler import subkernel

WIDTH = 8
Lanes = Any

_DOUBLES, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_VECTORS = {types.float64: _DOUBLES, types.float32: ir.VectorType(ir.FloatType(), WIDTH)}


class _LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"outlier_ext.Lanes({dtype})")
        self.dtype = dtype


@register_model(_LanesType)
def _lanes_model(manager: Any, kind: _LanesType) -> Any:
    return models.PrimitiveModel(manager, kind, _VECTORS[kind.dtype])


def _precision(given: Any) -> Any:
    """The one kind of float that all the arrays, lanes and numbers among some arguments hold."""
    found = {getattr(kind, "dtype", kind) for kind in given if not isinstance(kind, types.Integer)}
    return found.pop() if len(found) == 1 else None


def _compile_as(
    function: Any,
    build: Callable[..., Any],
    takes: list[Any],
    gives: Literal["lanes", "number", "nothing"],
    precisions: Collection[Any] = (types.float64,),
) -> None:
    """Have kernels run `build`, of LLVM's builder and the arguments, in place of a function."""

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, given: Any, _: Any) -> Any:
            if len(given) != len(takes) or not all(map(isinstance, given, takes)):
                return None
            dtype = _precision(given)
            if dtype not in precisions or getattr(given[0], "layout", "C") != "C":
                return None
            result = {"lanes": _LanesType(dtype), "number": dtype, "nothing": types.none}[gives]
            return result(*given)

    templates.infer_global(function, types.Function(Typing))

    @lower_builtin(function, *takes)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if takes[0] is types.Array:
            checked = context.enable_boundscheck and function is not prefetch
            at = _address(context, builder, signature.args[0], *values[:2], checked=checked)
            values = at, *values[2:]
        made = build(builder, *values)
        return context.get_dummy_value() if gives == "nothing" else made


def _address(
    context: Any, builder: Any, kind: Any, array: Any, start: Any, *, checked: bool
) -> Any:
    array = context.make_array(kind)(context, builder, array)
    if checked:
        for position in (start, builder.add(start, start.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, position, array.nitems)
    return builder.bitcast(builder.gep(array.data, [start]), _VECTORS[kind.dtype].as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.VectorType(value.type, WIDTH)(None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def padded(array: Floats) -> Floats:
    """A contiguous copy, with zeros to fill the last lanes of each row."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % WIDTH)]).copy()


def load(array: Floats, start: int) -> Lanes:
    """The numbers of a contiguous array from a flat position on."""
    return array.ravel()[start : start + WIDTH].copy()


def store(array: Floats, start: int, lanes: Lanes) -> None:
    """Write lanes to a contiguous array from a flat position on."""
    array.ravel()[start : start + WIDTH] = lanes


def prefetch(array: Floats, start: int) -> None:
    """Have the processor fetch an array's numbers at a flat position, which are needed soon."""


def spread(value: float) -> Lanes:
    """One number in every lane."""
    return np.full(WIDTH, value)


def lane(lanes: Lanes, position: int) -> float:
    """One lane's number."""
    return lanes[position]


def with_lane(lanes: Lanes, value: float, position: int) -> Lanes:
    """The lanes, with one replaced."""
    return np.where(np.arange(WIDTH) == position, value, lanes)


def root(lanes: Lanes) -> Lanes:
    """The square roots."""
    return np.sqrt(lanes)


def at_most(lanes: Lanes, limit: Lanes | float) -> Lanes:
    """The lanes, with the limit for those that are greater or NaN."""
    return np.fmin(lanes, limit)


def at_least(lanes: Lanes, limit: Lanes) -> Lanes:
    """The lanes, with the limit for those that are less or NaN."""
    return np.fmax(lanes, limit)


def is_below(lanes: Lanes, limit: Lanes) -> Lanes:
    """1 in the lanes that are below their limit, and 0 in the others."""
    return (lanes < limit).astype(float)


@subkernel
def sum_of(lanes: Lanes) -> float:
    """The sum over the lanes, in pairs."""
    low = (lane(lanes, 0) + lane(lanes, 4)) + (lane(lanes, 2) + lane(lanes, 6))
    return low + ((lane(lanes, 1) + lane(lanes, 5)) + (lane(lanes, 3) + lane(lanes, 7)))


def as_exponent(lanes: Lanes) -> Lanes:
    """The powers of two whose exponent bits are each number's last bits."""
    return (lanes.view(np.uint64) << np.uint64(52)).view(float)


def _root(builder: Any, lanes: Any) -> Any:
    kind, name = ir.FunctionType(_DOUBLES, [_DOUBLES]), f"llvm.sqrt.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [lanes])


def _prefetch(builder: Any, at: Any) -> None:
    word, address = ir.IntType(32), builder.bitcast(at, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
    builder.call(function, [address, word(0), word(3), word(1)])  # To read, near, and data.


def _at_most(builder: Any, lanes: Any, limit: Any) -> Any:
    limits = _spread(builder, limit)
    return builder.select(builder.fcmp_ordered("<", lanes, limits), lanes, limits)


def _at_least(builder: Any, lanes: Any, limits: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", lanes, limits), lanes, limits)


def _is_below(builder: Any, lanes: Any, limits: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", lanes, limits), _DOUBLES(1.0), _DOUBLES(0.0))


def _as_exponent(builder: Any, lanes: Any) -> Any:
    return builder.bitcast(builder.shl(builder.bitcast(lanes, _BITS), _BITS(52)), _DOUBLES)


_INSTRUCTIONS = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *both: getattr(builder, name)(*(_spread(builder, x) for x in both))


def _load(builder: Any, at: Any) -> Any:
    return builder.load(at, align=4)


def _store(builder: Any, at: Any, lanes: Any) -> None:
    builder.store(lanes, at, align=4)


def _register() -> None:
    array, index, number, lanes = types.Array, types.Integer, types.Float, _LanesType
    either = _VECTORS.keys()
    _compile_as(load, _load, [array, index], "lanes", either)
    _compile_as(store, _store, [array, index, lanes], "nothing", either)
    _compile_as(prefetch, _prefetch, [array, index], "nothing", either)
    _compile_as(spread, _spread, [number], "lanes")
    _compile_as(lane, ir.IRBuilder.extract_element, [lanes, index], "number")
    _compile_as(with_lane, ir.IRBuilder.insert_element, [lanes, number, index], "lanes")
    _compile_as(root, _root, [lanes], "lanes")
    _compile_as(at_most, _at_most, [lanes, number], "lanes")
    _compile_as(at_most, _at_most, [lanes, lanes], "lanes")
    _compile_as(at_least, _at_least, [lanes, lanes], "lanes")
    _compile_as(is_below, _is_below, [lanes, lanes], "lanes")
    _compile_as(as_exponent, _as_exponent, [lanes], "lanes")
    for operation, instruction in _INSTRUCTIONS.items():
        for takes in ([lanes, lanes], [lanes, number], [number, lanes]):
            _compile_as(operation, _arithmetic(instruction), takes, "lanes", either)


_register()
