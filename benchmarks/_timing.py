"""Clocks and tables."""

import importlib
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

import psutil

import fishermuller as fm

T = TypeVar("T")


def seconds(run: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time of `repeats` calls."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        run()
        best = min(best, time.perf_counter() - start)
    return best


def ours(model: fm.Model, generations: int, replicates: int = 1, seed: int = 1) -> float:
    """Seconds for the whole call, frame included. Like the rivals, it records only the end."""
    run = partial(fm.simulate, model, generations=generations, replicates=replicates, seed=seed)
    return seconds(partial(run, record_every=generations, threads=1, progress=False))


def rival_in(path: str) -> Callable[..., float]:
    """The function `seconds` of a Python file."""
    sys.path.insert(0, str(Path(path).parent))
    rival: Callable[..., float] = importlib.import_module(Path(path).stem).seconds
    return rival


def in_new_process(run: Callable[[], T]) -> tuple[T, float]:
    """The result, and the peak memory in MB. That is sampled from outside, since the system's own
    high-water mark starts at the parent's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        child, peak = psutil.Process(pool.submit(os.getpid).result()), 0
        job = pool.submit(run)
        while not wait([job], timeout=0.02).done:
            peak = max(peak, child.memory_info().rss)
        return job.result(), peak / 1e6


@contextmanager
def capped_at(instruction_set: str) -> Iterator[None]:
    before = os.environ.get("FISHERMULLER_SIMD", "")
    os.environ["FISHERMULLER_SIMD"] = instruction_set
    try:
        yield
    finally:
        os.environ["FISHERMULLER_SIMD"] = before


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def duration(time: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if time >= size:
            return f"{time / size:.3g} {unit}"
    return f"{time / 1e-9:.3g} ns"
