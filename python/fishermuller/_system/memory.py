"""How much memory a job may take."""

import math
import os
import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import psutil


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
