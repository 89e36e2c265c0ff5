"""What the two calibrations of the fit share."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import polars as pl

import fishermuller as fm
from verification import Check
from verification._coverage import is_rare


def quiet_fit(data: pl.DataFrame, model: Any, vary: Any, seed: int, **settings: Any) -> Any:
    settings = {"threads": 1, "progress": False} | settings
    with warnings.catch_warnings(action="ignore"):
        return fm.fit(data, model, vary=vary, seed=seed, **settings)


def diagnostics(trials: list[dict[str, Any]]) -> Iterator[Check]:
    """Check that fits of the true model converge, and that their p_value is seldom small."""
    tested = [one["p_value"] for one in trials if not math.isnan(one["p_value"])]
    for level in (0.01, 0.05):
        small = sum(p_value < level for p_value in tested)
        passed = is_rare(small, len(tested), level)
        yield f"p_value is below {level} no more often", passed, f"{small}/{len(tested)}"
    converged = sum(one["converged"] for one in trials)
    yield "95% of the fits converge", converged >= 0.95 * len(trials), f"{converged}/{len(trials)}"
