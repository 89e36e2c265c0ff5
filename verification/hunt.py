"""Estimates of random models against much longer plain runs: how many miss without a warning?"""

import math
import warnings
from collections.abc import Callable, Container, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import special, stats

import fishermuller as fm
from verification import EFFORT, Check
from verification._coverage import is_rare
from verification._long_runs import REPLICATES, WORK, LongRun, Value, affordable_length, long_run
from verification._random_models import FAMILIES, draw, spread

MODELS = 9 * len(FAMILIES) * EFFORT
SEED = 2
SHARES = (1 / 25, 1 / 100)  # of the long run's generations, for the short runs
_MOST_DOUBLINGS = 8
MISS = 3  # standard errors
# An error from 12 batches is widened to cover 95%, which leaves Student's tail beyond MISS.
CHANCE = float(2 * stats.t.sf(MISS * special.stdtrit(11, 0.975) / special.ndtri(0.975), 11))
MOST_WARNED = 0.2  # of the estimates from lengthened runs and from the estimators


class Case(NamedTuple):
    model: fm.Model
    own: LongRun
    control: LongRun | None
    """That of the same model at r = 0."""


class Trial(NamedTuple):
    name: str
    run: str
    """How the run's length was chosen."""
    errors: float
    """How far the estimate is from the long run, in their joint standard errors."""
    warned: bool

    @property
    def missed(self) -> bool:
        return math.isnan(self.errors) or abs(self.errors) > MISS


def checks() -> Iterator[Check]:
    found = [trial for index in range(MODELS) for trial in trials(case(SEED, index), SEED, index)]
    for name in dict.fromkeys(trial.name for trial in found):
        yield _misses(name, [trial for trial in found if trial.name == name])
    yield _misses("all", found)
    ample = [trial.warned for trial in found if trial.run in ("lengthened", "estimator")]
    detail = f"{sum(ample)} of {len(ample)}"
    yield (
        "few of the lengthened runs and estimators warn",
        sum(ample) <= MOST_WARNED * len(ample),
        detail,
    )


def _misses(name: str, found: list[Trial]) -> Check:
    silent = [trial.missed for trial in found if not trial.warned]
    warned = [trial.missed for trial in found if trial.warned]
    detail = (
        f"{sum(silent)} of {len(silent)}, chance gives {CHANCE * len(silent):.1f}; "
        f"{len(warned)} warn, of which {sum(warned)} miss"
    )
    return f"silent misses of {name}", is_rare(sum(silent), len(silent), CHANCE), detail


def case(seed: int, index: int) -> Case:
    """The first model of this index's family whose long run is affordable, and that run."""
    random = np.random.default_rng([seed, index])
    family = list(FAMILIES)[index % len(FAMILIES)]
    length = None
    while length is None:
        with warnings.catch_warnings(action="ignore"):  # a cut tail is a model like any other
            model = draw(random, family)
            asexual = model.replace(r=0)
        length = affordable_length(model)
    sexual = model.r > 0 and model.loci > 1
    control = long_run(asexual, length, seed=0) if sexual and index % 2 else None
    return Case(model, long_run(model, length, seed=0), control)


def trials(case: Case, seed: int, index: int) -> Iterator[Trial]:
    random = np.random.default_rng([seed, index, 1])
    for number, share in enumerate(SHARES, start=1):
        replicates = int(random.choice([1, 4, 12, 32]))
        generations = max(int(share * REPLICATES * case.own.generations / replicates), 100)
        yield from _from_runs(case, f"1/{1 / share:.0f}", generations, replicates, number)
    yield from _lengthened(case)
    yield from _from_the_model(case, spread(random, 5, 20))


def _lengthened(case: Case) -> Iterator[Trial]:
    """Many replicates, doubled in length until the warning goes: where a bias shows the most."""
    total = int(SHARES[0] * REPLICATES * case.own.generations)
    last: dict[str, Trial] = {}
    for doublings in range(_MOST_DOUBLINGS + 1):
        replicates = 2 ** (_MOST_DOUBLINGS - doublings)
        if (generations := total // replicates) < 100:
            continue
        done = {trial.name for trial in last.values() if not trial.warned}
        found = _from_runs(case, "lengthened", generations, replicates, 10 + doublings, done)
        last = {name: last[name] for name in last if name in done}
        last |= {trial.name: trial for trial in found}
        if not any(trial.warned for trial in last.values()):
            break
    yield from last.values()


def _from_runs(
    case: Case, run: str, generations: int, replicates: int, seed: int, done: Container[str] = ()
) -> Iterator[Trial]:
    model, own, _ = case
    ratio = None if "speed_ratio" in done else _ratio(case)
    with warnings.catch_warnings(action="ignore"):
        models = [model, model.replace(r=0)] if ratio else [model]
    both = fm.simulate(
        models, generations=generations, replicates=replicates, seed=seed, threads=1, progress=False
    )
    runs = both.filter(model=model.id)
    if "speed" not in done:
        speeds = {"speed": own.speed, "guess_speed": own.speed}
        yield from _compare("speed", run, partial(fm.speed, runs), speeds)
    if own.mni and "mni" not in done:
        yield from _compare("mni", run, partial(fm.mni, runs), {"mni": own.mni})
    if ratio:
        yield from _compare("speed_ratio", run, partial(fm.speed_ratio, both), {"ratio": ratio})


def _from_the_model(case: Case, coarser: float) -> Iterator[Trial]:
    model, own, _ = case
    ratio = _ratio(case)
    precision = own.speed.se / max(abs(own.speed.value), 1e-300)
    rel_error = min(max(precision * coarser, 1e-5), 0.2)
    estimator = fm.advantage if ratio else fm.estimate_speed
    estimate = partial(
        estimator, model, rel_error=rel_error, seed=4, max_work=WORK, threads=1, progress=False
    )
    truths = {"speed": own.speed} | ({"ratio": ratio} if ratio else {})
    yield from _compare(estimator.__name__, "estimator", estimate, truths)


def _ratio(case: Case) -> Value | None:
    if case.control is None or abs(case.control.speed.value) <= 10 * case.control.speed.se:
        return None
    top, bottom = case.own.speed, case.control.speed
    ratio = top.value / bottom.value
    return Value(ratio, math.hypot(top.se, ratio * bottom.se) / abs(bottom.value))


def _compare(
    call: str, run: str, estimate: Callable[[], pl.DataFrame], truths: dict[str, Value]
) -> Iterator[Trial]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        row = estimate().row(0, named=True)
    for column, truth in truths.items():
        value, se = row[column], row[f"{column}_se"]
        if value is not None and se is not None:
            rounding = 1e-12 * abs(value) + 1e-300
            errors = (value - truth.value) / math.hypot(se, truth.se, rounding)
            name = call if call.endswith(column) else f"{call}'s {column}"
            yield Trial(name, run, errors, bool(caught))
