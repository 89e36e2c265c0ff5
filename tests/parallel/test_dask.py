"""A real Dask scheduler and two worker processes on loopback."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import fishermuller as fm
from fishermuller._util.memory import memory_budget
from fishermuller.cli import main
from fishermuller.parallel.workers import Call, open_workers
from fishermuller.sweeps import scheduling
from fishermuller.sweeps.folder import Folder

distributed = pytest.importorskip("distributed")

MODELS = fm.grid(fm.Model(N=1e3, U=1e-4, s=0.01), N=[1e3, 1e12], r=[0, 1])
RUN = {"generations": 3000, "replicates": 6, "seed": 3}


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return value


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and the processes by name. Each process has a directory of its own."""
    with ExitStack() as stack:

        def start(*arguments):
            home = tmp_path_factory.mktemp("dask")
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            log = stack.enter_context((home / "log").open("w"))
            command = [sys.executable, "-m", "dask", *arguments, *local]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(home)}
            process = subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        file = tmp_path_factory.mktemp("dask") / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file)
        options = ["--scheduler-file", file, "--nthreads", "1", "--no-nanny", "--memory-limit=1GB"]
        workers = {name: start("worker", *options, "--name", name) for name in "ab"}
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers | {"scheduler": scheduler}


def test_a_closed_client_is_named(cluster, tmp_path):
    with distributed.Client(cluster[0].scheduler.address, set_as_default=False) as client:
        with open_workers(client, None) as workers:
            client.close()
            with pytest.raises(BrokenExecutor, match="Client was closed"):
                workers.map(max, [1])
        with pytest.raises(ValueError, match="Dask Client that has been closed"):
            fm.sweep(MODELS, tmp_path / "study", **RUN, executor=client)


def test_the_command_equals_a_local_run(cluster, tmp_path):
    client, _ = cluster
    file = tmp_path / "study.toml"
    file.write_text(
        "[model]\nU = 1e-4\ns = 0.01\n[sweep]\nN = [1e3, 1e12]\nr = [0, 1]\n"
        "[run]\ngenerations = 3000\nreplicates = 6\nseed = 3\n"
    )
    command = ["sweep", str(file), "--out", str(tmp_path), "--scheduler", client.scheduler.address]
    with pytest.raises(SystemExit, match="0"):
        main(command)
    assert fm.load(tmp_path).collect().equals(fm.simulate(MODELS, **RUN))
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 4


def test_a_task_s_budget_comes_from_its_worker_s_limit(cluster):
    client, _ = cluster
    with open_workers(client, None) as workers:
        budgets = workers.map(lambda _task, limits: limits[1], range(4))
    budgets.append(client.submit(memory_budget).result())  # as in a task of the user's own
    # Half of what the worker leaves of the 0.8 GB at which it pauses.
    assert all(0.1e9 < budget < 0.4e9 for budget in budgets)


def test_a_failure_while_a_result_is_fetched_is_not_lost(cluster, monkeypatch):
    """As when the worker that holds the result dies, and so do those that make it again."""
    client, _ = cluster
    gather, errors = client._gather, [distributed.KilledWorker("key", None, 3)]

    async def fails_once(*given, **more):
        result = await gather(*given, **more)
        if errors:
            raise errors.pop()
        return result

    monkeypatch.setattr(client, "_gather", fails_once)
    monkeypatch.setattr("fishermuller.parallel.workers.CALM_SECONDS", 0)
    with open_workers(client, None) as workers:
        workers.submit(Call(lambda task, _limits: task + 1, 1, str, 1))
        (call,) = until(lambda: list(workers.wait()), 60)
    assert (call.result, call.losses) == (2, 1)


def test_a_backlog_makes_the_scheduler_ask_for_more_workers(cluster, tmp_path, monkeypatch):
    client, _ = cluster
    targets = []

    def look_and_end(*_):
        time.sleep(0.1)
        targets.append(
            client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target())
        )
        if targets[-1] > 2 or len(targets) > 20:
            raise KeyboardInterrupt

    monkeypatch.setattr(Folder, "write_checkpoint", look_and_end)
    with pytest.raises(KeyboardInterrupt):
        fm.sweep(MODELS[-1], tmp_path, generations=1e12, replicates=1000, executor=client)
    assert targets[-1] > 2
    until(lambda: not any(client.processing().values()))


def test_a_worker_killed_partway_changes_nothing(cluster, tmp_path, monkeypatch):
    client, processes = cluster
    # A generation to each task, so that checkpoints travel too and much is left after the kill.
    monkeypatch.setattr(scheduling, "MAX_TASK_SECONDS", 0)
    run = RUN | {"generations": 20_000}

    def busy():
        listed = client.scheduler_info(n_workers=2)["workers"]
        return [listed[address]["name"] for address, keys in client.processing().items() if keys]

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(fm.sweep, MODELS, tmp_path, **run, executor=client)
        until(lambda: future.done() or any(tmp_path.glob("checkpoints/*")))
        processes[until(busy, 10)[0]].kill()
        assert not future.done()
        monkeypatch.undo()
        runs = future.result(timeout=120).collect()
    until(lambda: len(client.nthreads()) == 1)
    assert runs.equals(fm.simulate(MODELS, **run))


def test_the_command_says_when_the_scheduler_is_lost(cluster, tmp_path):
    """This ends the cluster, so it comes last."""
    client, processes = cluster
    file = tmp_path / "study.toml"
    file.write_text(
        "model = {N = 1e9, U = 1e-6, s = 0.01}\nrun = {generations = 1e12, replicates = 1}"
    )
    options = ["--out", tmp_path, "--scheduler", client.scheduler.address]
    client.close()
    command = [sys.executable, "-m", "fishermuller", "sweep", file, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            until(lambda: process.poll() is not None or any(tmp_path.glob("checkpoints/*")))
            processes["scheduler"].kill()
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 2
    assert "run the same command again to resume" in errors
