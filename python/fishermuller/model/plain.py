"""Tells whether a model has schedules, growth, strains or demes, and reads one that has none."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from fishermuller.model.fields import Fields
from fishermuller.model.loci import effects_per_locus, shares_by
from fishermuller.model.recombination import sums_by_block
from fishermuller.sizes import Cycle

FEATURES = ("schedule", "growth", "strains", "strain_locus", "payoffs", "demes")


def features(model: Fields) -> frozenset[str]:
    """Return those of `FEATURES` that the model has. A `Cycle` is none of them."""
    return model._features


def is_plain(model: Fields) -> bool:
    return not model._features


def require(model: Fields, function: str, serves: Collection[str] = ()) -> None:
    """Refuse, by name, every feature of the model that `function` does not say it serves."""
    if model._features and (unserved := model._features.difference(serves)):
        names = ["a schedule" if name == "schedule" else name for name in FEATURES]
        listed = [name for name, key in zip(names, FEATURES, strict=True) if key in unserved]
        raise ValueError(f"{function} cannot serve a model with {' and '.join(listed)}")


def sizes_of(model: Fields) -> tuple[int, ...]:
    """Return the sizes that a plain model cycles through: one if constant, none if infinite."""
    require(model, "this function")
    if isinstance(model.N, Cycle):
        return model.N.sizes
    return () if model.N == "inf" else (model.N,)


def s_per_locus(model: Fields) -> tuple[float, ...]:
    """Return one `s` for each locus of a plain model, or none under a landscape."""
    require(model, "this function")
    if isinstance(model.s, float):
        return (model.s,) * model.loci
    return model.s or ()


def tables_per_locus(model: Fields) -> tuple[tuple[float, ...], ...]:
    """Return each locus's ln fitness by level, for a plain model with a landscape within loci."""
    require(model, "this function")
    tables: Any = model.landscape if isinstance(model.landscape, tuple) else ()
    return (tables,) * model.loci if tables and isinstance(tables[0], float) else tuple(tables)


def hit_gains(model: Fields) -> dict[float, float]:
    """Return the chance of each change that a hit makes in the loci's sum, in a plain model.

    It is for a model with `s`, and without `sites` or a mutation mapping.
    """
    chances: dict[float, float] = defaultdict(float)
    if gains := s_per_locus(model):
        kinds = zip(gains, effects_per_locus(model), strict=True)
        for (s, effects), share in shares_by(kinds, model).items():
            for step, chance in effects.items():
                chances[s * step] += share * chance
    return chances


def mapped_gains(model: Fields) -> list[tuple[list[float], float]]:
    """Return each step of a mutation mapping: its gain in each linked block, and its chance."""
    if isinstance(model.mutation, str):
        return []
    gains = s_per_locus(model)
    return [
        (sums_by_block(model, [s * n for s, n in zip(gains, step, strict=True)]), p)
        for step, p in model.mutation.items()
    ]
