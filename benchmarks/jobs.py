"""Jobs with few loci, against each peer that can do them. `genomes` has those with many.

`python -m benchmarks.jobs --ffpopsim PYTHON --slim PROGRAM` adds those two peers. PYTHON must have
FFPopSim. The parts `groups` and `ancestry` time fwdpy11 on the same islands and genealogy.
"""

import argparse
import statistics
from collections.abc import Callable
from functools import partial

import fishermuller as fm
from benchmarks import _peers
from benchmarks._peers import Case
from benchmarks._timing import duration, header, ours, row, seconds

SAMPLE = 100
# A peer's sites mutate once each, so it needs many where we need one locus.
ASEXUAL = fm.Model(N=1e4, U=1e-4, s=0.02, loci=256, recombination=0.5)
TWO_STATES = fm.Model(N=1e9, U=1e-6, s=0.05, r=0.1, sites=1, recombination=0.5)
ISLANDS = ASEXUAL.replace(N=1000, U=5e-4, s=0.05, demes=10, migration=0.0025)
BOTH = ("ffpopsim", "slim")

# Each with the peers that can do it. Loci of two states are timed until about all have swept.
JOBS = {
    "Asexuals, N = 1e4": (Case(ASEXUAL, 1000, 2000), BOTH),
    "Asexuals, N = 1e6": (Case(ASEXUAL.replace(N=1e6), 1000, 500), ("ffpopsim",)),
    "Their genealogy, N = 1e4": (Case(ASEXUAL.replace(s=0.1), 1000, 2000, True), BOTH),
    "Ten islands of 1,000": (Case(ISLANDS, 400, 2000), ("slim",)),
    **{
        f"{loci} loci of two states, N = 1e9": (
            Case(TWO_STATES.replace(loci=loci), 0, 400),
            ("ffpopsim",),
        )
        for loci in (2, 4, 8, 12)
    },
}


def _generation(case: Case) -> float:
    """Our seconds for a generation of one replicate, with all that the call does."""
    model, generations = case.model, case.settling + case.timed
    if not model.r:
        model = model.replace(loci=1, recombination="communal")
    if case.genealogy:
        trace = partial(fm.genealogy, model, generations=generations, samples=SAMPLE, seed=1)
        return seconds(partial(trace, progress=False), 3) / generations
    replicates = 1 if model.loci > 4 else 64
    times = (ours(model, generations, replicates, seed) for seed in range(3))
    return statistics.median(times) / generations / replicates


def against(peers: dict[str, Callable[[Case], float]]) -> None:
    header("job", "a generation", *(f"times faster than {name}" for name in peers))
    for job, (case, able) in JOBS.items():
        mine = _generation(case)
        ratios = (
            f"{peer(case) / mine:.3g}" if name in able else "" for name, peer in peers.items()
        )
        row(job, duration(mine), *ratios)


def neutral_ancestry(size: int = 10_000, loci: int = 1000, generations: int = 2000) -> None:
    """A coalescent simulator follows only the sample's lines, and so needs no forward run."""
    import msprime

    model = fm.Model(N=size, U=0, s=0, r=1, loci=loci, recombination=1 / loci)
    mine = seconds(partial(fm.genealogy, model, generations=generations, samples=SAMPLE, seed=1))
    coalesce = partial(
        msprime.sim_ancestry,
        SAMPLE,
        ploidy=1,
        population_size=size,
        sequence_length=loci,
        recombination_rate=1 / loci,
        end_time=generations,
        random_seed=1,
    )
    header("job", "time", "times faster than msprime")
    row("Neutral ancestry, one Morgan", duration(mine), f"{seconds(coalesce, 2) / mine:.3g}")


def main(**peers: Callable[[Case], float]) -> None:
    against(peers)
    neutral_ancestry()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.jobs", description=__doc__)
    for option in BOTH:
        parser.add_argument(f"--{option}")
    given = vars(parser.parse_args())
    main(**{name: partial(getattr(_peers, name), path) for name, path in given.items() if path})
