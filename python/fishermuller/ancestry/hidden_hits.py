"""Draws the hits behind the changes of level on a sample's lines.

A hit on step 0 changes no level, and under Poisson mutation several hits may make one change, or
cancel. Selection sees only levels, so given the changes the hits follow from the mutation scheme.
"""

import math
from collections.abc import Iterator

import numpy as np

from fishermuller._util.arrays import Floats, Integers
from fishermuller.ancestry.backward import Traced
from fishermuller.model import Model, effects_of, resolve
from fishermuller.model.tracks import Track

MAX_RATES = 1000  # distinct values of a scheduled U


def has_hidden_hits(model: Model) -> bool:
    """Tell whether a line can have more hits than changes of level."""
    return model.mutation == "poisson" or 0 in effects_of(model)


def require_one_rate(model: Model) -> None:
    """Refuse groups that differ in `U`, since a line's record does not tell where it lived."""
    rates = resolve(model).in_use("U")
    if len(rates) > 1:
        raise ValueError(
            "counts of mutations cannot serve strains or demes that differ in U, if effects has "
            'step 0 or goes with mutation="poisson". Leave out step 0, and use mutation="single".'
        )
    if len(rates[0].values) > MAX_RATES:
        raise ValueError(
            f"counts of mutations can serve a schedule of U with {MAX_RATES} values, if effects "
            f'has step 0 or goes with mutation="poisson"; got {len(rates[0].values)}'
        )


def hits_per_sample(model: Model, traced: Traced, random: np.random.Generator) -> Integers:
    """Return the hits on each sample's lines, in the order of `traced.samples`."""
    loci = model.loci
    above = _parents(traced, loci)  # of each node at each locus, end to end
    born = np.repeat(traced.generations, loci)
    node, locus, step, generation = traced.changes.T
    branch = node * loci + locus
    hits = np.zeros(len(above), np.int64)
    (rates,) = resolve(model).in_use("U")
    for index, rate in enumerate(rates.values):
        under = _generations_under(rates, index, np.concatenate([born, generation, generation - 1]))
        until, after, before = np.split(under, [len(born), len(born) + len(step)])
        own = after > before
        quiet = until - until[above] - np.bincount(branch[own], minlength=len(above))
        steps, kind = np.unique(np.append(0, step[own]), return_inverse=True)
        chances = _hits_given(model, rate, steps)
        hits += random.multinomial(quiet, chances[kind[0]]) @ np.arange(chances.shape[1])
        drawn = random.random(len(kind) - 1)[:, None] >= chances.cumsum(axis=1)[kind[1:], :-1]
        np.add.at(hits, branch[own], drawn.sum(axis=1))
    while np.any(above != above[above]):  # each pass doubles the branches that are summed
        hits, above = hits + hits[above], above[above]
    return np.asarray(hits.reshape(-1, loci)[traced.samples].sum(axis=1))


def _parents(traced: Traced, loci: int) -> Integers:
    """Return each node's parent at each locus.

    A founder is its own parent, and so is a node at a locus that nobody has from it.
    """
    above = np.arange(len(traced.generations) * loci)
    parent, child, left, right = traced.edges.T
    for locus in range(loci):
        covers = (left <= locus) & (locus < right)
        above[child[covers] * loci + locus] = parent[covers] * loci + locus
    return above


def _generations_under(track: Track[float], index: int, ends: Integers) -> Integers:
    """Count the generations before each end that have that value of the track."""
    holds = np.asarray(track.use) == index
    at = np.asarray(track.at)
    earlier = np.append(0, np.cumsum(np.diff(at) * holds[:-1]))

    def within(time: Integers) -> Integers:
        entry = np.searchsorted(at, time, side="right") - 1
        return np.asarray(earlier[entry] + (time - at[entry]) * holds[entry])

    if not track.period:
        return within(ends)
    periods, rest = np.divmod(ends, track.period)
    return np.asarray(periods * within(np.array([track.period])) + within(rest))


def _hits_given(model: Model, U: float, steps: Integers) -> Floats:
    """Return the chances of 0, 1, 2, ... hits, for each step that a locus took in a generation."""
    rate = U / model.loci
    if model.mutation == "poisson":
        joint = np.column_stack(list(_poisson_terms(model, rate, steps)))
    else:
        rate += U**2 if model.mutation == "double" else 0
        hidden = rate * effects_of(model).get(0, 0)
        joint = np.where(steps[:, None] == 0, [1 - rate, hidden], [0, 1])
    joint[joint.sum(axis=1) == 0, 0] = 1  # no step, where there is always one
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))


def _poisson_terms(model: Model, rate: float, steps: Integers) -> Iterator[Floats]:
    """Yield the chance of n hits that add up to each step, for n = 0, 1, ... while that matters."""
    sizes = np.array(list(effects_of(model)))
    shares = np.array(list(effects_of(model).values()))
    sums, chances = np.zeros(1, np.int64), np.array([math.exp(-rate)])
    total = np.zeros(len(steps))
    count = 0
    while True:
        place = np.searchsorted(sums, steps).clip(max=len(sums) - 1)
        term = chances[place] * (sums[place] == steps)
        yield term
        total += term
        if count >= max(1, 2 * rate) and chances.sum() <= 1e-9 * total.min():
            return
        count += 1
        sums, where = np.unique(np.add.outer(sums, sizes), return_inverse=True)
        chances = np.bincount(where.ravel(), np.outer(chances, shares).ravel()) * rate / count
