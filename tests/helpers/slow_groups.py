"""Schedules, growth, strains and demes written for reading, on top of `slow_model`.

A population maps each kind of individual, (deme, strain, genotype), to a count or a frequency.
Demes and strains are numbers, in the order given. A `Plan` reads the arguments as a user writes
them, and never asks the package what they mean.
"""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import fishermuller as fm
from helpers import slow_model

DEFAULTS = {"U": None, "s": None, "r": 0, "loci": 2, "effects": None, "sites": None, "cost": 0}
DEFAULTS |= {"mutation": "single", "recombination": "communal", "landscape": None}
DEFAULTS |= {"epistasis": None, "growth": None, "lengths": None}


@dataclass
class Steps:
    """Stands for `fm.Schedule`."""

    values: dict
    period: int | None = None


def at(value, t):
    if isinstance(value, fm.Cycle):
        return value.sizes[t % len(value.sizes)]
    if not isinstance(value, Steps):
        return value
    phase = t % value.period if value.period else t
    return value.values[max(start for start in value.values if start <= phase)]


def for_the_package(value):
    if isinstance(value, Steps):
        return fm.Schedule(value.values, period=value.period)
    if isinstance(value, dict):
        return {key: for_the_package(inner) for key, inner in value.items()}
    return value


class Plan:
    """What holds for whom in which generation."""

    def __init__(self, **arguments):
        self.arguments = arguments
        demes = arguments.get("demes", {None: {}})
        self.demes = {str(n): {} for n in range(demes)} if isinstance(demes, int) else demes
        self.strains = arguments.get("strains", {None: {}})
        self.deme_names, self.strain_names = list(self.demes), list(self.strains)
        self.loci = arguments.get("loci", 2)
        self.strain_locus = arguments.get("strain_locus")
        self.infinite = at(arguments["N"], 0) == "inf"
        self.grows = any("growth" in given for given in [arguments, *self.demes.values()])
        self.laws = {}

    def __repr__(self):
        return f"Plan({', '.join(f'{name}={value!r}' for name, value in self.arguments.items())})"

    def replace(self, **changes):
        return Plan(**self.arguments | changes)

    def model(self):
        return fm.Model(**for_the_package(self.arguments))

    def law(self, t, deme, strain):
        """What `slow_model` takes for a model. A strain's values go before its deme's."""
        if (t, deme, strain) not in self.laws:
            law = DEFAULTS | self.arguments
            for own in self.demes[self.deme_names[deme]], self.strains[self.strain_names[strain]]:
                if "s" in own:
                    law["landscape"] = None
                law |= own
            law = {name: at(law[name], t) for name in DEFAULTS}
            self.laws[t, deme, strain] = SimpleNamespace(
                **law | {"epistasis": law["epistasis"] or None}
            )
        return self.laws[t, deme, strain]

    def size(self, t, deme):
        """An infinite population has frequencies, which add up to 1."""
        size = at((self.arguments | self.demes[self.deme_names[deme]])["N"], t)
        return (
            1 if size == "inf" else round(Decimal(str(size) if isinstance(size, float) else size))
        )

    def log_fitness(self, t, kind):
        deme, strain, genotype = kind
        law = self.law(t, deme, strain)
        return slow_model.log_fitness(law, genotype) - law.cost

    def payoffs(self, t, population):
        """What each (deme, strain) that is present gains in ln fitness from those around it."""
        counts, sizes = Counter(), Counter()
        for (deme, strain, _), n in population.items():
            counts[deme, strain] += n
            sizes[deme] += n
        payoffs = at(self.arguments.get("payoffs", {}), t)
        return {
            (deme, strain): sum(
                x * (counts[deme, self.strain_names.index(other)] / sizes[deme])
                for (own, other), x in payoffs.items()
                if own == self.strain_names[strain]
            )
            for deme, strain in counts
        }

    def rate(self, t, source, destination):
        migration = at(self.arguments.get("migration", 0), t)
        if isinstance(migration, dict):
            pair = self.deme_names[source], self.deme_names[destination]
            return Fraction(str(migration.get(pair, 0)))
        return Fraction(str(migration)) / (len(self.demes) - 1)

    def sources(self, t, deme):
        """At fixed sizes, the share of a deme's offspring that is born in each deme."""
        others = {one: self.rate(t, one, deme) for one in range(len(self.demes)) if one != deme}
        return _with_the_rest(others, deme)

    def destinations(self, t, deme):
        """With growth, where an offspring born in a deme ends up."""
        others = {one: self.rate(t, deme, one) for one in range(len(self.demes)) if one != deme}
        return _with_the_rest(others, deme)

    def switches(self, strain):
        others = {
            self.strain_names.index(to): Fraction(str(chance))
            for (origin, to), chance in self.arguments.get("switching", {}).items()
            if origin == self.strain_names[strain]
        }
        return _with_the_rest(others, strain)

    def founders(self):
        """The commonest strain first, each takes its part of the room that is left in the demes."""
        rooms = [self.size(0, deme) for deme in range(len(self.demes))]
        whole = (lambda x: x) if self.infinite else (lambda x: math.floor(x + Fraction(1, 2)))
        shares = [Fraction(str(own.get("share", 0))) for own in self.strains.values()]
        totals = [whole(share * sum(rooms)) for share in shares]
        totals[0] = sum(rooms) - sum(totals[1:])
        population = {}
        for strain, total in sorted(enumerate(totals), key=lambda pair: -pair[1]):
            part = Fraction(total) / sum(rooms) if total else 0
            sums = [whole(part * sum(rooms[:end])) for end in range(len(rooms) + 1)]
            for deme in range(len(rooms)):
                if count := sums[deme + 1] - sums[deme]:
                    population[deme, strain, (0,) * self.loci] = count
                    rooms[deme] -= count
        return dict(sorted(population.items()))


