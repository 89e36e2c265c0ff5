"""Random models that mix schedules, growth, strains and demes with every kind of genome."""

import itertools
import math
from collections import Counter

import fishermuller as fm
from helpers.slow_groups import Plan, Steps

GENOMES = ("unequal loci", "linkage")
INTERACTIONS = ("modifier", "payoffs")  # of strains, if there are any
FEATURES = ("schedule", "growth", "strains", "demes", *GENOMES, *INTERACTIONS)
# Poisson mutation at high rates and many loci, which is too much for the slow twin.
MANY_HITS = "many hits"
EFFECTS = [{-1: 0.5, 1: 0.5}, {-2: 0.5, 0: 0.2, 3: 0.3}, {1: 0.9, 7: 0.1}]


class Drawing:
    """`size()` draws a size, changes come within `span` generations, and `rarity` scales mutation,
    switching and migration."""

    def __init__(self, rng, size, span, rarity, loci, features):
        self.rng, self.size, self.span, self.rarity = rng, size, span, rarity
        self.loci, self.features = rng.choice(loci), features
        schemes = ["single", "single", "effects", "sites", "table", "mapping"]
        schemes += ["double"] * (self.loci == 2) + ["poisson", "listed"] * (self.loci <= 3)
        schemes += ["poisson"] * 3 * (MANY_HITS in features)
        self.scheme = rng.choice(schemes)
        self.interacting = self.scheme != "listed" and rng.random() < 0.35
        self.unequal = "unequal loci" in features
        self.sites = self.each([1, 2, 3]) if self.unequal and rng.random() < 0.6 else None

    def each(self, values):
        return tuple(self.rng.choices(values, k=self.loci))

    def marked(self):
        """Draw a few loci, mostly at the ends of the genome and of the engine's words of bits."""
        edges = [0, 1, 31, 32, 63, 64, 127, 128, 255, 256, 511, 512, self.loci - 2, self.loci - 1]
        places = [one for one in edges if 0 <= one < self.loci] + [self.rng.randrange(self.loci)]
        return self.rng.choices(places, k=4)

    def between(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    def rate(self, most):
        return self.rng.choice([0, *[float(f"{self.between(0.02, most) * self.rarity:.3g}")] * 5])

    def timed(self, draw):
        if "schedule" not in self.features or self.rng.random() < 0.6:
            return draw()
        period = self.rng.choice([None, self.rng.randint(2, self.span)])
        changes = self.rng.choices(range(1, period or self.span + 1), k=self.rng.randint(1, 3))
        return Steps({t: draw() for t in sorted({0, *changes})}, period)

    def gains(self):
        scale = self.rng.choice([1, 2 / math.sqrt(self.loci)]) if self.loci > 4 else 1
        gains = tuple(self.between(-0.5 * scale, 0.6 * scale) for _ in range(self.loci))
        return self.rng.choice([gains, gains[0]])

    def table(self, lowest):
        wild, *others = (self.between(low, 0.6) for low in lowest)
        # Under epistasis the sum over the loci could make the wild type lethal.
        return (0 if self.interacting and (self.sites or self.loci > 4) else wild, *others)

    def landscape(self):
        if self.scheme == "table" and self.sites:
            return tuple(self.table([-0.5] * (sites + 1)) for sites in self.sites)
        if self.scheme == "table":
            return self.table([-0.1, -0.6, -0.6])
        wild, *others = itertools.product((0, 1), repeat=self.loci)
        values = [self.rng.choice([-math.inf, *[self.between(-0.6, 0.6)] * 4]) for _ in others]
        return {wild: 0} | dict(zip(others, values, strict=True))

    def epistasis(self):
        # The edge of life lies where no sum of three decimals does.
        cliff = {-0.9005: -math.inf, -0.6505: -0.7, self.between(0, 1): 0.4, 1.5: 0.1}
        return self.rng.choice([0, self.between(0.1, 1.4) + 1e-4, cliff])

    def values(self):
        """How to draw each value that may change, or differ between groups."""
        draws = {"r": lambda: self.rng.choice([0, 1, self.between(0, 1), self.between(0, 0.3)])}
        if self.scheme != "mapping":
            poisson = 1.5 if MANY_HITS in self.features else 0.02
            draws["U"] = lambda: self.rate(poisson if self.scheme == "poisson" else 0.5)
        if self.scheme in ("table", "listed"):
            draws["landscape"] = self.landscape
        else:
            draws["s"] = self.gains
        if self.interacting:
            draws["epistasis"] = self.epistasis
        if "growth" in self.features:
            draws["growth"] = lambda: self.between(0.7, 2.2)
        return draws

    def mutation(self):
        steps = sorted({tuple(self.rng.choices([-1, 0, 1, 2], k=self.loci)) for _ in range(2)})
        if self.loci > 8:  # or a genealogy would hold thousands of mutations
            changed = self.marked()
            steps = [tuple(n * (at in changed) for at, n in enumerate(step)) for step in steps]
        mapping = dict.fromkeys(filter(any, steps), 0.125 * self.rarity)
        effects = self.rng.choice(EFFECTS)
        if self.unequal and self.rng.random() < 0.7:
            effects = list(self.each([*EFFECTS, {1: 1}, {-1: 1}, {0: 1}, {0: 0.5, 1: 0.5}]))
        given = {
            "single": {},
            "effects": {"effects": effects},
            "sites": {"sites": self.sites or self.rng.choice([1, 3])},
            "table": {"sites": self.sites or 2},
            "listed": {"sites": 1},
            "mapping": {"mutation": mapping | {(0,) * self.loci: 1 - sum(mapping.values())}},
            "double": {"mutation": "double"} | ({"effects": effects} if self.unequal else {}),
            "poisson": {"mutation": "poisson"},
        }[self.scheme]
        if self.scheme == "poisson" and MANY_HITS in self.features and self.rng.random() < 0.7:
            given["effects"] = effects
        if self.unequal and self.scheme not in ("mapping", "double") and self.rng.random() < 0.7:
            given["lengths"] = self.lengths()
        return given

    def lengths(self):
        lengths = list(self.each(self.rng.choice([[0, 0.3, 1, 4], [0, 0, 1 / self.loci]])))
        for locus in self.marked()[: max(1, self.loci - 2)]:
            lengths[locus] = self.between(0.5, 5)
        return tuple(lengths)

    def recombination(self):
        if "linkage" not in self.features or self.loci == 1:
            return self.rng.choice(["communal", "two_parent", "crossover"])
        tract = self.rng.choice([1, 2, self.loci - 1, *self.marked()[:2]])
        fractions = list(self.each(self.rng.choice([[0, 0.05, 0.2, 0.5], [0, 0.5 / self.loci]])))
        for border in self.marked()[: self.loci // 2]:
            fractions[border] = self.rng.choice([0.5, self.between(0, 0.5)])
        rules = [f"tract({min(max(tract, 1), self.loci - 1)})", tuple(fractions[:-1])] * 2
        rules.append(self.rng.choice([0.5, self.between(0, 0.5), self.between(0, 1 / self.loci)]))
        if self.loci > 8:  # which is beyond the slow twin, so that need not read the text
            first, stretch = self.rng.randint(1, self.loci - 1), self.between(0.5, 4) / self.loci
            morgans = (first + 0.2) * stretch, (self.loci - first - 0.2) * stretch
            rules.append("genetic_map({:.6f}, {:.6f})".format(*morgans))
        return self.rng.choice(rules)

    def payoffs(self, names):
        pairs = [pair for pair in itertools.product(names, repeat=2) if self.rng.random() < 0.6]
        return {pair: self.between(-1, 1) for pair in pairs}

    def interactions(self, arguments):
        """Draw a strain locus and payoffs for the strains, with what else those must change."""
        strains, given = arguments["strains"], {}
        if "payoffs" in self.features:
            given["payoffs"] = self.timed(lambda: self.payoffs(strains))
        if "modifier" not in self.features:
            return given
        given["strain_locus"] = self.marked()[0]
        if self.loci == 3 and self.scheme not in ("mapping", "table") and self.rng.random() < 0.5:
            given["lengths"] = tuple(int(one != given["strain_locus"]) for one in range(3))
        if self.loci > 2 and arguments["recombination"] == "communal":  # which has no couples
            for own in strains.values():
                own.pop("r", None)
        return given

    def some(self, draws):
        return {name: self.timed(draw) for name, draw in draws.items() if self.rng.random() < 0.4}

    def pairs(self, names):
        pairs = [pair for pair in itertools.permutations(names, 2) if self.rng.random() < 0.6]
        return {pair: self.rate(0.9 / (len(names) - 1)) for pair in pairs}

    def strains(self):
        draws = {name: draw for name, draw in self.values().items() if name in ("U", "r", "s")}
        draws["cost"] = lambda: self.between(-0.3, 0.4)
        strains = {name: self.some(draws) for name in ["wild", "b", "a"][: self.rng.randint(2, 3)]}
        # Of any size from 2 on, these are somebody and never half an individual.
        for own, share in zip(list(strains.values())[1:], [0.3701, 0.2699], strict=False):
            if self.rng.random() < 0.8:
                own["share"] = share
        return {
            "strains": strains,
            "switching": self.pairs(strains) if self.rng.random() < 0.6 else {},
        }

    def demes(self):
        count = self.rng.choice([2, 2, 3, 3, 4, 9])
        names = demes = list(map(str, range(count)))
        if count < 9 and self.rng.random() < 0.6:
            names = ["west", "east", "hill", "dale"][:count]
            demes = {name: self.some(self.values() | {"N": self.size}) for name in names}
            for own in list(demes.values())[1:]:
                if self.rng.random() < 0.3 and "schedule" in self.features:
                    own["N"] = self.timed(lambda: self.rng.choice([0, self.size()])) or self.size()

        def migration():
            islands = self.rng.choice([1, self.between(0.5, 1), self.rate(0.5), self.rate(0.5)])
            return self.rng.choice([islands, self.pairs(names)])

        return {
            "demes": demes if isinstance(demes, dict) else count,
            "migration": self.timed(migration),
        }

    def plan(self):
        arguments = {"N": self.timed(self.size), "loci": self.loci} | self.mutation()
        if self.rng.random() < 0.1 and self.size() != "inf":
            arguments["N"] = fm.Cycle([self.size(), self.size(), self.size()])
        arguments |= {name: self.timed(draw) for name, draw in self.values().items()}
        arguments["recombination"] = self.recombination()
        if "strains" in self.features:
            arguments |= self.strains()
            arguments |= self.interactions(arguments)
        if "demes" in self.features:
            arguments |= self.demes()
        plan = Plan(**arguments)
        if len(plan.strains) == 3 and 2 in [plan.size(0, deme) for deme in range(len(plan.demes))]:
            plan.strains["a"].pop("share", None)  # it would leave nobody for the first strain
        return plan


def random_plan(rng, size, span, *, rarity=1, loci=(1, 2, 2, 3), allowed=FEATURES):
    features = [name for name in allowed if rng.random() < 0.6] or [rng.choice(allowed)]
    return Drawing(rng, size, span, rarity, loci, features).plan()


def random_founders(rng, plan):
    """Give the plan's founders three genotypes, of which two differ at every locus.

    Each strain has mostly one of them, so that it shows to which loci the strain is linked.
    """
    top = 1 if "sites" in plan.arguments else rng.choice([1, 1, 5])
    first, third = (tuple(rng.choices(range(top + 1), k=plan.loci)) for _ in range(2))
    genotypes = [first, tuple(top - level for level in first), third]
    return Counter(
        (deme, strain, rng.choice([*genotypes, *[genotypes[strain]] * 3 * (len(plan.strains) > 1)]))
        for (deme, strain, _), count in plan.founders().items()
        for _ in range(count)
    )
