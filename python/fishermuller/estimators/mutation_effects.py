"""Works out what single mutations do to a model, and how often they can establish."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fishermuller.model import Model, s_per_locus, sizes_of, tables_per_locus
from fishermuller.model.fitness_trend import slopes
from fishermuller.model.kernels import mutation_probability
from fishermuller.model.loci import effects_per_locus, hit_shares
from fishermuller.model.long_run import long_run_models
from fishermuller.model.plain import mapped_gains
from fishermuller.model.recombination import linkage_blocks

# Stands for the size of a step that kills, or all but: beyond it, selection is no faster.
_LETHAL = 1.0


class Hit(NamedTuple):
    gain: float
    """The change in ln fitness."""
    rate: float
    locus: int = 0
    """Hits at different loci can recombine. Loci that are never parted count as one."""
    alike: int = 1
    """The number of such loci, among which the `rate` is shared."""


def hits_of(model: Model) -> list[Hit]:
    """Return the hits that change fitness, in the long run."""
    return [hit for one in long_run_models(model) for hit in _plain_hits(one)]


def _plain_hits(model: Model) -> list[Hit]:
    hits = _hits(model) if mutation_probability(model) else []
    if isinstance(model.epistasis, Mapping):
        hits = _along_curve(hits, slopes(model))
    # A rate that underflows is still met by a large enough population.
    return [hit._replace(rate=max(hit.rate, math.ulp(0))) for hit in hits if hit.gain]


def _hits(model: Model) -> list[Hit]:
    if not isinstance(model.mutation, str):
        # Recombination parts the changes at the loci, also those that cancel.
        parts = mapped_gains(model)
        return [Hit(gain, p, locus) for part, p in parts for locus, gain in enumerate(part)]
    rate, shares, linked = mutation_probability(model), hit_shares(model), linkage_blocks(model)
    if isinstance(model.landscape, Mapping):
        return _between_genotypes(model.landscape, [rate * share for share in shares], linked)
    kinds = tables_per_locus(model) or zip(
        s_per_locus(model), effects_per_locus(model), strict=True
    )
    blocks: dict[int, Counter[Any]] = defaultdict(Counter)
    for block, kind, share in zip(linked, kinds, shares, strict=True):
        if share:
            blocks[block][kind, share] += 1
    # A whole genome has thousands of loci, and usually few kinds of them.
    distinct = Counter(tuple(block.items()) for block in blocks.values())
    return [
        Hit(gain, rate * share * loci * alike * chance, place, alike)
        for place, (block, alike) in enumerate(distinct.items())
        for (kind, share), loci in block
        for gain, chance in _gains_at_locus(model, kind)
    ]


def _gains_at_locus(model: Model, kind: Any) -> list[tuple[float, float]]:
    """Return the gains of a hit with their chances, from a landscape or from `s` and effects."""
    if model.landscape is not None:
        return [(b - a, 1 / (len(kind) - 1)) for a, b in itertools.pairwise(kind)]
    s, effects = kind
    return [(s * step, chance) for step, chance in effects.items()]


def _along_curve(hits: list[Hit], along: list[float]) -> list[Hit]:
    """Return the hits on the gentlest rising and falling stretches, where selection is slowest."""
    sides = ([slope for slope in along if sign * slope > 0] for sign in (1, -1))
    gentlest = [min(side, key=abs) for side in sides if side]
    return [
        hit._replace(gain=min(max(hit.gain * slope, -_LETHAL), _LETHAL))
        for hit in hits
        if hit.gain
        for slope in gentlest
    ]


def _between_genotypes(
    landscape: Mapping[tuple[int, ...], float], rates: list[float], blocks: list[int]
) -> list[Hit]:
    """Return each locus's mean step between neighbours, which a hit takes up or down."""
    log_fitness = np.array([landscape[key] for key in sorted(landscape)]).reshape((2,) * len(rates))
    hits = []
    for locus, (rate, block) in enumerate(zip(rates, blocks, strict=True)):
        low, high = log_fitness.take(0, locus), log_fitness.take(1, locus)
        differ = low != high
        sizes = np.minimum(abs(high[differ] - low[differ]), _LETHAL)
        if sizes.size and rate:
            hits += [Hit(sign * float(sizes.mean()), rate / 2, block) for sign in (1, -1)]
    return hits


def typical(hits: Sequence[Hit]) -> float:
    """Return the mean size of a hit, weighted by rate times size, as substitutions are."""
    largest = max(abs(hit.gain) for hit in hits)
    likeliest = max(hit.rate for hit in hits)
    weights = [abs(hit.gain) / largest * (hit.rate / likeliest) for hit in hits]
    total = math.fsum(weights)
    if not total:
        return largest
    return math.fsum(abs(hit.gain) * w / total for hit, w in zip(hits, weights, strict=True))


def log_fixations(model: Model, gain: float, rate: float) -> float:
    """Return ln of the mutations that fix per generation, by Kimura's chance for a lone one."""
    log_rate = math.log(max(rate, math.ulp(0)))
    if not gain:
        return log_rate
    log_size = log_effective_size(model, gain)
    one = 2 * abs(gain)
    everyone = math.exp(min(math.log(one) + log_size, 700))
    beneficial = log_size + math.log(math.expm1(-one) / math.expm1(-everyone))
    return log_rate + (beneficial if gain > 0 else beneficial + one - everyone)


def log_effective_size(model: Model, gain: float) -> float:
    """Return ln of the constant size in which as many such steps would fix, or somewhat more.

    A beneficial mutant is at risk for some 1 / gain generations, and meets only the sizes of
    those. A deleterious one fixes where the population is smallest.
    """
    sizes = sizes_of(model)
    if gain < 0 or len(sizes) == 1:
        return math.log(min(sizes))
    return _log_size_ahead(model, 2.0 ** max(math.ceil(math.log2(gain)), -40))


@lru_cache(maxsize=4096)
def _log_size_ahead(model: Model, gain: float) -> float:
    """Return ln of the harmonic mean of the coming sizes, averaged over the cycle.

    Each size is discounted by e^-gain a generation.

    It follows from the branching process: N times the chance to establish, x, obeys
    1 / x(t) = e^-gain / x(t + 1) + 1 / (2 N(t)).
    """
    log_sizes = np.array([math.log(size) for size in sizes_of(model)])
    period = len(log_sizes)
    discount = gain * np.arange(period)
    onward = np.logaddexp.accumulate((-log_sizes - discount)[::-1])[::-1] + discount
    # Each sum runs to the end of the cycle, and the later cycles repeat it.
    later = onward[0] - (gain * period - discount) - math.log(-math.expm1(-gain * period))
    log_means = -np.logaddexp(onward, later) - math.log(-math.expm1(-gain))
    return float(np.logaddexp.reduce(log_means)) - math.log(period)


def log_harmonic_size(model: Model) -> float:
    """Return ln of the harmonic mean of the sizes, which sets the pace of drift."""
    if not (sizes := sizes_of(model)):
        return math.inf
    least = min(sizes)
    return math.log(least) - math.log(sum(least / size for size in sizes) / len(sizes))