def _with_the_rest(others, own):
    chances = others | {own: 1 - sum(others.values())}
    return {one: float(chance) for one, chance in chances.items() if chance > 0}


def is_extinct(plan, t, population):
    return all(plan.log_fitness(t, kind) == -math.inf for kind in population)


def born_in(plan, t, population, deme):
    """For each (strain, genotype), the summed fitness of the parents that it can expect. Without
    growth, that is relative to the deme's fittest."""
    born = defaultdict(float)
    gains = plan.payoffs(t, population)
    logs = {k: plan.log_fitness(t, k) + gains[k[:2]] for k in population if k[0] == deme}
    viable = {kind: log for kind, log in logs.items() if log > -math.inf}
    unit = 0 if plan.grows else max(viable.values(), default=0)
    parents = {}
    for strain in range(len(plan.strains)):
        own = {g: population[deme, k, g] for _, k, g in viable if k == strain}
        weight = sum(n * math.exp(viable[deme, strain, g] - unit) for g, n in own.items())
        if weight > 0:
            parents[strain] = plan.law(t, deme, strain), own, weight
    mate = _within_strains if plan.strain_locus is None else _across_strains
    for (*genotype, strain), f in mate(plan, parents).items():
        for to, p in plan.switches(strain).items():
            born[to, tuple(genotype)] += f * p
    return born


def _marked(frequencies, strain):
    """The strain stands after the levels."""
    return {(*genotype, strain): f for genotype, f in frequencies.items()}


def _within_strains(plan, parents):
    return slow_model.mixture(
        (weight, _marked(slow_model.offspring(law, own), strain))
        for strain, (law, own, weight) in parents.items()
    )


