"""Small models with schedules, growth, strains and demes, as the slow twin takes them."""

import math

import fishermuller as fm
from helpers.slow_groups import Plan, Steps

RULES = ("communal", "two_parent", "crossover")
LETHAL = -math.inf
FLIP = {"loci": 1, "sites": 1}
VALLEY = {(0, 0): 0, (0, 1): LETHAL, (1, 0): -0.31415, (1, 1): 0.57721}
# Levels above 0 die, once the sum is s times them and s is -1.
CLIFF = {-0.6: LETHAL, -0.5: 0, 0: 0, 1: 1}
SEXUAL = {"asexual": {}, "sexual": {"r": 0.8, "cost": 0.3, "share": 0.6}}
BOTH_WAYS = {("asexual", "sexual"): 0.1, ("sexual", "asexual"): 0.3}

# Small enough to enumerate: the plan, the generations and the founders.
TINY = {
    "schedule": (
        Plan(
            N=Steps({0: 2, 1: 4, 2: 1}, 3),
            U=Steps({0: 0.4, 2: 0.1}),
            s=Steps({0: 0.7, 1: -0.9}, 2),
            loci=1,
        ),
        4,
        None,
    ),
    "a wait across changes": (
        Plan(N=Steps({0: 2, 4: 3}), U=Steps({0: 0.02, 2: 0, 3: 0.12}, 4), s=0.5, **FLIP),
        9,
        None,
    ),
    "sex now and then": (
        Plan(N=3, U=0.1, s=(0.6, -0.3), r=Steps({0: 0, 1: 1}, 2), sites=1),
        3,
        {(0, 0, (0, 1)): 2, (0, 0, (1, 0)): 1},
    ),
    "growth": (Plan(N=4, U=0.3, s=0.4, loci=1, growth=1.1), 3, None),
    "growth from one": (
        Plan(N=fm.Cycle([5, 2, 6]), U=0.2, s=-0.6, growth=Steps({0: 2.5, 2: 0.9}), **FLIP),
        5,
        {(0, 0, (0,)): 1},
    ),
    "growth with sex and lethals": (
        Plan(N=3, U=0.5, r=0.6, sites=1, landscape=VALLEY, growth=1.5),
        3,
        None,
    ),
    "growth with rare mutants": (Plan(N=3, U=0.03, s=0.8, growth=1.8, **FLIP), 8, None),
    "strains": (
        Plan(N=3, U=0.1, s=(0.5, -0.2), sites=1, strains=SEXUAL, switching=BOTH_WAYS),
        2,
        {(0, 0, (1, 1)): 1, (0, 1, (0, 1)): 1, (0, 1, (1, 0)): 1},
    ),
    "a rare switch": (
        Plan(
            N=3,
            U=0,
            s=0.5,
            strains={"wild": {}, "mutator": {"U": 0.6, "s": -0.4, "cost": Steps({0: 0, 4: -1})}},
            switching={("wild", "mutator"): 0.04},
            **FLIP,
        ),
        7,
        None,
    ),
    "growing strains": (
        Plan(N=3, U=0.2, s=0.5, growth=1.2, strains=SEXUAL, switching=BOTH_WAYS, **FLIP),
        3,
        None,
    ),
    "islands": (Plan(N=2, U=0.2, s=0.9, demes=3, migration=0.3, **FLIP), 3, None),
    "islands that mostly swap": (Plan(N=2, U=0.3, s=0.9, demes=2, migration=0.9, **FLIP), 3, None),
    "islands that keep nobody": (
        Plan(N=1, U=0.3, s=0.9, demes=4, migration=1, **FLIP),
        3,
        {(0, 0, (1,)): 1, (1, 0, (0,)): 1},
    ),
    "growing islands": (
        Plan(N=2, U=0.2, s=0.5, growth=1.2, demes=3, migration=0.8, **FLIP),
        2,
        {(0, 0, (0,)): 2},
    ),
    "islands with lethals": (
        Plan(N=2, U=0.5, s=-1, epistasis=CLIFF, demes=3, migration=0.2, **FLIP),
        3,
        None,
    ),
    "a deme closes": (
        Plan(
            N=2,
            U=0.3,
            s=0.7,
            demes={"a": {}, "b": {"N": Steps({0: 1, 1: 0, 2: 2}), "s": -0.5}, "c": {"N": 1}},
            migration={("a", "b"): 0.1, ("c", "b"): 0.3, ("b", "c"): 1, ("b", "a"): 0.5},
            **FLIP,
        ),
        4,
        None,
    ),
    "a refuge": (
        Plan(
            N=3,
            U=0.2,
            s=0.6,
            growth=1.4,
            demes={"refuge": {"N": 2, "s": -0.4}, "drug": {"growth": 0.5}},
            migration=Steps({0: {("refuge", "drug"): 0.4}, 2: {("drug", "refuge"): 1}}),
            **FLIP,
        ),
        3,
        None,
    ),
    "sex in one deme": (
        Plan(N=2, U=0.1, s=(0.5, -0.2), sites=1, demes={"a": {"r": 1}, "b": {}}, migration=0.3),
        2,
        {(0, 0, (0, 1)): 1, (0, 0, (1, 0)): 1, (1, 0, (0, 0)): 1, (1, 0, (1, 1)): 1},
    ),
    "everything": (
        Plan(
            N=2,
            U=0.25,
            s=Steps({0: 0.6, 1: -0.4}),
            growth=1.3,
            strains={"wild": {}, "odd": {"U": 0.05, "cost": -0.2, "share": 0.5}},
            switching={("odd", "wild"): 0.2},
            demes={"a": {"U": 0.5}, "b": {"growth": 0.8}},
            migration={("a", "b"): 0.3, ("b", "a"): 0.1},
            **FLIP,
        ),
        2,
        None,
    ),
}

