"""Tells from a model's definition why it may have no single long-run speed."""

import math
from functools import lru_cache

from fishermuller.errors import NullResultWarning, TransientWarning
from fishermuller.estimators.batch_means import Estimate
from fishermuller.estimators.competition import competition_of
from fishermuller.estimators.mutation_effects import hits_of
from fishermuller.estimators.reports import Topic
from fishermuller.estimators.time_scales import scales_of
from fishermuller.model import Model, features, resolve
from fishermuller.model.fitness_trend import (
    is_steady,
    keeps_falling,
    keeps_rising,
    may_have_valleys,
)
from fishermuller.model.long_run import are_connected, demes_differ_in_fitness, open_demes

_INSTEAD = (
    "Follow it with fm.simulate and fm.plot.trajectories, or with fm.simulate_classes, or time it "
    "with fm.waiting_times."
)
NO_SINGLE_RATE = Topic(
    TransientWarning,
    "There may be no single long-run rate, so this is that of the measured stretch alone:",
    "Follow each deme and strain with fm.simulate_groups.",
)
DIED_OUT = Topic(
    NullResultWarning,
    "The result is null where replicates died out, since the survivors are no fair sample:",
    _INSTEAD,
)
STRAINS_DIFFER = "its strains differ, and its speed depends on which of them last"
DISCONNECTED = "migration does not lead from every deme to every other, so they may drift apart"
_SEE = "; fm.estimate_speed waits for that"
_SPARE_GROWTH = 0.1  # in ln offspring


def unsteady_topic(model: Model) -> Topic:
    """Return the warning for a model in which a step's effect depends on the levels reached."""
    heading = "Under this epistasis fitness levels off, so there is no steady speed but zero:"
    if model.sites:
        heading = "With sites the supply of mutations runs out, and the long-time speed is zero:"
    elif keeps_rising(model) or keeps_falling(model):
        heading = (
            "Under this epistasis a step's effect keeps changing, so there is no steady speed:"
        )
    return Topic(TransientWarning, heading, _INSTEAD)


def never_settles(model: Model) -> bool:
    """Tell whether fitness rises without end, at a speed that depends on how far it has come."""
    return not is_steady(model) and keeps_rising(model) and bool(scales_of(model).step)


def is_transient(model: Model, speed: Estimate) -> bool:
    """Tell whether a speed holds only for the generations measured, and not in the long run."""
    if never_settles(model) or (may_have_valleys(model) and scales_of(model).step):
        return True
    return not (is_steady(model) or is_at_rest(model, speed))


def is_at_rest(model: Model, speed: Estimate) -> bool:
    """Tell whether the speed is zero: to rounding, or within its error if fitness levels off."""
    chance = 0 if is_steady(model) or never_settles(model) else 3 * (speed.se or 0)
    return abs(speed.value) <= chance + 1e-12 * scales_of(model).step


def why_sure_to_die_out(model: Model) -> str | None:
    if "growth" in features(model) and not any(hit.gain > 0 for hit in hits_of(model)):
        return "it has growth and no beneficial steps, so it dies out sooner or later"
    return None


def why_beyond_rows(model: Model) -> str | None:
    """Say why the model may have a lasting transient that the rows of `simulate` cannot show."""
    if reason := why_sure_to_die_out(model):
        return reason
    if not hits_of(model):
        return None
    if not are_connected(model):
        return DISCONNECTED
    if demes_differ_in_fitness(model):
        return f"its demes value mutations differently, and the fittest sets ever more of it{_SEE}"
    return f"{STRAINS_DIFFER}{_SEE}" if competition_of(model) else None


@lru_cache(maxsize=256)
def log_fitness_to_fill(model: Model) -> float:
    """Return the ln mean fitness from which growth keeps every deme full in every generation."""
    if "growth" not in features(model) or why_sure_to_die_out(model):
        return -math.inf
    demes = [resolve(model).demes[index] for index in open_demes(model)]
    log_fitness = []
    for size, growth in {(deme.N, deme.growth) for deme in demes}:
        growths = [value for value, _ in growth.long_run() if value] or [1.0]
        sizes = [math.log(value) for value, _ in size.long_run() if value] or [0.0]
        spare = max(math.log1p(4 * math.exp(-min(sizes) / 2)), _SPARE_GROWTH)
        log_fitness.append(max(sizes) - min(sizes) - math.log(min(growths)) + spare)
    return max(log_fitness) + (math.log(2) if len(demes) > 1 else 0)  # half may emigrate


def stretch(name: str, start: int, end: int) -> str:
    return f"this is its {name} from generation {start} to {end}"
