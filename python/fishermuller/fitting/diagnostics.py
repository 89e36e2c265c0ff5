"""Makes the warnings of a fit."""

import math
from typing import Any, NamedTuple

import numpy as np

from fishermuller._util.arrays import Floats
from fishermuller.errors import FisherMullerWarning, FitWarning, InputWarning
from fishermuller.fitting.misfit import causes
from fishermuller.fitting.observations import Observations
from fishermuller.fitting.parameters import HIDDEN, NEGLIGIBLE_NOISE, Parameter
from fishermuller.fitting.posterior import QUANTILES
from fishermuller.fitting.prior import Prior
from fishermuller.fitting.rounds import MAX_EXPERIMENTS, Posterior
from fishermuller.fitting.simulator import RUNS_PER_SURVIVOR

POOR_FIT = 0.05

# An interval that holds more of the prior than this has hardly narrowed it.
_UNINFORMED = 0.75
# The posterior presses on a bound if a strip beside it, a tenth of the interval wide, holds this
# share. A normal posterior does so once the bound is within 2 standard deviations of its peak.
_PRESSING = 0.03
# Lower bounds that nothing can lie beyond, and that a posterior may well reach.
_FLOORS = {"day_noise": 0, "population_spread": 0, "loci": 1, "noise": NEGLIGIBLE_NOISE}
_MOST_WITHOUT_SURVIVORS = 0.05
_STOPS = {
    "max_work": "the work ran out. Raise max_work, or narrow the bounds",
    "experiments": f"the work ran out at {MAX_EXPERIMENTS} experiments. Narrow the bounds",
    "misfit": "it stopped early, since no amount of work makes this model fit",
}


class Note(NamedTuple):
    """Holds the text of a warning, and its type."""

    text: str
    category: type[FisherMullerWarning]


def is_informed(parameter: Parameter, places: Floats) -> bool:
    """Return whether the data set both ends of a parameter's interval, and not its bounds."""
    return _is_narrowed(parameter, places) and not _pressed_bounds(parameter, places)


def diagnose(
    data: Observations, prior: Prior, posterior: Posterior, given: list[Parameter], left_out: int
) -> list[Note]:
    """Return the warnings of a fit that varies `given`, and left `left_out` populations out."""
    of_fit = []
    if posterior.predicted is not None:
        for parameter, places in zip(prior.parameters, posterior.places.T, strict=True):
            # The noise is fitted unasked, and then need not be determined.
            unasked = parameter not in given and not _is_narrowed(parameter, places)
            if parameter.name not in HIDDEN and not unasked:
                of_fit += _of_parameter(parameter, places)
        of_fit += _of_misfit(data, prior, posterior, [kinds[0] for kinds in posterior.predicted])
    of_input = [
        *_of_design(data, prior, left_out),
        *_of_start(data, prior, prior.values(posterior.places)),
    ]
    return [
        *(Note(text, FitWarning) for text in of_fit),
        *(Note(text, InputWarning) for text in of_input),
        *(Note(text, FitWarning) for text in _of_simulations(posterior)),
    ]


def _is_narrowed(parameter: Parameter, places: Floats) -> bool:
    return bool(np.ptp(np.quantile(parameter.share_below(places), QUANTILES)) < _UNINFORMED)


def _pressed_bounds(parameter: Parameter, places: Floats) -> list[tuple[str, float]]:
    shares = parameter.share_below(places)
    width = np.ptp(np.quantile(shares, QUANTILES))
    sides = [("upper", parameter.high, 1 - shares)]
    if parameter.low > _FLOORS.get(parameter.kind, -math.inf):
        sides.insert(0, ("lower", parameter.low, shares))
    return [(side, bound) for side, bound, gap in sides if np.mean(gap < width / 10) > _PRESSING]


def _of_parameter(parameter: Parameter, places: Floats) -> list[str]:
    name = parameter.name
    if not _is_narrowed(parameter, places):
        return [
            f"{name} is not informed: the data do not determine it, and its interval comes from "
            f"its bounds, {parameter.low:g} and {parameter.high:g}. Other intervals may too."
        ]
    return [
        f"the posterior of {name} presses on its {side} bound, {bound:g}, so that end of the "
        "interval is not a measurement. Widen the bounds if the value can lie beyond."
        for side, bound in _pressed_bounds(parameter, places)
    ]


