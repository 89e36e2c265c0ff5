"""The models that people run, timed on one core and compared with another build.

`python -m benchmarks.builds OTHER` takes the Python of an environment that has the other build, or
the folder that holds its package. The two take turns in short stretches, so that both meet the same
disturbances. Builds of different stream versions run different replicates, and need more rounds.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks import _cases
from benchmarks._timing import duration, header, row

# From a case and a seed to its seconds; None if the build lacks it.
Build = Callable[[str, int], float | None]


@contextmanager
def started(place: Path) -> Iterator[Build]:
    python, environment = str(place), dict(os.environ)
    if place.is_dir():
        python = sys.executable
        environment["PYTHONPATH"] = str(place)
    elif python != sys.executable:
        environment.pop("PYTHONPATH", None)
    command, pipe = [python, "-P", _cases.__file__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as worker:
        if hasattr(os, "sched_setaffinity"):  # cores differ, above all in a virtual machine
            os.sched_setaffinity(worker.pid, {max(os.sched_getaffinity(0))})

        def ask(name: str, seed: int) -> float | None:
            assert worker.stdin and worker.stdout
            print(json.dumps([name, seed]), file=worker.stdin, flush=True)
            line = worker.stdout.readline() or sys.exit(f"the build in {place} stopped")
            answer: float | None = json.loads(line)
            return answer

        yield ask


def measure(name: str, builds: list[Build], rounds: int) -> tuple[float, float | None]:
    """This build's seconds, and how many times faster it is than the other. Both are medians."""
    times, ratios = [], []
    for seed in range(rounds + 1):
        ours, *others = filter(None, (build(name, seed) for build in builds))
        if seed:  # the first round warms up
            times.append(ours)
            ratios += [seconds / ours for seconds in others]
    return statistics.median(times), statistics.median(ratios) if ratios else None


def main(other: Path | None = None, only: str = "", rounds: int = 15) -> None:
    names = [name for name in _cases.CASES | _cases.NEWER if any(map(name.count, only.split("|")))]
    paper = []
    with ExitStack() as stack:
        places = filter(None, [Path(sys.executable), other])
        builds = [stack.enter_context(started(place)) for place in places]
        header("case", "a generation, call or model", "times faster than the other build")
        for name in names:
            seconds, ratio = measure(name, builds, rounds)
            row(name, duration(seconds), f"{ratio:.2f}" if ratio else "")
            if ratio and "paper" in name:
                paper.append(ratio)
    if paper:
        row("the paper's model, geometric mean", "", f"{statistics.geometric_mean(paper):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.builds", description=__doc__)
    parser.add_argument("other", type=Path, nargs="?")
    parser.add_argument("--only", default="", help="parts of the cases' names, between bars")
    parser.add_argument("--rounds", type=int, default=15)
    main(**vars(parser.parse_args()))
