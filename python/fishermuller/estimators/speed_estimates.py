"""Estimates speeds and the advantage of sex to a stated precision, from the models alone."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import polars as pl

from fishermuller import theory
from fishermuller.estimators import stationarity
from fishermuller.estimators.batch_means import Estimate
from fishermuller.estimators.execution import MAX_WORK, Estimation, Settings
from fishermuller.estimators.jobs import Estimator, FolderPath, Job
from fishermuller.estimators.ratios import OPPOSITE, ratio
from fishermuller.estimators.reports import NOT_CONVERGED, Report, Topic
from fishermuller.estimators.sequential import Goal, Outcome, measure_speed
from fishermuller.estimators.time_scales import scales_of
from fishermuller.model import (
    Model,
    Models,
    as_models,
    brief,
    features,
    has_epistasis,
    require,
    sizes_of,
)
from fishermuller.model.controls import (
    asexual_control,
    cheapest_equivalent,
    infinite_equivalent,
    is_asexual,
    per_locus_control,
)
from fishermuller.model.extinction import may_die_out
from fishermuller.model.fitness_trend import is_steady, loci_interact, without_linear_epistasis
from fishermuller.model.kernels import mutation_probability
from fishermuller.model.long_run import long_run_models
from fishermuller.population import Population


def estimate_speed(
    models: Models,
    *,
    rel_error: float = 0.01,
    seed: int | None = None,
    max_work: float = MAX_WORK,
    path: FolderPath = None,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Estimate the long-time speed of adaptation, choosing burn-in, length and replicates.

    A model's result depends only on the seed, `rel_error` and `max_work`. Nothing is simulated
    where the speed is known exactly: for N="inf", and where no mutation changes fitness.
    Under schedules it is measured after the last change, and ln mean fitness is averaged over whole
    periods. The run goes on until it shows that it has settled, so slow migration and long chains
    take longer. An asexual model with one `s` runs as one locus, so its numbers differ from those
    of `simulate` with the same seed.

    A run stops short, with a warning, at about `max_work` and at 2^52 generations. It stops at 1%
    of that work if the speed may be zero and is within three errors of it, or if strains still
    compete or unlike demes still drift apart.

    Args:
        models: A model or a sequence of models.
        rel_error: Run until the standard error is at most this share of the speed.
        seed: If left out, a fresh one is drawn and reported in `seed`.
        max_work: About the most work to spend on one model. The unit is one class of identical
            genomes taken through one generation. That takes 2 to 5 ns, so the default is a few
            minutes of one core.
        path: A folder that keeps each row as it is finished. After a stop the same call goes on,
            to the same frame, and a call with more models extends it. The folder keeps the seed.
        executor: A Dask `Client` or a `concurrent.futures.Executor` to run the replicates on.
        threads: By default every core that the process may use, or all that `executor` has.
        progress: Whether to show a bar; by default on long runs in a terminal or notebook.

    Returns:
        One row per model: its parameters, `speed`, `speed_se`, `burn_in`, `generations` (of each
        replicate), `replicates`, `converged` and `seed`. `converged` is False, with a warning,
        if `max_work` was reached or the speed cannot be told from zero. The speed is null too if
        the run had not settled by then, if `epistasis` leaves no steady speed to wait for, or if a
        replicate dies out. `converged` is also False where strains or demes leave no single speed;
        the warning says why. The lengths and `replicates` are 0 if nothing was run.

    Example:
        >>> import fishermuller as fm
        >>> found = fm.estimate_speed(fm.Model(N=1e6, U=1e-4, s=0.05), rel_error=0.02, seed=1)
        >>> round(found["speed"].item(), 4), found["converged"].item()
        (0.0012, True)
    """
    models = as_models(models)
    _require_servable(models, "estimate_speed")
    call = Estimator("estimate_speed", rel_error, seed, max_work, executor, threads, progress, path)
    goals = [Goal(cheapest_equivalent(model), call.settings.rel_error) for model in models]
    jobs = [
        Job(model, [goal], partial(_speed_report, goal.model))
        for model, goal in zip(models, goals, strict=True)
    ]
    return call.run(jobs, _estimate)


def _speed_report(model: Model, outcome: Outcome) -> Report:
    row = {
        "speed": outcome.speed and outcome.speed.value,
        "speed_se": outcome.speed and outcome.speed.se,
        "burn_in": outcome.burn_in,
        "generations": outcome.generations,
        "replicates": outcome.replicates,
        "converged": _is_met(model, outcome),
    }
    return Report([row], _reasons(model, outcome))


