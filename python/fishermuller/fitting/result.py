"""A finished fit, and what must be said about it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from fishermuller._arrays import Floats
from fishermuller._inputs import checks as check
from fishermuller.fitting.observations import Observations, Points
from fishermuller.fitting.prior import Parameter, Prior
from fishermuller.fitting.rounds import MAX_EXPERIMENTS, QUANTILES, Posterior
from fishermuller.model import Model

POOR_FIT = 0.05

# An interval that holds more of the prior than this has hardly narrowed it.
_UNINFORMED = 0.75
# The posterior presses on a bound if a strip beside it, a tenth of the interval wide, holds this
# share. A normal posterior does so once the bound is within 2 standard deviations of its peak.
_PRESSING = 0.03
_STOPS = {
    "max_work": "the work ran out. Raise max_work, or narrow the bounds",
    "experiments": f"the work ran out at {MAX_EXPERIMENTS} experiments. Narrow the bounds",
    "misfit": "it stopped early, since no amount of work makes this model fit",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` returns.

    Attributes:
        summary: A row for each `parameter`: its `median`, the `low` and `high` ends of its 95%
            interval, and `informed`, whether the data narrowed the prior. `noise` is the standard
            deviation of one measurement of `log_fitness`.
        samples: 4,000 draws from the posterior, a column for each parameter.
        p_value: How often the fitted model's own data fit as badly as these.
        converged: Whether more work would leave the intervals as they are.
        warnings: The warnings that the fit gave.
        seed: The seed that gives this fit again.
    """

    summary: pl.DataFrame
    samples: pl.DataFrame
    p_value: float
    converged: bool
    warnings: tuple[str, ...]
    seed: int
    _prior: Prior = field(kw_only=True)
    _data: Observations = field(kw_only=True)
    # For "log_fitness" and "mutations", what the model predicts at each generation.
    _bands: dict[str, pl.DataFrame] = field(kw_only=True)

    def models(self, count: int) -> list[Model]:
        """Models drawn from the posterior, for `simulate` or `advantage`.

        They are those of the first `count` rows of `samples`.
        """
        rows = self.samples.head(check.whole("count", count, 1, len(self.samples)))
        names = self._prior.names[: self._prior.simulated]
        return [self._prior.model.replace(**{n: row[n] for n in names}) for row in rows.to_dicts()]

    @property
    def _poor(self) -> bool:
        return self.p_value < POOR_FIT

    def __repr__(self) -> str:
        facts = f"p_value={self.p_value:.3g}, converged={self.converged}, seed={self.seed}"
        digits = pl.col(pl.Float64).map_elements("{:.3g}".format, pl.String)
        return "\n".join([f"Fit({facts})", repr(self.summary.with_columns(digits)), *self.warnings])


def conclude(data: Observations, prior: Prior, posterior: Posterior, seed: int) -> Fit:
    values = prior.values(posterior.places)
    values.pop("shared", None)
    rows = []
    notes = []
    for parameter, places in zip(prior.parameters, posterior.places.T, strict=True):
        if parameter.name not in values:
            continue
        low, median, high = np.quantile(values[parameter.name], QUANTILES)
        shares = parameter.share_below(places)
        width = np.ptp(np.quantile(shares, QUANTILES))
        informed = bool(width < _UNINFORMED)
        rows.append((parameter.name, median, low, high, informed))
        if parameter.name != "noise" and posterior.predicted is not None:
            notes += _doubts(parameter, shares, width)
    summary = pl.DataFrame(rows, ["parameter", "median", "low", "high", "informed"], orient="row")
    if posterior.p_value < POOR_FIT:
        repeats = " Average any repeats that share an error." if data.fitness.squares > 0 else ""
        notes.append(
            f"the model does not fit the data (p_value={posterior.p_value:.2g}), so its intervals "
            "cannot be trusted. Look at fm.plot.fit, and try wider bounds, epistasis or effects."
            + repeats
        )
    notes += _offset(data, values)
    if (start := data.frame.filter(generation=0)["mutations"]).sum():
        notes.append(
            f"clones have {start.drop_nulls().to_numpy().mean():.3g} mutations at generation 0, "
            "where the model has 0. Count changes from the ancestor, and not from a reference."
        )
    if posterior.stopped_by:
        left = "The intervals may still move"
        if posterior.predicted is None:
            left = "Too little was simulated to learn anything, so the result is the prior"
        notes.append(f"the fit has not converged: {_STOPS[posterior.stopped_by]}. {left}.")
    bands = {}
    if posterior.predicted is not None:
        kinds = {"log_fitness": data.fitness, "mutations": data.mutations}
        for (name, points), predicted in zip(kinds.items(), posterior.predicted, strict=True):
            if len(points):
                bands[name] = _bands(points, predicted)
    return Fit(
        summary,
        pl.DataFrame(values),
        posterior.p_value,
        not posterior.stopped_by,
        tuple(notes),
        seed,
        _prior=prior,
        _data=data,
        _bands=bands,
    )


def _doubts(parameter: Parameter, shares: Floats, width: float) -> list[str]:
    name = parameter.name
    if width >= _UNINFORMED:
        return [
            f"{name} is not informed: the data do not determine it, and its interval comes from "
            f"its bounds, {parameter.low:g} and {parameter.high:g}. Other intervals may too."
        ]
    notes = []
    for side, bound, gap in (
        ("lower", parameter.low, shares),
        ("upper", parameter.high, 1 - shares),
    ):
        if np.mean(gap < width / 10) > _PRESSING:
            notes.append(
                f"the posterior of {name} presses on its {side} bound, {bound:g}, so that end of "
                "the interval is not a measurement. Widen the bounds if the value can lie beyond."
            )
    return notes


def _offset(data: Observations, values: dict[str, Floats]) -> list[str]:
    """Generation 0 is not fitted, but it shows a fitness that is not against the ancestor."""
    start: Any = data.frame.filter(generation=0)["log_fitness"].drop_nulls().to_numpy()
    if not len(start) or "noise" not in values:
        return []
    if abs(start.mean()) < 4.5 * np.quantile(values["noise"], 0.9) / math.sqrt(len(start)):
        return []
    return [
        f"log_fitness is {start.mean():.3g} at generation 0, where the model has 0. Check the "
        "scale, and that fitness is measured against the ancestor."
    ]


def _bands(points: Points, predicted: Floats) -> pl.DataFrame:
    rows = [(0, *[0.0] * 5)]
    for generation in np.unique(points.generation):
        values = predicted[:, points.generation == generation]
        rows.append((generation, values.mean(), *np.quantile(values, [0.025, 0.25, 0.75, 0.975])))
    return pl.DataFrame(rows, ["generation", "mean", "2.5", "25", "75", "97.5"], orient="row")
