"""Adds what a lab would measure to simulated populations: its errors, and neutral mutations."""

from collections.abc import Mapping, Sequence

import numpy as np

from fishermuller._util.arrays import Floats
from fishermuller.fitting.observations import Points, Treatment
from fishermuller.fitting.prior import Arm


def measure(
    arms: Sequence[Arm],
    true_values: Sequence[Floats],
    values: Mapping[str, Floats],
    random: np.random.Generator,
) -> list[list[Floats]]:
    """Return the means at the points of each treatment and kind, with a row for each experiment."""
    days = np.unique(np.concatenate([arm.data.fitness.generation for arm in arms]))
    if "day_noise" in values:
        shared = values["day_noise"][:, None] * random.standard_normal(
            (len(true_values[0]), len(days))
        )
    measured = []
    for arm, truth in zip(arms, true_values, strict=True):
        own = {kind: values[name][:, None] for kind, name in arm.names.items()}
        fitness, counts, means = np.split(truth, np.cumsum(list(map(len, arm.data.points)))[:2], 1)
        if fitness.size:
            fitness = _assayed(arm.data, fitness, own, random)
            if "day_noise" in values:
                fitness += shared[:, np.searchsorted(days, arm.data.fitness.generation)]
        if "neutral_rate" in own and "shared" in own:
            in_clones, in_all = _neutral(arm.data.points[1], arm.data.points[2], own, random)
            counts, means = counts + in_clones, means + in_all
        if means.size:  # the error grows as the root of the value, and is that share of the mean
            size = np.sqrt(np.abs(means) * np.abs(means).mean(axis=1, keepdims=True))
            means = means + own["mean_noise"] * size * random.standard_normal(means.shape)
        measured.append([fitness, counts, means])
    return measured


def _assayed(
    data: Treatment, fitness: Floats, values: Mapping[str, Floats], random: np.random.Generator
) -> Floats:
    points = data.fitness
    if "population_spread" in values:
        logs = values["population_spread"] * random.normal(size=(len(fitness), data.populations))
        fitness = fitness * np.exp(logs)[:, points.population]
    error = np.sqrt(points.stated + points.share * values["noise"] ** 2)
    return fitness + values.get("offset", 0) + error * random.standard_normal(fitness.shape)


def _neutral(
    counts: Points, means: Points, values: Mapping[str, Floats], random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw the neutral mutations of clones and of whole populations.

    A share of them lies on the line that a population's clones have in common.
    """
    rate, shared = values["neutral_rate"], values["shared"]
    both = np.hstack([[points.population, points.generation] for points in (counts, means)])
    (population, generation), point = np.unique(both, axis=1, return_inverse=True)
    first = np.diff(population, prepend=-1) > 0
    elapsed = np.where(first, generation, np.diff(generation, prepend=0))
    gained = random.poisson(rate * shared * elapsed)
    total = gained.cumsum(axis=1)
    start = np.flatnonzero(first)[first.cumsum() - 1]
    common = (total - (total - gained)[:, start])[:, point.ravel()]
    own = random.poisson(rate * (1 - shared) * counts.generation * counts.repeats)
    return (
        common[:, : len(counts)] + own / counts.repeats,
        common[:, len(counts) :] + rate * (1 - shared) * means.generation,
    )


def squares_within(points: Sequence[Points], noise: Floats, random: np.random.Generator) -> Floats:
    """Draw the sum of the points' `squares` under each noise, as a chi-square of like moments.

    Its first two moments are the sum's.
    """
    parts = np.hstack([one.parts for one in points])
    freedom = sum(one.repeats.sum() - len(one) for one in points)
    factors = np.array([np.ones_like(noise), noise**2])
    mean = parts.sum(axis=1) @ factors
    evenness = mean**2 / (
        parts.shape[1] * np.sum(factors * (parts @ parts.T @ factors), 0) + 1e-300
    )
    effective = np.maximum(freedom * evenness, 1)
    return np.asarray(mean * random.chisquare(effective) / effective)
