"""Refuses starts from which Poisson mutation would give an infinite population infinite speed."""

import numpy as np

from fishermuller.model import Model, Table, has_unbounded_hits, hit_gains, is_plain, s_per_locus
from fishermuller.model.conflicts import fitness_laws
from fishermuller.model.fitness import favours
from fishermuller.simulation.starts import Start

# With this share at the optimum, the hits that Poisson mutation omits stay below 1e-12 in effect.
_SHARE_AT_OPTIMUM = 1e-8


def may_have_unbounded_speed(model: Model) -> bool:
    """Tell whether a curve of epistasis could give N="inf" an infinite speed from some start."""
    return has_unbounded_hits(model) and bool(_curves(model))


def _curves(model: Model) -> list[Model]:
    return [law for _, law in fitness_laws(model) if law.U and isinstance(law.epistasis, Table)]


def refuse_unbounded_speed(model: Model, classes: str) -> None:
    """Refuse a start from which genomes with more hits than the engine follows would take over."""
    start = Start.parse(classes).spelled_out()
    levels = np.reshape(start.levels, (-1, model.loci))
    mantissas, exponents = np.array(start.counts).T
    weights = mantissas * np.exp2(exponents - exponents.max())
    for law in _curves(model):
        gains = s_per_locus(law)
        signs = {float(np.sign(gain)) for gain in hit_gains(law)} - {0.0}
        sums, which = np.unique((levels @ np.array(gains)).round(12), return_inverse=True)
        rises = np.array([favours(law.epistasis, signs, x) for x in sums])[which]
        # Steps both ways always leave some classes beside the optimum, which may then return to
        # it. Only in a plain model is it sure to stay occupied.
        held = weights[~rises].sum() >= _SHARE_AT_OPTIMUM * weights.sum()
        if rises.any() and not (len(signs) == 2 and held and is_plain(model)):
            raise ValueError(
                'N="inf" with mutation="poisson" needs hits that gain nothing, but from a sum of '
                f"{sums[which[rises.argmax()]]:g} they climb this curve of epistasis, and genomes "
                "with very many would take over. Use a finite N or a bounded mutation scheme."
            )
