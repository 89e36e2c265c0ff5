"""Sweeps on real Dask workers that end, run out of memory, are missing or are added on demand."""

import logging
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import distributed

import fishermuller as fm
from fishermuller.parallel.workers import open_workers
from fishermuller.sweeps import scheduling
from verification import Check
from verification._dask import cluster, until

SMALL = fm.Model(N=1e6, U=1e-5, s=0.01)
ENDLESS = """
model = {N = 1e20, U = 1e-6, s = 0.01}
run = {generations = 1e5, replicates = 1e5, seed = 1}
"""


def _failed_tasks(client: Any) -> int:
    """How often Dask has given a task up for its dead workers."""
    lines = (line for _, line in client.get_scheduler_logs())
    return sum("marked as failed because" in line for line in lines)


def _wall_time() -> Check:
    """Each time it is the worker with the sweep's one task that ends."""
    model = fm.Model(N=1e100, U=1e-6, s=0.01, r=1e-3)
    run: dict[str, Any] = {"generations": 300_000, "replicates": 1, "seed": 1}
    # As late in a sweep, where a task outlasts the time between two deaths.
    late = mock.patch.object(scheduling, "MIN_TASK_SECONDS", 60)
    with ThreadPoolExecutor(1) as pool, cluster() as dask, late:
        client = dask.client
        workers = {
            name: dask.worker("--nthreads=1", "--no-nanny", "--name", name) for name in "abcdefgh"
        }
        client.wait_for_workers(8, timeout=300)
        listed = client.scheduler_info(n_workers=8)["workers"]
        sweep = pool.submit(fm.sweep, model, dask.home / "out", **run, executor=client)
        until(lambda: any(client.processing().values()))
        while workers:
            busy = [
                listed[address]["name"] for address, keys in client.processing().items() if keys
            ]
            workers.pop(next(name for name in [*busy, *workers] if name in workers)).kill()
            time.sleep(0.4)
        failed = _failed_tasks(client)
        waited = not until(sweep.done, 5)
        dask.worker("--nthreads=1", "--no-nanny")
        same = sweep.result(300).collect().equals(fm.simulate(model, **run))
    return (
        "eight workers end 0.4 s apart",
        failed > 0 and waited and same,
        f"Dask failed {failed} task; the sweep waited: {waited}; it equals simulate: {same}",
    )


def _memory_limit(threads: int) -> Check:
    large = fm.Model(N=1e12, U=0.1, s=0.01, r=0.5, loci=12)
    run: dict[str, Any] = {"generations": 200, "replicates": 2, "seed": 1}
    with cluster() as dask:
        dask.worker(f"--nthreads={threads}", "--memory-limit=400MB")
        dask.client.wait_for_workers(1, timeout=300)
        first = dask.client.run(os.getpid)
        message = ""
        try:
            fm.sweep([large, SMALL], dask.home / "out", **run, executor=dask.client)
        except fm.SizeLimitError as error:
            message = str(error)
        alive = dask.client.run(os.getpid) == first
        with warnings.catch_warnings(action="ignore"):
            same = (
                fm.load(dask.home / "out", partial=True).collect().equals(fm.simulate(SMALL, **run))
            )
    return (
        f"a worker of 400 MB with --nthreads {threads}",
        "loci=12" in message and alive and same,
        f"it lives: {alive}; the small model is finished: {same}; {message}",
    )


def _square_or_die(task: int, _limits: object) -> int:
    if task == 3:
        os._exit(1)
    return task * task


def _killer() -> Check:
    with cluster() as dask:
        dask.worker("--nthreads=2")
        message = ""
        with open_workers(dask.client, None) as workers:
            try:
                workers.map(_square_or_die, range(6), name="task {}".format)
            except ChildProcessError as error:
                message = str(error)
            after = workers.map(_square_or_die, range(3))
    named = message.startswith("task 3:")
    return (
        "a task that kills its workers is given up by name",
        named and after == [0, 1, 4],
        message,
    )


def _start_sweep(home: Path, address: str) -> "subprocess.Popen[bytes]":
    (home / "study.toml").write_text(ENDLESS)
    command = [sys.executable, "-m", "fishermuller", "sweep", "study.toml", "--out=out"]
    with (home / "errors").open("w") as errors:
        return subprocess.Popen([*command, "--scheduler", address], cwd=home, stderr=errors)


def _no_workers() -> Check:
    with cluster() as dask, _start_sweep(dask.home, dask.address) as sweep:
        try:
            until((dask.home / "errors").read_text, 60)
            time.sleep(4)
            waiting = sweep.poll() is None
        finally:
            sweep.kill()
        lines = (dask.home / "errors").read_text().splitlines()
    told = len(lines) == 1 and "Waiting for workers" in lines[0]
    return "no workers and no terminal", waiting and told, " ".join(lines)


def _adaptive() -> Check:
    most = 3
    make: Any = distributed.LocalCluster  # Dask has no annotations here
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with (
        mock.patch.object(logging.getLogger("distributed.scheduler"), "disabled", True),
        tempfile.TemporaryDirectory() as home,
        make(n_workers=0, threads_per_worker=1, local_directory=home, **local) as dask,
    ):
        dask.adapt(minimum=0, maximum=most)
        began = time.monotonic()
        with _start_sweep(Path(home), dask.scheduler_address) as sweep:
            try:
                grown = until(lambda: len(dask.scheduler.workers) >= most, 90)
                seconds = time.monotonic() - began
                asked = until(lambda: dask.scheduler.adaptive_target() >= 2 * most, 30)
            finally:
                sweep.kill()
    return (
        "an adaptive cluster grows",
        grown and asked,
        f"from 0 to its {most} workers: {grown}, in {seconds:.0f} s; asked for twice that: {asked}",
    )


def checks() -> Iterator[Check]:
    yield _wall_time()
    yield _memory_limit(1)
    yield _memory_limit(4)
    yield _killer()
    yield _no_workers()
    yield _adaptive()
