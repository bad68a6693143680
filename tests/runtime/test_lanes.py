"""Each operation on lanes, compiled, against the same sum on lone numbers in plain Python."""

import math
import operator
import struct

import numba
import numpy as np
import pytest

from outlier_ext.runtime import lanes
from outlier_ext.runtime.lanes import WIDTH, load, store

pytestmark = pytest.mark.uncompiled

LEFT = [0.1, -2.5, 3e200, 1e-310, -0.0, 7.0, math.inf, math.nan]
RIGHT = [0.3, 4.0, 2e200, 3.0, -1.5, 7.0, 1e-3, 2.0]
NUMBER = 0.7
OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv]

compiled = numba.njit(error_model="numpy")


def assert_same(found, expected):
    """To the last bit, and with the sign of a zero."""
    assert [repr(float(x)) for x in found] == [repr(float(x)) for x in expected]


@pytest.fixture(autouse=True)
def quiet_numpy():
    with np.errstate(all="ignore"):  # Without the compiler, lanes are NumPy's arrays.
        yield


@compiled
def arithmetic(left, right, number, out):
    a, b = load(left, 0), load(right, 0)
    results = (
        (a + b, a + number, number + b),
        (a - b, a - number, number - b),
        (a * b, a * number, number * b),
        (a / b, a / number, number / b),
    )
    for row in range(4):
        for column in range(3):
            store(out, WIDTH * (3 * row + column), results[row][column])


@pytest.mark.parametrize("operation", OPERATORS)
def test_arithmetic_rounds_as_on_lone_numbers(operation):
    out = np.zeros((4, 3, WIDTH))
    arithmetic(np.array(LEFT), np.array(RIGHT), NUMBER, out)
    both, number_last, number_first = out[OPERATORS.index(operation)]
    assert_same(both, map(operation, LEFT, RIGHT))
    assert_same(number_last, [operation(x, NUMBER) for x in LEFT])
    assert_same(number_first, [operation(NUMBER, x) for x in RIGHT])


@pytest.mark.parametrize("operation", OPERATORS)
def test_single_precision_lanes_round_as_single_numbers(operation):
    left, right, number = np.float32(LEFT), np.float32(RIGHT), np.float32(NUMBER)
    out = np.zeros((4, 3, WIDTH), np.float32)
    arithmetic(left, right, number, out)
    both, number_last, number_first = out[OPERATORS.index(operation)]
    assert_same(both, map(operation, left, right))
    assert_same(number_last, [operation(x, number) for x in left])
    assert_same(number_first, [operation(number, x) for x in right])


@compiled
def functions(values, number, position, out):
    given = load(values, 0)
    store(out[0], 0, lanes.spread(number))
    store(out[1], 0, lanes.with_lane(given, number, position))
    store(out[2], 0, lanes.root(given))
    store(out[3], 0, lanes.at_most(given, number))
    store(out[4], 0, lanes.as_exponent(given))
    store(out[5], 0, given * given - number)
    return lanes.lane(given, position), lanes.sum_of(given)


def applied(values, position=0, number=NUMBER):
    out = np.zeros((6, WIDTH))
    lane, total = functions(np.array(values), number, position, out)
    names = "spread", "with_lane", "root", "at_most", "as_exponent", "square_less"
    return dict(zip(names, out, strict=True), lane=lane, sum_of=total)


def test_spread_fills_every_lane():
    assert_same(applied(LEFT)["spread"], [NUMBER] * WIDTH)


@pytest.mark.parametrize("position", range(WIDTH))
def test_one_lane_is_read_and_replaced(position):
    found = applied(LEFT, position)
    assert_same([found["lane"]], [LEFT[position]])
    assert_same(found["with_lane"], [*LEFT[:position], NUMBER, *LEFT[position + 1 :]])


def test_root():
    assert_same(applied(LEFT)["root"], [math.nan if x < 0 else math.sqrt(x) for x in LEFT])