def _across_strains(plan, parents):
    """Two parents are chosen from the whole deme, and under "communal" one for each further locus.
    The strain goes with the strain locus."""
    total = sum(weight for *_, weight in parents.values())
    copies = {
        strain: _marked(slow_model.mutate(law, slow_model.select(law, own)), strain)
        for strain, (law, own, _) in parents.items()
    }
    anybody = slow_model.mixture((w / total, copies[one]) for one, (*_, w) in parents.items())
    parts = []
    for first, second in itertools.product(parents, repeat=2):
        (law, _, weight), (other_law, _, other_weight) = parents[first], parents[second]
        couples, r = weight * (other_weight / total), (law.r + other_law.r) / 2
        parts += [(couples * (1 - r) / 2, copies[one]) for one in (first, second)]
        family = [copies[first], copies[second], *[anybody] * plan.loci]
        for way, p in slow_model.parentages(law).items() if r else ():
            recombinants = slow_model.recombinants(family, (*way, way[plan.strain_locus]))
            parts.append((couples * r * p, recombinants))
    return slow_model.mixture(parts)


def arrivals(plan, t, population):
    """For each deme, what its next generation is drawn from: the chance of each kind or, with
    growth, its mean number before the ceiling."""
    demes = range(len(plan.demes))
    born = [born_in(plan, t, population, deme) for deme in demes]
    flows = defaultdict(dict)
    for deme in demes:
        if plan.grows:
            for to, chance in plan.destinations(t, deme).items():
                flows[to][deme] = chance * plan.law(t, deme, 0).growth
        else:
            shares = {one: share for one, share in plan.sources(t, deme).items() if born[one]}
            for one, share in shares.items():
                flows[deme][one] = share / sum(shares.values()) / sum(born[one].values())
    mixed = [slow_model.mixture((f, born[one]) for one, f in flows[to].items()) for to in demes]
    return [{(deme, *rest): x for rest, x in mixed[deme].items()} for deme in demes]


def in_units(population, unit):
    return {kind: float(Fraction(n) / unit) for kind, n in population.items()}


def without_drift(plan, population, generations, unit=1, start=0):
    """Each generation of a population too large for chance, counted in `unit` individuals."""
    yield population
    for t in range(start, start + generations):
        expected, population = arrivals(plan, t, population), {}
        for deme, kinds in enumerate(expected):
            total, size = sum(kinds.values()), plan.size(t + 1, deme) / unit
            kept = min(total, size) if plan.grows else size
            population |= {kind: x / total * kept for kind, x in kinds.items() if kept}
        yield population


def _outcomes(kinds, size, grows):
    """The probability of each content of one deme."""
    total = sum(kinds.values())
    sizes = {size if kinds else 0: 1.0}
    if grows and kinds:
        sizes = {n: math.exp(-total) * total**n / math.factorial(n) for n in range(size)}
        sizes[size] = 1 - sum(sizes.values())
    outcomes = {}
    for n, p in sizes.items():
        for drawn in itertools.combinations_with_replacement(sorted(kinds), n):
            terms = ((kinds[k] / total) ** m / math.factorial(m) for k, m in Counter(drawn).items())
            outcomes[drawn] = p * math.factorial(n) * math.prod(terms)
    return outcomes


def markov_chain(plan, population, generations):
    """The probability of every population at the end, as a sorted tuple of individuals. That of
    an extinct one is empty."""
    states = {tuple(sorted(Counter(population).elements())): 1.0}
    for t in range(generations):
        before, states = states, defaultdict(float)
        for state, p in before.items():
            demes = [
                _outcomes(kinds, plan.size(t + 1, deme), plan.grows).items()
                for deme, kinds in enumerate(arrivals(plan, t, Counter(state)))
            ]
            for choice in itertools.product(*demes):
                contents, chances = zip(*choice, strict=True)
                states[sum(contents, ())] += p * math.prod(chances)
        for state in [state for state in states if state and is_extinct(plan, t + 1, state)]:
            states[()] += states.pop(state)
    return states


def row(plan, t, population, whole=None):
    """The recorded columns of a population, or of a part of the `whole`."""
    total, gains = sum(population.values()), plan.payoffs(t, whole or population)
    mean = sum(
        n / total * math.exp(plan.log_fitness(t, kind) + gains[kind[:2]])
        for kind, n in population.items()
    )
    return {
        "log_mean_fitness": math.log(mean) if mean else -math.inf,
        "mean_mutations": sum(n / total * sum(g) for (_, _, g), n in population.items()),
    }
