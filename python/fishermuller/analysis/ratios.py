"""The speed of each model in a frame against that of its asexual control."""

import json
from typing import Any

import polars as pl

from fishermuller._display.brief import brief
from fishermuller._inputs import checks as check
from fishermuller.analysis.batches import Estimate, quotient
from fishermuller.analysis.caveats import warn_of_caveats
from fishermuller.analysis.controls import (
    asexual_control,
    cheapest_equivalent,
    is_asexual,
    per_locus_control,
)
from fishermuller.analysis.frames import Runs
from fishermuller.analysis.results import result_frame, warn
from fishermuller.analysis.speeds import (
    TOO_SHORT,
    caveats,
    measured,
    read_speed_paths,
    transients,
    why_unsettled,
)
from fishermuller.analysis.transients import is_at_rest, warn_of_transients
from fishermuller.model import Model

_CONTROLS = {"asexual": asexual_control, "per_locus": per_locus_control}


def speed_ratio(
    runs: Runs, *, against: str = "asexual", burn_in: int | float | None = None
) -> pl.DataFrame:
    """Each model's speed over that of its control, which must be in the frame too.

    Args:
        runs: A Polars or pandas frame of runs.
        against: "asexual" is the same model with r=0 throughout; "per_locus" also has U/loci for
            U. With one `s`, a control may have any number of loci: `loci=1` is the cheapest.
        burn_in: As for `speed`.

    Returns:
        One row per model: its parameters, `ratio`, `ratio_se` and `against`. A ratio is null where
        the control's speed cannot be told from zero, and for an asexual model without a control.
        It warns as `speed` does.

    Example:
        >>> import fishermuller as fm
        >>> models = fm.grid(fm.Model(N=1e6, U=1e-4, s=0.05), r=[0, 1])
        >>> runs = fm.simulate(models, generations=5000, replicates=16, seed=1)
        >>> fm.speed_ratio(runs)["ratio"].round(1).to_list()
        [1.0, 1.6]
    """
    control_of = _CONTROLS[check.choice("against", against, _CONTROLS)]
    every = read_speed_paths(runs, ["log_mean_fitness"], burn_in)
    speeds = {paths.model: measured(paths) for paths in every}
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
    warn(TOO_SHORT, {paths.model: why_unsettled(paths) for paths in every})
    warn_of_transients(*transients(every, speeds))
    warn_of_caveats(caveats(every))
    rows = [
        dict(zip(["ratio", "ratio_se"], ratio(speeds, model, control), strict=True))
        | {"against": against}
        for model, control in controls.items()
    ]
    return result_frame(list(speeds), rows)


def ratio(
    speeds: dict[Model, Estimate | None], model: Model, control: Model | None
) -> tuple[float | None, float | None]:
    """The ratio and its error. A model that is its own control has exactly 1."""
    if control is None:
        return None, None
    top, bottom = speeds[model], speeds[control]
    if top is None or bottom is None or is_at_rest(control, bottom):
        return None, None
    value, se = quotient(top, bottom)
    return (1.0, 0.0) if model == control and value is not None else (value, se)


def _key(model: Model) -> str:
    """Equal for asexual models of equal speed, even if one has U=1.5e-6/3 and the other 5e-7."""

    def rounded(text: str) -> Any:
        return f"{float(text):.11e}"

    return str(json.loads(cheapest_equivalent(model).id, parse_float=rounded))
