"""`estimate_speed` and `invasion` on random mixtures of demes, strains and schedules.

Each model is written in two ways, and both are compared with long runs that use no estimator.
"""

import copy
import math
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import fishermuller as fm
from verification import Check
from verification._long_runs import Value, batch_mean, speed_over_periods
from verification.hunt import CHANCE, MISS

MODELS = 300
SEED = 1
PERIOD = 12  # of every schedule that repeats
FREQUENCY = 0.25
_WORK = 3e9
_RUNS = 12
_BURN_IN = 300 * PERIOD
_LOOKS = range(_BURN_IN, 2 * _BURN_IN + 1, _BURN_IN // 2)
_INVASIONS = 20  # of each run
_APART = 101  # generations between them, which meets every phase
_LONGEST_CONTEST = 50_000

_VALUES: dict[str, list[Any]] = {
    "N": [40, 100, 200],
    "U": [0, 0.002, 0.005, 0.02],
    "s": [0, 0, 0.03, 0.05, 0.05, 0.1, 0.1, -0.02],
    "r": [0, 0, 0.05, 1],
    "cost": [0, 0.01, -0.01],
    "migration": [0.005, 0.03, 0.2],
}


class Comparison(NamedTuple):
    name: str
    errors: float
    """The difference in joint standard errors; NaN if a value is null."""
    warned: bool


def checks() -> Iterator[Check]:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        yield from summary([one for own in pool.map(compare, range(MODELS)) for one in own])


def summary(found: list[Comparison]) -> Iterator[Check]:
    for name in dict.fromkeys(one.name for one in found):
        own = [one for one in found if one.name == name]
        silent = np.abs([one.errors for one in own if not one.warned])
        misses = int((~(silent <= MISS)).sum())
        passed = stats.binom.sf(misses - 1, len(silent), CHANCE) > 1e-3 and 2 * len(silent) > len(
            own
        )
        detail = (
            f"{misses} of {len(silent)} miss by {MISS} errors, chance gives "
            f"{CHANCE * len(silent):.1f}; the largest is {silent.max():.1f}; "
            f"{len(own) - len(silent)} warn"
        )
        yield name, bool(passed), detail


def compare(index: int) -> list[Comparison]:
    random = np.random.default_rng([SEED, index])
    arguments = draw(random)
    both = [fm.Model(**arguments), fm.Model(**_inside_demes(arguments))]
    found = _against(
        "estimate_speed",
        "speed",
        [lambda m=m: fm.estimate_speed(m, rel_error=0.04, **_settings(index)) for m in both],
        lambda: speed_over_periods(both[0], _LOOKS, _RUNS, MODELS + index),
    )
    residents = [model.replace(strains=None, switching=None) for model in both]
    name = str(random.choice(["U", "r", "cost"]))
    invader = {name: _value(random, name)}
    settings = {"frequency": FREQUENCY, "rel_error": 0.1, **_settings(index)}
    return found + _against(
        "invasion",
        "probability",
        [lambda m=m: fm.invasion(m, invader, **settings) for m in residents],
        lambda: _long_invasion(residents[0], invader, index),
    )


def _settings(index: int) -> dict[str, Any]:
    return {"seed": index, "max_work": _WORK, "threads": 1, "progress": False}


def _value(random: np.random.Generator, name: str) -> Any:
    """Draw a constant, a schedule that ends, or one that repeats."""
    first, second = (_VALUES[name][at] for at in random.integers(len(_VALUES[name]), size=2))
    kind = random.random()
    if kind < 0.15:
        return fm.Schedule({0: first, int(random.integers(20, 300)): second})
    if kind < 0.3:
        return fm.Schedule({0: first, int(random.integers(1, PERIOD)): second}, period=PERIOD)
    return first


def draw(random: np.random.Generator) -> dict[str, Any]:
    """Draw the arguments of a model."""

    def own(names: list[str]) -> dict[str, Any]:
        return {name: _value(random, name) for name in names if random.random() < 0.3}

    arguments = {name: _value(random, name) for name in ("N", "U", "s", "r")}
    arguments["loci"] = int(random.integers(1, 3))
    demes = "abc"[: random.integers(1, 4)]
    arguments["demes"] = {name: own(["N", "U", "s", "r"]) for name in demes}
    if len(demes) > 1:
        arguments["migration"] = _value(random, "migration")
    if random.random() < 0.5:
        first, second = (own(["U", "s", "r", "cost"]) for _ in range(2))
        arguments["strains"] = {
            "x": first,
            "y": second | {"share": float(random.choice([0, 0.25]))},
        }
        pairs = [("x", "y"), ("y", "x")][: random.integers(3)]
        arguments["switching"] = {
            pair: float(random.choice([0.003, 0.03])) for pair in pairs
        } or None
    return arguments


def _inside_demes(arguments: dict[str, Any]) -> dict[str, Any]:
    """Write the same model with every value in each deme, and values of 0 above them."""
    common = {name: arguments[name] for name in ("U", "s", "r")}
    demes = {name: common | own for name, own in arguments["demes"].items()}
    return arguments | dict.fromkeys(common, 0) | {"demes": demes}


def _against(
    name: str, column: str, calls: list[Callable[..., Any]], long_run: Callable[[], Value | None]
) -> list[Comparison]:
    values, warned = [], []
    for call in calls:
        with warnings.catch_warnings(record=True, action="always") as caught:
            value, se = call().select(column, f"{column}_se").row(0)
        values.append(Value(math.nan, 0) if value is None else Value(value, se))
        warned.append(bool(caught))
    found = [Comparison(f"{name}, written two ways", _errors(*values), any(warned))]
    errors = math.nan  # which counts as a miss, unless it warned
    if not warned[0] and (truth := long_run()):
        errors = _errors(values[0], truth)
    return [*found, Comparison(f"{name} against long runs", errors, warned[0])]


def _errors(one: Value, other: Value) -> float:
    return (one.value - other.value) / math.hypot(one.se, other.se, 1e-12)


def _long_invasion(resident: fm.Model, invader: dict[str, Any], seed: int) -> Value | None:
    """Return the share of copies of old residents that are taken over; None if strains coexist."""
    contest = resident.replace(strains={"old": {}, "new": invader | {"share": FREQUENCY}})
    wins = np.zeros((_RUNS, _INVASIONS))
    for replicate, row in enumerate(wins):
        one = fm.Population(resident, seed=MODELS + seed, replicate=replicate)
        one.advance(_BURN_IN + replicate, progress=False)
        for trial in range(len(row)):
            one.advance(_APART)
            invaded = copy.copy(one)
            invaded.model = contest
            strains: set[str] = set()
            while len(strains) != 1:
                if (lasted := invaded.generation - one.generation) > _LONGEST_CONTEST:
                    return None
                invaded.advance(200 + lasted // 2, progress=False)
                strains = set(invaded.classes()["strain"])
            row[trial] = strains == {"new"}
    value, se = batch_mean(wins.mean(axis=1))
    # Twelve runs give a rough error, so it is at least that of independent trials.
    likely = (wins.sum() + 2) / (wins.size + 4)
    return Value(value, max(se, math.sqrt(likely * (1 - likely) / wins.size)))
