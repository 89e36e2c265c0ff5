"""Tracks how far a population is in its schedules and cycles, so that a branch can go on there."""

import copy
from collections.abc import Mapping
from typing import Any, TypeAlias

from fishermuller.model._tables import Frozen, Named
from fishermuller.model.definition import Model
from fishermuller.model.fields import ARGUMENTS
from fishermuller.model.ids import to_id
from fishermuller.model.schedule import Schedule, from_generation
from fishermuller.sizes import Cycle

# Generations, by an argument and its schedule or cycle as they stand in an id. So two models share
# a schedule if they have it for the same argument, in whichever deme or strain.
Elapsed: TypeAlias = Mapping[str, int]


def elapsed_after(model: Model, generations: int, before: Elapsed) -> Elapsed:
    """Add so many generations to each of the model's schedules and cycles."""
    return {key: before.get(key, 0) + generations for key in sorted(_keys(model).values())}


def advanced(model: Model, elapsed: Elapsed) -> Model:
    """Return the model with the elapsed generations cut from its schedules and cycles.

    It is for the engine alone, and is not checked as a model of a new population would be.
    """
    later = {
        (name, value): rest
        for (name, value), key in (_keys(model) if elapsed else {}).items()
        if (rest := _rest(value, elapsed.get(key, 0))) != value
    }
    if not later:
        return model

    def moved(name: str, value: Any) -> Any:
        if isinstance(value, Named):
            groups = {group: {k: moved(k, own[k]) for k in own} for group, own in value.items()}
            return Named({group: Frozen(own) for group, own in groups.items()})
        return later.get((name, value), value)

    rest_of_model = copy.copy(model)
    vars(rest_of_model).update({name: moved(name, getattr(model, name)) for name in ARGUMENTS})
    return rest_of_model


def _keys(model: Model) -> dict[tuple[str, Schedule | Cycle], str]:
    groups = [g for g in (model.strains, model.demes) if isinstance(g, Named)]
    owners = [vars(model), *(own for named in groups for own in named.values())]
    timed = {(k, v) for own in owners for k, v in own.items() if isinstance(v, Schedule | Cycle)}
    return {(name, value): to_id({name: value}) for name, value in timed}


def _rest(value: Schedule | Cycle, generations: int) -> Schedule | Cycle:
    if isinstance(value, Schedule):
        return from_generation(value, generations)
    phase = generations % len(value.sizes)
    return Cycle(value.sizes[phase:] + value.sizes[:phase]) if phase else value
