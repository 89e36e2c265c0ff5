"""A real Dask scheduler and worker processes on this machine's loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import distributed
import psutil

from verification._commands import CHECKOUT

_LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition: Callable[[], Any], seconds: float = 120) -> Any:
    """The condition's first true value, or its last."""
    deadline = time.monotonic() + seconds
    while not (value := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return value


class Cluster:
    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self.home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        file = self.home / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address: str = json.loads(file.read_text())["address"]
        connect: Any = distributed.Client  # Dask has no annotations here
        self.client = stack.enter_context(connect(self.address, set_as_default=False))

    def worker(self, *options: str) -> psutil.Process:
        return self._start("worker", self.address, *options)

    def _start(self, *arguments: str) -> psutil.Process:
        process = psutil.Popen(
            [sys.executable, "-m", "dask", *arguments, *_LOCAL],
            cwd=CHECKOUT,  # so that workers can import the checks' tasks
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.home)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._stack.callback(_end, process)
        return process


def _end(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        for one in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                one.kill()
    process.wait()


@contextmanager
def cluster() -> Iterator[Cluster]:
    with ExitStack() as stack:
        yield Cluster(stack)
