"""Tells which models gain from handing the engine many replicates at once."""

from fishermuller.model import Model, resolve

LANES = 32  # the most replicates that the engine runs side by side


def suits_lanes(model: Model) -> bool:
    """Tell whether the model's replicates are small enough to run side by side, and to be held."""
    resolved = resolve(model)
    size = resolved.largest_size
    narrow = model.loci <= 2 and model.effects is None
    return narrow and resolved.groups <= 2 and size is not None and size < 1e30
