"""What a lab would measure of simulated populations: noise and neutral mutations."""

import numpy as np

from fishermuller._arrays import Floats
from fishermuller.fitting.observations import Observations, Points


def measure(
    data: Observations, truth: Floats, values: dict[str, Floats], random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The means at the points of fitness and of mutations, a row for each experiment."""
    fitness, counts = np.split(truth, [len(data.fitness)], axis=1)
    if len(data.fitness):
        errors = random.standard_normal(fitness.shape) / np.sqrt(data.fitness.repeats)
        # An extinct population counts as one far below all that were seen.
        lowest = -20 * max(np.abs(data.fitness.mean).max(), 0.05)
        fitness = np.maximum(fitness, lowest) + values["noise"][:, None] * errors
    if "shared" in values:
        counts = counts + _neutral(data.mutations, values, random)
    return fitness, counts


def _neutral(points: Points, values: dict[str, Floats], random: np.random.Generator) -> Floats:
    """A share of them lies on the line that a population's clones have in common."""
    rate = values["neutral_rate"][:, None]
    shared = values["shared"][:, None]
    first = np.diff(points.population, prepend=-1) > 0
    elapsed = np.where(first, points.generation, np.diff(points.generation, prepend=0))
    gained = random.poisson(rate * shared * elapsed)
    total = gained.cumsum(axis=1)
    start = np.flatnonzero(first)[first.cumsum() - 1]
    common = total - (total - gained)[:, start]
    own = random.poisson(rate * (1 - shared) * points.generation * points.repeats)
    return np.asarray(common + own / points.repeats)
