"""Neutral pair times in demes against msprime's structured coalescent.

That is the limit of large demes and slow migration, which sizes of some hundreds come close to.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import demes
import msprime
import numpy as np

import fishermuller as fm
from fishermuller._util.arrays import Floats
from verification import EFFORT, Check

REPLICATES = 1500 * EFFORT
SAMPLES = 6  # from each of two demes
NEUTRAL: dict[str, Any] = {"U": 0, "s": 0, "loci": 1}
HISTORY = """
time_units: generations
demes:
  - {name: ancestral, epochs: [{start_size: 400, end_time: 500}]}
  - {name: steady, ancestors: [ancestral], epochs: [{start_size: 300}]}
  - {name: growing, ancestors: [ancestral], epochs: [{start_size: 150, end_size: 2000}]}
pulses:
  - {sources: [steady], dest: growing, time: 150, proportions: [0.3]}
"""


def _cases() -> Iterator[tuple[str, fm.Model, int, Any, list[str]]]:
    """The name, our model and its generations, msprime's, and the two demes to sample."""
    names = [f"pop_{index}" for index in range(5)]
    islands = fm.Model(N=200, **NEUTRAL, demes=names, migration=0.002)
    theirs = msprime.Demography.island_model([200] * 5, 0.002 / 4)  # a rate for each pair
    yield "islands", islands, 3000, theirs, names[::4]

    steps = {(f"pop_{a}", f"pop_{b}"): m for (a, b), m in fm.stepping_stone(5, 0.003).items()}
    theirs = msprime.Demography.stepping_stone_model([200] * 5, 0.003, boundaries=True)
    yield "a chain", islands.replace(migration=steps), 3000, theirs, names[::4]

    graph = demes.loads(HISTORY)
    model, generations = fm.from_demes(graph, burn_in=1500, **NEUTRAL)
    theirs = msprime.Demography.from_demes(graph)
    yield "a split, growth and a pulse", model, generations, theirs, ["steady", "growing"]


def _pair_times(many: Iterable[Any], sampled: list[str]) -> Floats:
    """By replicate: within the first deme, within the second, and between them."""
    times = []
    for ts in many:
        ids = {population.metadata["name"]: population.id for population in ts.populations()}
        sets = [ts.samples(population=ids[name]) for name in sampled]
        times.append(ts.divergence(sets, indexes=[(0, 0), (1, 1), (0, 1)], mode="branch") / 2)
    return np.array(times)


def checks() -> Iterator[Check]:
    for name, model, generations, demography, sampled in _cases():
        samples = dict.fromkeys(sampled, SAMPLES)
        ours = fm.genealogies(
            model, generations=generations, samples=samples, replicates=REPLICATES, seed=1
        )
        # Lines that have not met by generation 0 end there on both sides.
        theirs = msprime.sim_ancestry(
            samples,
            demography=demography,
            ploidy=1,
            end_time=generations,
            num_replicates=REPLICATES,
            random_seed=1,
        )
        times = np.array([_pair_times(many, sampled) for many in (ours, theirs)])
        means, errors = times.mean(axis=1), times.std(axis=1, ddof=1) / np.sqrt(REPLICATES)
        pairs = [*(f"within {deme}" for deme in sampled), "between them"]
        for pair, (one, other), (se, other_se) in zip(pairs, means.T, errors.T, strict=True):
            z = (one - other) / np.hypot(se, other_se)
            detail = f"{one:.0f} ± {se:.0f} against {other:.0f} ± {other_se:.0f}, z = {z:.1f}"
            yield f"{name}, {pair}", abs(z) < 4, detail
