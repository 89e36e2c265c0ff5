"""A refusal in place of a hang: Polars waits for ever on threads that a fork left behind."""

import os
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import polars as pl

_IMPORTED_BY = os.getpid()
_THREADS = Path("/proc/self/task")
_FORKED_WITHOUT_EXEC = 0x40  # among the flags in /proc/self/stat
_locks: dict[int, threading.Lock] = {}  # by process, since a fork can copy a held lock


def require_polars() -> None:
    """Raise if a Polars query would hang in this process."""
    process = os.getpid()
    with _locks.setdefault(process, threading.Lock()):
        if _polars_works(process):
            return
    raise RuntimeError(
        "this process was forked from one that had already used Polars, which would now hang. "
        'Start worker processes with "spawn": multiprocessing.get_context("spawn").Pool(), or '
        'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
    )


@cache
def _polars_works(process: int) -> bool:
    try:
        flags = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[6])
        before = set(_THREADS.iterdir())
    except OSError:  # no way to see the threads here, so no fork is trusted
        return process == _IMPORTED_BY
    # The flag also tells of a fork that came before this package was imported.
    if process == _IMPORTED_BY and not flags & _FORKED_WITHOUT_EXEC:
        return True
    # This starts the pool, unless Polars believes that it is running.
    size = pl.thread_pool_size()
    if len(set(_THREADS.iterdir()) - before) >= size:
        return True
    # A new thread bears its parent's name until it first runs.
    for _ in range(50):
        names = _thread_names()
        if "polars-0" in names:
            return True
        if names.count(names[0]) == 1:
            break
        time.sleep(0.01)
    return False


def _thread_names() -> list[str]:
    """The main thread's comes first."""
    names = []
    for thread in _THREADS.iterdir():
        with suppress(OSError):  # it has just ended
            names.append((thread / "comm").read_text(errors="replace").strip())
    return names
