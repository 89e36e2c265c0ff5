"""Describes a model's hits for `src/ancestry/hits.rs`, which draws them on a sample's lines."""

import json
from itertools import product

from fishermuller.model import Model, effects_of, resolve
from fishermuller.simulation.timeline import describe_effects, describe_track


def describe_hits(model: Model) -> str | None:
    """Return the scheme as JSON, or None if each hit is a change of level."""
    if model.mutation != "poisson" and 0 not in effects_of(model):
        return None
    resolved = resolve(model)
    groups = product(range(len(resolved.demes)), range(len(resolved.strains)))
    rates = [resolved.tracks(*group)["U"] for group in groups]
    tracks = {U: place for place, U in enumerate(dict.fromkeys(rates))}
    description = {
        "kind": model.mutation,
        "rates": [describe_track(U, float) for U in tracks],
        "rate_of": [tracks[U] for U in rates],
    }
    return json.dumps(description | describe_effects(model))
