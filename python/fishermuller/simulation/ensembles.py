"""Runs ensembles of replicates in parallel."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fishermuller import _core
from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_seed, parse_threads
from fishermuller._util.memory import memory_budget
from fishermuller._util.progress import progress_bar
from fishermuller.model import Models, as_models, resolve
from fishermuller.simulation.frames import (
    Blocks,
    class_labels,
    classes_frame,
    frame_of_blocks,
    groups_frame,
    has_groups,
    lists_by_block,
    records_every_lead,
    runs_frame,
)
from fishermuller.simulation.initial import Initial, initial_states
from fishermuller.simulation.limits import (
    FEWER_ROWS,
    GROUP_ROW_LOCI,
    check_finite_width,
    check_rows,
)

Result = TypeVar("Result")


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

    A replicate's numbers depend only on the seed, the model, `initial` and the replicate's index.

    Args:
        models: A model or a sequence of models. A model given twice runs once.
        generations: The length of each replicate.
        replicates: A count, or a `range` of indices.
        seed: 0 to 2**64 - 1. If left out, a fresh one is drawn and reported in `seed`.
        record_every: Generations between rows; by default about 100 rows a replicate.
            Generation 0 and the last are always recorded.
        initial: `{(n1, n2): count}`, or frequencies for N="inf"; or a `Population` or its
            `classes()`, from which all replicates branch. By default all wild type. Without
            demes it starts every deme, and without strains it is shared out among them at random.
            Generations count from 0. A schedule or cycle that the model shares with a `Population`
            goes on from where that stands, and any other begins with the run. Demes and strains are
            matched by name, and pooled for a model that has none. A deme that a frame leaves out
            starts empty. A start with nobody viable is refused. Above N = 1e308 a frame keeps about
            twelve digits of each large count, and a `Population` all.
        threads: By default every core that the process may use.
        progress: Whether to show a bar; by default on long runs in a terminal or notebook.

    Returns:
        One row per model, replicate and recorded generation, in that order: the model's
        parameters, `seed`, `replicate`, `generation`, `log_mean_fitness`, `mean_mutations`,
        `guess_speed` and `lead`. After extinction `log_mean_fitness` is -inf, `mean_mutations` is
        null, and `lead` stays as it was. With more than 100 loci `lead` is null but in each
        replicate's last row.

        Under N="inf", `lead` is the highest level however rare. It counts a dropped deleterious
        tail unless some classes are lethal, but not Poisson hits with a total chance under 1e-20.

    >>> import fishermuller as fm
    >>> fm.simulate(fm.Model(N=1e9, U=1e-6, s=0.01), generations=1000, replicates=2, seed=1).shape
    (202, 14)
    """
    ensemble = _Ensemble(models, generations, replicates, seed, threads)
    every = parse_record_every(record_every, ensemble.generations)
    rows = rows_per_replicate(ensemble.generations, every)
    leads = (m.loci if records_every_lead(m) else -(-m.loci // rows) for m in ensemble.models)
    ensemble.check_rows(rows, max(leads), FEWER_ROWS)
    columns = ensemble.run(_core.simulate, every, initial, progress)
    return runs_frame(ensemble.blocks(rows), *ensemble.labels(every), columns)


def simulate_classes(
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
    """Run the replicates of `simulate`, with a row for each class of each recorded generation.

    After the parameter columns, `seed`, `replicate` and `generation` come those of
    `Population.classes()`, with `deme` and `strain` if any model has them. A replicate
    that has died out has no more rows.

    >>> import fishermuller as fm
    >>> rows = fm.simulate_classes(fm.Model(N=1000, U=0.01, s=0.1), generations=50, seed=1)
    >>> rows.filter(generation=50)["count"].sum()
    1000.0
    """
    ensemble = _Ensemble(models, generations, replicates, seed, threads)
    every = parse_record_every(record_every, ensemble.generations)
    rows = rows_per_replicate(ensemble.generations, every)
    loci = max(model.loci for model in ensemble.models)
    ensemble.check_rows(rows, loci, "Raise record_every, or ask for fewer replicates.")
    found = ensemble.run(_core.simulate_classes, every, initial, progress)
    sizes, levels, counts, log_frequency, groups = found
    sizes = sizes.astype(np.int64)
    totals = sizes.reshape(len(ensemble.models), -1).sum(axis=1).tolist()
    blocks = [(m, ensemble.seed, n) for m, n in zip(ensemble.models, totals, strict=True)]
    replicate, generation = (np.repeat(label, sizes) for label in ensemble.labels(every))
    labels = pl.DataFrame({"replicate": replicate, "generation": generation})
    classes = classes_frame(lists_by_block(levels, blocks), counts, log_frequency)
    names = class_labels(groups, blocks) if any(map(has_groups, ensemble.models)) else []
    return frame_of_blocks(blocks, [*labels, *classes, *names])


def simulate_groups(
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
    """Run the replicates of `simulate`, with a row for each generation, deme and strain.

    Returns:
        After the parameter columns, `seed`, `replicate` and `generation`: `deme` and `strain`
        (null where the model has none); the group's `count` (null where it has no float value);
        its `frequency` and `log_frequency` in the whole population; and its own
        `log_mean_fitness` and `mean_mutations`, which are null while it is empty.

    >>> import fishermuller as fm
    >>> model = fm.Model(N=1000, U=0.01, s=0.1, strains={"a": {}, "b": {"share": 0.2}})
    >>> rows = fm.simulate_groups(model, generations=50, seed=1)
    >>> rows.filter(generation=0).select("strain", "count").rows()
    [('a', 800.0), ('b', 200.0)]
    """
    ensemble = _Ensemble(models, generations, replicates, seed, threads)
    every = parse_record_every(record_every, ensemble.generations)
    rows = rows_per_replicate(ensemble.generations, every)
    groups = sum(resolve(model).groups for model in ensemble.models)
    advice = FEWER_ROWS.replace("fm.sweep", 'fm.sweep(..., rows="groups")')
    check_rows(groups * len(ensemble.replicates) * rows, GROUP_ROW_LOCI, ensemble.memory, advice)
    columns = ensemble.run(_core.simulate_groups, every, initial, progress)
    return groups_frame(ensemble.blocks(rows), *ensemble.labels(every), columns)


def waiting_times(
    models: Models,
    *,
    log_mean_fitness: float,
    generations: int | float,
    replicates: int | range = 1,
    seed: int | None = None,
    initial: Initial = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Measure how long the replicates of `simulate` take to reach a ln mean fitness.

    Args:
        log_mean_fitness: Each replicate stops when it first reaches this, from the side on which
            it began. -inf waits for extinction. To wait for a genotype to fix, ask for a little
            less than its ln fitness, which a rounded sum may otherwise just miss.
        generations: The longest wait.

    Returns:
        One row per model and replicate. `generation` is null if the replicate did not arrive, and
        `extinct` tells whether it had died out when it stopped.

    >>> import fishermuller as fm
    >>> model = fm.Model(N=1e4, U=1e-6, s=0.1, sites=1)
    >>> waits = fm.waiting_times(model, log_mean_fitness=0.19, generations=1e9, replicates=100)
    >>> waits["generation"].null_count()
    0
    """
    ensemble = _Ensemble(models, generations, replicates, seed, threads)
    goal = check.real("log_mean_fitness", log_mean_fitness, -math.inf, math.inf)
    if goal == math.inf:
        raise ValueError("log_mean_fitness must be a number or -inf, got inf")
    ensemble.check_rows(1, 1, "Ask for fewer replicates at a time, as in replicates=range(a, b).")
    times, extinct = ensemble.run(_core.waiting_times, goal, initial, progress, to_the_end=False)
    varying = {
        "replicate": np.tile(ensemble.indices(), len(ensemble.models)),
        "generation": pl.Series(times).replace(-1, None),
        "extinct": extinct,
    }
    return frame_of_blocks(ensemble.blocks(1), pl.DataFrame(varying).get_columns())


class _Ensemble:
    """Checks the arguments that every run of replicates has, and calls the engine with them."""

    def __init__(
        self, models: Models, generations: Any, replicates: Any, seed: Any, threads: Any
    ) -> None:
        self.models = as_models(models)
        self.generations = check.whole("generations", generations)
        self.replicates = parse_replicates(replicates)
        self.seed = parse_seed(seed)
        self.threads = parse_threads(threads)
        self.memory = memory_budget()

    def indices(self) -> NDArray[np.int64]:
        given = self.replicates
        return np.arange(given.start, given.stop, given.step, dtype=np.int64)

    def check_rows(self, rows: int, levels: int, advice: str) -> None:
        """Refuse so many rows for each replicate, with so many levels each, if they do not fit."""
        check_rows(len(self.models) * len(self.replicates) * rows, levels, self.memory, advice)

    def run(
        self,
        engine: Callable[..., Result],
        argument: float,
        initial: Initial,
        progress: bool | None,
        to_the_end: bool = True,
    ) -> Result:
        """Call `engine` with its own `argument`."""
        for model in self.models if to_the_end else ():
            check_finite_width(model, self.generations)
        starts = [state.for_engine() for state in initial_states(self.models, initial, self.seed)]
        count = len(self.replicates)
        runs = sum(1 if model.N == "inf" else count for model in self.models)  # the rest are copies
        with progress_bar(progress, runs * self.generations) as report:
            limits = self.threads, self.memory, report
            return engine(starts, self.indices(), self.generations, argument, limits)

    def blocks(self, rows: int) -> Blocks:
        """Return each model's block of a frame in which a replicate has that many rows."""
        return [(model, self.seed, rows * len(self.replicates)) for model in self.models]

    def labels(self, every: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the replicate and the generation of each row of `simulate`."""
        recorded = every * np.arange(rows_per_replicate(self.generations, every), dtype=np.int64)
        recorded[-1] = self.generations
        labels = np.empty((2, len(self.models), len(self.replicates), len(recorded)), np.int64)
        labels[0] = self.indices()[:, None]
        labels[1] = recorded
        return labels[0].ravel(), labels[1].ravel()


def parse_replicates(replicates: Any) -> range:
    """Return the indices of the replicates, ascending."""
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


def rows_per_replicate(generations: int, every: int) -> int:
    """Count the rows: generation 0, the multiples of `every`, and the last generation."""
    return 1 + -(-generations // every)


def rows_before(generation: int, every: int) -> int:
    """Count the rows that a replicate has behind it when it goes on from that generation."""
    return generation // every + 1 if generation else 0


def rows_resumed(generation: int, end: int, every: int) -> int:
    """Count the rows that the engine gives as it runs on from that generation to `end`."""
    return rows_per_replicate(end, every) - rows_before(generation, every)


def recorded_after(start: int, end: int, every: int) -> NDArray[np.int64]:
    """List the generations after `start` that get a row: multiples of `every`, and `end`."""
    if end <= start:
        return np.empty(0, dtype=np.int64)
    multiples = every * np.arange(start // every + 1, -(-end // every), dtype=np.int64)
    return np.append(multiples, end)
