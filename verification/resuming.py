"""Sweeps of schedules, growth, strains and demes that are killed and resumed equal clean runs."""

import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import fishermuller as fm
from fishermuller.io import sweep_file
from verification import Check
from verification._dask import cluster, until

KILLS = 5
# The largest populations must outlast a task of a quarter of a second, or they leave no checkpoint.
GROWING = """
[model]
U = 1e-5
s = {schedule = {0 = [0.02, -0.005], 200 = [-0.005, 0.02]}, period = 400}
r = {schedule = {0 = 0, 89 = 1}, period = 90}
growth = {schedule = {0 = 1.5, 100 = 0.8}, period = 130}
[sweep]
N = [1e3, 1e9, 1e100]
[run]
generations = 1e5
replicates = 4
record_every = 10
seed = 1
"""
GROUPS = """
[model]
U = 1e-5
s = 0.01
demes = 6
migration = 1e-3
strains = {asexual = {}, sexual = {r = 0.1, cost = 0.002, share = 0.2}}
[sweep]
N = [1e3, 1e8]
[run]
generations = 2e5
replicates = 4
record_every = 100
seed = 1
rows = "groups"
"""


def _killed_and_resumed(
    name: str, study: str, options: list[str], also: Callable[[], object] = lambda: None
) -> Check:
    """The command is killed each time that it has stored more and has a replicate under way."""
    with tempfile.TemporaryDirectory() as home:
        file, folder = Path(home, "study.toml"), Path(home, "out")
        file.write_text(study)
        command = [sys.executable, "-m", "fishermuller", "sweep", str(file), "--out", str(folder)]
        command.append("--no-progress")
        killed = 0
        for _ in range(KILLS):
            with subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL) as child:
                try:
                    _wait_for_progress(child, folder)
                    also()
                finally:
                    child.kill()
            killed += child.returncode == -signal.SIGKILL and any(folder.glob("checkpoints/*"))
        subprocess.run([*command, *options], stdout=subprocess.DEVNULL, check=True)
        models, run = sweep_file.read(file)
        simulate = fm.simulate_groups if run.pop("rows", None) == "groups" else fm.simulate
        rows = fm.load(folder).collect()
        same = rows.equals(simulate(models, **run))
    detail = f"{killed} of {KILLS} kills left checkpoints; {rows.height} rows, equal: {same}"
    return name, same and killed > 0, detail


def _wait_for_progress(child: "subprocess.Popen[bytes]", folder: Path) -> None:
    def parts() -> int:
        return len(list(folder.glob("parts/*/*")))

    before = parts()
    until(
        lambda: child.poll() is not None or (parts() > before and any(folder.glob("checkpoints/*")))
    )


def checks() -> Iterator[Check]:
    yield _killed_and_resumed("a scheduled, growing sweep", GROWING, ["--threads=2"])
    with cluster() as dask:
        workers = [dask.worker("--nthreads=1", "--no-nanny") for _ in range(2)]

        def replace_a_worker() -> None:
            workers.pop(0).kill()
            workers.append(dask.worker("--nthreads=1", "--no-nanny"))

        name = "a sweep of groups on Dask, with a worker killed each time too"
        yield _killed_and_resumed(name, GROUPS, ["--scheduler", dask.address], replace_a_worker)
