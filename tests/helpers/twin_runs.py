"""The package's runs of a `Plan`, measured against the slow twin."""

import itertools
import math
import random
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import polars as pl
from scipy import stats

import fishermuller as fm
from helpers import slow_groups
from verification._goodness import chi_square, two_sided


def as_initial(plan, founders):
    """A frame like that of `classes()`. Counts beyond floats are given by their frequency."""
    if founders is None:
        return None
    total = sum(founders.values())
    countable = not plan.infinite and total < 1e308
    demes, strains, genotypes = zip(*founders, strict=True)
    columns = {
        "mutations": list(map(list, genotypes)),
        "count": pl.Series(
            [float(n) if countable else None for n in founders.values()], dtype=float
        ),
        "log_frequency": [math.log(n) - math.log(total) for n in founders.values()],
    }
    if "demes" in plan.arguments:
        columns["deme"] = [plan.deme_names[deme] for deme in demes]
    if "strains" in plan.arguments:
        columns["strain"] = [plan.strain_names[strain] for strain in strains]
    return pl.DataFrame(columns)


def kinds_of(plan, classes):
    """The (deme, strain, genotype) of each row."""

    def numbers(column, names):
        if column not in classes.columns:
            return [0] * len(classes)
        return list(map({name: n for n, name in enumerate(names)}.get, classes[column].to_list()))

    demes, strains = numbers("deme", plan.deme_names), numbers("strain", plan.strain_names)
    return list(zip(demes, strains, map(tuple, classes["mutations"].to_list()), strict=True))


def populations(plan, classes, column="count"):
    """For each (replicate, generation) of `simulate_classes`, the population."""
    found = defaultdict(dict)
    rows = classes.select("replicate", "generation", column).iter_rows()
    for (replicate, t, value), kind in zip(rows, kinds_of(plan, classes), strict=True):
        assert kind not in found[replicate, t]
        found[replicate, t][kind] = value
    return found


def gap_without_drift(plan, generations, founders=None, unit=1):
    """The largest gap to the recursion, in any class's ln frequency and any recorded column."""
    model = plan.model()
    run = {"generations": generations, "record_every": 1, "seed": 1, "threads": 1}
    run["initial"] = as_initial(plan, founders)
    classes = populations(plan, fm.simulate_classes(model, **run), "log_frequency")
    rows = fm.simulate(model, **run).rows(named=True)
    groups = fm.simulate_groups(model, **run).rows_by_key("generation", named=True)
    # The two cut off the tail of Poisson mutation at different places.
    floor = 1e-6 if plan.arguments.get("mutation") == "poisson" else 0
    gaps = [0.0]
    start = slow_groups.in_units(founders or plan.founders(), unit)
    recursion = slow_groups.without_drift(plan, start, generations, unit)
    for t, expected in enumerate(recursion):
        if slow_groups.is_extinct(plan, t, expected):
            assert not any(classes[0, later] for later in range(t, generations + 1))
            assert {row["log_mean_fitness"] for row in rows[t:]} == {-math.inf}
            break
        total = sum(expected.values())
        assert floor or classes[0, t].keys() == expected.keys(), t
        gaps += [
            abs(classes[0, t][kind] - math.log(n / total))
            for kind, n in expected.items()
            if n / total > floor
        ]
        gaps += column_gaps(plan, t, expected, rows[t], groups[t], unit)
    return max(gaps)


