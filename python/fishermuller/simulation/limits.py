"""Refuses, before it starts, a job that would not fit."""

import math

from fishermuller import _core
from fishermuller._util.memory import memory_budget
from fishermuller.errors import SizeLimitError
from fishermuller.model import Model, Table, brief, is_plain, s_per_locus, sizes_of
from fishermuller.model.kernels import mutation_probability
from fishermuller.simulation.initial import initial_classes
from fishermuller.simulation.timeline import engine_model

MAX_ROWS = 2**32 - 2  # Polars counts rows in 32 bits
FEWER_ROWS = "Raise record_every, ask for fewer replicates, or write to disk with fm.sweep."
GROUP_ROW_LOCI = 8  # a row of a group takes the room of a run's row with so many loci


def check_rows(rows: int, loci: int, memory: int, advice: str = FEWER_ROWS) -> None:
    """Refuse a frame that would not fit."""
    needed = rows * (128 + 16 * loci)
    if rows > MAX_ROWS or needed > memory:
        raise SizeLimitError(
            f"this run would return {rows:.3g} rows ({needed / 1e9:.3g} GB); the limit is "
            f"{memory / 1e9:.3g} GB and {MAX_ROWS:.3g} rows. {advice}"
        )


def check_width(model: Model, generations: int) -> None:
    """Refuse a run from the wild type that is sure to outgrow the engine."""
    if model.N == "inf":
        start = engine_model(model), initial_classes(model, None)
        _core.Population(*start, bytes(32), 0).check_reach(generations, memory_budget())
    check_finite_width(model, generations)


def check_finite_width(model: Model, generations: int) -> None:
    """Refuse a finite wave that is sure to outgrow the engine. The engine catches the rest."""
    if (generations + 1) ** model.loci <= _core.MAX_CLASSES or not is_plain(model):
        return
    sizes = sizes_of(model)
    gains = s_per_locus(model)
    rate = mutation_probability(model)
    if not sizes or model.sites or model.mutation not in ("single", "double") or model.effects:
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
