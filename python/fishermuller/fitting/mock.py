"""Simulates an experiment that has not been done yet."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_seed
from fishermuller._util.fork import require_polars
from fishermuller._util.memory import memory_budget
from fishermuller.ancestry.assays import Assays, assay, require_countable
from fishermuller.errors import SizeLimitError
from fishermuller.io.experiments.cells import key
from fishermuller.io.experiments.reader import SCHEMA
from fishermuller.model import Model
from fishermuller.simulation.limits import check_width

MAX_ROWS = 1_000_000


def mock_experiment(
    model: Model | Mapping[str, Model],
    *,
    populations: int | Mapping[str, int],
    generations: Sequence[int],
    noise: float,
    day_noise: float = 0,
    clones: int = 0,
    seed: int | None = None,
) -> pl.DataFrame:
    """Simulate an experiment and its measurements, to plan one or to try a fit.

    The populations are replicates of `simulate`, numbered on through the treatments. One that has
    died out has no more rows.

    Args:
        model: One model, or a mapping from each treatment to its own.
        populations: How many there are in each treatment: one number, or a mapping.
        generations: Those in which every population is assayed.
        noise: The sd of one measurement of ln fitness.
        day_noise: The sd of an error that all measurements of one generation share.
        clones: How many of each population are sequenced at each assay. Each has a row.
        seed: 0 to 2**64 - 1; by default a fresh one.

    Returns:
        The frame of `read_experiment`, with `treatment` if a mapping was given.

    Example:
        >>> import fishermuller as fm
        >>> sexual = fm.Model(N=1e6, U=1e-5, s=0.05, r=1)
        >>> models = {"sexual": sexual, "asexual": sexual.replace(r=0)}
        >>> data = fm.mock_experiment(models, populations=6, generations=[0, 500], noise=0.01)
        >>> data.columns, len(data)
        (['population', 'generation', 'log_fitness', 'mutations', 'treatment'], 24)
    """
    require_polars()
    treatments = _treatments(model, populations)
    times = _times(generations)
    noise, day_noise = (
        check.real("noise", noise, 0, 1e9),
        check.real("day_noise", day_noise, 0, 1e9),
    )
    clones = check.whole("clones", clones)
    seed = parse_seed(seed)
    rows = sum(count for _, count in treatments.values()) * len(times) * (1 + clones)
    if rows > MAX_ROWS:
        raise SizeLimitError(
            f"this experiment has {rows:,} measurements; the limit is {MAX_ROWS:,}"
        )
    assays = Assays(times, dict.fromkeys(times, clones) if clones else {}, [])
    for one, _ in treatments.values():
        check_width(one, times[-1])
        require_countable(one, assays)

    random = np.random.default_rng(seed)
    days = random.normal(0, day_noise, len(times))
    frames, first = [], 0
    for name, (one, count) in treatments.items():
        replicates = range(first, first := first + count)
        values = assay(one, assays, replicates, seed, (1, memory_budget(), None)).values
        # By population and assay: its fitness, and then its clones.
        fitness, counts = np.full((2, count, len(times), 1 + clones), np.nan)
        fitness[..., 0] = (
            values[:, : len(times)] + days + random.normal(0, noise, (count, len(times)))
        )
        counts[..., 1:] = values[:, len(times) :].reshape(count, len(times), clones)
        population, time, _ = np.indices(fitness.shape).reshape(3, -1)
        columns = [
            population + replicates.start,
            np.array(times)[time],
            fitness.ravel(),
            counts.ravel(),
        ]
        frame = pl.DataFrame(dict(zip(SCHEMA, columns, strict=True)), nan_to_null=True).cast(SCHEMA)
        frames.append(frame if name is None else frame.with_columns(treatment=pl.lit(name)))
    return pl.concat(frames).filter(
        pl.any_horizontal(pl.col("log_fitness", "mutations").is_not_null())
    )


def _treatments(model: Any, populations: Any) -> dict[str | None, tuple[Model, int]]:
    mappings = [given for given in (model, populations) if isinstance(given, Mapping)]
    names: list[Any] = list(mappings[0]) if mappings else [None]
    if mappings:
        if not names or not all(isinstance(name, str) and key(name) for name in names):
            raise ValueError(f"treatments need names that are text, got {check.show(names)}")
        if len(set(map(key, names))) < len(names):
            raise ValueError(
                f"treatments must differ in more than case and spaces: {check.show(names)}"
            )
        if set(mappings[-1]) != set(names):
            raise ValueError(
                f"model and populations must have the same treatments, got {check.show(names)} "
                f"and {check.show(list(populations))}"
            )
    treatments = {}
    for name in names:
        one, count = (x[name] if isinstance(x, Mapping) else x for x in (model, populations))
        if not isinstance(one, Model):
            raise TypeError(
                f"model must be one Model, or one for each treatment in a mapping, got "
                f"{check.show(one)}"
            )
        treatments[name] = one, check.whole("populations", count, 1)
    return treatments


def _times(generations: Any) -> list[int]:
    if not check.is_sequence(generations):
        raise TypeError(
            "generations must list the assays, such as [0, 500, 1000] or range(0, 1001, 100), got "
            f"{check.show(generations)}"
        )
    if not 0 < len(generations) <= MAX_ROWS:
        raise ValueError(f"generations must list 1 to {MAX_ROWS:,} assays, got {len(generations)}")
    times = sorted(check.whole("each of generations", time) for time in generations)
    if len(set(times)) < len(times):
        raise ValueError(f"generations must list each assay once, got {check.show(generations)}")
    return times
