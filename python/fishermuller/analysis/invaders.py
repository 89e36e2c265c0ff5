"""The probability that a new strain takes a population over."""

import json
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import polars as pl

from fishermuller._display.brief import brief
from fishermuller._inputs import checks as check
from fishermuller._inputs.arguments import parse_seed
from fishermuller.analysis.caveats import why_unsteady
from fishermuller.analysis.contests import invaders
from fishermuller.analysis.controls import cheapest_equivalent
from fishermuller.analysis.pursuit import MAX_WORK, NOT_CONVERGED, parse_settings, pursue
from fishermuller.analysis.results import result_frame, warn_of
from fishermuller.analysis.takeover import Outcome, measure_takeover
from fishermuller.analysis.transients import never_settles
from fishermuller.model import Model, Models, as_models, require, resolve
from fishermuller.theory._long_run import is_steady, keeps_falling, may_have_valleys

_KEYS = ("U", "r", "cost")
_UNDECIDED = "The strains coexist for long, and the error allows for either end of those trials:"
_NOT_STATIONARY = "The resident may not be stationary, so it may matter when it is invaded:"


def invasion(
    models: Models,
    invader: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    frequency: float,
    rel_error: float = 0.05,
    seed: int | None = None,
    max_work: float = MAX_WORK,
    executor: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> pl.DataFrame:
    """The probability that a new strain takes over a population that has settled.

    In each trial a random share of the resident, at a random moment, becomes the invader, which is
    followed until it is lost or alone. The error comes from the scatter between many independent
    residents, since the trials that share one are alike.

    While the probability is far below 1, an asexual invader's is proportional to `frequency`, so
    `relative_probability` over N is the chance of one copy. That fails for a sexual invader, which
    mates only within its strain, and so gains by holding more of the resident's variation.

    Args:
        models: The resident, or a sequence of them: finite, and without strains or growth.
        invader: What is new about it, of `U`, `r` and `cost`, such as `{"r": 1, "cost": 0.1}`; or
            a list of such mappings.
        frequency: Its share of the whole population at the start.
        rel_error: Run until the standard error is at most this share of the probability.
        seed, max_work, executor, threads, progress: As in `estimate_speed`, for each row.

    Returns:
        One row per model and invader: the resident's parameters; `invader`, as JSON; `frequency`,
        as rounded to individuals; `probability` and `relative_probability` (over the frequency,
        which is a neutral strain's chance), each with `_se`; `trials`, `converged` and `seed`.
        Trials that `max_work` leaves undecided widen the error, with a warning.

    Example:
        >>> import fishermuller as fm
        >>> resident = fm.Model(N=1e6, U=1e-4, s=0.05)
        >>> found = fm.invasion(resident, {"r": 0.1}, frequency=0.01, rel_error=0.1, seed=1)
        >>> found["relative_probability"].item() > 10
        True
    """
    models = as_models(models)
    newcomers = _parse_invaders(invader)
    share = Fraction(repr(check.real("frequency", frequency, 0, 1)))
    seed = parse_seed(seed)
    settings = parse_settings(rel_error, seed, max_work, executor, threads, progress)
    for model in models:
        _require_resident(model)
    rounded = {model: _rounded(model, share) for model in models}
    pairs = [(model, _contest(model, one)) for model in models for one in newcomers]
    cheapest = {contest: cheapest_equivalent(contest) for _, contest in pairs}
    pursuits = {one: measure_takeover(one, share, settings) for one in cheapest.values()}
    found = pursue(pursuits, settings)
    rows = []
    outcomes = []
    for model, contest in pairs:
        text = _invader_text(contest)
        outcome = found[cheapest[contest]]
        outcomes.append((f"{text[:200]} in {brief(model)}", outcome))
        rows.append({"invader": text, **_columns(outcome, rounded[model]), "seed": seed})
    warn_of(NOT_CONVERGED, [(name, outcome.shortfall) for name, outcome in outcomes])
    warn_of(_UNDECIDED, [(name, outcome.undecided) for name, outcome in outcomes])
    warn_of(_NOT_STATIONARY, [(brief(model), _why_restless(model)) for model in models])
    return result_frame([model for model, _ in pairs], rows)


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


def _why_restless(model: Model) -> str | None:
    if not is_steady(model) and may_have_valleys(model):
        return "it may be waiting on a lower peak of its fitness"
    return why_unsteady(model)


def _rounded(model: Model, frequency: Fraction) -> float:
    """The mean over the phases of the sizes."""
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


def _contest(model: Model, invader: Mapping[str, Any]) -> Model:
    return model.replace(strains={"resident": {}, "invader": invader})


def _invader_text(contest: Model) -> str:
    """As in a model's id."""
    return json.dumps(json.loads(contest.id)["strains"]["invader"], separators=(",", ":"))


def _columns(outcome: Outcome, frequency: float) -> dict[str, Any]:
    probability, se = outcome.probability, outcome.se
    return {
        "frequency": frequency,
        "probability": probability,
        "probability_se": se,
        "relative_probability": probability and probability / frequency,
        "relative_probability_se": se and se / frequency,
        "trials": outcome.trials,
        "converged": not outcome.shortfall,
    }
