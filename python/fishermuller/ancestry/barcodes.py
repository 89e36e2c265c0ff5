"""Simulates lineage tracking: neutral barcodes on the founders, counted and read over time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_seed, parse_threads
from fishermuller._util.memory import memory_budget
from fishermuller._util.progress import progress_bar
from fishermuller.ancestry.backward import ancestry_key
from fishermuller.ancestry.samples import count_founders
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, Models, as_models, brief, resolve
from fishermuller.simulation.ensembles import parse_replicates
from fishermuller.simulation.form import MOST_SIZE_IN_CLONES
from fishermuller.simulation.frames import frame_of_blocks
from fishermuller.simulation.initial import Initial, InitialState, initial_states
from fishermuller.simulation.limits import check_rows
from fishermuller.simulation.timeline import engine_model

MAX_BARCODES = 10**9


def simulate_barcodes(
    models: Models,
    *,
    barcodes: int | float,
    generations: Iterable[int | float] | int | float,
    reads: int | float | None = None,
    replicates: int | range = 1,
    seed: int | None = None,
    initial: Initial = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Tag the founders with neutral barcodes, and count each barcode over time.

    A barcode is inherited with locus 0. Each mutant and each recombinant is made on its own, so the
    time grows with the barcodes and with N (U + r). The replicates are not those of `simulate`.

    Args:
        models: A model with a finite N, or several. Demes and strains are pooled in the result.
        barcodes: How many, up to 1e9. The founders get them at random, in shares as equal as can
            be, so there must be a founder for each.
        generations: The generations in which to count, such as `range(0, 169, 8)`.
        reads: How many reads to draw in each of those, with replacement.

    The other arguments are those of `simulate`.

    Returns:
        One row per model, replicate, generation and living barcode, in that order: the model's
        parameters, `seed`, `replicate`, `generation`, `barcode` (from 0), the `count` of its
        carriers, their `log_mean_fitness`, and with `reads` the column `reads`. A replicate that
        has died out has no more rows. Memory must hold the rows even if no barcode is lost.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-4, s=0.05, loci=1)
        >>> rows = fm.simulate_barcodes(model, barcodes=100, generations=[0, 50], reads=1e4, seed=1)
        >>> rows.filter(generation=50).select("count", "reads").sum().row(0)
        (1000000.0, 10000)
    """
    models = as_models(models)
    for model in models:
        _require_individuals(model)
    barcodes = check.whole("barcodes", barcodes, 1, MAX_BARCODES)
    reads = None if reads is None else check.whole("reads", reads, 1)
    listed = _as_list(generations)
    indices, seed = parse_replicates(replicates), parse_seed(seed)
    states = initial_states(models, initial, seed)
    for state in states:
        _require_founders(state, barcodes)
    runs, memory = len(models) * len(indices), memory_budget()
    advice = (
        "Each barcode has a row each time, so ask for fewer of them, generations or replicates."
    )
    check_rows(runs * len(listed) * barcodes, 0, memory, advice)
    times = sorted({check.whole("each of generations", time) for time in listed})

    origins = [
        (engine_model(one.model, clones=True), one.classes, one.key, ancestry_key(one), None)
        for one in states
    ]
    with progress_bar(progress, runs * times[-1]) as report:
        limits = parse_threads(threads), memory, report
        sizes, *values = _core.track_barcodes(origins, indices, barcodes, times, reads, limits)
    sizes = sizes.reshape(len(models), len(indices), len(times))
    replicate = np.repeat(np.tile(indices, len(models)), sizes.sum(axis=2).ravel())
    generation = np.repeat(np.tile(times, runs), sizes.ravel())
    names = ["replicate", "generation", "barcode", "count", "log_mean_fitness", "reads"]
    columns = list(map(pl.Series, names, [replicate, generation, *values]))
    blocks = [(model, seed, int(own.sum())) for model, own in zip(models, sizes, strict=True)]
    return frame_of_blocks(blocks, columns if reads else columns[:-1])


def _as_list(generations: Any) -> Any:
    if check.is_number(generations):
        return [generations]
    if not (check.is_sequence(generations) or isinstance(generations, set | frozenset)):
        raise TypeError(
            "generations must list when to count the barcodes, such as range(0, 169, 8), got "
            f"{check.show(generations)}"
        )
    if not len(generations):
        raise ValueError("generations must list at least one generation, and is empty")
    return generations


def _require_individuals(model: Model) -> None:
    size = resolve(model).largest_size
    if size is None:
        raise ValueError('a population with N="inf" has no individuals to tag. Give a finite N.')
    if size > MOST_SIZE_IN_CLONES:
        raise SizeLimitError(
            f"barcodes need an N of at most {MOST_SIZE_IN_CLONES:.0e}, got {brief(model)}"
        )


def _require_founders(state: InitialState, barcodes: int) -> None:
    founders = count_founders(state.classes, state.model).total()
    if barcodes > founders:
        raise ValueError(
            f"barcodes={barcodes} is more than the {founders} founders of {brief(state.model)}. "
            "Each barcode needs at least one individual of generation 0."
        )