MIXED = {-2: 0.5, 0: 0.1, 1: 0.3, 3: 0.1}
# Every way to mutate, to recombine and to be fit, with rates that are still to be given.
SCHEMES = {
    "one locus": {"loci": 1},
    "two loci": {},
    "double": {"mutation": "double"},
    "effects": {"effects": MIXED, "epistasis": 0.9},
    "poisson": {"mutation": "poisson", "loci": 1, "effects": {-1: 0.7, 1: 0.3}},
    "mapping": {"mutation": {(0, 0): 0.7, (2, 0): 0.1, (1, 1): 0.15, (-1, 3): 0.05}},
    "sites": {"sites": 3, "epistasis": {-0.9: LETHAL, -0.45: -0.7, 0.6: 0.4, 1.5: 0.1}},
    **{rule: {"loci": 3, "recombination": rule} for rule in RULES},
    "map": {"loci": 3, "recombination": [0.5, 0.1], "lengths": [3, 0, 1], "sites": [2, 1, 3]},
    "tract": {"loci": 3, "recombination": "tract(2)", "effects": [{-1: 1}, None, {0: 0.4, 2: 0.6}]},
}
KINDS = ("schedule", "growth", "strains", "islands", "pairs", "everything")


def plan_of(kind, scheme="two loci", size=1000, rarity=1):
    """`rarity` scales mutation, switching and migration."""
    given = SCHEMES[scheme]
    gains = (0.31415, -0.23026, 0.57721)[: given.get("loci", 2)]

    def mutating(rate):
        if scheme == "mapping":
            return {}
        scale = rarity * (0.1 if scheme == "poisson" else 1)
        return {"U": Steps({0: rate * scale, 2: 0, 3: scale / 2}, 4) if timed else rate * scale}

    def times(factor):
        return size if size == "inf" else size * factor

    timed = kind in ("schedule", "everything")
    base = {"N": size, "s": gains, "r": 0.3} | mutating(0.2) | given
    schedule = {
        "N": size if size == "inf" else Steps({0: size, 2: times(3)}, 3),
        "s": Steps({0: gains, 1: -0.14142, 3: gains[::-1]}, 5),
        "r": Steps({0: 0, 1: 1, 2: 0.4}, 3),
    }
    growth = {"growth": Steps({0: 0.6, 1: 0.9, 2: 2.4}, 4)}
    strains = {
        "strains": {
            "wild": {"r": 0},
            "sexual": {"r": 0.9, "cost": Steps({0: 0.2, 2: -0.1}) if timed else 0.2, "share": 0.3},
            "mutator": {"s": 0.1732} | mutating(0.5),
        },
        "switching": {("wild", "mutator"): 0.1 * rarity, ("mutator", "sexual"): 0.2 * rarity},
    }
    routes = {("a", "b"): 0.2 * rarity, ("b", "c"): 0.1 * rarity, ("c", "b"): 0.5 * rarity}
    demes = {
        "demes": {"a": {}, "b": {"N": times(2), "s": -0.2236, "r": 1}, "c": mutating(0.05)},
        "migration": Steps({0: routes, 2: 0.8}, 3) if timed else routes,
    }
    added = {
        "schedule": schedule,
        "growth": growth,
        "strains": strains,
        "islands": {"demes": 9, "migration": 0.1 * rarity},
        "pairs": demes,
        "everything": schedule | strains | ({} if size == "inf" else growth | demes),
    }
    return Plan(**base | added[kind])
