"""Compares the speed of each model in a frame with that of its asexual control."""

import json
from typing import Any, NamedTuple

import polars as pl

from fishermuller._util import checks as check
from fishermuller.errors import NullResultWarning
from fishermuller.estimators.batch_means import Estimate, quotient
from fishermuller.estimators.reports import Report, Topic, result_frame
from fishermuller.estimators.speeds import measure_runs
from fishermuller.estimators.stationarity import is_at_rest
from fishermuller.io.input_frames import Runs
from fishermuller.model import Model, brief
from fishermuller.model.controls import (
    asexual_control,
    cheapest_equivalent,
    is_asexual,
    per_locus_control,
)

OPPOSITE = Topic(
    NullResultWarning,
    "The ratio is null where one population gains fitness and the other loses it:",
    "Compare the speeds themselves.",
)
_CONTROLS = {"asexual": asexual_control, "per_locus": per_locus_control}


def speed_ratio(
    runs: Runs, *, against: str = "asexual", burn_in: int | float | None = None
) -> pl.DataFrame:
    """Divide each model's speed by that of its control, which must be in the frame too.

    Args:
        runs: A Polars or pandas frame of runs.
        against: "asexual" is the same model with r=0 throughout; "per_locus" also has U/loci for
            U. With one `s`, a control may have any number of loci: `loci=1` is the cheapest.
        burn_in: As for `speed`.

    Returns:
        One row per model: its parameters, `ratio`, `ratio_se` and `against`. A ratio is null where
        the control's speed cannot be told from zero or has the other sign, and for an asexual
        model without a control. It warns as `speed` does.

    Example:
        >>> import fishermuller as fm
        >>> models = fm.grid(fm.Model(N=1e6, U=1e-4, s=0.05), r=[0, 1])
        >>> runs = fm.simulate(models, generations=5000, replicates=16, seed=1)
        >>> fm.speed_ratio(runs)["ratio"].round(1).to_list()
        [1.0, 1.6]
    """
    control_of = _CONTROLS[check.choice("against", against, _CONTROLS)]
    every = measure_runs(runs, ["log_mean_fitness"], burn_in)
    speeds = {one.trajectories.model: one.speed for one in every}
    equivalents = {_key(model): model for model in reversed(speeds) if is_asexual(model)}
    controls: dict[Model, Model | None] = {}
    for model in speeds:
        wanted = control_of(model)
        if cheapest_equivalent(wanted) == cheapest_equivalent(model):
            controls[model] = model
        else:
            controls[model] = wanted if wanted in speeds else equivalents.get(_key(wanted))
    lacking = [model for model, control in controls.items() if control is None]
    for model in lacking:
        if not is_asexual(model) or len(lacking) == len(controls):
            raise ValueError(
                f"runs has no {against} control for {brief(model)}: simulate "
                f"{brief(control_of(model))} too, or use fm.advantage, which runs the controls "
                "itself"
            )
    reports = []
    for one, (model, control) in zip(every, controls.items(), strict=True):
        found = ratio(speeds, model, control)
        row = {"ratio": found.value, "ratio_se": found.se, "against": against}
        reports.append((model, Report([row], one.reasons | {OPPOSITE: found.why_opposite})))
    return result_frame(reports)


class Ratio(NamedTuple):
    value: float | None = None
    se: float | None = None
    why_opposite: str | None = None


def ratio(speeds: dict[Model, Estimate | None], model: Model, control: Model | None) -> Ratio:
    """Divide two speeds. A model that is its own control has exactly 1."""
    top, bottom = speeds[model], speeds[control] if control else None
    if control is None or top is None or bottom is None or is_at_rest(control, bottom):
        return Ratio()
    value, se = quotient(top, bottom)
    if value is not None and value < 0 and abs(top.value) > 2 * (top.se or 0):
        return Ratio(why_opposite=f"its speed is {top.value:.3g}, its control's {bottom.value:.3g}")
    return Ratio(1.0, 0.0) if model == control and value is not None else Ratio(value, se)


def _key(model: Model) -> str:
    """Return a key that asexual models of equal speed share, even U=1.5e-6/3 and U=5e-7."""

    def rounded(text: str) -> Any:
        return f"{float(text):.11e}"

    return str(json.loads(cheapest_equivalent(model).id, parse_float=rounded))
