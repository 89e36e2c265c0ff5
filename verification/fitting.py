"""How often a fit's 95% intervals cover the truth, over experiments drawn from its prior.

The experiments come from `simulate` and `genealogy`, and share no code with those of the fit.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

import fishermuller as fm
from verification import EFFORT, Check
from verification._coverage import coverage
from verification._fits import diagnostics, quiet_fit

SMALL = fm.Model(N=1e6, U=1e-6, s=0.05, loci=1)
WIDE = {"U": (1e-9, 1e-4), "s": (0.002, 0.3)}


@dataclass(frozen=True)
class Regime:
    experiments: int
    model: fm.Model
    vary: dict[str, tuple[float, float]]
    populations: int
    times: tuple[int, ...]
    # With these, each fitness is measured twice and every third population stops halfway.
    untidy: bool = False
    noise: tuple[float, float] = (0.003, 0.03)  # drawn uniformly
    max_work: float = 1e12


def _even(last: int) -> tuple[int, ...]:
    return tuple(range(0, last + 1, 100))


UNEVEN = (0, 50, 100, 200, 350, 500, 750, 1000)
REGIMES = {
    "rare sweeps": Regime(
        18, SMALL.replace(N=1e4), {"U": (1e-7, 1e-5), "s": (0.02, 0.2)}, 12, _even(2000)
    ),
    "interference": Regime(22, SMALL, {"U": (1e-7, 1e-4), "s": (0.01, 0.1)}, 8, _even(1000)),
    "epistasis": Regime(
        16, SMALL, {"U": (1e-7, 1e-5), "s": (0.03, 0.15), "epistasis": (0.5, 10)}, 8, UNEVEN, True
    ),
    "counts": Regime(
        12,
        SMALL.replace(N=1e5, effects={1: 0.6, 2: 0.3, 4: 0.1}),
        {"U": (1e-7, 1e-4), "s": (0.005, 0.04), "neutral_rate": (3e-4, 1e-2)},
        6,
        UNEVEN,
        True,
    ),
    # Lenski's experiment in a 25th of the time, with so little work that the rounds are as small.
    "long ridges": Regime(
        12,
        SMALL,
        {"U": (2.5e-8, 0.025), "s": (0.03, 1), "epistasis": (0.04, 1.2)},
        6,
        (*range(0, 200, 20), *range(200, 800, 40), *range(800, 2001, 80)),
        True,
        noise=(0.3, 1.2),
        max_work=4e8,
    ),
}


def checks() -> Iterator[Check]:
    yield from _calibration(
        [trial(name, i) for name, own in REGIMES.items() for i in range(own.experiments * EFFORT)]
    )
    yield from _known_answers()


def experiment(regime: Regime, truth: dict[str, float], seed: int) -> pl.DataFrame:
    random = np.random.default_rng(seed)
    changes = {name: truth[name] for name in ("U", "s", "epistasis") if name in truth}
    model = regime.model.replace(**changes)
    last = regime.times[-1]
    runs = fm.simulate(
        model,
        generations=last,
        replicates=regime.populations,
        record_every=math.gcd(*regime.times),
        seed=seed,
        threads=1,
    )
    data = runs.filter(pl.col("generation").is_in(regime.times))
    data = data.select("generation", population="replicate", log_fitness="log_mean_fitness")
    data = pl.concat([data] * (1 + regime.untidy))
    data = data.with_columns(pl.col("log_fitness") + random.normal(0, truth["noise"], len(data)))
    if "neutral_rate" in truth:
        samples = dict.fromkeys(regime.times[3:], 2)
        clones = []
        for replicate in range(regime.populations):
            ts = fm.genealogy(
                model, generations=last, samples=samples, seed=seed, replicate=replicate
            )
            for age, count in _clones(ts, truth["neutral_rate"], random):
                clones.append((last - age, replicate, count))
        counts = pl.DataFrame(clones, ["generation", "population", "mutations"], orient="row")
        data = pl.concat([data, counts], how="diagonal")
    if regime.untidy:
        data = data.filter((pl.col("population") % 3 < 2) | (pl.col("generation") <= last / 2))
    return data


def _clones(ts: Any, rate: float, random: np.random.Generator) -> list[tuple[int, int]]:
    """Return each sample's age and count, with neutral mutations laid on the true tree."""
    tree = ts.first()
    own = np.bincount(ts.mutations_node, minlength=ts.num_nodes)
    counts = {-1: 0}
    for node in tree.nodes():
        counts[node] = counts[tree.parent(node)] + own[node]
        counts[node] += random.poisson(rate * tree.branch_length(node))
    return [(int(tree.time(node)), int(counts[node])) for node in ts.samples()]


def trial(name: str, index: int) -> dict[str, Any]:
    """Return the share of the posterior below each true value, and what else the fit says."""
    regime = REGIMES[name]
    seed = 1000 * (1 + list(REGIMES).index(name)) + index
    random = np.random.default_rng([seed, 1])
    truth = {key: math.exp(random.uniform(*np.log(ends))) for key, ends in regime.vary.items()}
    truth["noise"] = random.uniform(*regime.noise)
    fit = quiet_fit(
        experiment(regime, truth, seed), regime.model, regime.vary, index, max_work=regime.max_work
    )
    ranks = {key: (fit.samples[key] < value).mean() for key, value in truth.items()}
    return {"regime": name, "ranks": ranks, "p_value": fit.p_value, "converged": fit.converged}


def _calibration(trials: list[dict[str, Any]]) -> Iterator[Check]:
    ranks: dict[tuple[str, str], list[float]] = defaultdict(list)
    for one in trials:
        for name, rank in one["ranks"].items():
            ranks[name, "all regimes"].append(rank)
            if name in ("U", "s"):
                ranks[name, one["regime"]].append(rank)
    for (name, where), values in ranks.items():
        yield coverage(f"{name}, {where}", values)
    yield from diagnostics(trials)


def _small(truth: dict[str, float], seed: int) -> Any:
    """Fit twelve populations, with 2,000 generations and 1% noise, without epistasis."""
    regime = Regime(1, SMALL, WIDE, 12, _even(2000))
    return quiet_fit(experiment(regime, truth | {"noise": 0.01}, seed), SMALL, WIDE, seed)


def _known_answers() -> Iterator[Check]:
    seeds = range(2 * EFFORT)
    fits = [_small({}, seed) for seed in seeds]
    ends = [fit.summary.filter(parameter="s").select("low", "high").row(0) for fit in fits]
    medians = [fit.samples["s"].median() for fit in fits]
    yield (
        "the small experiment gives s = 0.05 within a factor of two",
        all(0.025 < median < 0.1 for median in medians),
        ", ".join(f"{m:.3f} ({a:.3f} to {b:.3f})" for m, (a, b) in zip(medians, ends, strict=True)),
    )
    fits = [_small({"epistasis": 3}, seed) for seed in seeds]
    yield (
        "data made with epistasis=3 and fitted without are flagged",
        all(any("does not fit" in note for note in fit.warnings) for fit in fits),
        "p_value " + ", ".join(f"{fit.p_value:.1g}" for fit in fits),
    )
    fits = [_small({"U": 0}, seed) for seed in seeds]
    doubted = [
        any(f"{name} is not informed" in note or f"{name} presses" in note for note in fit.warnings)
        for fit in fits
        for name in WIDE
    ]
    yield "flat data give no estimate", all(doubted), f"{sum(doubted)}/{len(doubted)} parameters"
