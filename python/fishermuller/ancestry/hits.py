"""Describes a model's hits for `src/ancestry/hits.rs`, which draws them on a sample's lines."""

import json
from itertools import product

from fishermuller.model import Model, effects_of, resolve
from fishermuller.model.loci import hit_shares, one_if_equal, per_locus
from fishermuller.simulation.timeline import describe_track


def describe_hits(model: Model) -> str | None:
    """Return the scheme as JSON, or None if each hit is a change of level."""
    if model.mutation != "poisson" and 0 not in effects_of(model):
        return None
    resolved = resolve(model)
    groups = product(range(len(resolved.demes)), range(len(resolved.strains)))
    rates = [resolved.tracks(*group)["U"] for group in groups]
    effects = per_locus(model.effects or effects_of(model), 1)
    tracks = {U: place for place, U in enumerate(dict.fromkeys(rates))}
    tables = {table: place for place, table in enumerate(dict.fromkeys(effects))}
    description = {
        "kind": model.mutation,
        "rates": [describe_track(U, float) for U in tracks],
        "rate_of": [tracks[U] for U in rates],
        "shares": per_locus(one_if_equal(hit_shares(model)), 1),
        "effects": [list(table.items()) for table in tables],
        "effects_of": [tables[table] for table in effects],
    }
    return json.dumps(description)
