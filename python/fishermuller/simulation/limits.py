"""Refuses, before it starts, a job that would not fit."""

import math
from functools import lru_cache

from fishermuller import _core
from fishermuller._util.memory import memory_budget, require_room
from fishermuller.errors import SizeLimitError
from fishermuller.model import (
    Model,
    Table,
    brief,
    features,
    is_plain,
    resolve,
    s_per_locus,
    sizes_of,
)
from fishermuller.model.kernels import mutation_probability
from fishermuller.model.recombination import mixing_chance
from fishermuller.model.resolved import any_change
from fishermuller.simulation.form import check_size_in_clones, most_loci_in_classes, uses_clones
from fishermuller.simulation.initial import initial_state

MAX_ROWS = 2**32 - 2  # Polars counts rows in 32 bits
FEWER_ROWS = "Raise record_every, ask for fewer replicates, or write to disk with fm.sweep."
GROUP_ROW_LOCI = 8  # a row of a group takes the room of a run's row with so many loci
_LEAST_BYTES_PER_CLONE = 16


def check_rows(rows: int, loci: int, memory: int, advice: str) -> None:
    """Refuse a frame that would not fit."""
    job = f"this run would return {rows:.3g} rows"
    require_room(job, rows, 128 + 16 * loci, advice, most=MAX_ROWS, memory=memory)


def check_width(model: Model, generations: int) -> None:
    """Refuse a run from the wild type that is sure to outgrow the engine."""
    if model.N == "inf":
        start = initial_state(model, 0).for_engine()
        _core.Population(*start, 0).check_reach(generations, memory_budget())
    check_finite_width(model, generations)


def check_finite_width(model: Model, generations: int) -> None:
    """Refuse a finite wave that is sure to outgrow the engine. The engine catches the rest."""
    if uses_clones(model):
        return _check_offspring(model) if generations else None
    if (generations + 1) ** model.loci <= _core.MAX_CLASSES or not is_plain(model):
        return
    sizes = sizes_of(model)
    gains = s_per_locus(model)
    rate = mutation_probability(model)
    if not sizes or model.sites or model.mutation not in ("single", "double") or model.effects:
        return
    if model.lengths:
        return
    # A positive g only weakens selection, but under a curve anything may be lethal.
    if not 0 < rate < 0.5 or min(gains) < 0 or isinstance(model.epistasis, Table):
        return
    # After t generations a genome with up to t hits has a frequency of at least
    # (U/L)^t, times exp(-s t^2) for the selection against it on the way.
    log_size = math.log(min(sizes))
    per_hit = math.log(model.loci) - math.log(rate)
    gain = max(gains) * model.loci
    filled = 2 * log_size / (per_hit + math.sqrt(per_hit**2 + 4 * gain * log_size))
    width = min(generations, int(filled))
    classes = math.comb(width + model.loci, model.loci)
    if log_size > _core.MAX_PLAIN_LOG_SIZE:  # no list of classes here, only the whole window
        classes = (width + 1) ** model.loci
    if classes > _core.MAX_CLASSES:
        raise SizeLimitError(
            f"{brief(model)} reaches at least 1e{math.log10(classes):.1f} classes by generation "
            f"{width}; the limit is {_core.MAX_CLASSES:.3g}. Use fewer loci or a smaller N. "
            "With r=0 and one s, loci=1 has the same speed."
        )


def _check_offspring(model: Model) -> None:
    """Refuse a model of which no generation's mutants and recombinants would fit in memory."""
    made = _fewest_made(model)
    needed = made * _LEAST_BYTES_PER_CLONE
    if needed > 10**6 and needed > (memory := memory_budget()):
        raise SizeLimitError(
            f"{brief(model)} has about {made:.3g} mutants and recombinants in each generation. "
            f"With this many loci they are made one by one, which takes at least {needed / 1e9:.3g}"
            f" GB; the limit is {memory / 1e9:.3g} GB. Use a smaller N, U or r, or at most "
            f"{most_loci_in_classes(model)} loci, or raise FISHERMULLER_MEMORY_GB."
        )


@lru_cache(maxsize=16)
def _fewest_made(model: Model) -> float:
    """Return the fewest mutants and recombinants that any generation can expect."""
    check_size_in_clones(model)
    if "growth" in features(model):  # N is a ceiling that may never be reached
        return 0
    resolved = resolve(model)
    U = min(any_change(model.mutation, U) for U in resolved.values("U"))
    r = min(resolved.values("r")) * mixing_chance(model)
    mutants = -math.expm1(-U) if model.mutation == "poisson" else U
    size = sum(min(deme.N.values) for deme in resolved.demes)
    return float(size * (mutants + r - mutants * r))
