"""A sweep that is killed at random moments, 12 times, and resumed equals an uninterrupted one."""

import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import polars as pl

import fishermuller as fm
from verification import Check

KILLS = 12
# From replicates that need many checkpoints to ones that share a part.
STUDY = """
model = {U = 1e-6, s = 0.01}
sweep = {N = [1e3, 1e6, 1e9, 1e20, 1e100], r = [0, 1e-3]}
run = {generations = 5e4, replicates = 8, record_every = 10, seed = 1}
"""


def _sweep(home: Path, name: str, seconds: float | None = None) -> int:
    """The command's exit status. It is killed after `seconds`."""
    command = [sys.executable, "-m", "fishermuller", "sweep", "study.toml", "--out", name]
    command += ["--threads=2", "--no-progress"]
    with subprocess.Popen(command, cwd=home, stdout=subprocess.DEVNULL) as child:
        try:
            with suppress(subprocess.TimeoutExpired):
                child.wait(seconds)
        finally:
            child.kill()
    return child.returncode


def _timed_sweep(home: Path, name: str) -> float:
    start = time.monotonic()
    if status := _sweep(home, name):
        raise RuntimeError(f"the sweep {name} ended with status {status}")
    return time.monotonic() - start


def _is_refused_as_unfinished(folder: Path) -> bool:
    try:
        fm.load(folder)
    except ValueError as error:
        return "damaged" not in str(error)
    return False


def checks() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        (home / "study.toml").write_text(STUDY)
        whole = _timed_sweep(home, "whole")
        start_up = _timed_sweep(home, "whole")

        folder, moments = home / "killed", random.Random(1)
        killed = refused = with_checkpoints = 0
        for _ in range(KILLS):
            # Together the attempts get under half the time that the sweep needs.
            status = _sweep(home, "killed", moments.uniform(0, start_up + whole / KILLS))
            killed += status == -signal.SIGKILL
            refused += _is_refused_as_unfinished(folder)
            with_checkpoints += any(folder.glob("checkpoints/*"))
        kept = len(list(folder.rglob("*.parquet")))
        yield (
            "every kill hit a running sweep",
            killed == KILLS and kept > 0 and with_checkpoints > 0,
            f"{killed} kills, {with_checkpoints} with checkpoints on disk, {kept} parts kept",
        )
        yield "unfinished, and never damaged", refused == KILLS, f"{refused} of {KILLS} loads"

        rest = _timed_sweep(home, "killed")
        runs = fm.load(folder).collect()
        yield (
            "resumed equals uninterrupted",
            runs.equals(fm.load(home / "whole").collect()),
            f"{runs.height} rows; the last resume took {rest:.0f} s of {whole:.0f} s",
        )
        plain = pl.read_parquet(folder / "parts").height
        litter = [*folder.rglob("*.tmp"), *folder.rglob("*.checkpoint")]
        yield (
            "no row twice and nothing left over",
            plain == runs.height and not litter,
            f"{plain} rows in the parts, {len(litter)} stray files",
        )
