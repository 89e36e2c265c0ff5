"""Ensembles of replicates, run in parallel."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fishermuller import _core
from fishermuller._display.progress import progress_bar
from fishermuller._engine.description import engine_model, stream_key
from fishermuller._engine.frames import runs_frame
from fishermuller._engine.initial import Initial, initial_classes
from fishermuller._engine.limits import check_finite_width, check_rows
from fishermuller._inputs import checks as check
from fishermuller._inputs.arguments import parse_seed, parse_threads
from fishermuller._system.memory import memory_budget
from fishermuller.model import Models, as_models


def simulate(
    models: Models,
    *,
    generations: int | float,
    replicates: int | range = 1,
    seed: int | None = None,
    record_every: int | float | None = None,
    initial: Initial = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Run replicates of one or more models.

    A replicate's numbers depend only on the seed, the model and the replicate's index.

    Args:
        models: A model or a sequence of models. A model given twice runs once.
        generations: The length of each replicate.
        replicates: A count, or a `range` of indices.
        seed: 0 to 2**64 - 1. If left out, a fresh one is drawn and reported in `seed`.
        record_every: Generations between rows; by default about 100 rows a replicate.
            Generation 0 and the last are always recorded.
        initial: `{(n1, n2): count}`, or frequencies for N="inf". By default all wild type.
        threads: By default every core that the process may use.
        progress: Whether to show a bar; by default on long runs in a terminal or notebook.

    Returns:
        One row per model, replicate and recorded generation, in that order.
    """
    models = as_models(models)
    generations = check.whole("generations", generations)
    indices = parse_replicates(replicates)
    every = parse_record_every(record_every, generations)
    seed = parse_seed(seed)
    threads = parse_threads(threads)
    memory = memory_budget()
    rows = len(indices) * (1 + -(-generations // every))
    check_rows(len(models) * rows, max(model.loci for model in models), memory)
    starts = []
    for model in models:
        check_finite_width(model, generations)
        classes = initial_classes(model, initial)
        starts.append((engine_model(model), classes, stream_key(model, seed)))

    replicate = np.arange(indices.start, indices.stop, indices.step, dtype=np.int64)
    runs = sum(1 if model.N == "inf" else len(indices) for model in models)  # the rest are copies
    with progress_bar(progress, runs * generations) as report:
        columns = _core.simulate(starts, replicate, generations, every, (threads, memory, report))
    recorded = np.append(0, recorded_after(0, generations, every))
    return runs_frame(
        [(model, seed, rows) for model in models],
        np.tile(np.repeat(replicate, len(recorded)), len(models)),
        np.tile(recorded, len(models) * len(indices)),
        columns,
    )


def parse_replicates(replicates: Any) -> range:
    """The indices of the replicates, ascending."""
    if not isinstance(replicates, range):
        return range(check.whole("replicates, unless a range,", replicates, 1))
    indices = replicates if replicates.step > 0 else replicates[::-1]
    if not indices or indices[0] < 0 or indices[-1] > check.MAX_COUNT:
        raise ValueError(
            f"replicates must hold at least one index, each from 0 to 2**53, got {replicates}"
        )
    return range(indices[0], indices[-1] + 1, indices.step if len(indices) > 1 else 1)


def parse_record_every(record_every: Any, generations: int) -> int:
    if record_every is None:
        return max(1, (generations + 50) // 100)
    return check.whole("record_every", record_every, 1)


def recorded_after(start: int, end: int, every: int) -> NDArray[np.int64]:
    """The generations after `start` that get a row: multiples of `every`, and `end`."""
    if end <= start:
        return np.empty(0, dtype=np.int64)
    multiples = np.arange(start - start % every + every, end, every, dtype=np.int64)
    return np.append(multiples, end)
