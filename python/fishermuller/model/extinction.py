"""Whether chance can end a model's population."""

from fishermuller.model import Model, effects_of, features, resolve, s_per_locus


def can_die_out(model: Model) -> bool:
    """Return whether some replicates may die out while others live on. In doubt, True."""
    if "growth" in features(model):
        return True
    return any(_may_be_lethal(regime.model) for regime in resolve(model).regimes())


def _may_be_lethal(plain: Model) -> bool:
    if '"-inf"' in plain.id:
        return True
    if not isinstance(plain.epistasis, float):
        return False
    # Diminishing returns make a large enough loss of fitness lethal.
    if plain.landscape is not None or not isinstance(plain.mutation, str):
        return True
    return min(*s_per_locus(plain), *effects_of(plain)) < 0
