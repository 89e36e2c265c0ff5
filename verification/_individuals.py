"""The model as the manual's guides describe it, individual by individual, for many replicates.

It shares no code with the package or the slow twin, and takes the arguments that a user writes.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from verification._heredity import Array, Hits, Law, givers, log_fitness, mutate


class Generation(NamedTuple):
    """An entry for each individual, in the order of replicate, deme and strain."""

    replicate: Array
    deme: Array
    strain: Array
    levels: Array
    parents: Array  # for each locus, a place in the generation before
    hits: Array  # for each locus, the mutations that its parent there did not have
    passengers: Array  # those of the hits that have the step 0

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


class _ByFitness:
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


class Replicates:
    """Replicates of one model. `now` is generation `t`, and `logs` are its ln fitnesses.

    `founders` has a count for each (deme, strain, levels), with demes and strains as numbers.
    """

    def __init__(
        self, arguments: Law, founders: Mapping[Any, int], replicates: int, seed: int = 1
    ) -> None:
        self.given, self.replicates, self.t = arguments, replicates, 0
        self.rng, self.loci = np.random.default_rng(seed), arguments.get("loci", 2)
        demes = arguments.get("demes", 1)
        self.demes = {str(n): {} for n in range(demes)} if isinstance(demes, int) else demes
        self.strains = dict(arguments.get("strains", {"": {}}))
        kinds = [kind for kind, count in founders.items() for _ in range(count)]
        deme, strain, levels = (np.array(column) for column in zip(*kinds, strict=True))
        none = np.zeros_like(levels, np.int8)
        one = Generation(deme, deme, strain, levels.astype(np.int16), none, none, none)
        replicate, place = np.indices((replicates, len(kinds))).reshape(2, -1)
        self.become(one.take(place)._replace(replicate=replicate))

    def sizes(self, t: int) -> Array:
        return np.array([int(_now((self.given | own)["N"], t)) for own in self.demes.values()])

    def _laws(self, among: Array | slice = slice(None)) -> Iterator[tuple[Law, Array]]:
        """Yield the present values of each group, and where its members are in `among`."""
        groups = (self.now.deme * len(self.strains) + self.now.strain)[among]
        pairs = list(itertools.product(self.demes.values(), self.strains.values()))
        for group in np.flatnonzero(np.bincount(groups)):
            deme, strain = pairs[group]
            law = {name: _now(one, self.t) for name, one in (self.given | deme | strain).items()}
            yield law, np.flatnonzero(groups == group)

    def _own(self, name: str) -> Array:
        """Return the value of this argument for each individual."""
        values = np.empty(len(self.now.deme))
        for law, places in self._laws():
            values[places] = law.get(name, 0)
        return values

    def _demes(self) -> Array:
        """Return each individual's deme, numbered through all replicates."""
        return np.asarray(self.now.replicate * len(self.demes) + self.now.deme)

    def become(self, now: Generation) -> None:
        """Make this the present generation, without the replicates that have nobody viable."""
        self.now = now = now.in_order()
        self.logs = np.empty(len(now.deme))
        for law, places in self._laws():
            self.logs[places] = log_fitness(law, now.levels[places])
        names, demes = list(self.strains), self._demes()
        for (a, b), payoff in _now(self.given.get("payoffs", {}), self.t).items():
            of_b = np.bincount(demes, now.strain == names.index(b))[demes]
            self.logs += (now.strain == names.index(a)) * payoff * of_b / np.bincount(demes)[demes]
        living = (self.total(self.logs > -np.inf) > 0)[now.replicate]
        if not living.all():
            self.now, self.logs = now.take(living), self.logs[living]

    def _rates(self, rates: Any, names: list[str]) -> Array:
        """Return the rates from the row to the column, with nothing on the diagonal."""
        if isinstance(rates, Mapping):
            return np.array([[rates.get((a, b), 0.0) for b in names] for a in names])
        return np.asarray((1 - np.eye(len(names))) * rates / max(len(names) - 1, 1))

    def _choose(self, weights: Array) -> Array:
        """Draw a column for each row."""
        summed = weights.cumsum(axis=1)
        return np.asarray((self.rng.uniform(0, summed[:, -1])[:, None] >= summed).sum(axis=1))

    def _births(self) -> tuple[Array, Array]:
        """Draw the first parent of each offspring, and the deme that it ends up in."""
        demes, sizes = len(self.demes), self.sizes(self.t + 1)
        moves = self._rates(_now(self.given.get("migration", 0), self.t), list(self.demes))
        fit = _ByFitness(self._demes(), self.replicates * demes, self.logs)
        if "growth" in self.given:
            # The Poisson numbers of offspring that a deme gets from all parents add up to one.
            means = np.exp(np.minimum(self.logs, 600)) * self._own("growth")
            born = np.bincount(self._demes(), means, self.replicates * demes)
            shares = _filled(moves).T * born.reshape(-1, 1, demes)
            counts = np.minimum(self.rng.poisson(np.minimum(shares.sum(axis=2), 1e9)), sizes)
        else:
            shares = _filled(moves.T) * fit.viable.reshape(-1, 1, demes)
            counts = shares.any(axis=2) * sizes
        cells = np.repeat(np.arange(self.replicates * demes), counts.ravel())
        source = self._choose(shares.reshape(-1, demes)[cells])
        return fit.draw(cells // demes * demes + source, self.rng), cells % demes

    def _parents(self, first: Array) -> tuple[Array, Array]:
        """Return a row of parents for each offspring, and which of them gives each locus."""
        strains, rule = len(self.strains), self.given.get("recombination", "communal")
        pools = self._demes() * strains + self.now.strain * ("strain_locus" not in self.given)
        mates = _ByFitness(pools, self.replicates * len(self.demes) * strains, self.logs)
        parents = np.tile(first[:, None], max(self.loci, 2) if rule == "communal" else 2)
        parents[:, 1] = mates.draw(pools[first], self.rng)
        sexual = self.rng.random(len(first)) < self._own("r")[parents[:, :2]].mean(axis=1)
        parents[sexual, 2:] = mates.draw(pools[parents[sexual, 2:]], self.rng)
        giver = np.zeros((len(first), self.loci), np.int16)
        giver[sexual] = givers(self.rng, rule, self.loci, sexual.sum())
        return parents, giver

    def _hits(self, parents: Array, giver: Array) -> Iterator[Hits]:
        """Mutate a copy of each parent, and yield the hits at the loci that it gives."""
        child, which = np.nonzero(np.arange(parents.shape[1]) <= giver.max(axis=1)[:, None])
        originals = parents[child, which]
        for law, copies in self._laws(originals):
            genome, locus, step = mutate(self.rng, law, self.now.levels, originals[copies])
            copy = copies[genome]
            given = giver[child[copy], locus] == which[copy]
            yield Hits(child[copy][given], locus[given], step[given])

    def step(self) -> None:
        now, (first, deme) = self.now, self._births()
        parents, giver = self._parents(first)
        sources = np.take_along_axis(parents.astype(np.int32), giver, axis=1)
        levels = np.take_along_axis(now.levels, sources, axis=0)
        hits, passengers = np.zeros((2, *levels.shape), np.int8)
        for child, locus, step in self._hits(parents, giver):
            np.add.at(levels, (child, locus), step)
            np.add.at(hits, (child, locus), 1)
            np.add.at(passengers, (child, locus), step == 0)
        strain = now.strain[sources[:, self.given.get("strain_locus", 0)]]
        if switching := self.given.get("switching"):
            strain = self._choose(_filled(self._rates(switching, list(self.strains)))[strain])
        self.t += 1
        born = Generation(now.replicate[first], deme, strain, levels, sources, hits, passengers)
        self.become(born)

    def total(self, values: Array | None = None) -> Array:
        """Sum a value over the individuals of each replicate, or count them."""
        return np.bincount(self.now.replicate, values, self.replicates)

    def log_mean_fitness(self) -> Array:
        logs = np.full(self.replicates, -np.inf)
        np.logaddexp.at(logs, self.now.replicate, self.logs)
        return np.asarray(logs - np.log(np.maximum(self.total(), 1)))

    def ranks(self) -> Array:
        """Draw each individual's place in a random order of its replicate."""
        replicate, ranks = self.now.replicate, np.empty(len(self.logs), int)
        order = np.argsort(replicate + self.rng.random(len(ranks)))
        ranks[order] = np.arange(len(ranks)) - np.searchsorted(replicate, replicate)
        return ranks


def _filled(rates: Array) -> Array:
    rest = 1 - rates.sum(axis=1)
    return np.asarray(rates + np.diag(np.where(rest > 1e-12, rest, 0)))
