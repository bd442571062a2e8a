"""Runs chunks of work here, on every core, or on a Dask cluster, and gives the results in order."""

from __future__ import annotations

import logging
import pkgutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from rabc._errors import RabcError
from rabc._version import __version__

Result = TypeVar("Result")

_SECONDS_TO_CONNECT = 15
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Workers:
    executor: Executor | None
    #: How many chunks may be under way. This bounds the memory.
    window: Callable[[], int] = lambda: 1

    def map(self, function: Callable[[Any], Result], chunks: Iterable[Any]) -> Iterator[Result]:
        if self.executor is None:
            yield from map(function, chunks)
            return
        pending: deque[Future[Result]] = deque()
        try:
            for chunk in chunks:
                pending.append(self.executor.submit(function, chunk))
                while len(pending) >= self.window():
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


@contextmanager
def local_workers(chunks: int) -> Iterator[Workers]:
    import loky

    count = min(loky.cpu_count(), chunks // 2)
    if count < 2:
        yield Workers(None)
        return
    executor = loky.ProcessPoolExecutor(count, env=_ONE_THREAD, initializer=_attach)
    try:
        yield Workers(executor, lambda: 2 * count)
    except loky.BrokenProcessPool:
        raise RabcError("a worker died, perhaps for lack of memory; run again to resume") from None
    finally:
        executor.shutdown(kill_workers=True)


def _attach() -> None:
    """Ctrl-C is for the parent to act on, and a worker must not outlive one that is killed."""
    import os
    import signal
    import threading
    import time

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Dask runs a chunk again if its worker is lost."""
    try:
        from distributed import Client, KilledWorker, TimeoutError
    except ImportError:
        raise RabcError("--scheduler needs Dask: install rabc with its `cluster` extra") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RabcError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with _without_tracebacks("distributed.client"), client:
        try:
            client.wait_for_workers(1, timeout=8 * _SECONDS_TO_CONNECT)
        except TimeoutError:
            raise RabcError(f"the scheduler at {address} has no workers") from None
        _require_same_rabc(client)
        try:
            threads = sum(client.nthreads().values())
            yield Workers(client.get_executor(pure=False), lambda: 2 * threads + 2)
        except KilledWorker:
            raise RabcError(
                "a chunk killed every worker that took it; run again to resume"
            ) from None
        except (CancelledError, OSError, RuntimeError):
            if client.status == "running":
                raise
            raise RabcError(f"the scheduler at {address} was lost; run again to resume") from None


def _require_same_rabc(client: Any) -> None:
    versions = client.run(pkgutil.resolve_name, "rabc:__version__", on_error="return")
    for worker, version in versions.items():
        if version != __version__:
            found = f"rabc {version}" if isinstance(version, str) else "no rabc"
            raise RabcError(f"the worker at {worker} has {found}: install rabc {__version__} there")


@contextmanager
def _without_tracebacks(name: str) -> Iterator[None]:
    """Dask logs a lost connection at length, and we report it in a line."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logging.getLogger(name).addFilter(is_plain)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(is_plain)
