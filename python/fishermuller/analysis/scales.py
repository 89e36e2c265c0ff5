"""The natural scales of a model: how large a substitution is and how long the wave remembers."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

from fishermuller._engine.kernels import mutation_probability
from fishermuller.model import Model, s_per_locus, sizes_of

LONGEST = 1e12  # generations; keeps every planned run within the engine's count
# Steps up to this many times the typical one, such as double hits, are as good as typical.
_JUMP = 2.5


@dataclass(frozen=True)
class Scales:
    step: float
    """The typical change in ln fitness by one substitution; 0 if fitness cannot change."""
    memory: int
    """Generations over which the population forgets its state, to a factor of about two."""
    burn_in: int
    """Generations after which the start has faded to well below the noise of one replicate."""
    period: int
    """Generations after which the population size repeats."""
    can_stall: bool
    """Whether the long-time speed may be zero although fitness can change."""
    jumps: tuple[tuple[float, float], ...]
    """The steps far above the typical one, largest first: the size of each, and ln of about the
    most that can establish per generation."""


@lru_cache(maxsize=4096)
def scales_of(model: Model) -> Scales:
    hits = _hits(model) if mutation_probability(model) else []
    # A rate that underflows is still met by a large enough population.
    groups = [[(g, max(p, math.ulp(0))) for g, p in hits if sign * g > 0] for sign in (1, -1)]
    kinds = [(_typical(group), math.fsum(p for _, p in group)) for group in groups if group]
    log_size = log_harmonic_size(model)
    drift = 2 * math.exp(min(log_size, 100))
    selection = max((_selection_time(*kind, log_size) for kind in kinds), default=math.inf)
    period = max(len(sizes_of(model)), 1)
    memory = max(min(drift, selection, LONGEST), 4)
    # A wave overshoots at first and rings. Measured: for 2 memories at N=1e12, 5 at N=1e2000.
    rings = 2 if model.N == "inf" else 2.5 + math.log(min(max(log_size, 3), 1e4)) / 2
    step = kinds[0][0] if kinds else 0.0
    return Scales(
        step=step,
        memory=max(math.ceil(memory), period),
        burn_in=max(math.ceil(rings * memory), period),
        period=period,
        can_stall=bool(groups[1]) or model.sites is not None,
        jumps=_jumps(model, step, log_size) if step and model.N != "inf" else (),
    )


def log_harmonic_size(model: Model) -> float:
    """Ln of the harmonic mean of the sizes, which sets the pace of drift."""
    if not (sizes := sizes_of(model)):
        return math.inf
    least = min(sizes)
    return math.log(least) - math.log(sum(least / size for size in sizes) / len(sizes))


def _hits(model: Model) -> list[tuple[float, float]]:
    """The changes in ln fitness that one mutation can make, with their rates."""
    gains, rate = s_per_locus(model), mutation_probability(model) / model.loci
    if not isinstance(model.mutation, str):
        parts = [
            ([s * n for s, n in zip(gains, step, strict=True)], p)
            for step, p in model.mutation.items()
        ]
        if model.r:  # recombination parts the changes at the loci, also those that cancel
            return [(gain, p) for part, p in parts for gain in part]
        return [(math.fsum(part), p) for part, p in parts]
    if model.landscape is not None:
        tables = [t if isinstance(t, tuple) else (t,) for t in model.landscape]
        if not isinstance(model.landscape[0], tuple):
            tables = [tuple(itertools.chain(*tables))] * model.loci
        return [(b - a, rate / (len(t) - 1)) for t in tables for a, b in itertools.pairwise(t)]
    return [(s * n, rate * p) for s in gains for n, p in (model.effects or {1: 1.0}).items()]


def _jumps(model: Model, step: float, log_size: float) -> tuple[tuple[float, float], ...]:
    hits = _hits(model)
    if model.r and not isinstance(model.mutation, str):
        # The gains at several loci arrive together, and so can sweep together.
        hits = []
        for change, p in model.mutation.items():
            parts = [s * n for s, n in zip(s_per_locus(model), change, strict=True)]
            hits.append((math.fsum(g for g in parts if g > 0) or math.fsum(parts), p))
    jumps = [
        (abs(g), math.log(max(p, math.ulp(0))) + _log_fixations(g, log_size))
        for g, p in hits
        if abs(g) > _JUMP * step
    ]
    return tuple(sorted(jumps, reverse=True))


def _log_fixations(gain: float, log_size: float) -> float:
    """Ln of N times Kimura's chance that a lone mutation fixes. Interference only lowers it."""
    one = 2 * abs(gain)
    everyone = math.exp(min(math.log(one) + log_size, 700))
    beneficial = log_size + math.log(math.expm1(-one) / math.expm1(-everyone))
    return beneficial if gain > 0 else beneficial + one - everyone


def _typical(hits: list[tuple[float, float]]) -> float:
    """The mean size of a hit, weighted by its size as its chance to matter is."""
    largest, likeliest = max(abs(g) for g, _ in hits), max(p for _, p in hits)
    weights = [abs(g) / largest * (p / likeliest) for g, p in hits]
    total = math.fsum(weights)
    if not total:
        return largest
    return math.fsum(abs(g) * w / total for (g, _), w in zip(hits, weights, strict=True))


def _selection_time(s: float, rate: float, log_size: float) -> float:
    """The shortest of three times in which selection renews the population."""
    log_s, log_rate = math.log(s), math.log(rate)
    nose_to_bulk = (2 + abs(log_s - log_rate)) / s
    one_sweep = (2 + 2 * max(log_size + log_s, 0)) / s
    # With U >> s the wave is smooth, and its lineages coalesce in (24 ln N / U s^2)^(1/3).
    log_smooth = (math.log(24 * max(log_size, 1)) - log_rate - 2 * log_s) / 3
    return min(nose_to_bulk, one_sweep, math.exp(min(log_smooth, 100)))
