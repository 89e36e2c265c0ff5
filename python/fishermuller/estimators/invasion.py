"""Defines `invasion`, the probability that a new strain takes a population over."""

import json
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import polars as pl

from fishermuller._util import checks as check
from fishermuller.errors import NullResultWarning, PrecisionWarning, TransientWarning
from fishermuller.estimators.batch_means import Estimate, quotient
from fishermuller.estimators.execution import MAX_WORK
from fishermuller.estimators.invasion_probability import Outcome, measure_takeover
from fishermuller.estimators.invasion_trials import TRIAL_WORK, invaders
from fishermuller.estimators.jobs import Estimator, FolderPath, Job
from fishermuller.estimators.proportions import proportion_error
from fishermuller.estimators.reports import NOT_CONVERGED, Report, Topic
from fishermuller.estimators.stationarity import never_settles
from fishermuller.model import Model, Models, Schedule, as_models, brief, require, resolve
from fishermuller.model.controls import cheapest_equivalent
from fishermuller.model.fitness_trend import is_steady, keeps_falling, may_have_valleys
from fishermuller.model.long_run import laws_of

_KEYS = ("U", "r", "cost")
_FEW_WINS = 16  # of a neutral strain, below which its chance is too rough to divide by
_UNDECIDED = Topic(
    PrecisionWarning,
    "The strains coexist for long, and the error allows for either end of those trials:",
)
_COEXIST = Topic(
    TransientWarning,
    "The strains coexist, so probability counts only the takeovers up to then:",
    "The column coexistence has the chance that both stay. Follow them with fm.simulate_groups.",
)
_NOT_STATIONARY = Topic(
    TransientWarning, "The resident may not be stationary, so it may matter when it is invaded:"
)
_NO_NEUTRAL = Topic(
    NullResultWarning,
    "relative_probability is null where max_work does not show a neutral strain's chance:",
    "In a sexual resident that chance has to be measured. Raise frequency or max_work.",
)


