"""Tells from a model's definition whether its population can die out."""

from fishermuller.model import Model, effects_of, features, has_epistasis, resolve, s_per_locus
from fishermuller.model.conflicts import fitness_laws


def may_die_by_chance(model: Model) -> bool:
    """Tell whether some replicates may die out while others live on. In doubt, True."""
    if "growth" in features(model):
        return True
    return any(_may_be_lethal(law) for _, law in fitness_laws(model))


def _may_be_lethal(plain: Model) -> bool:
    if '"-inf"' in plain.id:
        return True
    if not isinstance(plain.epistasis, float):
        return False
    # Diminishing returns make a large enough loss of fitness lethal.
    if plain.landscape is not None or not isinstance(plain.mutation, str):
        return True
    return min(*s_per_locus(plain), *effects_of(plain)) < 0


def may_die_out(model: Model) -> bool:
    """Tell whether the population can come to an end although its wild type is viable at first.

    This is wider than `may_die_by_chance`: it counts demes that close, and any epistasis.
    """
    return "growth" in features(model) or 0 in resolve(model).values("N") or has_epistasis(model)
