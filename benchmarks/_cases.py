"""The runs by which two builds are compared.

As a script, this times each case that is named on standard input, under whichever fishermuller its
interpreter finds. So it uses nothing newer than the first release, except in `NEWER`.
"""

import hashlib
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import fishermuller as fm

# A case takes a seed. It gives the call to time, and how many times that does the thing measured.
Case = Callable[[int], tuple[Callable[[], Any], int]]

PAPER = fm.Model(N=1e6, U=1e-6, s=0.01)
EFFECTS = fm.exponential_effects(mean=5, s=1)
ONE_LOCUS = fm.Model(N=3.3e7, U=1.7e-6, s=0.002, loci=1, effects=EFFECTS)
EIGHT = fm.Model(N=1e6, U=1e-5, s=0.05, r=0.1, loci=8)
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


def genealogy(seed: int) -> tuple[Callable[[], Any], int]:
    model = PAPER.replace(N=1e9, r=1e-3)
    run: dict[str, Any] = {"generations": 20_000, "samples": 100, "seed": seed}
    return lambda: fm.genealogy(model, progress=False, **run).tables.nodes.time, 20_000


PAPER_STRETCHES = {1e6: 50_000, 1e9: 30_000, 1e20: 8_000, 1e100: 600}
CASES: dict[str, Case] = {
    "exponential effects, one locus": generations(ONE_LOCUS, 0, 10_000),
    "exponential effects, two loci": generations(
        fm.Model(N=1e8, U=1e-5, s=0.002, r=0.01, effects=EFFECTS), 300, 60
    ),
    "eight loci, communal": generations(EIGHT, 500, 200),
    "eight loci, two-parent": generations(EIGHT.replace(recombination="two_parent"), 300, 30),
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


def _digest(result: Any) -> str:
    numbers = result["log_mean_fitness"] if hasattr(result, "columns") else result
    return hashlib.sha256(np.ascontiguousarray(numbers).tobytes()).hexdigest()


def serve() -> None:
    for line in sys.stdin:
        name, seed = json.loads(line)
        answer = None
        if case := (CASES | NEWER).get(name):
            run, count = case(seed)
            start = time.perf_counter()
            result = run()
            answer = (time.perf_counter() - start) / count, _digest(result)
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
