"""Times FFPopSim's form for many loci. It needs NumPy 1, so it runs in a Python of its own.

The arguments are N, U, s, r, loci, the fraction at each border, the generations to settle and the
generations to time. It prints the seconds that the latter take.
"""

import importlib
import sys
import time

import numpy as np

ffpopsim = importlib.import_module("FFPopSim")
N, U, s, r, loci, fraction, settling, timed = map(float, sys.argv[1:])

population = ffpopsim.haploid_highd(int(loci), rng_seed=1)
population.carrying_capacity = int(N)
population.mutation_rate = U / loci
population.outcrossing_rate = r
if fraction == 0.5:
    population.recombination_model = ffpopsim.FREE_RECOMBINATION
else:
    population.recombination_model = ffpopsim.CROSSOVERS
    population.crossover_rate = fraction
population.set_wildtype(int(N))

# Its sites have two states. So that the supply lasts, one that has fixed is favoured to revert.
favoured = np.ones(int(loci))
for _ in range(0, int(settling), 50):
    population.set_fitness_additive(favoured * s / 2)
    population.evolve(50)
    gained = favoured * (population.get_allele_frequencies() - 0.5) > 0.499
    favoured[gained & (s > 0)] *= -1
start = time.process_time()
population.evolve(int(timed))
print(time.process_time() - start)
