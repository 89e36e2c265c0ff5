"""The hits on a sample's lines, against individuals that keep every hit of their own."""

import random

import pytest

from helpers import twin_genealogies as twin
from helpers.engine import pinned_form
from helpers.slow_groups import Plan, Steps
from helpers.slow_individuals import Individuals
from helpers.slow_model import at_locus
from helpers.slow_pedigree import Pedigrees
from verification._goodness import ALARM, same_distribution, same_mean

REPLICATES = 1500
HALF = {0: 0.5, 1: 0.5}
MIXED = {-1: 0.3, 0: 0.2, 1: 0.3, 2: 0.2}
# With so much mutation, a copy's chance of a passenger depends on which loci it gave.
BASE = Plan(N=3, U=0.95, s=-0.8, r=0.6, loci=3, effects=HALF)
UNEQUAL = {"lengths": [3, 0, 1], "effects": [MIXED, {0: 1}, HALF]}
# Mutants are rare, so most generations have one class.
WAITING = BASE.replace(N=4, U=0.5, effects={0: 0.99, 1: 0.01})
MUTATOR = {"wild": {"U": 0.1}, "mutator": {"share": 0.5}}

CASES = {
    "asexual": BASE.replace(r=0),
    "communal": BASE,
    "two parents": BASE.replace(recombination="two_parent"),
    "map": BASE.replace(recombination=[0.5, 0.2], r=1, **UNEQUAL),
    "tract": BASE.replace(recombination="tract(1)"),
    "one or two individuals": BASE.replace(N=Steps({0: 2, 1: 1}, 2), r=0.9),
    "double": BASE.replace(mutation="double", loci=2, U=0.6),
    "poisson": BASE.replace(mutation="poisson", U=2, effects=MIXED, recombination="crossover"),
    "poisson, one sign": BASE.replace(mutation="poisson", U=2, loci=2, effects={1: 0.6, 2: 0.4}),
    "poisson, unequal loci": BASE.replace(mutation="poisson", U=2, **UNEQUAL),
    "the wait": WAITING,
    "the wait, with a schedule": WAITING.replace(U=Steps({0: 0.9, 1: 0, 2: 0.2}, 3)),
    "strains": BASE.replace(strains=MUTATOR, switching={("wild", "mutator"): 0.4}),
    "a modifier of U": BASE.replace(strains=MUTATOR, strain_locus=1, recombination=[0.5, 0.2]),
    "a modifier, poisson": BASE.replace(
        strains=MUTATOR, strain_locus=0, loci=2, mutation="poisson", U=2, effects=MIXED
    ),
    "demes": BASE.replace(N=2, demes={"a": {}, "b": {"U": Steps({0: 0, 2: 0.3})}}, migration=0.6),
}
END = 4
SAMPLES = [(END, 2)]


class Level(int):
    """A locus's level, with the hits that its last copying added."""

    def __new__(cls, before, step):
        level = super().__new__(cls, before + step)
        level.hits = [*hits_of(before), step]
        return level


def hits_of(level):
    return getattr(level, "hits", ())


class Sequenced(Pedigrees):
    def copy(self, genotype):
        law, loci = self.model, range(self.model.loci)
        count, left = 0, law.U
        if law.mutation == "poisson":
            while (left := left - self.rng.expovariate(1)) > 0:
                count += 1
        else:
            count = (left := left - self.rng.random()) > 0
        struck = self.rng.choices(loci, law.lengths, k=count)
        if law.mutation == "double" and 0 < -left < law.U**2:
            struck = loci
        levels = list(map(int, genotype))
        for locus in struck:
            levels[locus] = Level(levels[locus], self.draw(at_locus(law.effects, locus)))
        return levels


class SequencedIndividuals(Individuals):
    def _breeder(self, t, deme, strain):
        return Sequenced(self.plan.law(t, deme, strain), {}, self.rng)


def slow_hits(plan):
    """For each replicate and sample, the generation, locus and step of each hit on its lines."""
    individuals = SequencedIndividuals(plan, random.Random(1))
    for _ in range(REPLICATES):
        rows = individuals.pedigree(END)
        yield [
            [
                (t, locus, step)
                for locus, (ancestors, _) in enumerate(lines)
                for t, place, *_ in ancestors[:-1]
                for step in hits_of(rows[t][place].genotype[locus])
            ]
            for _, lines in individuals.genealogy(rows, SAMPLES)
        ]


def engine_hits(plan):
    for genealogy in twin.traced(plan, SAMPLES, REPLICATES, hits=True):
        yield [
            [(t, locus, step) for locus, (_, own) in enumerate(lines) for t, step in own]
            for _, lines in genealogy
        ]


def p_values(ours, theirs):
    def outcomes(first, second):
        by_generation = [tuple(sorted(h[1:] for h in first if h[0] == t + 1)) for t in range(END)]
        return *by_generation, tuple(sorted(h[1:] for h in first + second if h[0] == END))

    def numbers(first, second):
        neutral = [hit for hit in first if not hit[2]]
        times = {hit[0] for hit in first}
        return len(first), len(neutral), len(first) - len(times), len(set(neutral) & set(second))

    for view, test in [(outcomes, same_distribution), (numbers, same_mean)]:
        columns = (zip(*(view(*pair) for pair in many), strict=True) for many in (ours, theirs))
        yield from map(test, *columns)


@pytest.mark.parametrize("name", CASES)
def test_hits_are_those_of_a_pedigree(name):
    theirs = list(slow_hits(CASES[name]))
    for form in (None, "clones"):
        with pinned_form(form):
            assert min(p_values(list(engine_hits(CASES[name])), theirs)) > ALARM, form


def test_the_comparison_tells_a_fifth_more_passengers():
    wrong = list(engine_hits(WAITING.replace(U=0.6)))
    assert min(p_values(wrong, list(slow_hits(WAITING)))) < ALARM
