"""What running replicates and demes side by side gains, and what it must not cost.

`python -m benchmarks.ensembles --rival FILE.py --against OTHER` also times the textbook loop of
that file, as in `rivals`, and another build, as in `builds`.
"""

import argparse
import statistics
from functools import partial
from pathlib import Path
from typing import Any

import fishermuller as fm
from benchmarks import builds, rivals
from benchmarks._timing import duration, header, in_new_process, ours, rival_in, row, seconds

PAPER = fm.Model(N=1e6, U=1e-6, s=0.01, r=1e-3)
ISLANDS = fm.Model(N=1e5, U=1e-5, s=0.01, r=0.01, demes=100, migration=1e-3)
TURNS = 5
# Parts of the names of the cases of `builds`.
FASTER = "advantage to|survival|invasion|64 one-locus models"
NO_SLOWER = "the paper's model|one locus|exponential effects|a fit|a call for|rare sweeps|N = 1e3"


def demes() -> None:
    odd: dict[str, Any] = {str(deme): {} if deme else {"U": 2e-5} for deme in range(100)}
    models = {
        "plain": ISLANDS,
        "one deme with its own U": ISLANDS.replace(demes=odd),
        "an empty second strain": ISLANDS.replace(strains={"a": {}, "b": {"share": 0}}),
        # Switching keeps both strains in every deme.
        "two strains": ISLANDS.replace(
            strains={"a": {}, "b": {"share": 0.5}}, switching={("a", "b"): 1e-3, ("b", "a"): 1e-3}
        ),
        "two strains, without switching": ISLANDS.replace(strains={"a": {}, "b": {"share": 0.5}}),
    }
    length = 2000
    turns = [[ours(one, length, seed=seed) for one in models.values()] for seed in range(3)]
    header("100 demes of 1e5, two loci", "a generation", "over the plain model")
    for place, name in enumerate(models):
        each = statistics.median(turn[place] for turn in turns) / length
        ratio = statistics.median(turn[place] / turn[0] for turn in turns)
        row(name, duration(each), f"{ratio:.2f}")


def threads() -> None:
    header("ensemble", "two threads against one")
    run = partial(fm.simulate, generations=10_000, seed=1, progress=False)
    mixed = fm.grid(PAPER, N=[1e3, 1e6, 1e9, 1e20, 1e50], r=[0, 1])
    calls = {
        "256 replicates, N = 1e6": partial(run, PAPER, replicates=256),
        "128 replicates, N = 1e9": partial(run, PAPER.replace(N=1e9), replicates=128),
        "ten models, N = 1e3 to 1e50": partial(run, mixed, replicates=5),
        "`advantage` to 0.5%": partial(
            fm.advantage, PAPER, rel_error=0.005, seed=1, progress=False
        ),
    }
    for name, call in calls.items():
        turns = [[seconds(partial(call, threads=count)) for count in (1, 2)] for _ in range(TURNS)]
        row(name, f"{statistics.median(one / two for one, two in turns):.2f}")


def memory() -> None:
    header("replicates", "time", "peak memory of the process")
    for replicates in (2000, 20_000):
        took, peak = in_new_process(partial(ours, PAPER, 1000, replicates))
        row(replicates, duration(took), f"{peak:.0f} MB")


def main(rival: str | None = None, against: Path | None = None) -> None:
    if rival:
        theirs = rival_in(rival)
        rivals.ensemble_table(lambda m, *length: theirs(m.N, m.U, m.s, m.r, m.loci, *length))
    for only in (FASTER, NO_SLOWER) if against else ():
        builds.main(against, only, TURNS)
    demes()
    threads()
    memory()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ensembles", description=__doc__)
    parser.add_argument("--rival")
    parser.add_argument("--against", type=Path)
    main(**vars(parser.parse_args()))
