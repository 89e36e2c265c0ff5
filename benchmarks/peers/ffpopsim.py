"""Times FFPopSim. It needs NumPy 1, so it runs in a Python of its own.

The argument is the JSON of the constants of `_peers.py`. It prints the seconds of the timed
generations.
"""

import importlib
import json
import sys
import time
from types import SimpleNamespace
from typing import Any

import numpy as np

ffpopsim = importlib.import_module("FFPopSim")
given = SimpleNamespace(**json.loads(sys.argv[1]))


def all_genotypes() -> Any:
    """Its form for few loci of two states, which counts every genotype at any N."""
    population = ffpopsim.haploid_lowd(given.LOCI, rng_seed=1)
    population.set_wildtype(given.N)
    population.carrying_capacity = given.N
    population.set_mutation_rates(given.U / given.LOCI)
    population.outcrossing_rate = given.R
    population.recombination_model = ffpopsim.FREE_RECOMBINATION
    population.set_fitness_additive(np.full(given.LOCI, given.S / 2))
    return population


def clones() -> Any:
    """Its form for many loci, after it has settled."""
    population = ffpopsim.haploid_highd(given.LOCI, rng_seed=1)
    population.carrying_capacity = given.N
    population.mutation_rate = given.U / given.LOCI
    population.outcrossing_rate = given.R
    if given.FRACTION == 0.5:
        population.recombination_model = ffpopsim.FREE_RECOMBINATION
    else:
        population.recombination_model = ffpopsim.CROSSOVERS
        population.crossover_rate = given.FRACTION
    if given.GENEALOGY:
        population.track_locus_genealogy([0])
    population.set_wildtype(given.N)

    # Its sites have two states. So that the supply lasts, one that has fixed is favoured to revert.
    favoured = np.ones(given.LOCI)
    for _ in range(0, given.SETTLING, 50):
        population.set_fitness_additive(favoured * given.S / 2)
        population.evolve(50)
        gained = favoured * (population.get_allele_frequencies() - 0.5) > 0.499
        favoured[gained & (given.S > 0)] *= -1
    return population


def seconds(population: Any) -> float:
    start = time.process_time()
    population.evolve(given.TIMED)
    return time.process_time() - start


if given.TWO_STATES:  # with few loci, one run is too short to time
    print(np.median([seconds(all_genotypes()) for _ in range(max(1, 1000 // 2**given.LOCI))]))
else:
    print(seconds(clones()))