def advantage(
    models: Models,
    *,
    rel_error: float = 0.01,
    seed: int | None = None,
    max_work: float = MAX_WORK,
    path: FolderPath = None,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Estimate what sex gains: each model's speed against its asexual controls, run here too.

    The arguments are those of `estimate_speed`, with `rel_error` applying to the ratios. Models
    that differ only in recombination share their controls, so their errors are correlated.

    Returns:
        One row per model: its parameters; `speed`, `asexual_speed` (at r=0 at all times and in all
        groups), `ratio` (of these two) and `per_locus_ratio` (against r=0 and U/loci), each with
        `_se`; `predicted_ratio`, `converged` and `seed`. A ratio is null where its control's speed
        cannot be told from zero, or has the other sign. The prediction is `fm.theory.sexual_speed`
        over `fm.theory.asexual_speed`, which takes no account of how small r is, and is null where
        those formulas do not apply.

    Example:
        >>> import fishermuller as fm
        >>> found = fm.advantage(fm.Model(N=1e6, U=1e-4, s=0.05, r=1), rel_error=0.02, seed=1)
        >>> round(found["ratio"].item(), 1), round(found["per_locus_ratio"].item(), 1)
        (1.6, 2.0)
    """
    models = as_models(models)
    _require_servable(models, "advantage")
    call = Estimator("advantage", rel_error, seed, max_work, executor, threads, progress, path)
    goals_by_model = {model: _goals_of(model, call.settings.rel_error) for model in models}
    jobs = [
        Job(model, own_goals, partial(_advantage_report, model, own_goals))
        for model, own_goals in goals_by_model.items()
    ]
    return call.run(jobs, _estimate)


def _advantage_report(model: Model, own_goals: list[Goal], *outcomes: Outcome) -> Report:
    own, asexual, per_locus = runs = [goal.model for goal in own_goals]
    speeds = {run: outcome.speed for run, outcome in zip(runs, outcomes, strict=True)}
    # Speeds that fade were each measured over a stretch of their own.
    whole, each = (
        ratio(speeds, own, None if loci_interact(own) else one) for one in (asexual, per_locus)
    )
    estimates = {
        "speed": speeds[own] or (None, None),
        "asexual_speed": speeds[asexual] or (None, None),
        "ratio": whole,
        "per_locus_ratio": each,
    }
    row: dict[str, Any] = {}
    for name, (value, se, *_) in estimates.items():
        row |= {name: value, f"{name}_se": se}
    row |= {
        "predicted_ratio": predicted_ratio(model),
        "converged": all(map(_is_met, runs, outcomes)),
    }
    reasons = {OPPOSITE: whole.why_opposite or each.why_opposite}
    for which, run, outcome in zip(
        ("", "at r=0, ", "at r=0 and U/loci, "), runs, outcomes, strict=True
    ):
        for topic, reason in _reasons(run, outcome).items():
            reasons[topic] = reasons.get(topic) or (reason and f"{which}{reason}")
    return Report([row], reasons)


def predicted_ratio(model: Model) -> float | None:
    """Return the sexual over the asexual speed in theory, or None where no formula applies."""
    model = without_linear_epistasis(model)
    if has_epistasis(model) or features(model):
        return None
    try:
        if model.N == "inf":
            return theory.infinite_speed(model) / theory.infinite_speed(asexual_control(model))
        return (
            1.0 if is_asexual(model) else theory.sexual_speed(model) / theory.asexual_speed(model)
        )
    except (ValueError, ZeroDivisionError):
        return None


def _goals_of(model: Model, rel_error: float) -> list[Goal]:
    """Return the model and its two controls, with errors that add up in squares to `rel_error`."""
    asexual, per_locus = (
        cheapest_equivalent(f(model)) for f in (asexual_control, per_locus_control)
    )
    sizes = sizes_of(long_run_models(model)[0])
    rate = max(map(mutation_probability, long_run_models(model)))
    wave = bool(sizes and rate) and math.log(max(sizes)) + math.log(rate) > 0
    # A wave on many loci costs far more than its controls on one, so they take less of the error.
    share = 0.1 if wave and model.loci > 2 and asexual.loci == 1 else 0.5
    controls = [Goal(control, rel_error * math.sqrt(share)) for control in (asexual, per_locus)]
    if is_asexual(model):
        return [controls[0], *controls]
    return [Goal(without_linear_epistasis(model), rel_error * math.sqrt(1 - share)), *controls]


def _require_servable(models: Iterable[Model], name: str) -> None:
    for model in models:
        if has_epistasis(model):
            Population(model, seed=0)  # refuses a lethal wild type, also if nothing is run
        if model.N == "inf" and not infinite_equivalent(model):
            require(model, f'{name} at N="inf"', serves=("schedule",))
            raise ValueError(
                f'{name} at N="inf" cannot serve a schedule with epistasis, or one that repeats '
                f"in anything but r; got {brief(model)}. Give a finite N, or use fm.speed on a "
                "run of fm.simulate."
            )


def _estimate(goal: Goal, settings: Settings) -> Estimation[Outcome]:
    model = goal.model
    if not scales_of(model).step:
        if may_die_out(model):
            reason = "no mutation changes its fitness in the long run, if it lasts; see fm.survival"
            return Outcome(None, shortfall=reason)
        return Outcome(Estimate(0.0, 0.0))
    if stationarity.never_settles(model):
        return Outcome(None)
    if model.N == "inf":
        return Outcome(_infinite_speed(model))
    return (yield from measure_speed(goal, settings.seed, settings.max_work))


def _infinite_speed(model: Model) -> Estimate | None:
    try:
        return Estimate(theory.infinite_speed(infinite_equivalent(model) or model), 0.0)
    except ValueError:  # under epistasis, with no floor to fitness
        return None


def _is_met(model: Model, outcome: Outcome) -> bool:
    if outcome.speed is None or outcome.shortfall or outcome.caveat:
        return False
    return not (
        outcome.generations
        and loci_interact(model)
        and stationarity.is_transient(model, outcome.speed)
    )


def _reasons(model: Model, outcome: Outcome) -> dict[Topic, str | None]:
    reasons = {
        NOT_CONVERGED: outcome.shortfall,
        stationarity.DIED_OUT: outcome.deaths,
        stationarity.NO_SINGLE_RATE: outcome.caveat,
    }
    if outcome.deaths or is_steady(model):
        return reasons
    topic = stationarity.unsteady_topic(model)
    if outcome.speed is None:
        reasons[topic] = "nothing was run, and the speed is null"
    elif outcome.generations and stationarity.is_transient(model, outcome.speed):
        reasons[topic] = stationarity.stretch("speed", outcome.burn_in, outcome.generations)
    return reasons
