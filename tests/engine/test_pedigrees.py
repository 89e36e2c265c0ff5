"""At tiny N, the distribution of whole genealogies against a pedigree of every individual."""

import functools
import itertools
import random
from collections import defaultdict

import polars as pl
import pytest

import fishermuller as fm
from fishermuller.ancestry.backward import origin, trace
from helpers import slow_model
from helpers.engine import pinned_form
from helpers.slow_pedigree import Pedigrees
from verification._goodness import ALARM, same_distribution

REPLICATES = 1500

BASE = fm.Model(N=3, U=0.4, s=0.7, r=0.5)
THREE = BASE.replace(loci=3, s=(0.7, -0.5, 0.2))
SEVEN = BASE.replace(loci=7, r=0.8, recombination="two_parent")
JOINT = {(0, 0, 0): 0.5, (1, 1, 0): 0.2, (1, 0, 0): 0.1, (0, -1, 1): 0.15, (0, 0, 1): 0.05}
LONG_JOINT = {(0,) * 7: 0.5, (1, 1, 0, 0, 0, 0, 1): 0.4, (1, 0, 0, 0, 0, 0, 0): 0.1}
POISSON = {"mutation": "poisson", "U": 0.8, "effects": {-1: 0.4, 1: 0.6}}
LETHAL = {(0, 0): 0, (1, 0): "-inf", (0, 1): -0.5, (1, 1): 1}
WAITING = fm.Model(N=fm.Cycle([4, 9, 3]), U=0.015, s=0.5, r=0.2, loci=3)
# With so many classes, the lineages that leave theirs are first picked by a bound.
DIVERSE = dict.fromkeys(list(itertools.product([0, 1], repeat=5))[:20], 1)
CROSSING = BASE.replace(loci=4, recombination="crossover")
MAPPED = BASE.replace(loci=4, r=0.9, recombination=[0.1, 0.5, 0.3])
TRACT = BASE.replace(loci=5, r=0.8, recombination="tract(2)")
UNEQUAL = {"lengths": [3, 0, 1], "effects": [{-1: 0.3, 0: 0.2, 1: 0.5}, {1: 1}, {2: 0.6, -1: 0.4}]}
MANY = fm.Model(N=20, U=0.1, s=0.3, r=0.4, loci=5)

# The model, the samples and the founders.
CASES = {
    "asexual": (BASE.replace(r=0, N=4), {3: 3}, None),
    "communal": (THREE, {3: 2}, None),
    "crossover, poisson": (CROSSING.replace(**POISSON), {2: 2}, None),
    "crossover, sites": (CROSSING.replace(sites=2, U=0.8), {3: 2}, None),
    "crossover, wide weights": (CROSSING.replace(s=(-400, 0.7, 0.7, 0)), {3: 2}, None),
    "crossover, many classes": (MANY.replace(recombination="crossover"), {1: 3}, DIVERSE),
    "two parents, many classes": (MANY.replace(recombination="two_parent"), {1: 3}, DIVERSE),
    "two parents by pairs": (SEVEN, {2: 2}, {(0,) * 7: 2, (1, 0, 1, 0, 0, 1, 1): 1}),
    "double": (BASE.replace(mutation="double", U=0.55), {2: 2}, None),
    "poisson": (THREE.replace(recombination="two_parent", **POISSON), {2: 2}, None),
    "joint steps": (THREE.replace(recombination="crossover", mutation=JOINT, U=None), {3: 2}, None),
    "joint steps by pairs": (SEVEN.replace(mutation=LONG_JOINT, U=None), {2: 2}, None),
    "sites": (THREE.replace(recombination="two_parent", sites=2, U=0.8), {3: 2}, None),
    "early ancestors": (BASE, {0: 1, 2: 1, 3: 2}, {(0, 0): 2, (1, 2): 1}),
    "wide weights": (BASE.replace(s=(-400, 0.7)), {3: 2}, None),
    "epistasis": (THREE.replace(recombination="two_parent", epistasis=1.5), {3: 2}, None),
    "lethals": (BASE.replace(s=None, sites=1, U=0.6, landscape=LETHAL), {2: 1, 4: 2}, None),
    "few founders": (WAITING.replace(U=0.002), {4: 3}, {(0, 0, 0): 2}),
    "the wait, with early ancestors": (
        WAITING.replace(recombination="two_parent"),
        {4: 1, 8: 2},
        None,
    ),
    "map": (MAPPED, {3: 2}, None),
    "map, poisson": (MAPPED.replace(**POISSON), {2: 2}, None),
    "map, many classes": (MANY.replace(recombination=[0.4, 0, 0.1, 0.5]), {1: 3}, DIVERSE),
    "map, two loci": (BASE.replace(r=0.9, recombination=0.3), {3: 2}, None),
    "tract": (TRACT, {3: 2}, None),
    "tract, sites": (TRACT.replace(sites=[1, 2, 1, 3, 1], U=0.8), {1: 1, 3: 2}, None),
    "tract, many classes": (MANY.replace(recombination="tract(3)"), {1: 3}, DIVERSE),
    "the wait, on a map": (WAITING.replace(r=0.6, recombination=[0.1, 0.4]), {10: 2}, None),
    "unequal loci, poisson": (THREE.replace(**UNEQUAL, mutation="poisson", U=0.8), {2: 2}, None),
    "unequal loci on a map": (THREE.replace(**UNEQUAL, recombination=[0.5, 0.1]), {3: 2}, None),
}


