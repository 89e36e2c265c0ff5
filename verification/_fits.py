"""What the two calibrations of the fit share."""

import warnings
from collections.abc import Iterator
from typing import Any

import polars as pl

import fishermuller as fm
from verification import Check


def quiet_fit(data: pl.DataFrame, model: Any, vary: Any, seed: int, **settings: Any) -> Any:
    settings = {"threads": 1, "progress": False} | settings
    with warnings.catch_warnings(action="ignore"):
        return fm.fit(data, model, vary=vary, seed=seed, **settings)


def convergence(trials: list[dict[str, Any]]) -> Iterator[Check]:
    converged = sum(one["converged"] for one in trials)
    yield "95% of the fits converge", converged >= 0.95 * len(trials), f"{converged}/{len(trials)}"
