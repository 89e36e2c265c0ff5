"""A `slow_groups.Plan` followed individual by individual, with the whole pedigree.

Genealogies are given as in `slow_pedigree`, with the deme and strain of each ancestor added.
"""

import itertools
import math
from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

from helpers.slow_pedigree import Pedigrees


class Individual(NamedTuple):
    deme: int
    strain: int
    genotype: tuple
    parents: list | None = None
    """For each locus, a place in the generation before."""


class Individuals:
    def __init__(self, plan, rng, founders=None):
        self.plan, self.rng = plan, rng
        founders = founders or plan.founders()
        self.founders = [Individual(*kind) for kind, n in founders.items() for _ in range(n)]
        self.fitness = cache(lambda t, kind: math.exp(plan.log_fitness(t, kind)))
        self.sources, self.destinations = cache(plan.sources), cache(plan.destinations)
        self.switches, self.size = cache(plan.switches), cache(plan.size)
        self.breeder, self.breeders = cache(self._breeder), {}

    def _breeder(self, t, deme, strain):
        law = self.plan.law(t, deme, strain)
        return self.breeders.setdefault(repr(law), Pedigrees(law, {}, self.rng))

    def draw(self, chances):
        if len(chances) == 1:
            return next(iter(chances))
        return self.rng.choices(list(chances), chances.values())[0]

    def poisson(self, mean):
        count = 0
        while (mean := mean - self.rng.expovariate(1)) > 0:
            count += 1
        return count

    def lotteries(self, labels, weights):
        """For each label with somebody viable, a function that picks one of them by fitness."""
        places = defaultdict(list)
        for place, (label, weight) in enumerate(zip(labels, weights, strict=True)):
            if weight > 0:
                places[label].append(place)

        def lottery(own):
            summed = list(itertools.accumulate(weights[place] for place in own))
            return lambda: self.rng.choices(own, cum_weights=summed)[0]

        return {label: lottery(own) for label, own in places.items()}

    def births_at_fixed_sizes(self, t, parents, weights):
        """The deme and the first parent of each offspring."""
        pick_in = self.lotteries([one.deme for one in parents], weights)
        for deme in range(len(self.plan.demes)):
            shares = {one: share for one, share in self.sources(t, deme).items() if one in pick_in}
            for _ in range(self.size(t + 1, deme) if shares else 0):
                yield deme, pick_in[self.draw(shares)]()

    def births_with_growth(self, t, parents, weights):
        arrived = defaultdict(list)
        for place, (parent, weight) in enumerate(zip(parents, weights, strict=True)):
            for _ in range(self.poisson(self.plan.law(t, parent.deme, 0).growth * weight)):
                arrived[self.draw(self.destinations(t, parent.deme))].append(place)
        for deme, places in arrived.items():
            for place in self.rng.sample(places, min(len(places), self.size(t + 1, deme))):
                yield deme, place

    def mating_pool(self, one):
        return one[:2] if self.plan.strain_locus is None else one.deme

    def offspring(self, t, parents, deme, first, pick_mate):
        def breeder(place):
            return self.breeder(t, *parents[place][:2])

        places, pick = [first], pick_mate[self.mating_pool(parents[first])]
        if self.plan.strain_locus is not None:
            places.append(pick())
            # Either parent's r, by the toss of a coin, is the mean of the two.
            parentage = breeder(self.rng.choice(places)).parentage()
            self.rng.shuffle(places)
        else:
            parentage = breeder(first).parentage()
        places += [pick() for _ in range(len(places), max(parentage) + 1)]
        copies = [breeder(place).copy(parents[place].genotype) for place in places]
        genotype = tuple([copies[giver][locus] for locus, giver in enumerate(parentage)])
        strain = parents[places[parentage[self.plan.strain_locus or 0]]].strain
        strain = self.draw(self.switches(strain))
        return Individual(deme, strain, genotype, [places[giver] for giver in parentage])

    def pedigree(self, generations):
        """The individuals of each generation. It ends early if nobody is viable."""
        rows = [self.founders]
        births = self.births_with_growth if self.plan.grows else self.births_at_fixed_sizes
        for t in range(generations):
            parents = rows[-1]
            gains = self.plan.payoffs(t, Counter(one[:3] for one in parents))
            weights = [self.fitness(t, one[:3]) * math.exp(gains[one[:2]]) for one in parents]
            if not any(weights):
                break
            pick_mate = self.lotteries(list(map(self.mating_pool, parents)), weights)
            born = births(t, parents, weights)
            rows.append([self.offspring(t, parents, *birth, pick_mate) for birth in born])
        return rows

    def genealogy(self, rows, samples):
        """The kind and the lines of each sample of a pedigree, the latest first; None if there are
        too few. `samples` has entries (generation, count) or (generation, count, deme)."""
        found = []
        for t, count, *deme in sorted(samples, key=lambda entry: -entry[0]):
            row = rows[t] if t < len(rows) else []
            places = [place for place, one in enumerate(row) if deme in ([], [one.deme])]
            if len(places) < count:
                return None
            for place in self.rng.sample(places, count):
                lines = [_line(rows, t, place, locus) for locus in range(self.plan.loci)]
                found.append((row[place][:3], lines))
        return found


def _line(rows, generation, place, locus):
    one = rows[generation][place]
    ancestors, changes = [(generation, place, one.deme, one.strain)], []
    for t in range(generation, 0, -1):
        place = one.parents[locus]
        child, one = one, rows[t - 1][place]
        ancestors.append((t - 1, place, one.deme, one.strain))
        if step := child.genotype[locus] - one.genotype[locus]:
            changes.append((t, step))
    return ancestors, changes
