"""From an experiment's data and a model to a `Fit`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from threadpoolctl import threadpool_limits

from fishermuller._display.progress import progress_bar
from fishermuller._inputs.arguments import parse_seed
from fishermuller._system.fork import require_polars
from fishermuller.analysis.estimators import parse_max_work
from fishermuller.fitting.observations import observe
from fishermuller.fitting.prior import make_prior
from fishermuller.fitting.result import Fit, conclude
from fishermuller.fitting.rounds import Rounds
from fishermuller.fitting.simulating import Simulator
from fishermuller.model import Model
from fishermuller.sweeps.workers import open_workers


def fit(
    data: pl.DataFrame,
    model: Model,
    *,
    vary: Mapping[str, Sequence[float]],
    seed: int | None = None,
    max_work: float = 1e12,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a model to an evolution experiment, each of whose populations is a replicate.

    It simulates copies of the experiment until the intervals stand still. The result depends only
    on the data, the model, `vary`, the seed and `max_work`. It warns of a parameter that the data
    do not determine, a posterior that presses on a bound, a poor fit, and work that ran out.

    Args:
        data: A frame from `read_experiment`, with fitness, mutation counts or both.
        model: Whatever is not varied is taken from it.
        vary: Bounds `(low, high)` for any of `N`, `U`, `s`, `r` and `epistasis`, and for
            `neutral_rate`, which adds that many mutations a generation to each clone's count.
            The prior is log-uniform, or uniform if the bounds include 0. The noise of a fitness
            measurement is fitted too.
        seed: 0 to 2**64 - 1. If left out, a fresh one is drawn and reported in `seed`.
        max_work: About the most class updates to spend. Four experiments always run.
        executor: A Dask client or any `concurrent.futures.Executor`, as in `sweep`.
        threads: Simulations at once. By default one for each core or worker.
        progress: Whether to count the simulated experiments on screen; by default on long runs in
            a terminal or notebook.

    Returns:
        A result with `summary`, `samples`, `p_value`, `converged` and `models(count)`.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-5, s=0.05, loci=1)
        >>> runs = fm.simulate(model, generations=500, replicates=6, record_every=100, seed=1)
        >>> data = fm.read_experiment(
        ...     runs, population="replicate", fitness="log_mean_fitness", scale="log"
        ... )
        >>> fit = fm.fit(data, model, vary={"s": (0.01, 0.2)}, seed=1)
        >>> round(fit.summary["median"][0], 2)
        0.05
        >>> [0.01 < drawn.s < 0.2 for drawn in fit.models(2)]
        [True, True]
    """
    require_polars()
    observed = observe(data)
    prior = make_prior(model, vary, observed)
    seed = parse_seed(seed)
    max_work = parse_max_work(max_work)
    with (
        open_workers(executor, threads) as workers,
        progress_bar(progress, None, " experiments") as report,
        # Threads gain nothing on these small matrices, and could change their last bits.
        threadpool_limits(1, "blas"),
    ):
        simulator = Simulator(observed, prior, seed, workers, report)
        posterior = Rounds(observed, prior, simulator, seed, max_work).run()
    result = conclude(observed, prior, posterior, seed)
    for note in result.warnings:
        warnings.warn(note, stacklevel=2)
    return result