def test_at_most_gives_the_limit_for_nan_too():
    assert_same(applied(LEFT)["at_most"], [x if x < NUMBER else NUMBER for x in LEFT])


@compiled
def comparisons(values, limits, out):
    given, limit = load(values, 0), load(limits, 0)
    store(out[0], 0, lanes.at_most(given, limit))
    store(out[1], 0, lanes.at_least(given, limit))
    store(out[2], 0, lanes.is_below(given, limit))


def test_each_lane_is_compared_with_its_own_limit():
    out, pairs = np.zeros((3, WIDTH)), list(zip(LEFT, RIGHT, strict=True))
    comparisons(np.array(LEFT), np.array(RIGHT), out)
    assert_same(out[0], [x if x < limit else limit for x, limit in pairs])
    assert_same(out[1], [x if x > limit else limit for x, limit in pairs])
    assert_same(out[2], [x < limit for x, limit in pairs])


def test_as_exponent_makes_powers_of_two():
    powers = [-1022, -58, -1, 0, 1, 10, 53, 1023]
    # Doubles whose last bits are those exponents with their bias.
    given = [struct.unpack("d", struct.pack("Q", 0x4338 << 48 | n + 1023))[0] for n in powers]
    assert_same(applied(given)["as_exponent"], [math.ldexp(1, n) for n in powers])


def test_sum_of_adds_in_one_fixed_order():
    x = [1e16, 0.1, 0.2, 0.3, -1e16, 1e-3, 3.0, 7e-5]
    expected = ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
    assert applied(x)["sum_of"] == expected != float(np.cumsum(x)[-1])


def test_a_product_is_rounded_before_it_is_added():
    """A fused multiply-add would give 2^-60 here, and only on some processors."""
    found = applied([1 + 2.0**-30] * WIDTH, number=1 + 2.0**-29)
    assert_same(found["square_less"], [0.0] * WIDTH)


def move(source, start, target, position):
    lanes.prefetch(source, start + 1_000_000)  # Only a hint, so it may point anywhere.
    store(target, position, load(source, start))


compiled_move = compiled(move)


@pytest.mark.parametrize(("start", "position"), [(0, 0), (3, 5), (12, 1), (7, 12)])
def test_load_and_store_take_any_flat_position(start, position):
    source, target = np.arange(20.0).reshape(4, 5), np.full((2, 10), -1.0)
    compiled_move(source, start, target, position)
    expected = [-1.0] * 20
    expected[position : position + WIDTH] = range(start, start + WIDTH)
    assert target.ravel().tolist() == expected
    assert source.ravel().tolist() == list(range(20))


def test_padded_fills_the_last_lanes_of_each_row():
    found = lanes.padded(np.arange(6.0).reshape(3, 2).T)
    assert found.tolist() == [[0, 2, 4, 0, 0, 0, 0, 0], [1, 3, 5, 0, 0, 0, 0, 0]]
    assert found.flags.c_contiguous
    assert lanes.padded(np.ones(WIDTH)).shape == (WIDTH,)


needs_compiler = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="it tests the compiler")


@needs_compiler
def test_lanes_past_the_end_are_caught_where_bounds_are_checked():
    checked = numba.njit(boundscheck=True)(move)
    checked(np.zeros(10), 2, np.zeros(10), 2)
    for start, position in [(3, 0), (0, 3), (-1, 0)]:
        with pytest.raises(IndexError):
            checked(np.zeros(10), start, np.zeros(10), position)


@needs_compiler
@pytest.mark.parametrize(
    "source",
    [np.zeros(32)[::2], np.zeros(16, np.float32), np.zeros(16, np.int64)],
    ids=["strided", "single", "whole"],
)
def test_only_contiguous_floats_of_the_same_precision_can_be_moved(source):
    with pytest.raises(numba.TypingError):
        compiled_move(source, 0, np.zeros(16), 0)