def traced_genealogy(traced):
    """The engine's record in the form of `Pedigrees.genealogy`."""
    above, changes = {}, defaultdict(list)
    for parent, child, left, right in traced.edges.tolist():
        above |= {(child, locus): parent for locus in range(left, right)}
    for node, locus, step, generation in traced.changes.tolist():
        changes[node, locus].append((generation, step))
    generations, levels = traced.generations.tolist(), traced.levels[traced.classes].tolist()

    def line(node, locus):
        ancestors, found = [], []
        while node is not None:
            ancestors.append((generations[node], node))
            found += changes[node, locus]
            node = above.get((node, locus))
        return ancestors, found

    loci = range(traced.levels.shape[1])
    return [(tuple(levels[n]), [line(n, locus) for locus in loci]) for n in traced.samples.tolist()]


def views(genealogy):
    """The whole genealogy without its labels, and parts of it that are seen more often."""
    if genealogy is None:
        return ["extinct"] * 7
    levels, lines = zip(*genealogy, strict=True)
    trees = tuple(
        tuple(max(set(a) & set(b), default=[-1])[0] for (a, _), (b, _) in zip(*pair, strict=True))
        for pair in itertools.combinations(lines, 2)
    )
    roots = [ancestors[-1] for own in lines for ancestors, _ in own]
    linkage = tuple(roots.index(root) for root in roots)
    changes = tuple(tuple(tuple(found) for _, found in own) for own in lines)
    return [
        (levels, trees, linkage, changes),
        trees,
        linkage[: len(levels[0])],
        changes[0],
        (trees[-1][0], changes[0][0], changes[-1][0]),
        (trees[0][-1], levels[0][-1] == levels[1][-1], linkage[len(levels[0]) - 1] == 0),
        (len(set(trees[0])), sum(a != b for a, b in zip(levels[0], levels[1], strict=True))),
    ]


def founders_of(name):
    model, _, founders = CASES[name]
    return founders or {(0,) * model.loci: slow_model.size(model, 0)}


@functools.cache
def slow_views(name):
    model, samples, _ = CASES[name]
    pedigrees = Pedigrees(model, founders_of(name), random.Random(1))
    return [views(pedigrees.genealogy(samples)) for _ in range(REPLICATES)]


def p_values(name, model=None):
    own, samples, _ = CASES[name]
    rows = [(list(levels), count, 0.0) for levels, count in founders_of(name).items()]
    classes = pl.DataFrame(rows, schema=["mutations", "count", "log_frequency"], orient="row")
    start, limits = origin(model or own, 1, classes), (1, 10**9, None)
    traced = trace(start, own.loci, range(REPLICATES), sorted(samples.items()), 10**6, limits)
    alive = sum(samples.values())
    ours = [views(traced_genealogy(one) if len(one.samples) == alive else None) for one in traced]
    pairs = zip(zip(*ours, strict=True), zip(*slow_views(name), strict=True), strict=True)
    return [same_distribution(*pair) for pair in pairs]


@pytest.mark.parametrize("name", CASES)
def test_genealogies_are_those_of_a_pedigree(name):
    for form in ("list", "clones"):
        with pinned_form(form):
            assert min(p_values(name)) > ALARM, form


@pytest.mark.parametrize("form", ["list", "clones"])
@pytest.mark.parametrize(
    ("name", "wrong"),
    [("communal", "crossover"), ("map", [0.3, 0.1, 0.5]), ("tract", "tract(1)")],
    ids=["rule", "map", "tract"],
)
def test_the_comparison_tells_rules_apart(name, wrong, form):
    with pinned_form(form):
        assert min(p_values(name, CASES[name][0].replace(recombination=wrong))) < ALARM
