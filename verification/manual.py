"""Runs, genealogies and estimates of random models against a simulation made from the manual.

`python -m verification.manual PART FIRST LAST` runs one comparison on other models.
"""

import math
import random
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

import fishermuller as fm
from verification import Check
from verification._goodness import ALARM, same_mean, two_sided
from verification._individuals import Array, Flasks
from verification._twin import helper

random_plan = helper("random_plans").random_plan

END, SPAN = 16, 12  # generations of a short run, and those within which schedules change
SETTLED, LENGTH = 240, 840  # of a long run; the latter is a multiple of every period up to 8
ROUGH: dict[str, Any] = {"rel_error": 0.05, "max_work": 5e8, "seed": 1, "threads": 1}

# A p-value for each comparison, or why there was none.
Found = dict[str, float | str]


def _state(rows: pl.DataFrame, plan: Any) -> dict[str, Array]:
    """By replicate, from the groups of one generation."""
    count, levels = pl.col("count"), pl.col("count") * pl.col("mean_mutations")
    deme = pl.col("deme").eq_missing(plan.deme_names[-1])
    strain = pl.col("strain").eq_missing(plan.strain_names[-1])
    sums = rows.group_by("replicate", maintain_order=True).agg(
        size=count.sum(),
        levels=levels.sum(),
        last_deme=(count * deme).sum(),
        last_strain=(count * strain).sum(),
        levels_of_both=(levels * deme * strain).sum(),
    )
    return {column.name: column.to_numpy().round(6) for column in sums.drop("replicate")}


def _their_state(flasks: Flasks) -> dict[str, Array]:
    now = flasks.now
    deme, strain = now.deme == len(flasks.demes) - 1, now.strain == len(flasks.strains) - 1
    levels = now.levels.sum(axis=1)
    return {
        "size": flasks.total(),
        "levels": flasks.total(levels),
        "last_deme": flasks.total(deme),
        "last_strain": flasks.total(strain),
        "levels_of_both": flasks.total(levels * deme * strain),
    }


def _pairs(model: fm.Model, replicates: Array) -> Array:
    """For two individuals of each, the times back to their meetings at the first and last locus."""
    times = []
    for replicate in replicates.tolist():
        ts = fm.genealogy(model, generations=END, samples=2, seed=1, replicate=replicate)
        met = [tree.mrca(0, 1) for tree in (ts.first(), ts.last())]
        times.append([ts.nodes_time[node] if node >= 0 else END + 1 for node in met])
    return np.array(times)


def _their_pairs(flasks: Flasks, pedigree: list[Array]) -> Array:
    sampled = (flasks.ranks() < 2) & (flasks.total()[flasks.now.replicate] >= 2)
    lines = np.repeat(np.flatnonzero(sampled).reshape(-1, 2, 1), 2, axis=2)
    times = np.ones((len(lines), 2))
    for parents in reversed(pedigree):
        lines = parents[lines, [0, -1]]
        times += lines[:, 0] != lines[:, 1]
    return times


