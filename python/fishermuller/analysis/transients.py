"""What is said of a model that has no steady rate, or whose replicates have died out."""

from collections.abc import Mapping

from fishermuller.analysis.batches import Estimate
from fishermuller.analysis.paths import Paths
from fishermuller.analysis.results import warn
from fishermuller.analysis.scales import scales_of
from fishermuller.model import Model
from fishermuller.theory._long_run import is_steady, keeps_falling, keeps_rising, may_have_valleys

_INSTEAD = (
    "Follow it with fm.simulate and fm.plot.trajectories, or with fm.simulate_classes, or time it "
    "with fm.waiting_times."
)
_RUNS_OUT = "With sites the supply of mutations runs out, and the long-time speed is zero:"
_NOT_STEADY = (
    "Under this epistasis a step's effect changes with fitness, so there is no steady speed:"
)
_LEVELS_OFF = "Under this epistasis fitness levels off, so there is no steady speed but zero:"
_DIED_OUT = "The result is null where replicates died out, since the survivors are no fair sample:"


def never_settles(model: Model) -> bool:
    """Whether fitness rises without end, at a speed that depends on how far it has come."""
    return not is_steady(model) and keeps_rising(model) and bool(scales_of(model).step)


def is_transient(model: Model, speed: Estimate) -> bool:
    """Whether a measured speed is only that of its stretch of time, and not of a state at rest."""
    if never_settles(model) or (may_have_valleys(model) and scales_of(model).step):
        return True
    return not (is_steady(model) or is_at_rest(model, speed))


def is_at_rest(model: Model, speed: Estimate) -> bool:
    """Whether the speed is zero, to rounding or, where fitness levels off, within its error."""
    chance = 0 if is_steady(model) or never_settles(model) else 3 * (speed.se or 0)
    return abs(speed.value) <= chance + 1e-12 * scales_of(model).step


def stretch(name: str, start: int, end: int) -> str:
    return f"this is its {name} from generation {start} to {end}"


def deaths(paths: Paths) -> str | None:
    if not paths.deaths:
        return None
    return f"{len(paths.deaths)} of {paths.replicates}, the first by generation {min(paths.deaths)}"


def warn_of_transients(
    transient: Mapping[Model, str | None], extinct: Mapping[Model, str | None]
) -> None:
    for heading in _RUNS_OUT, _LEVELS_OFF, _NOT_STEADY:
        reasons = {model: why for model, why in transient.items() if _heading(model) == heading}
        warn(heading, reasons, advice=_INSTEAD, depth=1)
    warn(_DIED_OUT, extinct, advice=_INSTEAD, depth=1)


def _heading(model: Model) -> str:
    if model.sites:
        return _RUNS_OUT
    return _NOT_STEADY if keeps_rising(model) or keeps_falling(model) else _LEVELS_OFF
