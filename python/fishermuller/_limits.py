"""How much memory a job may take, and refusals that can be made before it starts."""

import math
import os
import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import psutil

from fishermuller import _core, _engine
from fishermuller._brief import brief
from fishermuller._kernels import mutation_probability
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, s_per_locus, sizes_of

MAX_ROWS = 2**32 - 2  # Polars counts rows in 32 bits
MAX_MODELS = 100_000  # of one command line or sweep file


def memory_budget() -> int:
    """Bytes that one call may use: FISHERMULLER_MEMORY_GB, or half of what is free."""
    setting = os.environ.get("FISHERMULLER_MEMORY_GB")
    if not setting:
        return _free_memory(int(time.monotonic())) // 2
    try:
        gigabytes = float(setting)
    except ValueError:
        gigabytes = math.nan
    if not 0 < gigabytes < 1e9:
        raise ValueError(f"FISHERMULLER_MEMORY_GB must be a positive number, got {setting!r}")
    return int(gigabytes * 1e9)


@lru_cache(maxsize=1)
def _free_memory(_second: int) -> int:
    """Looked up at most once a second, since stepping by hand asks at every step."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    room += [limit - used.rss for limit in _cgroup_limits()]
    if hasattr(process, "rlimit"):
        limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
    return max(int(min(room)), 0)


def _cgroup_limits() -> Iterator[int]:
    """The limits that a container or a batch scheduler has put on this process."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        below_root = Path(group.lstrip("/"))
        for folder in (below_root, *below_root.parents):
            try:
                yield int(Path("/sys/fs/cgroup", controllers, folder, name).read_text())
            except (OSError, ValueError):
                continue


def check_rows(rows: int, loci: int, memory: int) -> None:
    """Refuse a frame that would not fit."""
    needed = rows * (128 + 16 * loci)
    if rows > MAX_ROWS or needed > memory:
        raise SizeLimitError(
            f"this run would return {rows:.3g} rows ({needed / 1e9:.3g} GB); the limit is "
            f"{memory / 1e9:.3g} GB and {MAX_ROWS:.3g} rows. Raise record_every, ask for fewer "
            "replicates, or write to disk with fm.sweep."
        )


def check_width(model: Model, generations: int) -> None:
    """Refuse a run from the wild type that is sure to outgrow the engine."""
    if model.N == "inf":
        start = _engine.engine_model(model), _engine.initial_classes(model, None)
        _core.Population(*start, bytes(32), 0).check_reach(generations, memory_budget())
    check_finite_width(model, generations)


def check_finite_width(model: Model, generations: int) -> None:
    """Refuse a finite wave that is sure to outgrow the engine. The engine catches the rest."""
    sizes, gains, rate = sizes_of(model), s_per_locus(model), mutation_probability(model)
    if not sizes or model.sites or model.mutation not in ("single", "double") or model.effects:
        return
    if not 0 < rate < 0.5 or min(gains) < 0:
        return
    # After t generations a genome with up to t hits has a frequency of at least
    # (U/L)^t, times exp(-s t^2) for the selection against it on the way.
    log_size, per_hit, gain = (
        math.log(min(sizes)),
        math.log(model.loci) - math.log(rate),
        max(gains),
    )
    gain *= model.loci
    filled = 2 * log_size / (per_hit + math.sqrt(per_hit**2 + 4 * gain * log_size))
    width = min(generations, int(filled))
    classes = math.comb(width + model.loci, model.loci)
    if log_size > _core.MAX_PLAIN_LOG_SIZE:  # no list of classes here, only the whole window
        classes = (width + 1) ** model.loci
    if classes > _core.MAX_CLASSES:
        raise SizeLimitError(
            f"{brief(model)} reaches at least 1e{math.log10(classes):.1f} classes by generation "
            f"{width}; the limit is {_core.MAX_CLASSES:.3g}. Use fewer loci or a smaller N. "
            "With r=0 and one s, loci=1 has the same speed."
        )