def column_gaps(plan, t, population, row, group_rows, unit=1):
    """How far the rows of `simulate` and `simulate_groups` are from describing a population."""

    def gaps(found, expected):
        return [0 if found[name] == x else abs(found[name] - x) for name, x in expected.items()]

    total = sum(population.values())
    found = gaps(row, slow_groups.row(plan, t, population))
    if row["loci"] <= 100 or row["lead"]:
        lead = [max(g[locus] for *_, g in population) for locus in range(plan.loci)]
        assert row["lead"] == lead or plan.arguments.get("mutation") == "poisson"
    groups = itertools.product(enumerate(plan.deme_names), enumerate(plan.strain_names))
    for group, ((deme, deme_name), (strain, name)) in zip(group_rows, groups, strict=True):
        assert (group["deme"], group["strain"]) == (deme_name, name)
        own = {kind: n for kind, n in population.items() if kind[:2] == (deme, strain)}
        if not own:
            assert not group["count"] and group["frequency"] == 0
            assert group["log_frequency"] == -math.inf
            assert group["log_mean_fitness"] is group["mean_mutations"] is None
            continue
        share = sum(own.values()) / total
        found += gaps(group, {"frequency": share, "log_frequency": math.log(share)})
        found += gaps(group, slow_groups.row(plan, t, own, population))
        count = Fraction(sum(own.values())) * unit
        if plan.infinite or count > 1e308:
            assert group["count"] is None
        else:
            found.append(abs(group["count"] / float(count) - 1))
    assert not any(map(math.isnan, found))
    return found


def chain_p_value(plan, generations, replicates, founders=None, slow=None):
    """Of the final populations, against the enumerated chain of `slow`, by default the plan's."""
    exact = slow_groups.markov_chain(slow or plan, founders or plan.founders(), generations)
    classes = fm.simulate_classes(
        plan.model(),
        generations=generations,
        record_every=generations,
        replicates=replicates,
        initial=as_initial(plan, founders),
        seed=4,
        threads=1,
    ).filter(generation=generations)
    # A population's label is the sum of random labels of its individuals.
    rng = random.Random(1)
    labels = defaultdict(lambda: rng.getrandbits(50))
    kinds = classes.select(pl.selectors.matches("^(deme|strain|mutations)$"))
    distinct = kinds.unique()
    known = distinct.with_columns(label=pl.Series([labels[k] for k in kinds_of(plan, distinct)]))
    drawn = np.zeros(replicates, dtype=np.int64)
    rows = classes.join(known, on=kinds.columns)
    weights = (rows["label"] * rows["count"].cast(pl.Int64)).to_numpy()
    np.add.at(drawn, rows["replicate"].to_numpy(), weights)
    seen = Counter(drawn.tolist())
    due = {sum(labels[kind] for kind in state): replicates * p for state, p in exact.items()}
    outcomes = list(due.keys() | seen.keys())
    return chi_square([seen[one] for one in outcomes], [due.get(one, 0) for one in outcomes])


class Draws:
    """Counts that should follow known distributions, each given all that came before it."""

    def __init__(self):
        self.rows = []

    def add(self, step, seen, mean, trials=math.inf, ceiling=math.inf):
        """A binomial count, or a Poisson one, cut off at the ceiling."""
        if mean > 1e18:
            assert math.isclose(seen, min(mean, ceiling), rel_tol=1e-8)
        elif mean > 0:
            self.rows.append((step, seen, mean, trials, ceiling))

    def p_values(self):
        """Each count becomes a standard normal, by its place in its distribution."""
        if len(self.rows) < 10:
            return {}
        step, seen, mean, trials, ceiling = np.array(self.rows, dtype=float).T
        chance = mean / trials

        def up_to(count):
            normal = stats.norm.cdf(count + 0.5, mean, np.sqrt(mean * (1 - chance)))
            binomial = stats.binom.cdf(count, np.minimum(trials, 1e14), chance)
            exact = np.where(trials < 1e14, binomial, stats.poisson.cdf(count, mean))
            return np.where(mean > 1e7, normal, exact)

        place = np.random.default_rng(1).random(len(seen))
        places = up_to(seen - 1) * (1 - place) + np.where(seen < ceiling, up_to(seen), 1) * place
        scores = stats.norm.ppf(np.clip(places, 1e-16, 1 - 1e-16))
        # Demes are drawn independently, so their sum in one generation is normal too.
        which = np.unique(step, return_inverse=True)[1]
        sums = np.bincount(which, scores) / np.sqrt(np.bincount(which))
        rare = (mean < 1) & (ceiling == math.inf)
        events = stats.poisson(mean[rare].sum())
        return {
            "mean": two_sided(scores.sum() / math.sqrt(len(scores))),
            "spread": _both_tails(stats.chi2(len(scores)), (scores**2).sum()),
            "largest": min(1, len(scores) * two_sided(abs(scores).max())),
            "between demes": _both_tails(stats.chi2(len(sums)), (sums**2).sum()),
            "rare events": _both_tails(events, seen[rare].sum()),
        }


