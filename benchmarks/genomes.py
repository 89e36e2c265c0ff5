"""Whole genomes: against peers, by size, their genealogies, and clones against classes.

`python -m benchmarks.genomes --ffpopsim PYTHON --slim PROGRAM --rival FILE.py` adds the peers.
PYTHON must have FFPopSim, and the file a function `seconds(N, U, s, r, fractions, generations)`.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from unittest import mock

import fishermuller as fm
from benchmarks import _peers
from benchmarks._peers import Case, constants
from benchmarks._timing import duration, header, in_new_process, ours, rival_in, row, seconds
from fishermuller.simulation import timeline
from fishermuller.simulation.form import uses_clones

MAPPED = fm.Model(N=1e4, U=1e-3, s=0.02, r=1, loci=1000, recombination=1e-3)

CASES = {
    "N = 1e4, one Morgan": Case(MAPPED, 1000, 512),
    "N = 1e5, one Morgan": Case(MAPPED.replace(N=1e5), 800, 128),
    "The same with U = 0.1 and s = -0.01": Case(MAPPED.replace(N=1e5, U=0.1, s=-0.01), 300, 128),
    "N = 1e5, r = 0.01, unlinked": Case(
        MAPPED.replace(N=1e5, r=0.01, recombination=0.5), 1500, 1024
    ),
}


def _generation(population: fm.Population, generations: int) -> float:
    """The CPU seconds of a generation."""
    start = time.process_time()
    population.advance(generations, progress=False)
    return (time.process_time() - start) / generations


def _settled(model: fm.Model, generations: int) -> fm.Population:
    population = fm.Population(model, seed=1)
    population.advance(generations, progress=False)
    return population


def _ffpopsim(python: str, case: Case) -> float:
    """A peer is slow, so it is timed for fewer generations."""
    return _peers.ffpopsim(python, case._replace(timed=case.timed // 8))


def _slim(program: str, case: Case) -> float:
    return _peers.slim(program, case._replace(timed=case.timed // 8))


def _loop(path: str, case: Case) -> float:
    model, timed = case.model, case.timed // 8
    fractions = [model.recombination] * (model.loci - 1)
    return rival_in(path)(model.N, model.U, model.s, model.r, fractions, timed) / timed


def against_peers(peers: dict[str, Callable[[Case], float]]) -> None:
    header("1,000 loci", "an individual", *(f"times faster than {name}" for name in peers))
    ratios = []
    for name, case in CASES.items():
        population = _settled(case.model, case.settling)
        mine = statistics.median(_generation(population, case.timed) for _ in range(3))
        ratios.append([peer(case) / mine for peer in peers.values()])
        row(name, duration(mine / constants(case)["N"]), *(f"{ratio:.1f}" for ratio in ratios[-1]))
    means = (statistics.geometric_mean(column) for column in zip(*ratios, strict=True))
    row("geometric mean", "", *(f"{mean:.1f}" for mean in means))


def _grown(model: fm.Model) -> float:
    """A small population settles, and then grows to the model's size."""
    population = fm.Population(model, seed=1, initial=_settled(model.replace(N=1e4), 600))
    population.advance(32, progress=False)
    return _generation(population, 32)


def by_size() -> None:
    header("obligate sex, one Morgan", "100 loci", "1,000", "10,000")
    for size in 1e4, 1e5, 1e6:
        cells = []
        for loci in 100, 1000, 10_000:
            model = MAPPED.replace(N=size, loci=loci, recombination=1 / loci)
            each, megabytes = in_new_process(partial(_grown, model))
            cells.append(f"{duration(each)}, {megabytes:.0f} MB")
        row(f"N = {size:.0e}", *cells)


def genealogies() -> None:
    header("a genealogy of 100", "generations", "time", "in forward runs")
    fourteen = MAPPED.replace(loci=14, recombination="two_parent")
    cases = CASES | {
        "14 loci, two parents": Case(fourteen, 1000, 0),
        "The same at N = 1e5 and r = 0.01": Case(fourteen.replace(N=1e5, r=0.01), 1500, 0),
        "The same with U = 1e-5, as classes": Case(
            fourteen.replace(N=1e5, r=0.01, U=1e-5), 5000, 0
        ),
    }
    fm.genealogy(fourteen, generations=1, samples=1)  # imports tskit
    for name, (model, generations, *_) in cases.items():
        trace = partial(fm.genealogy, model, generations=generations, samples=100, seed=1)
        traced = seconds(partial(trace, progress=False))
        row(name, generations, duration(traced), f"{traced / ours(model, generations):.1f}")


def _forced(model: fm.Model, start: fm.Population, clones: bool) -> float:
    with mock.patch.object(timeline, "uses_clones", lambda _: clones):
        timeline.engine_model.cache_clear()
        each = _generation(fm.Population(model, seed=2, initial=start), 32)
    timeline.engine_model.cache_clear()
    return each


def clones_or_classes() -> None:
    kinds = [("communal", 14), ("communal", 30), ("two_parent", 8), ("two_parent", 14)]
    header("clones' speed over classes', * if chosen", *(f"{rule}, {loci}" for rule, loci in kinds))
    for N, U, s, r in (
        (1e4, 1e-3, 0.02, 1),
        (1e4, 1e-3, 0.02, 0.01),
        (1e5, 1e-4, 0.05, 0.1),
        (1e5, 1e-5, 0.05, 0.1),
        (1e4, 0.1, -0.02, 0.1),
        (1e4, 0.02, -0.02, 0.1),
    ):
        cells = []
        for rule, loci in kinds:
            model = fm.Model(N=N, U=U, s=s, r=r, loci=loci, recombination=rule)
            start = _settled(model, round(10 / abs(s)))
            ratio = _forced(model, start, False) / _forced(model, start, True)
            cells.append(f"{ratio:.2f}{' *' * uses_clones(model)}")
        row(f"N = {N:.0e}, U = {U:g}, s = {s}, r = {r}", *cells)


def main(**peers: Callable[[Case], float]) -> None:
    against_peers(peers)
    by_size()
    genealogies()
    clones_or_classes()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.genomes", description=__doc__)
    timers = {"ffpopsim": _ffpopsim, "slim": _slim, "rival": _loop}
    for option in timers:
        parser.add_argument(f"--{option}")
    given = vars(parser.parse_args())
    main(**{name: partial(timers[name], path) for name, path in given.items() if path})
