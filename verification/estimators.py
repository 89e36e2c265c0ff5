"""`estimate_speed` and `invasion` on random mixtures of genomes, demes, strains and schedules.

Each model is written in two ways, and both are compared with long runs that use no estimator.
`python -m verification.estimators FIRST LAST` compares other models.
"""

import copy
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import fishermuller as fm
from verification import EFFORT, Check
from verification._long_runs import Value, batch_mean, speed_over_periods
from verification._random_checks import with_doubts
from verification.hunt import CHANCE, MISS

MODELS = 40
SEED = 1
PERIOD = 12  # of every schedule that repeats
FREQUENCY = 0.25
_WORK = 5e8
_OTHER_SEEDS = 10**9  # for the long runs
_RUNS = 12
_BURN_IN = 200 * PERIOD
_LOOKS = range(_BURN_IN, 2 * _BURN_IN + 1, _BURN_IN // 2)
_INVASIONS = 12  # of each run
_APART = 101  # generations between them, which meets every phase
_LONGEST_CONTEST = 20_000
_LOCI = [1, 2, 2, 2, 3, 3, 7, 20, 70, 300]

_VALUES: dict[str, list[Any]] = {
    "N": [20, 50, 100],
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


def checks(indices: range = range(MODELS * EFFORT)) -> Iterator[Check]:
    return summary([one for index in indices for one in compare(index)])


def summary(found: list[Comparison]) -> Iterator[Check]:
    for name in dict.fromkeys(one.name for one in found):
        own = [one for one in found if one.name == name]
        silent = np.abs([one.errors for one in own if not one.warned])
        misses = int((~(silent <= MISS)).sum())
        is_chance = stats.binom.sf(misses - 1, len(silent), CHANCE) > 1e-3
        passed = is_chance and 3 * len(silent) > len(own)
        detail = (
            f"{misses} of {len(silent)} miss by {MISS} errors, chance gives "
            f"{CHANCE * len(silent):.1f}; the largest is {silent.max(initial=0):.1f}; "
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
        lambda: speed_over_periods(both[0], _LOOKS, _RUNS, _OTHER_SEEDS + index),
    )
    alone = dict.fromkeys(["strains", "switching", "strain_locus", "payoffs"])
    residents = [model.replace(**alone) for model in both]
    name = str(random.choice(["U", "r", "cost"]))
    invader = {name: _value(random, name)}
    between = _interactions(random, arguments, "resident", "invader")
    settings = {"frequency": FREQUENCY, "rel_error": 0.12, **between, **_settings(index)}
    return found + _against(
        "invasion",
        "probability",
        [lambda m=m: fm.invasion(m, invader, **settings) for m in residents],
        lambda: _long_invasion(residents[0], invader, between, index),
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
    arguments |= _genome(random)
    # Many loci take time in proportion to the individuals.
    demes = "abc"[: random.integers(1, 4 if arguments["loci"] < 4 else 3)]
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
        arguments |= _interactions(random, arguments, "x", "y")
    return arguments


def _genome(random: np.random.Generator) -> dict[str, Any]:
    """Draw the loci, how they recombine, and how they differ."""
    loci = int(random.choice(_LOCI))
    rules: list[Any] = ["two_parent", "crossover", float(random.choice([0.01, 0.3]))]
    if loci > 1:
        rules += [f"tract({random.integers(1, loci)})", fm.genetic_map([1, 0.5], loci=loci)]
    genome = {"loci": loci, "recombination": rules[random.integers(len(rules))]}
    if random.random() < 0.5:
        genome["lengths"] = [1, *random.choice([0, 0.1, 1, 5], loci - 1).tolist()]
    if random.random() < 0.3:
        kinds = [{1: 1}, {-1: 1}, {0: 0.5, 2: 0.5}, {-1: 0.7, 3: 0.3}]
        genome["effects"] = [kinds[at] for at in random.integers(len(kinds), size=loci)]
    return genome


def _interactions(
    random: np.random.Generator, arguments: dict[str, Any], *names: str
) -> dict[str, Any]:
    """Draw a strain locus and payoffs for two strains, or leave them out."""
    between: dict[str, Any] = {}
    if random.random() < 0.5:
        between["strain_locus"] = int(random.integers(arguments["loci"]))
    if random.random() < 0.4:
        pair = tuple(map(str, random.choice(names, 2)))
        between["payoffs"] = {pair: float(random.choice([-0.03, -0.01, 0.01, 0.03]))}
    return between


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
        frame, doubts = with_doubts(call)
        value, se = frame.select(column, f"{column}_se").row(0)
        values.append(Value(math.nan, 0) if value is None else Value(value, se))
        warned.append(bool(doubts))
    found = [Comparison(f"{name}, written two ways", _errors(*values), any(warned))]
    errors = math.nan  # which counts as a miss, unless it warned
    if not warned[0] and (truth := long_run()):
        errors = _errors(values[0], truth)
    return [*found, Comparison(f"{name} against long runs", errors, warned[0])]


def _errors(one: Value, other: Value) -> float:
    return (one.value - other.value) / math.hypot(one.se, other.se, 1e-12)


def _long_invasion(
    resident: fm.Model, invader: dict[str, Any], between: dict[str, Any], seed: int
) -> Value | None:
    """Return the share of copies of old residents that are taken over; None if strains coexist."""
    both = {"resident": {}, "invader": invader | {"share": FREQUENCY}}
    contest = resident.replace(strains=both, **between)
    wins = np.zeros((_RUNS, _INVASIONS))
    for replicate, row in enumerate(wins):
        one = fm.Population(resident, seed=_OTHER_SEEDS + seed, replicate=replicate)
        one.advance(_BURN_IN + replicate, progress=False)
        for trial in range(len(row)):
            one.advance(_APART)
            invaded = copy.copy(one)
            invaded.model = contest
            strains: set[str] = set()
            while len(strains) != 1:
                if (lasted := invaded.generation - one.generation) > _LONGEST_CONTEST:
                    return None
                invaded.advance(50 + lasted // 2, progress=False)
                strains = set(invaded.classes()["strain"])
            row[trial] = strains == {"invader"}
    value, se = batch_mean(wins.mean(axis=1))
    # Twelve runs give a rough error, so it is at least that of independent trials.
    likely = (wins.sum() + 2) / (wins.size + 4)
    return Value(value, max(se, math.sqrt(likely * (1 - likely) / wins.size)))


if __name__ == "__main__":
    for check in checks(range(*map(int, sys.argv[1:]))):
        print(*check, flush=True)
