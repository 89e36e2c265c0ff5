"""Speeds and the advantage of sex to a stated precision, from the models alone."""

import math
from collections.abc import Iterable
from typing import Any

import polars as pl

from fishermuller import theory
from fishermuller._display.brief import brief
from fishermuller._engine.kernels import mutation_probability
from fishermuller._inputs.arguments import parse_seed
from fishermuller.analysis.batches import Estimate
from fishermuller.analysis.caveats import may_die, warn_of_caveats, why_by_phase
from fishermuller.analysis.controls import (
    asexual_control,
    cheapest_equivalent,
    infinite_equivalent,
    is_asexual,
    per_locus_control,
)
from fishermuller.analysis.pursuit import MAX_WORK, NOT_CONVERGED, Settings, parse_settings, pursue
from fishermuller.analysis.ratios import ratio
from fishermuller.analysis.results import result_frame, warn
from fishermuller.analysis.scales import scales_of
from fishermuller.analysis.sequential import Goal, Outcome, measure_speed
from fishermuller.analysis.transients import (
    is_transient,
    never_settles,
    stretch,
    warn_of_transients,
)
from fishermuller.model import Model, Models, as_models, has_epistasis, is_plain, require, sizes_of
from fishermuller.population import Population
from fishermuller.theory._laws import stand_ins
from fishermuller.theory._long_run import is_steady, loci_interact, straightened


