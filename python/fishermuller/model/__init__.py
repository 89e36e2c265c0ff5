"""Defines the model and its parts. Pickles of earlier releases look for their classes here."""

from typing import TypeAlias

from fishermuller.model import resolved
from fishermuller.model._tables import Distribution, Lattice, Table
from fishermuller.model.definition import (
    Model,
    Models,
    as_models,
    brief,
    grid,
    one_model,
)
from fishermuller.model.groups import stepping_stone
from fishermuller.model.loci import MAX_LOCI, effects_of
from fishermuller.model.mutation import MAX_STEP
from fishermuller.model.plain import (
    FEATURES,
    features,
    hit_gains,
    is_plain,
    require,
    s_per_locus,
    sizes_of,
    tables_per_locus,
)
from fishermuller.model.recombination import RECOMBINATION_RULES, genetic_map
from fishermuller.model.resolved import has_epistasis, has_unbounded_hits, resolve
from fishermuller.model.schedule import Schedule
from fishermuller.model.tracks import Track

Resolved: TypeAlias = resolved.Resolved[Model]

__all__ = [
    "FEATURES",
    "MAX_LOCI",
    "MAX_STEP",
    "RECOMBINATION_RULES",
    "Distribution",
    "Lattice",
    "Model",
    "Models",
    "Resolved",
    "Schedule",
    "Table",
    "Track",
    "as_models",
    "brief",
    "effects_of",
    "features",
    "genetic_map",
    "grid",
    "has_epistasis",
    "has_unbounded_hits",
    "hit_gains",
    "is_plain",
    "one_model",
    "require",
    "resolve",
    "s_per_locus",
    "sizes_of",
    "stepping_stone",
    "tables_per_locus",
]
