"""Tells which models gain from handing the engine many replicates at once."""

from fishermuller.model import Model
from fishermuller.simulation.timeline import engine_model

LANES = 32  # the most replicates that the engine runs side by side


def suits_lanes(model: Model) -> bool:
    """Tell whether the model's replicates run side by side while they have few classes."""
    return engine_model(model).uses_table