def estimate_speed(
    models: Models,
    *,
    rel_error: float = 0.01,
    seed: int | None = None,
    max_work: float = MAX_WORK,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """The long-time speed of adaptation, with burn-in, length and replicates chosen as it runs.

    A model's result depends only on the seed, `rel_error` and `max_work`. Nothing is simulated
    where the speed is known exactly: for N="inf", and where no mutation changes fitness.
    Under schedules it is measured after the last change, and over whole periods. With demes the
    burn-in grows with the time that a mutation takes to spread among them, so slow migration and
    long chains take longer. An asexual model with one `s` runs as one locus, so its numbers differ
    from those of `simulate` with the same seed.

    A run stops short, with a warning and its best value, at about `max_work`; at 1% of that if the
    speed may be zero and is within three errors of it; and at 2^52 generations.

    Args:
        models: A model or a sequence of models.
        rel_error: Run until the standard error is at most this share of the speed.
        seed: If left out, a fresh one is drawn and reported in `seed`.
        max_work: About the most work to spend on one model. The unit is one class of identical
            genomes taken through one generation. That takes 2 to 5 ns, so the default is a few
            minutes of one core.
        executor: A Dask `Client` or a `concurrent.futures.Executor` to run the replicates on.
        threads: By default every core that the process may use, or all that `executor` has.
        progress: Whether to show a bar; by default on long runs in a terminal or notebook.

    Returns:
        One row per model: its parameters, `speed`, `speed_se`, `burn_in`, `generations` (of each
        replicate), `replicates`, `converged` and `seed`. `converged` is False, with a warning,
        if `max_work` was reached or the speed cannot be told from zero. Where `epistasis` leaves
        no steady speed to wait for, or a replicate dies out, the speed is null too. It is also
        False where strains or demes leave no single speed; the warning says why. The lengths and
        `replicates` are 0 if nothing was run.

    Example:
        >>> import fishermuller as fm
        >>> found = fm.estimate_speed(fm.Model(N=1e6, U=1e-4, s=0.05), rel_error=0.02, seed=1)
        >>> round(found["speed"].item(), 4), found["converged"].item()
        (0.0012, True)
    """
    models = as_models(models)
    seed = parse_seed(seed)
    settings = parse_settings(rel_error, seed, max_work, executor, threads, progress)
    _require_known_limit(models, "estimate_speed")
    goals = {model: Goal(cheapest_equivalent(model), settings.rel_error) for model in models}
    outcomes = _reach(goals.values(), settings)
    found = {model: outcomes[goal] for model, goal in goals.items()}
    warn(NOT_CONVERGED, {model: outcome.shortfall for model, outcome in found.items()})
    warn_of_transients(
        {model: _transient(model, outcome) for model, outcome in found.items()},
        {model: outcome.deaths for model, outcome in found.items()},
    )
    warn_of_caveats({model: _caveat(model, outcome) for model, outcome in found.items()})
    rows = [
        {
            "speed": outcome.speed and outcome.speed.value,
            "speed_se": outcome.speed and outcome.speed.se,
            "burn_in": outcome.burn_in,
            "generations": outcome.generations,
            "replicates": outcome.replicates,
            "converged": _is_met(model, outcome),
            "seed": seed,
        }
        for model, outcome in found.items()
    ]
    return result_frame(models, rows)


def advantage(
    models: Models,
    *,
    rel_error: float = 0.01,
    seed: int | None = None,
    max_work: float = MAX_WORK,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """What sex gains: each model's speed against its asexual controls, which are run too.

    The arguments are those of `estimate_speed`, with `rel_error` applying to the ratios. Models
    that differ only in recombination share their controls, so their errors are correlated.

    Returns:
        One row per model: its parameters; `speed`, `asexual_speed` (at r=0 at all times and in all
        groups), `ratio` (of these two) and `per_locus_ratio` (against r=0 and U/loci), each with
        `_se`; `predicted_ratio`, `converged` and `seed`. A ratio is null where its control's speed
        cannot be told from zero. The prediction is `fm.theory.sexual_speed` over
        `fm.theory.asexual_speed`, which takes no account of how small r is, and is null where
        those formulas do not apply.

    Example:
        >>> import fishermuller as fm
        >>> found = fm.advantage(fm.Model(N=1e6, U=1e-4, s=0.05, r=1), rel_error=0.02, seed=1)
        >>> round(found["ratio"].item(), 1), round(found["per_locus_ratio"].item(), 1)
        (1.6, 2.0)
    """
    models = as_models(models)
    seed = parse_seed(seed)
    settings = parse_settings(rel_error, seed, max_work, executor, threads, progress)
    _require_known_limit(models, "advantage")
    trios = {model: _trio(model, settings.rel_error) for model in models}
    goals = [goal for trio in trios.values() for goal in trio]
    outcomes = _reach(goals, settings)
    rows = []
    shortfalls = {}
    transient = {}
    extinct = {}
    caveats = {}
    for model, trio in trios.items():
        own, asexual, per_locus = (goal.model for goal in trio)
        speeds = {goal.model: outcomes[goal].speed for goal in trio}
        # Speeds that fade were each measured over a stretch of their own.
        comparable = not loci_interact(own)
        estimates = {
            "speed": speeds[own] or (None, None),
            "asexual_speed": speeds[asexual] or (None, None),
            "ratio": ratio(speeds, own, asexual if comparable else None),
            "per_locus_ratio": ratio(speeds, own, per_locus if comparable else None),
        }
        row: dict[str, Any] = {}
        for name, (value, se) in estimates.items():
            row |= {name: value, f"{name}_se": se}
        shortfalls[model] = _first_reason(outcomes[goal].shortfall for goal in trio)
        converged = all(_is_met(goal.model, outcomes[goal]) for goal in trio)
        rows.append(
            row | {"predicted_ratio": predicted_ratio(model), "converged": converged, "seed": seed}
        )
        passing = (_transient(goal.model, outcomes[goal]) for goal in trio)
        transient[model] = _first_reason(passing)
        extinct[model] = _first_reason(outcomes[goal].deaths for goal in trio)
        caveats[model] = _first_reason(_caveat(goal.model, outcomes[goal]) for goal in trio)
    warn(NOT_CONVERGED, shortfalls)
    warn_of_transients(transient, extinct)
    warn_of_caveats(caveats)
    return result_frame(models, rows)


def predicted_ratio(model: Model) -> float | None:
    """The sexual over the asexual speed in theory; none where the formulas do not apply."""
    model = straightened(model)
    if has_epistasis(model) or not is_plain(model):
        return None
    try:
        if model.N == "inf":
            return theory.infinite_speed(model) / theory.infinite_speed(asexual_control(model))
        return (
            1.0 if is_asexual(model) else theory.sexual_speed(model) / theory.asexual_speed(model)
        )
    except (ValueError, ZeroDivisionError):
        return None


def _trio(model: Model, rel_error: float) -> list[Goal]:
    """The model and its two controls, with errors that add up in squares to `rel_error`."""
    asexual, per_locus = (
        cheapest_equivalent(f(model)) for f in (asexual_control, per_locus_control)
    )
    sizes = sizes_of(stand_ins(model)[0])
    rate = max(map(mutation_probability, stand_ins(model)))
    wave = bool(sizes and rate) and math.log(max(sizes)) + math.log(rate) > 0
    # A wave on many loci costs far more than its controls on one, so they take less of the error.
    share = 0.1 if wave and model.loci > 2 and asexual.loci == 1 else 0.5
    controls = [Goal(control, rel_error * math.sqrt(share)) for control in (asexual, per_locus)]
    if is_asexual(model):
        return [controls[0], *controls]
    return [Goal(straightened(model), rel_error * math.sqrt(1 - share)), *controls]


def _require_known_limit(models: Iterable[Model], name: str) -> None:
    for model in models:
        if model.N == "inf" and not infinite_equivalent(model):
            require(model, f'{name} at N="inf"', serves=("schedule",))
            raise ValueError(
                f'{name} at N="inf" cannot serve a schedule with epistasis, or one that repeats '
                f"in anything but r; got {brief(model)}. Give a finite N, or use fm.speed on a "
                "run of fm.simulate."
            )


def _reach(goals: Iterable[Goal], settings: Settings) -> dict[Goal, Outcome]:
    known = {}
    pursuits = {}
    for goal in dict.fromkeys(goals):
        if has_epistasis(goal.model):
            Population(goal.model, seed=0)  # refuses a lethal wild type, also if nothing is run
        if not scales_of(goal.model).step and may_die(goal.model):
            reason = "no mutation changes its fitness in the long run, if it lasts; see fm.survival"
            known[goal] = Outcome(None, 0, 0, 0, reason)
        elif not scales_of(goal.model).step:
            known[goal] = Outcome(Estimate(0.0, 0.0), 0, 0, 0, None)
        elif never_settles(goal.model):
            known[goal] = Outcome(None, 0, 0, 0, None)
        elif goal.model.N == "inf":
            known[goal] = Outcome(_infinite_speed(goal.model), 0, 0, 0, None)
        else:
            pursuits[goal] = measure_speed(goal, settings.seed, settings.max_work)
    return known | pursue(pursuits, settings)


def _infinite_speed(model: Model) -> Estimate | None:
    try:
        return Estimate(theory.infinite_speed(infinite_equivalent(model) or model), 0.0)
    except ValueError:  # under epistasis, with no floor to fitness
        return None


def _is_met(model: Model, outcome: Outcome) -> bool:
    if outcome.speed is None or outcome.shortfall or outcome.caveat:
        return False
    return not (outcome.generations and loci_interact(model) and is_transient(model, outcome.speed))


def _transient(model: Model, outcome: Outcome) -> str | None:
    if outcome.deaths or is_steady(model):
        return None
    if outcome.speed is None:
        return "nothing was run, and the speed is null"
    if outcome.generations and is_transient(model, outcome.speed):  # or it is the exact limit
        return stretch("speed", outcome.burn_in, outcome.generations)
    return None


def _caveat(model: Model, outcome: Outcome) -> str | None:
    return (outcome.caveat or why_by_phase(model, outcome.burn_in)) if outcome.speed else None


def _first_reason(reasons: Iterable[str | None]) -> str | None:
    """Of a model and its two controls."""
    named = zip(("", "at r=0, ", "at r=0 and U/loci, "), reasons, strict=True)
    return next((f"{which}{why}" for which, why in named if why), None)
