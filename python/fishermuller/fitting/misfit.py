"""Finds why a model does not fit, by comparing traits of the data with the fitted model's own.

Each trait is one that a single kind of error moves. Values have a row for each experiment, and the
real one is the first.
"""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from fishermuller._util.arrays import Floats
from fishermuller._util.checks import show
from fishermuller.fitting.curve_summaries import averages, contrasts
from fishermuller.fitting.observations import Observations, Points
from fishermuller.fitting.prior import Prior

# The standard deviations by which a trait must stand out: to explain a misfit, and by itself.
_LIKELY = 2.5
_CERTAIN = 5.0


def causes(data: Observations, prior: Prior, fitness: Sequence[Floats], poor: bool) -> list[str]:
    """Return a sentence for each likely cause.

    `fitness` has each treatment's predicted experiments.
    """
    least = _LIKELY if poor else _CERTAIN
    fitted = {parameter.kind for parameter in prior.parameters}
    found: dict[str, str] = {}
    for index, (treatment, predicted) in enumerate(zip(data.treatments, fitness, strict=True)):
        if not len(points := treatment.fitness):
            continue
        values = np.vstack([points.mean, predicted])
        for _ in range(3):
            if not (outlier := _outlier(points, values, poor)):
                break
            point, values[0, point] = outlier
            found[f"{index}:{point}"] = _describe(data, index, point, values[0, point])
        daily = (
            values @ averages(np.unique(points.generation, return_inverse=True)[1], points.weight).T
        )
        times = np.unique(points.generation).astype(float)
        roughness = _roughness(times, daily)
        start = _start(times, daily, least, math.exp(roughness[0]))
        if start and not prior.has("offset"):
            found.setdefault(
                "offset",
                f"The data start at about {start:.3g}, where the model has 0, as if fitness were "
                'against another strain than the ancestor: add "offset" to vary.',
            )
        if "day_noise" not in fitted and _stands_out(roughness, 0.15) > least:
            found["day_noise"] = (
                "The populations rise and fall together, as if the assays of a day shared an "
                'error: add "day_noise" to vary.'
            )
        if "population_spread" not in fitted and _spread(points, values) > least:
            found["population_spread"] = (
                "The populations differ more, and more lastingly, than replicates of the model: "
                'add "population_spread" to vary.'
            )
    return list(found.values())


def _stands_out(trait: Floats, least_deviation: float) -> float:
    """Return by how many standard deviations the data's trait exceeds the model's.

    The predicted experiments come from few simulations, so their scatter has a floor.
    """
    return float((trait[0] - np.median(trait[1:])) / max(trait[1:].std(), least_deviation))


def _log_rms(values: Floats) -> Floats:
    return np.asarray(np.log(np.mean(values**2, axis=1) + 1e-24) / 2)


def _start(times: Floats, daily: Floats, least: float, roughness: float) -> float:
    """Return where a line through the first assays meets generation 0, if far from the model."""
    if len(times) < 2:
        return 0.0
    first = slice(max(3, len(times) // 8))
    starts = np.polyfit(times[first], daily[:, first].T, 1)[1]
    start, largest = starts[0], np.abs(daily[0]).max()
    # The model may have bent itself to reach the first assay, in a leap that nobody saw.
    leap = times[0] <= 0.03 * times[-1] and abs(start) > 0.4 * largest and least == _LIKELY
    apart = np.sign(start) * _stands_out(starts, max(0.01 * largest, roughness)) > least + 1
    # A curve that bends down from 0 has a start above 0 too, but far below its first assay.
    near = times[0] == 0 or abs(start) > 0.6 * abs(daily[0, 0])
    return float(start) if near and abs(start) > 0.05 * largest and (apart or leap) else 0.0


def _roughness(times: Floats, daily: Floats) -> Floats:
    """Return the roughness of the mean curve, once the model's curve and a trend are taken off."""
    if len(times) < 3:
        return np.full(len(daily), -30.0)
    share = times / times[-1]
    trends = [daily[1:].mean(axis=0), np.ones(len(times)), share, np.sqrt(share), share**2]
    smooth = np.column_stack(trends[: max(len(times) - 3, 1)])
    rough = daily - daily @ (smooth @ np.linalg.pinv(smooth))
    return _log_rms(np.diff(rough, axis=1))


def _spread(points: Points, values: Floats) -> float:
    """Return how far the scatter between populations stands out, alone or against that within."""
    if (populations := len(np.unique(points.population))) < 3:
        return 0.0
    residuals = _residuals(points, values)
    sums = contrasts(points, np.zeros(len(points), np.int64))
    between = _log_rms(residuals @ sums["between"].T)
    traits = [between]
    if sums["steps"].shape[0]:
        traits.append(between - _log_rms(residuals @ sums["steps"].T))
    return max(_stands_out(trait, 1 / math.sqrt(2 * populations)) for trait in traits)


def _residuals(points: Points, values: Floats) -> Floats:
    """Return the residuals from a generation's median, or with few populations the model's mean."""
    residuals = values - values[1:].mean(axis=0)
    times, count = np.unique(points.generation, return_counts=True)
    for time in times[count >= 3]:
        own = points.generation == time
        residuals[:, own] -= np.median(residuals[:, own], axis=1, keepdims=True)
    return np.asarray(residuals)


def _outlier(points: Points, values: Floats, poor: bool) -> tuple[int, float] | None:
    """Return the point furthest from its neighbours in time, and what was expected of it.

    Give None if an experiment of the model has one as far out.
    """
    if len(points) < 8:
        return None
    residuals = _residuals(points, values)
    has_before = np.diff(points.population, prepend=-1) == 0
    has_after = np.roll(has_before, -1)
    before = np.roll(residuals, 1, axis=1) * has_before
    after = np.where(has_after, np.roll(residuals, -1, axis=1), before)
    # A sweep leaves one neighbour behind, and a wrong value both.
    expected = np.clip(residuals, np.minimum(before, after), np.maximum(before, after))
    precision = np.sqrt(points.weight * points.repeats)
    spikes = np.abs(residuals - expected) * precision
    # An outlier raises the fitted noise, so each experiment is held to its own usual step.
    usual = np.quantile(np.abs(residuals - before) * precision, 0.7, axis=1) + 1e-12
    worst = spikes.max(axis=1) / usual
    if worst[0] <= (1 if poor else 1.3) * worst[1:].max():
        return None
    # Of a spike and the end beside it, which also stands out, the one further from the others.
    point = int(
        np.argmax(
            spikes[0]
            + 1e-3 * np.abs(residuals[0])
            + np.abs(residuals[0]) * (spikes[0] > 0.7 * spikes[0].max())
        )
    )
    return point, float(values[0, point] - residuals[0, point] + expected[0, point])


def _describe(data: Observations, treatment: int, point: int, expected: float) -> str:
    points = data.treatments[treatment].fitness
    rows = data.frame.filter(
        treatment=treatment,
        population=points.population[point],
        generation=points.generation[point],
    )
    furthest = rows.drop_nulls("log_fitness").sort((pl.col("log_fitness") - expected).abs())
    row = furthest.row(-1, named=True)
    name = data.treatments[treatment].name
    whose = show(row["label"]) + ("" if name is None else f" of {show(name)}")
    return (
        f"Row {row['row']} of data is an outlier: population {whose} has log_fitness "
        f"{row['log_fitness']:.3g} in generation {row['generation']}, where about {expected:.2g} "
        "was to be expected. Check it, or leave it out."
    )
