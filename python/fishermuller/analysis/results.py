"""Frames with one row per model, and the warnings that go with them."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from fishermuller._display.brief import brief
from fishermuller._engine.frames import parameter_frame
from fishermuller.model import Model

_TYPES = {
    "burn_in": pl.Int64(),
    "generations": pl.Int64(),
    "replicates": pl.Int64(),
    "trials": pl.Int64(),
    "invader": pl.String(),
    "seed": pl.UInt64(),
    "against": pl.String(),
    "converged": pl.Boolean(),
}
_MODELS_NAMED = 5


def result_frame(models: Sequence[Model], rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    schema = {name: _TYPES.get(name, pl.Float64()) for name in rows[0]}
    return parameter_frame(models).hstack(pl.DataFrame(rows, schema=schema))


def warn(
    heading: str, reasons: Mapping[Model, str | None], *, advice: str = "", depth: int = 0
) -> None:
    """One warning for all the models that have a reason, pointing at the user's call.

    `depth` counts the calls between the public function and this one.
    """
    named = [(brief(model), reason) for model, reason in reasons.items() if reason]
    warn_of(heading, named, advice=advice, depth=depth + 1)


def warn_of(
    heading: str, reasons: Iterable[tuple[str, str | None]], *, advice: str = "", depth: int = 0
) -> None:
    """The same for anything that has a name."""
    lines = [f"  {name}: {reason}" for name, reason in reasons if reason]
    if len(lines) > _MODELS_NAMED:
        lines[_MODELS_NAMED:] = [f"  and {len(lines) - _MODELS_NAMED} more"]
    if lines:
        warnings.warn("\n".join([heading, *lines, advice]).rstrip(), stacklevel=3 + depth)