def _both_tails(distribution, x):
    return min(1, 2 * distribution.cdf(x), 2 * distribution.sf(x - 1e-6))


def step_p_values(plan, generations, replicates, founders=None, slow=None, seed=1):
    """Is every generation of these runs a draw from what the twin makes of the one before?

    `slow` is the twin's plan, if that is another.
    """
    run = {"generations": generations, "record_every": 1, "replicates": replicates, "seed": seed}
    run |= {"initial": as_initial(plan, founders), "threads": 1}
    found = populations(plan, fm.simulate_classes(plan.model(), **run))
    return draw_p_values(slow or plan, found, generations, replicates, seed)


def draw_p_values(slow, found, generations, replicates, seed=1):
    """Asks of several parts of each deme whether they hold the right number of individuals."""
    rng, parts = random.Random(seed), defaultdict(Draws)
    for step, (replicate, t) in enumerate(itertools.product(range(replicates), range(generations))):
        before, after = found[replicate, t], found[replicate, t + 1]
        expected = slow_groups.arrivals(slow, t, before)
        if not after and not any(expected):
            continue
        # An extinct generation shows no classes, so it would bias what is seen.
        if _risk_of_extinction(slow, t + 1, expected) > 1e-6:
            continue
        everywhere = Counter()
        for kinds in expected:
            total = sum(kinds.values())
            everywhere.update({k[1:]: x / total for k, x in kinds.items()})
        for deme, kinds in enumerate(expected):
            own = {kind: n for kind, n in after.items() if kind[0] == deme}
            if not own.keys() <= kinds.keys():
                return {f"possible classes in generation {t + 1}": 0}
            count, total, size = (
                math.fsum(own.values()),
                sum(kinds.values()),
                slow.size(t + 1, deme),
            )
            if size > 2**53 and math.isclose(count, size, rel_tol=1e-13):
                count = size
            if slow.grows:
                parts["size"].add(step, count, total, ceiling=size)
            if count > size or (count < size and kinds and not slow.grows):
                return {f"size in generation {t + 1}": 0}
            if not count:
                continue
            level = sum(x * sum(kind[2]) for kind, x in kinds.items()) / total
            chosen = {
                "last strain": {k for k in kinds if k[1] == len(slow.strains) - 1},
                "new": {k for k in kinds if k not in before},
                "rare": {k for k, x in kinds.items() if x / total * count < 3},
                "uncommon": {k for k, x in kinds.items() if 3 <= x / total * count < 1e9},
                "foreign": {
                    k for k, x in kinds.items() if x / total * len(expected) < everywhere[k[1:]]
                },
                "high": {k for k in kinds if sum(k[2]) > level},
                "any": {k for k in kinds if rng.random() < 0.5},
            }
            for name, part in chosen.items():
                sides = [[k for k in kinds if (k in part) == side] for side in (True, False)]
                weight, side = min((sum(kinds[k] for k in side), side) for side in sides)
                seen = math.fsum(own.get(k, 0) for k in side)
                parts[name].add(step, seen, weight / total * count, trials=count)
    return {f"{name}: {test}": p for name in parts for test, p in parts[name].p_values().items()}


def _risk_of_extinction(plan, t, expected):
    """An upper bound."""
    risk = 1
    for deme, kinds in enumerate(expected):
        viable = sum(x for kind, x in kinds.items() if plan.log_fitness(t, kind) > -math.inf)
        if viable:
            lethal = max(1 - viable / sum(kinds.values()), 0) ** float(plan.size(t, deme))
            risk *= min(lethal + plan.grows * math.exp(-viable), 1)
    return risk
