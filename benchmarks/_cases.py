"""The runs by which two builds are compared.

As a script, this times each case that is named on standard input, under whichever fishermuller its
interpreter finds. So it uses nothing newer than the first release, except in `NEWER`.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import fishermuller as fm

# A case takes a seed. It gives the call to time, and how many times that does the thing measured.
Case = Callable[[int], tuple[Callable[[], Any], int]]

PAPER = fm.Model(N=1e6, U=1e-6, s=0.01)
EFFECTS = fm.exponential_effects(mean=5, s=1)
ONE_LOCUS = fm.Model(N=3.3e7, U=1.7e-6, s=0.002, loci=1, effects=EFFECTS)
EIGHT = fm.Model(N=1e6, U=1e-5, s=0.05, r=0.1, loci=8)
MIXED = {-2: 0.5, 0: 0.4, 2: 0.08, 6: 0.02}
MATING = fm.Model(N=1e5, U=1e-3, s=0.005, r=1 / 90, recombination="two_parent", effects=MIXED)
CROSSING = fm.Model(N=1e5, U=1e-4, s=0.02, r=0.1, recombination="crossover")
QUIET: dict[str, Any] = {"threads": 1, "progress": False}


def generations(model: fm.Model, burn_in: int, stretch: int) -> Case:
    """Each call takes one long run a stretch further."""
    population = fm.Population(model, seed=1)

    def case(_: int) -> tuple[Callable[[], Any], int]:
        def run() -> float:
            population.advance(stretch, progress=False)
            return population.log_mean_fitness

        population.advance(max(burn_in - population.generation, 0), progress=False)
        return run, stretch

    return case


def short_call(seed: int) -> tuple[Callable[[], Any], int]:
    models = fm.grid(PAPER, N=1e9, s=np.random.default_rng(seed).uniform(0.01, 0.02, 30))
    return lambda: [fm.simulate(m, generations=10, seed=seed, **QUIET) for m in models][-1], 30


def many_models(base: fm.Model, length: int) -> Case:
    def case(seed: int) -> tuple[Callable[[], Any], int]:
        factors = np.random.default_rng(seed).uniform(0.5, 2, (1000, 2))
        models = [base.replace(U=base.U * a, s=base.s * b) for a, b in factors]
        return lambda: fm.simulate(models, generations=length, seed=seed, **QUIET), len(models)

    return case


def ensemble(model: fm.Model, length: int = 5000) -> Case:
    def case(seed: int) -> tuple[Callable[[], Any], int]:
        run = {"generations": length, "replicates": 64, "seed": seed, **QUIET}
        return lambda: fm.simulate(model, **run), 64 * length

    return case


def estimate(function: str, *arguments: Any, **settings: Any) -> Case:
    def case(seed: int) -> tuple[Callable[[], Any], int]:
        return partial(getattr(fm, function), *arguments, seed=seed, **settings, **QUIET), 1

    return case


def small_grid(seed: int) -> tuple[Callable[[], Any], int]:
    models = fm.grid(PAPER, loci=1, N=np.logspace(5, 9, 8).round(), s=np.linspace(0.005, 0.02, 8))
    return partial(fm.simulate, models, generations=20_000, replicates=2, seed=seed, **QUIET), 1


def fit(seed: int) -> tuple[Callable[[], Any], int]:
    """The data are the same in every build."""
    times = np.tile(np.arange(0, 2001, 100), 12)
    random = np.random.default_rng(1)
    gains = 2e-4 * times + np.repeat(random.normal(0, 1e-3, 12), 21) * np.sqrt(times)
    measured = gains + random.normal(0, 0.01, len(times))
    data = pl.DataFrame(
        {"population": np.repeat(range(12), 21), "generation": times, "log_fitness": measured}
    )
    vary = {"U": (1e-9, 1e-3), "s": (0.001, 0.3)}
    return partial(fm.fit, data, PAPER.replace(loci=1), vary=vary, seed=seed, **QUIET), 1


def genealogy(seed: int) -> tuple[Callable[[], Any], int]:
    model = PAPER.replace(N=1e9, r=1e-3)
    run: dict[str, Any] = {"generations": 20_000, "samples": 100, "seed": seed}
    return lambda: fm.genealogy(model, progress=False, **run).tables.nodes.time, 20_000


def sexual_genealogy(model: fm.Model, length: int, samples: int) -> Case:
    def case(seed: int) -> tuple[Callable[[], Any], int]:
        def run() -> Any:
            ts = fm.genealogy(model, generations=length, samples=samples, seed=seed, progress=False)
            return np.concatenate([ts.nodes_time, ts.edges_parent, ts.edges_child, ts.edges_left])

        return run, 1

    return case


PAPER_STRETCHES = {1e6: 50_000, 1e9: 30_000, 1e20: 8_000, 1e100: 600}
CASES: dict[str, Case] = {
    "exponential effects, one locus": generations(ONE_LOCUS, 0, 10_000),
    "exponential effects, two loci": generations(
        fm.Model(N=1e8, U=1e-5, s=0.002, r=0.01, effects=EFFECTS), 300, 60
    ),
    "eight loci, communal": generations(EIGHT, 500, 200),
    **{
        f"{loci} communal loci, N = {N:.0e}": generations(
            PAPER.replace(N=N, loci=loci, U=5e-7 * loci, s=0.05, r=1), 500, stretch
        )
        for loci, N, stretch in [
            (4, 1e7, 5000),
            (4, 1e9, 2000),
            (8, 1e7, 200),
            (6, 1e9, 200),
            (12, 1e7, 20),
        ]
    },
    "eight loci, two-parent": generations(EIGHT.replace(recombination="two_parent"), 300, 30),
    **{
        f"two parents, {kind}, {loci} loci, r = {r}": generations(
            base.replace(loci=loci, r=r, recombination="two_parent"), 300, stretch
        )
        for kind, base in [("one effect", EIGHT), ("mixed effects", MATING)]
        for loci in (8, 12, 16)
        for r, stretch in [(0.01, 100), (0.1, 20)]
    },
    **{
        f"64 replicates, N = {model.N:.0e}, loci = {model.loci}": ensemble(model)
        for model in fm.grid(PAPER, r=1e-3, loci=[1, 2], N=[1e5, 1e6, 1e7, 1e9])
    },
    **{
        f"advantage, N = {model.N:.0e}": estimate("advantage", model)
        for model in fm.grid(PAPER, r=1e-3, N=[1e5, 1e6, 1e9])
    },
    "advantage to 0.5%, N = 1e6": estimate("advantage", PAPER.replace(r=1e-3), rel_error=0.005),
    "64 one-locus models, two replicates each": small_grid,
    "one locus, N = 1e6": generations(PAPER.replace(loci=1), 10_000, 200_000),
    "one locus, N = 1e290": generations(PAPER.replace(N=1e290, loci=1), 20_000, 20_000),
    "frequent mutation, N = 1e3": generations(PAPER.replace(N=1e3, U=1e-3, r=1e-3), 0, 200_000),
    "rare sweeps, N = 1e3": generations(PAPER.replace(N=1e3, r=1e-3), 0, 4_000_000),
    "rare sweeps, N = 1e4": generations(PAPER.replace(N=1e4, r=1e-3), 0, 400_000),
    "a call for ten generations": short_call,
    "one of 1000 models, 120 generations": many_models(PAPER, 120),
    "one of 1000 models with effects, 10 generations": many_models(ONE_LOCUS, 10),
    **{
        f"the paper's model, N = {size:.0e}, r = {r:g}": generations(
            PAPER.replace(N=size, r=r), 10_000, stretch
        )
        for size, stretch in PAPER_STRETCHES.items()
        for r in (0, 1e-3, 1)
    },
}
NEWER: dict[str, Case] = {}
if "genealogy" in fm.__all__:
    NEWER["genealogy of 100"] = genealogy
    NEWER["epistasis"] = generations(PAPER.replace(N=1e9, r=1e-3, epistasis=0.01), 10_000, 30_000)
    for loci, length in [(8, 990), (12, 990), (16, 300)]:
        name = f"two-parent genealogy, {loci} loci, {length} generations"
        NEWER[name] = sexual_genealogy(MATING.replace(loci=loci), length, 10)
    NEWER["crossover genealogy, 12 loci"] = sexual_genealogy(CROSSING.replace(loci=12), 500, 100)
    for rule in ("two_parent", "crossover"):
        for loci in (8, 32):
            sexual = fm.Model(N=2000, U=2e-4, s=0.05, r=0.1, loci=loci, recombination=rule)
            NEWER[f"fixation, {rule}, {loci} loci"] = estimate("fixation", sexual, rel_error=0.3)
if "invasion" in fm.__all__:
    DRUG = fm.Model(N=1e6, U=3e-8, s=0.5, growth=fm.Schedule({0: 1.5, 20: 0.7}))
    DECLINE = fm.Model(N=1e6, U=1e-7, s=0.2, loci=1, growth=0.9)
    NEWER |= {
        "survival of a drug": estimate("survival", DRUG, generations=150, rel_error=0.015),
        "survival of a decline": estimate("survival", DECLINE, generations=300, rel_error=0.02),
        "invasion by a mutator": estimate(
            "invasion", fm.Model(N=1e6, U=1e-5, s=0.05), {"U": 1e-4}, frequency=1e-3
        ),
        "invasion by sex": estimate("invasion", PAPER, {"r": 1}, frequency=1e-2),
        "invasion by sex, in a wide wave": estimate(
            "invasion", fm.Model(N=1e7, U=1e-5, s=0.02), {"r": 0.01}, frequency=1e-3
        ),
        "a fit": fit,
    }


def serve() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        name, seed = json.loads(line)
        answer = None
        if case := (CASES | NEWER).get(name):
            run, count = case(seed)
            start = time.process_time()
            run()
            answer = (time.process_time() - start) / count
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
