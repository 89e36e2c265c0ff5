"""Genealogies written for reading: every individual is made from its parents, and all are kept.

A genealogy is given as one line for each sample and locus: the (generation, individual) of each
ancestor that matters, and the (generation, step) of each change.
"""

import itertools
import math
from functools import cache

from helpers import slow_model


class Pedigrees:
    def __init__(self, model, founders, rng):
        self.model = model
        self.founders = [(g, None) for g, count in founders.items() for _ in range(count)]
        self.rng = rng
        ways = slow_model.parentages(model)
        self.ways, self.summed_chances = list(ways), list(itertools.accumulate(ways.values()))
        self.log_fitness = cache(lambda genotype: slow_model.log_fitness(model, genotype))
        self.mutants = cache(lambda genotype: slow_model.mutate(model, {genotype: 1.0}))
        self.hit = cache(lambda genotype: slow_model.hit(model, {genotype: 1.0}, range(model.loci)))

    def draw(self, chances):
        return self.rng.choices(list(chances), chances.values())[0]

    def copy(self, genotype):
        if self.model.mutation != "poisson":
            return self.draw(self.mutants(genotype))
        left = self.model.U
        while (left := left - self.rng.expovariate(1)) > 0:
            genotype = self.draw(self.hit(genotype))
        return genotype

    def parentage(self):
        """For each locus of an offspring, which of its parents gives it."""
        if self.rng.random() < self.model.r:
            return self.rng.choices(self.ways, cum_weights=self.summed_chances)[0]
        return (0,) * self.model.loci

    def offspring(self, genotypes, weights):
        parentage = self.parentage()
        parents = self.rng.choices(range(len(genotypes)), weights, k=max(parentage) + 1)
        copies = [self.copy(genotypes[parent]) for parent in parents]
        genotype = tuple(copies[giver][locus] for locus, giver in enumerate(parentage))
        return genotype, [parents[giver] for giver in parentage]

    def pedigree(self, generations):
        """For each generation, each individual's genotype and its parent at each locus. It ends
        early if nobody is viable."""
        rows = [self.founders]
        for generation in range(1, generations + 1):
            genotypes = [genotype for genotype, _ in rows[-1]]
            logs = [self.log_fitness(genotype) for genotype in genotypes]
            if (best := max(logs)) == -math.inf:
                break
            weights = [math.exp(log - best) for log in logs]
            size = slow_model.size(self.model, generation)
            rows.append([self.offspring(genotypes, weights) for _ in range(size)])
        return rows

    def genealogy(self, samples):
        """The samples' genotypes and lines, the latest first; None after an extinction."""
        rows = self.pedigree(max(samples))
        if len(rows) <= max(samples):
            return None
        found = []
        for generation in sorted(samples, reverse=True):
            for one in self.rng.sample(range(len(rows[generation])), samples[generation]):
                lines = [_line(rows, generation, one, locus) for locus in range(self.model.loci)]
                found.append((rows[generation][one][0], lines))
        return found


def _line(rows, generation, individual, locus):
    ancestors, changes = [(generation, individual)], []
    for t in range(generation, 0, -1):
        genotype, parents = rows[t][individual]
        individual = parents[locus]
        ancestors.append((t - 1, individual))
        if step := genotype[locus] - rows[t - 1][individual][0][locus]:
            changes.append((t, step))
    return ancestors, changes
