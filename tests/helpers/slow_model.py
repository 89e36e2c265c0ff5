"""The model written for reading: dictionaries, and one loop per sentence of its definition.

A population is a mapping from genotypes, tuples with one level per locus, to counts or frequencies.
It shares no code with the engine or with the package's description of a model.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping

import fishermuller as fm


def size(model, generation):
    sizes = model.N.sizes if isinstance(model.N, fm.Cycle) else [model.N]
    return sizes[generation % len(sizes)]


def log_fitness(model, genotype):
    if isinstance(model.landscape, Mapping):
        return model.landscape[genotype]
    x, F = sum_over_loci(model, genotype), model.epistasis
    if F is None:
        return x
    if not isinstance(F, Mapping):
        return math.log(1 + F * x) / F if 1 + F * x > 1e-12 else -math.inf
    if x in F:
        return F[x]
    lines = list(itertools.pairwise(sorted(F)))
    left, right = next((line for line in lines if x < line[1]), lines[-1])
    if -math.inf in (F[left], F[right]):
        return -math.inf
    return F[left] + (F[right] - F[left]) * (x - left) / (right - left)


def is_extinct(model, population):
    return all(log_fitness(model, genotype) == -math.inf for genotype in population)


def sum_over_loci(model, genotype):
    if model.landscape is None:
        s = model.s if isinstance(model.s, tuple) else [model.s] * model.loci
        return sum(gain * level for gain, level in zip(s, genotype, strict=True))
    shared = not isinstance(model.landscape[0], tuple)
    tables = [model.landscape] * model.loci if shared else model.landscape
    return sum(table[level] for table, level in zip(tables, genotype, strict=True))


def select(model, population):
    best = max(log_fitness(model, genotype) for genotype in population)
    weights = {g: n * math.exp(log_fitness(model, g) - best) for g, n in population.items()}
    total = sum(weights.values())
    return {genotype: weight / total for genotype, weight in weights.items()}


def at_locus(value, locus):
    return value[locus] if isinstance(value, list | tuple) else value


def hit(model, frequencies, loci):
    """Everybody takes one hit, at one of `loci`."""
    lengths = {locus: at_locus(model.lengths or model.sites or 1, locus) for locus in loci}
    shares = {locus: n / sum(lengths.values()) for locus, n in lengths.items() if n}
    result = defaultdict(float)
    for (genotype, f), (locus, share) in itertools.product(frequencies.items(), shares.items()):
        level = genotype[locus]
        if sites := at_locus(model.sites, locus):
            steps = {-1: level / sites, 1: 1 - level / sites}
        else:
            steps = at_locus(model.effects, locus) or {1: 1}
        for step, p in steps.items():
            result[*genotype[:locus], level + step, *genotype[locus + 1 :]] += f * p * share
    return result


def mixture(parts):
    result = defaultdict(float)
    for weight, frequencies in parts:
        for genotype, f in frequencies.items():
            if weight * f > 0:
                result[genotype] += weight * f
    return result


def mutate(model, frequencies):
    U, loci = model.U, range(model.loci)
    if model.mutation == "single":
        return mixture([(1 - U, frequencies), (U, hit(model, frequencies, loci))])
    if model.mutation == "double":
        both = hit(model, hit(model, frequencies, [0]), [1])
        return mixture(
            [(1 - U - U**2, frequencies), (U, hit(model, frequencies, loci)), (U**2, both)]
        )
    if model.mutation == "poisson":
        parts = [(math.exp(-U), frequencies)]
        while parts[-1][0] > 1e-17:
            parts.append((parts[-1][0] * U / len(parts), hit(model, parts[-1][1], loci)))
        return mixture(parts)
    return mixture(
        (p, {tuple(map(sum, zip(g, step, strict=True))): f for g, f in frequencies.items()})
        for step, p in model.mutation.items()
    )


def parentages(model):
    """The chance of each way to make a recombinant: for each locus, which parent gives it."""
    L, rule = model.loci, model.recombination
    if rule == "communal" or L == 1:
        ways = [tuple(range(L))]
    elif rule == "crossover":
        ways = [(0,) * cut + (1,) * (L - cut) for cut in range(1, L)]
    elif rule == "two_parent":
        ways = [
            parents for parents in itertools.product((0, 1), repeat=L) if len(set(parents)) == 2
        ]
    elif isinstance(rule, str):
        k = int(rule.removeprefix("tract(").removesuffix(")"))
        ways = [tuple(int((locus - start) % L < k) for locus in range(L)) for start in range(L)]
    else:
        return {way: chance_on_map(rule, way) for way in itertools.product((0, 1), repeat=L)}
    return dict.fromkeys(ways, 1 / len(ways))


def chance_on_map(fractions, parentage):
    """It begins with either parent, and changes at each border independently."""
    chance = 1 / 2
    for border, (left, right) in enumerate(itertools.pairwise(parentage)):
        c = at_locus(fractions, border)
        chance *= 1 - c if left == right else c
    return chance


def recombinants(parents, parentage):
    """`parents` has the frequencies from which the first parent is drawn, the second, and so on."""
    parts = []
    for parent in set(parentage):
        part = defaultdict(float)
        for genotype, f in parents[parent].items():
            part[tuple(n * (p == parent) for n, p in zip(genotype, parentage, strict=True))] += f
        parts.append(part.items())
    result = {}
    for choice in itertools.product(*parts):
        pieces, chances = zip(*choice, strict=True)
        result[tuple(map(sum, zip(*pieces, strict=True)))] = math.prod(chances)
    return result


def recombine(model, frequencies):
    ways = parentages(model) if model.r else {}
    parents = [frequencies] * max(model.loci, 2)
    sexual = [(model.r * p, recombinants(parents, way)) for way, p in ways.items()]
    return mixture([(1 - model.r, frequencies), *sexual])


def offspring(model, population):
    """The distribution from which each individual of the next generation is drawn."""
    return recombine(model, mutate(model, select(model, population)))


def generation(model, population, count, rng):
    frequencies = offspring(model, population)
    counts = rng.multinomial(count, list(frequencies.values()))
    return {genotype: n for genotype, n in zip(frequencies, counts, strict=True) if n}


def markov_chain(model, population, generations):
    """The probability of every population, as a sorted tuple of individuals, at the end."""
    states = {tuple(sorted(Counter(population).elements())): 1.0}
    for t in range(1, generations + 1):
        before, states, count = states, defaultdict(float), size(model, t)
        for state, p in before.items():
            if is_extinct(model, state):
                states[state] += p
                continue
            frequencies = offspring(model, Counter(state))
            for drawn in itertools.combinations_with_replacement(sorted(frequencies), count):
                terms = (frequencies[g] ** n / math.factorial(n) for g, n in Counter(drawn).items())
                states[drawn] += p * math.factorial(count) * math.prod(terms)
    return states


def row(model, population):
    """The recorded columns."""
    total = sum(population.values())
    frequencies = {genotype: n / total for genotype, n in population.items()}
    mean = sum(f * math.exp(log_fitness(model, g)) for g, f in frequencies.items())
    columns = {
        "log_mean_fitness": math.log(mean),
        "mean_mutations": sum(f * sum(g) for g, f in frequencies.items()),
        "guess_speed": None,
        "lead": [max(levels) for levels in zip(*frequencies, strict=True)],
    }
    if model.epistasis is not None or isinstance(model.landscape, Mapping):
        return columns
    chi = {g: math.exp(log_fitness(model, g)) / mean for g in frequencies}
    selected = select(model, frequencies)
    mutated = mutate(model, selected)
    effect = sum(f * log_fitness(model, g) for g, f in mutated.items())
    effect -= sum(f * log_fitness(model, g) for g, f in selected.items())
    selection = sum(f * (chi[g] - 1) * math.log(chi[g]) for g, f in frequencies.items())
    return columns | {"guess_speed": effect + selection}
