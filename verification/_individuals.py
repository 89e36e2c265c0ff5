"""The model as the manual's guides describe it, individual by individual, for many replicates.

It shares no code with the package or the slow twin, and takes the arguments that a user writes.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Generation(NamedTuple):
    """An entry for each individual, in the order of replicate, deme and strain."""

    replicate: Array
    deme: Array
    strain: Array
    levels: Array
    parents: Array  # for each locus, a place in the generation before

    def take(self, places: Array) -> "Generation":
        return Generation(*(column[places] for column in self))

    def in_order(self) -> "Generation":
        return self.take(np.lexsort([self.strain, self.deme, self.replicate]))


def _now(value: Any, t: int) -> Any:
    if hasattr(value, "sizes"):
        return value.sizes[t % len(value.sizes)]
    if hasattr(value, "period"):
        t = t % value.period if value.period else t
        return [one for start, one in sorted(value.values.items()) if start <= t][-1]
    return value


def _log_fitness(law: dict[str, Any], levels: Array) -> Array:
    landscape, epistasis = law.get("landscape"), law.get("epistasis")
    if isinstance(landscape, Mapping):
        listed = np.array([landscape[genotype] for genotype in sorted(landscape)])
        x = listed[levels @ 2 ** np.arange(levels.shape[1])[::-1]]
    elif landscape is not None:
        x = np.array(landscape)[levels].sum(axis=1)
    else:
        x = (levels * np.array(law["s"], float)).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(epistasis, Mapping):
            xs, ys = np.array(sorted(epistasis.items())).T
            left = np.clip(np.searchsorted(xs, x) - 1, 0, len(xs) - 2)
            line = ys[left] + (x - xs[left]) * (np.diff(ys) / np.diff(xs))[left]
            x = np.where(np.isinf(ys[left]) | np.isinf(ys[left + 1]), -np.inf, line)
        elif epistasis:
            x = np.log(np.maximum(1 + epistasis * x, 0)) / epistasis
    return np.asarray(x - law.get("cost", 0))


class _Lottery:
    """Draws individuals by fitness within cells, each of which is a run of places."""

    def __init__(self, cells: Array, count: int, logs: Array) -> None:
        best = np.full(count, -1e300)
        np.maximum.at(best, cells, logs)
        self.summed = np.append(0, np.cumsum(np.exp(logs - best[cells])))
        self.ends = self.summed[np.searchsorted(cells, np.arange(count + 1))]
        self.viable = np.diff(self.ends) > 0

    def draw(self, cells: Array, rng: np.random.Generator) -> Array:
        marks = rng.uniform(self.ends[cells], self.ends[cells + 1])
        return np.asarray(np.searchsorted(self.summed, marks, side="right") - 1)


class Flasks:
    """Replicates of one model. `now` is generation `t`, and `logs` are its ln fitnesses."""

    def __init__(self, arguments: dict[str, Any], replicates: int, seed: int) -> None:
        self.given, self.replicates, self.t = arguments, replicates, 0
        self.rng, self.loci = np.random.default_rng(seed), arguments.get("loci", 2)
        demes = arguments.get("demes", 1)
        self.demes = {str(n): {} for n in range(demes)} if isinstance(demes, int) else demes
        self.strains = dict(arguments.get("strains", {"": {}}))
        shares = np.array([own.get("share", 0) for own in self.strains.values()])
        counts = np.rint(np.outer(self.sizes(0), shares)).astype(int)
        counts[:, 0] = self.sizes(0) - counts[:, 1:].sum(axis=1)
        cells = np.indices((replicates, *counts.shape)).reshape(3, -1)
        replicate, deme, strain = np.repeat(cells, np.tile(counts.ravel(), replicates), axis=1)
        wild = np.zeros((len(deme), self.loci), int)
        self.become(Generation(replicate, deme, strain, wild, wild))

    def sizes(self, t: int) -> Array:
        return np.array([int(_now((self.given | own)["N"], t)) for own in self.demes.values()])

    def _laws(self, whom: Generation) -> Iterator[tuple[dict[str, Any], Array]]:
        """The present values of each group, and the places of its members."""
        groups = whom.deme * len(self.strains) + whom.strain
        pairs = list(itertools.product(self.demes.values(), self.strains.values()))
        for group in np.flatnonzero(np.bincount(groups)):
            deme, strain = pairs[group]
            law = {name: _now(one, self.t) for name, one in (self.given | deme | strain).items()}
            yield law, np.flatnonzero(groups == group)

    def become(self, now: Generation) -> None:
        """A replicate with nobody viable has nobody from then on."""
        now, logs = now.in_order(), np.empty(len(now.deme))
        for law, places in self._laws(now):
            logs[places] = _log_fitness(law, now.levels[places])
        living = np.isin(now.replicate, now.replicate[logs > -np.inf])
        self.now, self.logs = now.take(living), logs[living]

    def _rates(self, rates: Any, names: list[str]) -> Array:
        """From the row to the column, with nothing on the diagonal."""
        if isinstance(rates, Mapping):
            return np.array([[rates.get((a, b), 0.0) for b in names] for a in names])
        return np.asarray((1 - np.eye(len(names))) * rates / max(len(names) - 1, 1))

    def _choose(self, weights: Array) -> Array:
        """A column for each row."""
        summed = weights.cumsum(axis=1)
        return np.asarray((self.rng.uniform(0, summed[:, -1])[:, None] >= summed).sum(axis=1))

    def _births(self) -> tuple[Array, Array]:
        """The first parent of each offspring, and the deme that it ends up in."""
        now, demes, sizes = self.now, len(self.demes), self.sizes(self.t + 1)
        moves = self._rates(_now(self.given.get("migration", 0), self.t), list(self.demes))
        if "growth" in self.given:
            means = np.exp(self.logs)
            for law, places in self._laws(now):
                means[places] *= law["growth"]
            first = self.rng.permutation(np.repeat(np.arange(len(means)), self.rng.poisson(means)))
            to = self._choose(_filled(moves)[now.deme[first]])
            cells = now.replicate[first] * demes + to
            order = np.argsort(cells, kind="stable")
            rank = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
            kept = order[rank < sizes[to[order]]]
            return first[kept], to[kept]
        lottery = _Lottery(now.replicate * demes + now.deme, self.replicates * demes, self.logs)
        shares = _filled(moves.T) * lottery.viable.reshape(-1, 1, demes)
        cells = np.repeat(np.arange(self.replicates * demes), (shares.any(axis=2) * sizes).ravel())
        source = self._choose(shares.reshape(-1, demes)[cells])
        return lottery.draw(cells // demes * demes + source, self.rng), cells % demes

    def _mutated(self, law: dict[str, Any], levels: Array) -> Array:
        rng, count, scheme = self.rng, len(levels), law.get("mutation", "single")
        if isinstance(scheme, Mapping):
            return np.asarray(levels + rng.choice(list(scheme), count, p=list(scheme.values())))
        chance, rate = rng.random(count), law["U"]
        hits = rng.poisson(rate, count) if scheme == "poisson" else (chance < rate).astype(int)
        who = np.repeat(np.arange(count), hits)
        locus = rng.integers(self.loci, size=len(who))
        effects = law.get("effects", {1: 1})
        steps = rng.choice(list(effects), len(who), p=list(effects.values()))
        if "sites" in law:
            steps = np.where(rng.random(len(who)) * law["sites"] < levels[who, locus], -1, 1)
        np.add.at(levels, (who, locus), steps)
        if scheme == "double":
            levels[chance > 1 - rate**2] += 1
        return levels

    def _givers(self, law: dict[str, Any], count: int) -> Array:
        """Which of its parents gives each locus to each offspring."""
        loci, rule = np.arange(self.loci), law.get("recombination", "communal")
        if rule == "communal" or self.loci == 1:
            givers = np.tile(loci, (count, 1))
        elif rule == "crossover":
            givers = loci >= self.rng.integers(1, self.loci, (count, 1))
        else:
            givers = self.rng.integers(1, 2**self.loci - 1, (count, 1)) >> loci & 1
        return np.asarray(givers * (self.rng.random((count, 1)) < law.get("r", 0)), int)

    def step(self) -> None:
        now, (first, deme) = self.now, self._births()
        groups = (now.replicate * len(self.demes) + now.deme) * len(self.strains) + now.strain
        mates = _Lottery(groups, self.replicates * len(self.demes) * len(self.strains), self.logs)
        born = now.take(first)
        for law, places in self._laws(born):
            givers = self._givers(law, len(places))
            for giver in range(givers.max() + 1):
                rows, loci = np.nonzero(givers == giver)
                parents = first[places]
                if giver:
                    parents = mates.draw(groups[parents], self.rng)
                copies = self._mutated(law, now.levels[parents])
                born.levels[places[rows], loci] = copies[rows, loci]
                born.parents[places[rows], loci] = parents[rows]
        if switching := self.given.get("switching"):
            switches = _filled(self._rates(switching, list(self.strains)))
            born = born._replace(strain=self._choose(switches[born.strain]))
        self.t += 1
        self.become(born._replace(deme=deme))

    def total(self, values: Array | None = None) -> Array:
        """For each replicate, the sum of a value over its individuals, or their number."""
        return np.bincount(self.now.replicate, values, self.replicates)

    def log_mean_fitness(self) -> Array:
        logs = np.full(self.replicates, -np.inf)
        np.logaddexp.at(logs, self.now.replicate, self.logs)
        return np.asarray(logs - np.log(np.maximum(self.total(), 1)))

    def ranks(self) -> Array:
        """Each individual's place in a random order of its replicate."""
        replicate, ranks = self.now.replicate, np.empty(len(self.logs), int)
        order = np.argsort(replicate + self.rng.random(len(ranks)))
        ranks[order] = np.arange(len(ranks)) - np.searchsorted(replicate, replicate)
        return ranks


def _filled(rates: Array) -> Array:
    rest = 1 - rates.sum(axis=1)
    return np.asarray(rates + np.diag(np.where(rest > 1e-12, rest, 0)))
