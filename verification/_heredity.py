"""Fitness, mutation and recombination of single genomes, as the manual describes them.

A `law` holds the arguments of a model as they stand for one strain, deme and generation.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[Any]
Law = dict[str, Any]


class Hits(NamedTuple):
    """An entry for each mutation event."""

    genome: Array
    locus: Array
    step: Array


def log_fitness(law: Law, levels: Array) -> Array:
    """Return the ln fitness of each row of levels, without payoffs."""
    landscape, epistasis, loci = law.get("landscape"), law.get("epistasis"), levels.shape[1]
    if isinstance(landscape, Mapping):
        listed = np.array([landscape[genotype] for genotype in sorted(landscape)])
        x = listed[levels @ 2 ** np.arange(loci)[::-1]]
    elif landscape is None:
        x = levels @ np.full(loci, law["s"], float)
    elif np.ndim(landscape[0]):
        terms = [np.array(table)[own] for table, own in zip(landscape, levels.T, strict=True)]
        x = np.sum(terms, axis=0)
    else:
        x = np.array(landscape)[levels].sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(epistasis, Mapping):
            xs, ys = np.array(sorted(epistasis.items())).T
            left = np.clip(np.searchsorted(xs, x) - 1, 0, len(xs) - 2)
            line = ys[left] + (x - xs[left]) * (np.diff(ys) / np.diff(xs))[left]
            x = np.where(np.isinf(ys[left]) | np.isinf(ys[left + 1]), -np.inf, line)
        elif epistasis:
            x = np.log(np.maximum(1 + epistasis * x, 0)) / epistasis
    return np.asarray(x - law.get("cost", 0))


def pick(rng: Generator, weights: Any, count: int) -> Array:
    """Draw `count` indices in proportion to their weights."""
    summed = np.cumsum(weights)
    return np.asarray(np.searchsorted(summed, rng.random(count) * summed[-1], side="right"))


def mutate(rng: Generator, law: Law, levels: Array, originals: Array) -> Hits:
    """Draw the hits on one copy of each of these rows of `levels`."""
    count, loci, scheme = len(originals), levels.shape[1], law.get("mutation", "single")
    if isinstance(scheme, Mapping):
        changes = np.array(list(scheme))[pick(rng, list(scheme.values()), count)]
        genome, locus = np.nonzero(changes)
        return Hits(genome, locus, changes[genome, locus])
    chance, rate = rng.random(count), law["U"]
    numbers = rng.poisson(rate, count) if scheme == "poisson" else chance < rate
    genome = np.repeat(np.arange(count), numbers)
    locus = pick(rng, np.full(loci, law.get("lengths", law.get("sites", 1))), len(genome))
    if scheme == "double":
        twice = np.flatnonzero(chance > 1 - rate**2)
        genome = np.append(genome, np.repeat(twice, 2))
        locus = np.append(locus, np.tile(np.arange(2), len(twice)))
    if "sites" in law:
        site = rng.random(len(locus)) * np.full(loci, law["sites"])[locus]
        return Hits(genome, locus, np.where(site < levels[originals[genome], locus], -1, 1))
    return Hits(genome, locus, _steps(rng, law.get("effects", {1: 1}), locus))


def _steps(rng: Generator, effects: Any, locus: Array) -> Array:
    if isinstance(effects, Mapping):
        return np.array(list(effects))[pick(rng, list(effects.values()), len(locus))]
    steps = np.zeros(len(locus), int)
    for own in dict.fromkeys(tuple(table.items()) for table in effects):
        there = np.array([table == dict(own) for table in effects])[locus]
        steps[there] = _steps(rng, dict(own), locus[there])
    return steps


def givers(rng: Generator, rule: Any, loci: int, count: int) -> Array:
    """Draw which of its parents gives each locus to each of `count` recombinants."""
    places = np.arange(loci)
    if loci == 1 or rule == "communal":
        return np.tile(places, (count, 1))
    if rule == "crossover":
        return np.asarray(places >= rng.integers(1, loci, (count, 1)), np.int8)
    if rule == "two_parent":
        splits = np.zeros((count, loci), np.int8)
        while (whole := np.ptp(splits, axis=1) == 0).any():
            splits[whole] = rng.integers(2, size=(whole.sum(), loci), dtype=np.int8)
        return splits
    if isinstance(rule, str) and rule.startswith("tract"):
        from_start = (places - rng.integers(loci, size=(count, 1))) % loci
        return np.asarray(from_start < _numbers(rule)[0], np.int8)
    fractions = _genetic_map(_numbers(rule), loci) if isinstance(rule, str) else rule
    changes = rng.random((count, loci)) < np.append(0.5, np.full(loci - 1, fractions))
    return np.logical_xor.accumulate(changes, axis=1).astype(np.int8)


def _numbers(text: str) -> Array:
    return np.array(text.partition("(")[2].rstrip(")").split(","), float)


def _genetic_map(morgans: Array, loci: int) -> Array:
    """Return the fractions of a map whose shares of the loci, rounded, add up to all."""
    counts = np.rint(morgans / morgans.sum() * loci).astype(int)
    fractions = np.repeat((1 - np.exp(-2 * morgans / counts)) / 2, counts)
    fractions[counts.cumsum() - 1] = 0.5
    return fractions[:-1]
