"""Refuses to use Polars after a fork, where it would wait for ever on threads left behind."""

import io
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
_SLEEPING_LOOKS = 30
_locks: dict[int, threading.Lock] = {}  # by process, since a fork can copy a held lock


def require_polars(*, files: bool = False) -> None:
    """Raise if a Polars query would hang in this process: any, or one that reads or writes."""
    process = os.getpid()
    with _locks.setdefault(process, threading.Lock()):
        if not _forked(process) or (_pool_runs(process) and (not files or _files_work(process))):
            return
    raise RuntimeError(
        "this process was forked from one that had already used Polars, which would now hang. "
        'Start worker processes with "spawn": multiprocessing.get_context("spawn").Pool(), or '
        'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
    )


@cache
def _forked(process: int) -> bool:
    """Tell whether this process is a fork, also one from before this package was imported."""
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
    except OSError:
        flags = 0
    return process != _IMPORTED_BY or bool(flags & _FORKED_WITHOUT_EXEC)


@cache
def _pool_runs(_process: int) -> bool:
    try:
        before = set(_THREADS.iterdir())
    except OSError:  # no way to see the threads here, so no fork is trusted
        return False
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


@cache
def _files_work(_process: int) -> bool:
    """Try out Polars' other threads, for files, which reading a mere schema starts."""
    before = {thread for thread in _THREADS.iterdir() if not _is_polars(thread)}
    probe = threading.Thread(target=_small_query, name="fishermuller-probe", daemon=True)
    probe.start()
    asleep = 0
    # No time limit would do on a busy machine, but a thread that waits for a core is not asleep.
    while probe.is_alive() and asleep < _SLEEPING_LOOKS:
        probe.join(0.01)
        asleep = asleep + 1 if all(map(_sleeps, set(_THREADS.iterdir()) - before)) else 0
    return not probe.is_alive()


def _small_query() -> None:
    file = io.BytesIO()
    pl.LazyFrame({"a": [1]}).sink_parquet(file)
    pl.scan_parquet(file.getvalue()).collect()


def _is_polars(thread: Path) -> bool:
    try:
        return (thread / "comm").read_bytes().startswith((b"polars", b"tokio", b"async-exec"))
    except OSError:
        return False


def _sleeps(thread: Path) -> bool:
    try:
        return (thread / "stat").read_bytes().rpartition(b")")[2].split()[0] == b"S"
    except OSError:  # it has just ended
        return False


def _thread_names() -> list[str]:
    """Return the names of this process's threads, the main thread's first."""
    names = []
    for thread in _THREADS.iterdir():
        with suppress(OSError):  # it has just ended
            names.append((thread / "comm").read_text(errors="replace").strip())
    return names
