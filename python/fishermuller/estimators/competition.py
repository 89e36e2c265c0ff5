"""Tells which strains of a model can be left in the end, and whether that matters to its speed."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from fishermuller._util.checks import show
from fishermuller.model import Model, resolve
from fishermuller.model.long_run import laws_by_deme, long_run_value


class Competition:
    """Sorts a model's strains into the kinds that compete.

    Strains are of one kind if nothing but their names tells them apart. Two sexual strains never
    are, unless they interbreed. Payoffs tell strains apart, and may keep several for good.
    """

    def __init__(self, model: Model) -> None:
        from scipy.sparse import csgraph  # slow to load, and most models have no strains

        resolved = resolve(model)
        self._names = resolved.strain_names
        count = len(resolved.strains)
        self._laws = list(zip(*dict.fromkeys(laws_by_deme(model).values()), strict=True))
        payoffs: list[list[tuple[int, int, float]]] = [[] for _ in range(count)]
        for turn, (entries, _) in enumerate(resolved.payoffs.long_run()):
            for gainer, other, payoff in entries:
                payoffs[gainer].append((turn, other, payoff))
        are_species = model.strain_locus is None
        kinds = [
            (
                laws,
                long_run_value(strain.cost),
                tuple(payoffs[index]),
                are_species and any(law.r for law in laws) and index + 1,
            )
            for index, (laws, strain) in enumerate(zip(self._laws, resolved.strains, strict=True))
        ]
        numbers = {kind: number for number, kind in enumerate(kinds)}
        self._kinds = np.array([numbers[kind] for kind in kinds])
        switches = np.zeros((count, count))
        for source, destination, chance in resolved.switching:
            switches[source, destination] = chance
        self.rarest_switch = float(switches[switches > 0].min(initial=1))
        self._leads_to = np.isfinite(csgraph.shortest_path(switches > 0, unweighted=True))
        first = [0, *(index for index, strain in enumerate(resolved.strains) if strain.share)]
        self.exists = not self.are_decided(first)
        """Whether strains of several kinds compete."""
        # A strain is last if it switches only to those that lead back to it.
        is_last = (self._leads_to <= self._leads_to.T).all(axis=1)
        last = np.flatnonzero(is_last & self._leads_to[first].any(axis=0)).tolist()
        self.will_decide = all(self.are_decided([strain]) for strain in last)
        self.have_one_speed = self.will_decide and len({self._laws[one] for one in last}) == 1
        """Whether the speed is in the end the same, whoever wins."""

    def are_decided(self, present: Collection[int]) -> bool:
        """Tell whether these strains, and all that they switch to, are of one kind."""
        return len(set(self._kinds[self._leads_to[list(present)].any(axis=0)])) <= 1

    def differ(self, winners: Collection[int]) -> bool:
        """Tell whether these strains may adapt at different speeds."""
        return len({self._laws[strain] for strain in winners}) > 1

    def tally(self, winners: Collection[int]) -> str:
        """Say how often each strain won, given the winner of each replicate."""
        strains, counts = np.unique(list(winners), return_counts=True)
        wins = [f"{show(self._names[s])} in {n}" for s, n in zip(strains, counts, strict=True)]
        return f"{', '.join(wins[:5])} of {len(winners)} replicates"


@lru_cache(maxsize=64)
def competition_of(model: Model) -> Competition | None:
    if not resolve(model).strain_names:
        return None
    competition = Competition(model)
    return competition if competition.exists else None


def stabilising_strength(model: Model) -> float:
    """Return by how much payoffs favour the second of two strains when rare over when common.

    It is in ln fitness, as a mean over the long run in which only the times count that it is above
    zero. So zero means that payoffs cannot hold the strains together.
    """
    total = 0.0
    for payoffs, share in resolve(model).payoffs.long_run():
        # Payoffs with the other strain raise it, and those with one's own lower it.
        total += share * max(sum(-x if a == b else x for a, b, x in payoffs), 0)
    return total
