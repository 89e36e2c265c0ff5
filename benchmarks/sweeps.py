"""How a sweep's time and memory grow with its replicates and parts, and how it balances models."""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fishermuller as fm
from benchmarks._timing import header, in_new_process, row
from fishermuller.sweeps.folder import Folder
from fishermuller.sweeps.manifest import Settings
from fishermuller.sweeps.row_kinds import Rows

BASE = fm.Model(N=1e6, U=1e-6, s=0.01, r=1e-3)


def _measure(call: str, models: list[fm.Model], run: dict[str, Any]) -> float:
    sweep = fm.sweep  # loaded before the clock starts
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        if call == "sweep":
            sweep(models, folder, seed=1, progress=False, **run)
        else:
            fm.simulate(models, seed=1, progress=False, **run)
        return time.perf_counter() - start


def _in_new_process(call: str, models: list[fm.Model], **run: Any) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    return in_new_process(partial(_measure, call, models, run))


def _growth() -> None:
    header("replicates", "rows", "seconds", "peak MB", "time ratio", "memory ratio")
    models = fm.grid(BASE, N=[1e6, 1e9])
    first = None
    for replicates in (1000, 10_000):
        run = {"generations": 10_000, "record_every": 10, "replicates": replicates, "threads": 2}
        seconds, peak = _in_new_process("sweep", models, **run)
        first = first or (seconds, peak)
        rows = len(models) * replicates * 1001
        ratios = f"{seconds / first[0]:.1f}", f"{peak / first[1]:.2f}"
        row(replicates, f"{rows:.1e}", f"{seconds:.1f}", f"{peak:.0f}", *ratios)


def _balance() -> None:
    cheap, costly = BASE.replace(N=1e3), BASE.replace(N=1e100)
    run = {"generations": 50_000, "replicates": 12}
    low, _ = _in_new_process("simulate", [cheap], **run | {"replicates": 1200}, threads=1)
    high, _ = _in_new_process("simulate", [costly], **run | {"replicates": 1}, threads=1)
    models = [*fm.grid(BASE, N=[1e3, 1e6, 1e9], r=[0, 1e-3, 1]), costly]
    header(f"{len(models)} models, {1200 * high / low:.0f}-fold in cost", "seconds", "speed-up")
    first = None
    for call, threads in [("sweep", 1), ("sweep", 2), ("simulate", 2)]:
        seconds, _ = _in_new_process(call, models, **run, threads=threads)
        first = first or seconds
        row(f"`{call}`, threads={threads}", f"{seconds:.1f}", f"{first / seconds:.2f}")


def _storing() -> None:
    """Only the names of the earlier parts could matter, so they are empty files."""
    settings = Settings(seed=1, generations=99, record_every=1, stream_version=1)
    columns = dict.fromkeys(settings.kind.names, np.zeros((settings.rows_each, 1)))
    columns["lead"] = np.zeros((settings.rows_each, BASE.loci), np.int64)
    key = settings.key(BASE.id)
    counts = (0, 1000, 10_000, 30_000)
    times: dict[int, list[float]] = {count: [] for count in counts}
    with tempfile.TemporaryDirectory() as root:
        folders = {count: Folder(Path(root, str(count))) for count in counts}
        for count, folder in folders.items():
            (home := folder.root / "parts" / key).mkdir(parents=True)
            for first in range(0, 200 * count, 200):  # with gaps, which is the worst case
                (home / f"{first:012}-{first + 100:012}-{key}.parquet").touch()
            folder.parts(key)  # as a sweep does once, when it looks for the work that is left
        for replicate in range(100_000, 100_100):
            for count, folder in folders.items():
                start = time.perf_counter()
                folder.add(BASE, settings, Rows(replicate * settings.rows_each, columns))
                times[count].append(time.perf_counter() - start)
    header("parts of the model so far", "ms to store one more, median of 100", "ratio")
    for count, taken in times.items():
        middle = np.median(taken)
        row(count, f"{1e3 * middle:.2f}", f"{middle / np.median(times[0]):.2f}")


def main() -> None:
    _growth()
    _balance()
    _storing()


if __name__ == "__main__":
    main()
