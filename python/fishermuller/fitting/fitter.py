"""Defines `fit`, which fits a model to an experiment's data."""

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from fishermuller._util.arguments import parse_max_work, parse_seed
from fishermuller._util.fork import require_polars
from fishermuller._util.progress import announce, progress_bar, wanted
from fishermuller._util.warning import warn_caller
from fishermuller.fitting.bands import curves
from fishermuller.fitting.diagnostics import POOR_FIT, Note, diagnose, is_informed
from fishermuller.fitting.folder import Folder
from fishermuller.fitting.observations import observe
from fishermuller.fitting.parameters import HIDDEN, order
from fishermuller.fitting.posterior import QUANTILES
from fishermuller.fitting.prior import Prior, make_prior, parse_vary
from fishermuller.fitting.result import Curve, Fit
from fishermuller.fitting.rounds import Posterior, Rounds
from fishermuller.fitting.simulator import Simulator
from fishermuller.fitting.survivors import rows_to_leave_out
from fishermuller.fitting.time_left import TimeLeft
from fishermuller.model import Model
from fishermuller.parallel.workers import open_workers


def fit(
    data: pl.DataFrame,
    model: Model | Mapping[str, Model],
    *,
    vary: Mapping[str, Sequence[float]],
    seed: int | None = None,
    max_work: float = 1e12,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Fit:
    """Fit a model to an evolution experiment, each of whose populations is a replicate.

    It simulates copies of the experiment until the intervals stand still. Within one installation
    the result depends only on the data, the model, `vary`, the seed and `max_work`. It warns of a
    parameter that the data do not determine, a posterior that presses on a bound, a poor fit with
    its likely cause, and work that ran out. Where populations can die out, it compares those that
    live to their treatment's last assay.

    Args:
        data: A frame from `read_experiment`, with fitness, mutation counts or both.
        model: Whatever is not varied is taken from it. Or a mapping from each treatment to its own.
        vary: Bounds `(low, high)` for any of `N`, `U`, `s`, `r`, `epistasis`, `loci`, `growth` and
            `migration`, and for these:

            - `neutral_rate` adds that many mutations a generation to each count.
            - `day_noise` is the sd of an error that all fitnesses of one generation share.
            - `offset` is added to every ln fitness. Generation 0 is then fitted too.
            - `population_spread` is the sd of the ln of a factor on each population's gain.
            - `noise` is the sd of one fitness measurement. It is fitted also if left out.

            A name is shared by all treatments, and "sexual.r" is one treatment's own. The prior is
            log-uniform, or uniform if the bounds include 0. Equal bounds state a known value.
        seed: 0 to 2**64 - 1. If left out, it is that of `path`, or else a fresh one.
        max_work: About the most class updates to spend. Four short experiments always run.
        executor: A Dask client or any `concurrent.futures.Executor`, as in `sweep`.
        threads: Simulations at once. By default one for each core or worker.
        progress: Whether to show the round and the time left; by default on long runs in a
            terminal or notebook.
        path: A folder that keeps the simulations. The same call then goes on where it was stopped,
            to the same result.

    Returns:
        A result with `summary`, `samples`, `p_value`, `converged` and `models(count, treatment)`.

    Example:
        >>> import fishermuller as fm
        >>> model = fm.Model(N=1e6, U=1e-5, s=0.05, loci=1)
        >>> data = fm.mock_experiment(
        ...     model, populations=6, generations=range(0, 501, 100), noise=0.01, seed=1
        ... )
        >>> fit = fm.fit(data, model, vary={"s": (0.01, 0.2)}, seed=1)
        >>> round(fit.summary["median"][0], 2)
        0.05
        >>> [0.01 < drawn.s < 0.2 for drawn in fit.models(2)]
        [True, True]
    """
    require_polars()
    given = parse_vary(vary)
    with_start = any(p.kind == "offset" and (p.low or p.high) for p in given)
    observed = observe(data, with_start=with_start)
    prior = make_prior(model, given, observed)
    used_seed = parse_seed(seed)
    max_work = parse_max_work(max_work)
    wanted(progress)  # refused before a folder is made
    with open_workers(executor, threads) as workers:
        folder = None
        if path is not None:
            folder = Folder(path, observed, prior, given, None if seed is None else used_seed)
            used_seed = folder.seed
        if seed is None:
            announce(f"seed: {used_seed}")
        left_out = rows_to_leave_out(observed, prior, max_work)
        if len(left_out):
            observed = observe(data, with_start=with_start, without=left_out["row"].to_list())
            prior = make_prior(model, given, observed)
        with (
            progress_bar(progress, None, " experiments") as report,
            # Threads gain nothing on these small matrices, and could change their last bits.
            threadpool_limits(1, "blas"),
        ):
            simulator = Simulator(used_seed, workers, folder, report)
            try:
                posterior = Rounds(prior, simulator, max_work, TimeLeft(report, simulator)).run()
                shown = curves(prior, posterior, simulator)
            except (BrokenExecutor, CancelledError) as lost:  # neither is ours to replace
                kept = "it goes on from its folder" if folder else "with path= it keeps its work"
                lost.add_note(f"Run the fit again with a new pool and seed={used_seed}: {kept}.")
                raise
            dropped = left_out.n_unique(["treatment", "population"])
            notes = diagnose(observed, prior, posterior, given, dropped)
    for note in notes:
        warn_caller(note.text, note.category)
    return _as_fit(prior, posterior, shown, notes, used_seed)


def _as_fit(
    prior: Prior, posterior: Posterior, shown: list[Curve], notes: list[Note], seed: int
) -> Fit:
    values = prior.values(posterior.places)
    informed = dict(
        zip(prior.parameters, map(is_informed, prior.parameters, posterior.places.T), strict=True)
    )
    reported = sorted(
        (p for p in (*prior.parameters, *prior.known) if p.name not in HIDDEN), key=order
    )
    rows = []
    for parameter in reported:
        method: Any = "inverted_cdf" if parameter.is_whole else "linear"
        low, median, high = np.quantile(values[parameter.name], QUANTILES, method=method)
        rows.append((parameter.name, median, low, high, informed.get(parameter, True)))
    samples = {p.name: values[p.name].astype(np.int64 if p.is_whole else float) for p in reported}
    # With as many parameters as summaries the model meets them all, unless its bounds forbid it.
    tested = posterior.freedom > 0 or posterior.p_value < POOR_FIT
    return Fit(
        pl.DataFrame(rows, ["parameter", "median", "low", "high", "informed"], orient="row"),
        pl.DataFrame(samples),
        posterior.p_value if tested else math.nan,
        not posterior.stopped_by,
        tuple(note.text for note in notes),
        seed,
        _models={arm.data.name: (arm.model, dict(arm.names)) for arm in prior.arms},
        _bounds={parameter.name: (parameter.low, parameter.high) for parameter in reported},
        _curves=shown,
    )
