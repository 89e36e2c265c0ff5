"""The values of independent simulations, as tests/reference stores them."""

import csv
import json
import math
from typing import Any

import numpy as np
from scipy import stats

import fishermuller as fm
from verification import Check
from verification._commands import CHECKOUT

FOLDER = CHECKOUT / "tests/reference"


def table(name: str) -> list[dict[str, float]]:
    """The rows of a CSV file, without their empty cells."""
    with (FOLDER / name).open() as file:
        return [{k: float(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def rows(name: str) -> list[dict[str, Any]]:
    """The lines of a JSONL file."""
    return [json.loads(line) for line in (FOLDER / name).read_text().splitlines()]


def model_of(row: dict[str, Any]) -> fm.Model:
    """A line's model. There a cycle is a list, and a mapping without text keys a list of pairs."""
    arguments = dict(row["model"])
    if isinstance(arguments["N"], list):
        arguments["N"] = fm.Cycle(arguments["N"])
    for name in "landscape", "payoffs":
        match arguments.get(name):
            case [[list(), _], *_] as pairs:
                arguments[name] = {tuple(key): value for key, value in pairs}
    if "effects" in arguments:
        arguments["effects"] = dict(arguments["effects"])
    if "effects_by_locus" in arguments:
        arguments["effects"] = list(map(dict, arguments.pop("effects_by_locus")))
    return fm.Model(**arguments)


def compare(name: str, values: Any, mean: float, se: float) -> Check:
    """Check that the mean of the values is within four combined standard errors of a reference."""
    values = np.asarray(values)
    # A rare event may not be seen at all, so its error comes from the chance that it should have.
    own = math.sqrt(mean * (1 - mean) / len(values)) if values.dtype == bool else stats.sem(values)
    z = (values.mean() - mean) / (math.hypot(own, se) or math.ulp(mean))
    return name, abs(z) <= 4, f"{values.mean():.5g} ± {own:.2g} for {mean:.5g}, z = {z:+.2f}"
