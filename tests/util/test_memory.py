"""The memory budget under each kind of limit."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import psutil
import pytest

from fishermuller._util import memory
from fishermuller.parallel.workers import open_workers

GB = 10**9
VERSIONS = {
    "0::/job/step": ("job", "memory.max", "memory.current", ""),
    "4:memory:/job/step": (
        "memory/job",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_",
    ),
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """With 100 GB free, and its cgroups in `tmp_path`."""
    monkeypatch.delenv("FISHERMULLER_MEMORY_GB", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.delattr(psutil.Process, "rlimit", raising=False)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    memory._free_memory.cache_clear()
    yield tmp_path
    memory._free_memory.cache_clear()


@pytest.mark.parametrize("line", VERSIONS)
@pytest.mark.parametrize(("cached", "budget"), [(0, 0.25), (1, 1.25)])
def test_the_whole_group_s_usage_counts_but_not_its_cached_files(machine, line, cached, budget):
    folder, limit, usage, prefix = VERSIONS[line]
    (machine / "own").write_text(f"3:cpu:/other\n{line}\n")
    group = machine / folder
    (group / "step").mkdir(parents=True)
    (group / "step" / limit).write_text("max\n")
    (group / limit).write_text(f"{8 * GB}\n")
    (group / usage).write_text(f"{int(7.5 * GB)}\n")
    files = "".join(f"{prefix}{kind}_file {cached * GB}\n" for kind in ("active", "inactive"))
    (group / "memory.stat").write_text(f"anon 1\n{files}")
    assert memory.memory_budget() == budget * GB


def memory_of(_task, limits):
    return limits[1]


@pytest.mark.parametrize(("tasks", "share"), [(1, 50), (2, 25), (9, 12.5)])
def test_tasks_on_one_machine_share_its_budget(machine, tasks, share):
    with ThreadPoolExecutor(4) as threads, ProcessPoolExecutor(4, get_context("fork")) as processes:
        for executor in (processes, threads, None):
            with open_workers(executor, 4) as workers:
                assert workers.map(memory_of, range(tasks)) == [share * GB] * tasks


def test_a_stated_budget_is_each_task_s_on_an_executor(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", " 2e0")
    with ThreadPoolExecutor(4) as pool, open_workers(pool, None) as workers:
        assert workers.map(memory_of, range(4)) == [2 * GB] * 4


@pytest.mark.parametrize("setting", ["lots", "0", "-1", "nan", "1e400"])
def test_a_bad_stated_budget(monkeypatch, setting):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", setting)
    with pytest.raises(ValueError, match="FISHERMULLER_MEMORY_GB must be a positive number"):
        memory.memory_budget()