def runs(rng: random.Random) -> tuple[Any, Found]:
    """States halfway and at the end, waiting times, survival and pair times."""
    rarity = rng.choice([1, 0.3, 0.05])
    plan = random_plan(rng, lambda: rng.randint(3, 14), SPAN, rarity=rarity, loci=(1, 2, 2, 3, 4))
    model, flasks = plan.model(), Flasks(plan.arguments, 600, seed=1)
    run: dict[str, Any] = {"generations": END, "replicates": 600, "seed": 1, "threads": 1}
    groups = fm.simulate_groups(model, record_every=END // 2, **run)
    whole = fm.simulate(model, record_every=END // 2, **run)
    samples: dict[str, tuple[Array, Array]] = {}
    pedigree, fitness = [], [flasks.log_mean_fitness()]
    while flasks.t < END:
        flasks.step()
        pedigree.append(flasks.now.parents)
        fitness.append(flasks.log_mean_fitness())
        if flasks.t % (END // 2) == 0:
            ours, theirs = _state(groups.filter(generation=flasks.t), plan), _their_state(flasks)
            logs = whole.filter(generation=flasks.t)["log_mean_fitness"].to_numpy()
            ours["fitness"], theirs["fitness"] = (np.tanh(x / 4) for x in (logs, fitness[-1]))
            samples |= {f"{name} at {flasks.t}": (ours[name], theirs[name]) for name in ours}

    goal = fitness[0][0] + rng.choice([-0.15, 0.15, 0.5]) + 1.2345e-7
    waits = fm.waiting_times(model, log_mean_fitness=goal, **run)["generation"].fill_null(END + 1)
    path = np.array(fitness)
    reached = (path >= goal if goal > path[0, 0] else path <= goal) & (path > -np.inf)
    samples["waiting time"] = waits.to_numpy(), (reached.cumsum(axis=0) == 0).sum(axis=0)

    times = _pairs(model, np.flatnonzero(ours["size"] >= 2)[:60]), _their_pairs(flasks, pedigree)
    if min(map(len, times)) >= 40:
        samples["pair time"] = times[0][:, 0], times[1][:, 0]
        samples["linkage"] = np.ptp(times[0], axis=1) > 0, np.ptp(times[1], axis=1) > 0
    found: Found = {
        name: same_mean(*(np.round(1.0 * one, 9) for one in both)) for name, both in samples.items()
    }
    found["survival"] = _estimate(
        lambda: fm.survival(model, generations=END, **ROUGH),
        "probability",
        lambda _: _share(flasks.total() > 0),
    )
    return plan, found


def _share(events: Array) -> tuple[float, float]:
    share = (events.sum() + 2) / (len(events) + 4)
    return events.mean(), math.sqrt(share * (1 - share) / len(events))


def _estimate(
    call: Callable[[], pl.DataFrame],
    column: str,
    theirs: Callable[[pl.DataFrame], tuple[float, float]],
) -> float | str:
    """An estimate is right within its error, unless it warns or refuses."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            frame = call()
        except ValueError as error:
            return f"refused: {error}"
    if warned:
        return f"warned: {warned[0].message}"
    (value, se), (other, other_se) = frame.select(column, f"{column}_se").row(0), theirs(frame)
    return two_sided((value - other) / math.hypot(se, other_se, 1e-9))


def _steady_plan(rng: random.Random, allowed: tuple[str, ...]) -> Any:
    """Of loci that add up, and few enough demes for long runs of individuals."""
    while True:
        plan = random_plan(rng, lambda: rng.randint(4, 14), 8, rarity=0.3, allowed=allowed)
        if len(plan.demes) < 5 and not plan.arguments.keys() & {"sites", "epistasis"}:
            break
    # Demes that drift apart, or differ in what is fit, only ever draw a warning.
    if len(plan.demes) > 1 and rng.random() < 0.8:
        for own in plan.demes.values():
            own.pop("s", None)
        return plan.replace(migration=rng.choice([0.02, 0.1, 0.9]))
    return plan


def speeds(rng: random.Random) -> tuple[Any, Found]:
    """The speed, and the rate of substitution, by the levels that the population gains."""
    # Strains mostly draw a warning or a refusal, so they come up less often.
    plan = _steady_plan(rng, ("schedule", "demes", *["strains"] * (rng.random() < 0.4)))
    flasks, marks = Flasks(plan.arguments, 48, seed=1), []

    def gain(which: int) -> tuple[float, float]:
        while flasks.t < SETTLED + LENGTH:
            flasks.step()
            if flasks.t in (SETTLED, SETTLED + LENGTH):
                levels = flasks.total(flasks.now.levels.sum(axis=1)) / flasks.total()
                marks.append([flasks.log_mean_fitness(), levels])
        gains = (marks[1][which] - marks[0][which]) / LENGTH
        return gains.mean(), math.hypot(stats.sem(gains), 1 / LENGTH / len(gains))

    def net_steps() -> pl.DataFrame:
        rows = fm.fixation(plan.model(), **ROUGH)
        step, rate, se = pl.col("step"), pl.col("substitution_rate"), pl.col("substitution_rate_se")
        return rows.select(net=(step * rate).sum(), net_se=(step * se).pow(2).sum().sqrt())

    def speed() -> pl.DataFrame:
        return fm.estimate_speed(plan.model(), **ROUGH)

    return plan, {
        "speed": _estimate(speed, "speed", lambda _: gain(0)),
        "fixation": _estimate(net_steps, "net", lambda _: gain(1)),
    }


def invasions(rng: random.Random) -> tuple[Any, Found]:
    plan = _steady_plan(rng, ("schedule", "demes"))
    invader = {"cost": round(rng.uniform(-0.15, 0.1), 3), "r": rng.choice([0, 0.2, 1])}
    if "U" in plan.arguments and rng.random() < 0.5:
        invader["U"] = rng.choice([0, 0.05, 0.3])
    frequency = rng.choice([0.2701, 0.5099])  # never half an individual

    def theirs(_: pl.DataFrame) -> tuple[float, float]:
        strains = {"resident": {}, "invader": invader}
        flasks = Flasks(plan.arguments | {"strains": strains}, 400, seed=1)
        # The longest period is far below this spread, so the phases are nearly even.
        starts, won = flasks.rng.integers(60, 180, 400), np.zeros(400, bool)
        while len(flasks.logs) and flasks.t < 3000:
            now, sizes = flasks.now, flasks.total()
            if flasks.t in starts:
                chosen = flasks.ranks() < np.floor(frequency * sizes + 0.5)[now.replicate]
                now.strain[chosen & (starts == flasks.t)[now.replicate]] = 1
            invaders = flasks.total(now.strain)
            over = (starts <= flasks.t) & ((invaders == 0) | (invaders == sizes))
            won |= over & (invaders > 0)
            flasks.become(now.take(~over[now.replicate]))
            flasks.step()
        undecided = (flasks.total() > 0).mean()
        return won.mean() + undecided / 2, math.hypot(_share(won)[1], undecided / 2)

    def ours() -> pl.DataFrame:
        return fm.invasion(plan.model(), invader, frequency=frequency, **ROUGH)

    name = f"{invader} at {frequency} in {plan}"
    return name, {"invasion": _estimate(ours, "probability", theirs)}


PARTS = {"runs": (runs, 150), "speeds": (speeds, 60), "invasions": (invasions, 30)}


def part(name: str, seeds: range, verbose: bool = False) -> Iterator[Check]:
    p_values, models, without = [], 0, Counter[str]()
    for seed in seeds:
        plan, found = PARTS[name][0](random.Random(f"manual {name} {seed}"))
        models += any(not isinstance(p, str) for p in found.values())
        for what, p in found.items():
            if isinstance(p, str):
                without[f"{what} {p.partition(':')[0]}"] += 1
                if verbose:
                    print(f"{what} of model {seed} {p}")
                continue
            p_values.append(p)
            if not p > ALARM:
                yield f"{what} of model {seed}", False, f"p is {p:.2g} for {plan}"
    largest, usual = stats.norm.isf([min(p_values) / 2, 0.5 / len(p_values)])
    detail = f"largest of {len(p_values)} deviations {largest:.2f} s.e.; chance gives about "
    detail += f"{usual:.2f}" + "".join(f"; {what} {n} times" for what, n in without.items())
    yield f"{name} of {models} models", min(p_values) > ALARM, detail


def checks() -> Iterator[Check]:
    for name, (_, models) in PARTS.items():
        yield from part(name, range(models))


if __name__ == "__main__":
    for check in part(sys.argv[1], range(*map(int, sys.argv[2:])), verbose=True):
        print(*check, flush=True)
