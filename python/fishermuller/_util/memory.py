"""Works out how much memory a job may take.

That is `FISHERMULLER_MEMORY_GB`, or half of the least that is left by the machine, any cgroup
(counting all its processes), `ulimit -v`, `ulimit -d`, and the point at which a Dask worker pauses.
"""

import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import psutil

from fishermuller._util.numerals import parse_number
from fishermuller.errors import SizeLimitError

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_ALWAYS_ALLOWED = 10**6  # bytes, which are not worth a look at the budget


def memory_budget() -> int:
    """Return the bytes that one call may use: FISHERMULLER_MEMORY_GB, or half of what is free."""
    if (stated := stated_budget()) is not None:
        return stated
    return _free_memory(int(time.monotonic()), _worker_limit()) // 2


def require_room(
    job: str,
    count: float,
    bytes_each: float,
    advice: str,
    *,
    most: float = math.inf,
    memory: int | None = None,
) -> None:
    """Refuse more than `most` things, or more than fit in `memory`, by default the budget.

    `job` begins the message and gives the count, as in "this run would return 1e9 rows".
    """
    if count > most:
        raise SizeLimitError(f"{job}; the limit is {most:.3g}. {advice}")
    needed = count * bytes_each
    if needed > _ALWAYS_ALLOWED and needed > (budget := memory or memory_budget()):
        raise SizeLimitError(
            f"{job}. That takes about {needed / 1e9:.3g} GB of memory; the limit is "
            f"{budget / 1e9:.3g} GB, which FISHERMULLER_MEMORY_GB can raise. {advice}"
        )


def stated_budget() -> int | None:
    setting = os.environ.get("FISHERMULLER_MEMORY_GB")
    if not setting:
        return None
    gigabytes = float(parse_number(setting) or 0)
    if not 0 < gigabytes < 1e9:
        raise ValueError(f"FISHERMULLER_MEMORY_GB must be a positive number, got {setting!r}")
    return int(gigabytes * 1e9)


def dask_worker() -> Any:
    """Return the Dask worker whose task this thread is running, or None."""
    # A worker has imported Dask, and nobody else should pay for that.
    if find := getattr(sys.modules.get("distributed"), "get_worker", None):
        with suppress(ValueError):
            return find()
    return None


def _worker_limit() -> int | None:
    """Return the memory at which Dask pauses this worker. It kills it a little above."""
    manager = getattr(dask_worker(), "memory_manager", None)
    if manager is None or not manager.memory_limit:
        return None
    return int(manager.memory_limit * (manager.memory_pause_fraction or 1))


@lru_cache(maxsize=1)
def _free_memory(_second: int, worker_limit: int | None) -> int:
    """Return the free bytes.

    They are looked up at most once a second, since stepping by hand asks at every step.
    """
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available, *_room_in_cgroups(used.rss)]
    if worker_limit:
        room.append(worker_limit - used.rss)
    if hasattr(process, "rlimit"):
        taken = {psutil.RLIMIT_AS: used.vms, psutil.RLIMIT_DATA: getattr(used, "data", used.rss)}
        for resource, size in taken.items():
            limit, _ = process.rlimit(resource)
            if limit != psutil.RLIM_INFINITY:
                room.append(limit - size)
    return max(int(min(room)), 0)


def _room_in_cgroups(own: int) -> Iterator[int]:
    """Yield what is left under each limit that a container or a batch scheduler has set."""
    for folder in _cgroups():
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such limit, or "max"
                yield int((folder / name).read_text()) - max(_usage(folder), own)


def _cgroups() -> Iterator[Path]:
    """Yield the folders of this process's memory groups and of those above, in either version."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            below_root = Path(group.lstrip("/"))
            yield from (_GROUPS / controllers / one for one in (below_root, *below_root.parents))


def _usage(group: Path) -> int:
    """Return the bytes that a group's processes use, without cached files that can be given up."""
    for name, prefix in (("memory.current", ""), ("memory.usage_in_bytes", "total_")):
        with suppress(OSError, ValueError):
            used = int((group / name).read_text())
            with suppress(OSError):
                counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                for kind in ("active_file", "inactive_file"):
                    used -= int(counts.get(prefix + kind, 0))
            return used
    return 0