def invasion(
    models: Models,
    invader: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    frequency: float,
    strain_locus: int | None = None,
    payoffs: Mapping[tuple[str, str], float] | Schedule | None = None,
    rel_error: float = 0.05,
    seed: int | None = None,
    max_work: float = MAX_WORK,
    path: FolderPath = None,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """Estimate the probability that a new strain takes over a population that has settled.

    In each trial a random share of the resident, at a random moment, becomes the invader, which is
    followed until it is lost or alone. The error comes from the scatter between many independent
    residents, since the trials that share one are alike.

    `relative_probability` is the probability over that of a strain that differs in nothing. In an
    asexual resident, or with a `strain_locus`, such a strain wins with its frequency. Otherwise it
    does not, since strains mate only among themselves, so its chance is measured too.

    If both are asexual and the probability is far below 1, it is proportional to `frequency`, so
    `relative_probability` over N is the chance of one copy. That fails for a sexual invader that
    mates only with its own kind, and so gains by holding more of the resident's variation.

    Payoffs may hold both strains for good. Once hardly any of the trials that last are still being
    decided, it stops and warns. `probability` then counts the takeovers up to that time,
    `rel_error` applies to its sum with `coexistence`, and the row has not `converged`.

    Args:
        models: The resident, or a sequence of them: finite, and without strains or growth.
        invader: What is new about it, of `U`, `r` and `cost`, such as `{"r": 1, "cost": 0.1}`; or
            a list of such mappings.
        frequency: Its share of the whole population at the start.
        strain_locus: Makes the invader an allele at this locus, whose carriers mate with the
            resident: a modifier. As in `Model`.
        payoffs: As in `Model`, for the strains "resident" and "invader".
        rel_error: Run until the standard error is at most this share of the probability.
        seed, max_work, path, executor, threads, progress: As in `estimate_speed`, for each row.

    Returns:
        One row per model and invader: the resident's parameters; `invader`, as JSON; `frequency`,
        as rounded to individuals; `probability` and `relative_probability`, each with `_se`;
        `trials`, `converged` and `seed`. Trials that `max_work` leaves undecided widen the error,
        with a warning. `strain_locus` and `payoffs` are columns if they are given, and `payoffs`
        also adds `coexistence`, the chance that both strains stay, with its `_se`.

    Example:
        >>> import fishermuller as fm
        >>> resident = fm.Model(N=1e6, U=1e-4, s=0.05)
        >>> found = fm.invasion(resident, {"r": 0.1}, frequency=0.01, rel_error=0.1, seed=1)
        >>> found["relative_probability"].item() > 10
        True
    """
    models = as_models(models)
    new_strains = _parse_invaders(invader)
    share = Fraction(repr(check.real("frequency", frequency, 0, 1)))
    for model in models:
        _require_resident(model)
    rounded = {model: _rounded(model, share) for model in models}
    between = {"strain_locus": strain_locus, "payoffs": payoffs}
    pairs = [
        (model, _with_invader(model, one, **between)) for model in models for one in new_strains
    ]
    given = {
        name: _column(pairs[0][1], name) for name, value in between.items() if value is not None
    }
    call = Estimator(
        "invasion",
        rel_error,
        seed,
        max_work,
        executor,
        threads,
        progress,
        path,
        frequency=float(share),
    )
    jobs = []
    for model, with_invader in pairs:
        own = {"invader": _column(with_invader, "strains", "invader"), **given}
        needs = _models_to_run(model, with_invader, rounded[model], call.settings.max_work)
        report = partial(_report, model, with_invader, own, rounded[model], len(new_strains) > 1)
        jobs.append(Job(model, needs, report, "\n".join(map(str, own.values()))))
    return call.run(
        jobs, lambda with_invader, settings: measure_takeover(with_invader, share, settings)
    )


def _models_to_run(
    model: Model, with_invader: Model, frequency: float, max_work: float
) -> list[Model]:
    """Return the model with the invader, and a neutral one if its chance has to be measured."""
    neutral = _with_invader(model, {}, strain_locus=with_invader.strain_locus)
    if _is_neutral(with_invader):
        return [cheapest_equivalent(neutral)]
    if _has_own_mates(model, with_invader) and frequency * max_work / TRIAL_WORK >= _FEW_WINS:
        return [with_invader, neutral]
    return [cheapest_equivalent(with_invader)]


def _has_own_mates(model: Model, with_invader: Model) -> bool:
    """Tell whether a neutral strain would recombine only within itself, which costs it."""
    return with_invader.strain_locus is None and any(law.r for law in laws_of(model))


def _is_neutral(with_invader: Model) -> bool:
    resolved = resolve(with_invader)
    return with_invader.payoffs is None and all(
        resolved.tracks(deme, 0) == resolved.tracks(deme, 1) for deme in resolved.unlike_demes
    )


def _report(
    model: Model,
    with_invader: Model,
    arguments: Mapping[str, Any],
    frequency: float,
    is_one_of_many: bool,
    own: Outcome,
    neutral: Outcome | None = None,
) -> Report:
    relative: tuple[float | None, float | None] = None, None
    reasons = {
        NOT_CONVERGED: own.shortfall,
        _COEXIST if own.coexistence else _UNDECIDED: own.undecided,
    }
    if own.probability is not None:
        found = Estimate(own.probability, own.se)
        if not _has_own_mates(model, with_invader):
            relative = quotient(found, Estimate(frequency, 0.0))
        elif _is_neutral(with_invader):
            relative = 1.0, 0.0
        elif neutral and neutral.probability:
            relative = quotient(found, Estimate(neutral.probability, neutral.se))
        if relative[0] is None:
            reasons[_NO_NEUTRAL] = (neutral and neutral.shortfall) or "its wins would be too rare"
        elif neutral and neutral.shortfall and not own.shortfall:
            reasons[NOT_CONVERGED] = f"for a neutral strain, {neutral.shortfall}"
    if is_one_of_many:
        reasons = {
            topic: why and f"{why}, with the invader {arguments['invader'][:200]}"
            for topic, why in reasons.items()
        }
    reasons[_NOT_STATIONARY] = own.nonstationary or _why_waiting(model)
    stay: tuple[float | None, float | None] = own.coexistence or (None, None)
    if own.probability is not None and not own.undecided:
        stay = 0.0, proportion_error(0, own.trials)
    row = {
        **arguments,
        "frequency": frequency,
        "probability": own.probability,
        "probability_se": own.se,
        "relative_probability": relative[0],
        "relative_probability_se": relative[1],
        **({"coexistence": stay[0], "coexistence_se": stay[1]} if "payoffs" in arguments else {}),
        "trials": own.trials,
        "converged": not (reasons[NOT_CONVERGED] or reasons.get(_NO_NEUTRAL) or own.coexistence),
    }
    return Report([row], reasons)


def _parse_invaders(invader: Any) -> list[Mapping[str, Any]]:
    listed = list(invader) if check.is_sequence(invader) else [invader]
    if not listed:
        raise ValueError("invader must hold at least one mapping, got none")
    for one in listed:
        for key in check.mapping("invader", one, '{"r": 1, "cost": 0.1}, or a list of them'):
            if key not in _KEYS:
                raise ValueError(
                    f"invader may give U, r and cost, got {check.show(key)}. For anything else, "
                    "give a Model strains and follow them with fm.simulate_groups."
                )
    return [{key: value for key, value in one.items() if value is not None} for one in listed]


def _require_resident(model: Model) -> None:
    require(model, "invasion", serves=("schedule", "demes"))
    if model.N == "inf":
        raise ValueError(
            'invasion needs a finite N, since under N="inf" no strain is ever lost. It may be as '
            'large as "1e5000".'
        )
    if never_settles(model) or (not is_steady(model) and keeps_falling(model)):
        raise ValueError(
            f"invasion needs a stationary resident, and {brief(model)} never becomes one: under "
            "its epistasis a step's effect keeps changing. Give a Model strains and follow them "
            "with fm.simulate_groups."
        )


def _why_waiting(model: Model) -> str | None:
    if not is_steady(model) and may_have_valleys(model):
        return "it may be waiting on a lower peak of its fitness"
    return None


def _rounded(model: Model, frequency: Fraction) -> float:
    """Return the frequency as rounded to individuals, averaged over the phases of the sizes."""
    stretches = resolve(model).long_run_sizes()
    for size, _ in stretches:
        if not 0 < (count := invaders(frequency, size)) < size:
            raise ValueError(
                f"frequency={float(frequency):g} rounds to {'everybody' if count else 'nobody'} "
                f"among the {check.show(size)} individuals of {brief(model)}; it must leave at "
                "least one of each strain"
            )
    period = sum(length for _, length in stretches)
    return math.fsum(
        invaders(frequency, size) * length / (size * period) for size, length in stretches
    )


def _with_invader(model: Model, invader: Mapping[str, Any], **between: Any) -> Model:
    return model.replace(strains={"resident": {}, "invader": invader}, **between)


def _column(with_invader: Model, *keys: str) -> int | str:
    """Return a value as it stands in the model's id: a whole number, or else its JSON."""
    value = json.loads(with_invader.id)
    for key in keys:
        value = value.get(key, [])
    return value if isinstance(value, int) else json.dumps(value, separators=(",", ":"))