def _of_simulations(posterior: Posterior) -> list[str]:
    notes = []
    if posterior.without_survivors > _MOST_WITHOUT_SURVIVORS:
        notes.append(
            f"the intervals may be cut short: at parameters near them, fewer than 1 in "
            f"{RUNS_PER_SURVIVOR} populations survive to the last assay, and a fit rules those out."
        )
    if posterior.stopped_by:
        left = "The intervals may still move"
        if posterior.predicted is None:
            left = "Too little was simulated to learn anything, so the result is the prior"
        notes.append(f"the fit has not converged: {_STOPS[posterior.stopped_by]}. {left}.")
    return notes


def _of_misfit(
    data: Observations, prior: Prior, posterior: Posterior, fitness: list[Floats]
) -> list[str]:
    poor = posterior.p_value < POOR_FIT
    found = causes(data, prior, fitness, poor)
    if not poor:
        return [f"the intervals may be too narrow, or wrong. {cause}" for cause in found]
    advice = " ".join(found) or "Look at fm.plot.fit, and try wider bounds, epistasis or effects."
    if not found and any(treatment.fitness.squares > 0 for treatment in data.treatments):
        advice += " Average any repeats that share an error."
    return [
        f"the model does not fit the data (p_value={posterior.p_value:.2g}), so its intervals "
        f"cannot be trusted. {advice}"
    ]


def _of_design(data: Observations, prior: Prior, left_out: int) -> list[str]:
    notes = []
    if left_out:
        notes.append(
            f"{left_out} of the populations end before their treatment's last assay, and are left "
            "out: they may have died out, and a fit compares survivors. If they were only given "
            "up, they count in a fit to just the generations that all populations reach."
        )
    days = len(np.unique(np.concatenate([one.fitness.generation for one in data.treatments])))
    stated = any(parameter.name == "day_noise" for parameter in (*prior.parameters, *prior.known))
    # The mean of each day can then be met exactly, whatever error it has.
    if 0 < days <= max(1, prior.simulated + prior.has("offset")) and not stated:
        notes.append(
            f"fitness was measured in only {days} generation{'s' * (days > 1)}, and such data "
            "cannot show an error that all measurements of a day share. The intervals assume that "
            'there is none. State its size in vary, such as "day_noise": (0.01, 0.01), or 0 twice.'
        )
    first = prior.arms[0]
    if len(prior.arms) > 1 and all(
        (arm.model, arm.names) == (first.model, first.names) for arm in prior.arms
    ):
        notes.append(
            f"all {len(prior.arms)} treatments have the same model and parameters. To tell them "
            f'apart give a mapping of models, or a name such as "{first.data.name}.s" in vary.'
        )
    return notes


def _of_start(data: Observations, prior: Prior, values: dict[str, Floats]) -> list[str]:
    """Warn if generation 0, which is not fitted, differs from the ancestor."""
    notes = []
    start = data.frame.filter(generation=0)
    fitness: Any = start["log_fitness"].drop_nulls().to_numpy()
    if len(fitness) and "noise" in values and not prior.has("offset"):
        stated = np.mean(start["log_fitness_se"].fill_null(0).to_numpy() ** 2)
        own = (np.quantile(values["noise"], 0.9) ** 2 + stated) / len(fitness)
        if abs(fitness.mean()) > 4.5 * math.sqrt(own + np.mean(values.get("day_noise", 0) ** 2)):
            notes.append(
                f"log_fitness is {fitness.mean():.3g} at generation 0, where the model has 0. "
                'Check the scale. If fitness is not against the ancestor, add "offset" to vary.'
            )
    for kind, who in (("mutations", "clones"), ("mean_mutations", "populations")):
        counts = start[kind].drop_nulls().to_numpy()
        if len(counts) and counts.mean() > 0.5 * (kind == "mean_mutations"):
            notes.append(
                f"{who} have {counts.mean():.3g} mutations at generation 0, where the model has 0. "
                "Count changes from the ancestor, and not from a reference."
            )
    return notes
