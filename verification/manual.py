"""Runs, genealogies and estimates of random models against a simulation made from the manual.

`python -m verification.manual PART FIRST LAST` runs one comparison on other models.
"""

import math
import random
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

import fishermuller as fm
from fishermuller.model import resolve
from verification import EFFORT, Check, _statistics
from verification._goodness import two_sided
from verification._heredity import Array
from verification._individuals import Generation, Replicates
from verification._random_checks import (
    Outcome,
    features,
    forms_taken,
    main,
    random_form,
    run_part,
    with_doubts,
)
from verification._statistics import Pair, Statistics, same_means
from verification._twin import helper

plans, pinned_form = helper("random_plans"), helper("engine").pinned_form
as_initial = helper("twin_runs").as_initial

SPAN = 12  # the generations within which a short run's schedules change
SETTLED, LENGTH = 200, 500  # of a long run; the latter is rounded up to whole periods
ROUGH: dict[str, Any] = {"rel_error": 0.05, "max_work": 1e8, "seed": 1, "threads": 1}
FEW_LOCI = (1, 2, 2, 2, 2, 3, 3, 3, 4, 5, 6, 8)
# On both sides of each number at which the engine or its results change.
MANY_LOCI = (9, 13, 16, 17, 32, 33, 64, 65, 100, 101, 255, 256, 257, 300, 513)
WORK = 1e7  # for the individuals of a short run, in the units of `_work`
PAIRS = 80
BARCODES = 3


def _work(plan: Any) -> int:
    """Estimate the time of one generation of one replicate of individuals, in loci copied."""
    sizes = (sum(plan.size(t, deme) for deme in range(len(plan.demes))) for t in range(SPAN + 1))
    parents = 4 if plan.arguments["recombination"] == "communal" else 1
    return int(max(sizes) * (parents * plan.loci + 20))


def _loci(rng: random.Random) -> tuple[int]:
    return (rng.choice(MANY_LOCI if rng.random() < 0.45 else FEW_LOCI),)


def _short_run(
    rng: random.Random, loci: tuple[int], allowed: tuple[str, ...]
) -> tuple[Any, Any, int, int]:
    """Draw a plan, its founders or None for the wild type, its generations and its replicates."""
    while True:
        # Clones are tidied every 64 generations, and the other forms are chosen again.
        end, most = rng.choice([(4, 14), (16, 14), (16, 14), (16, 14), (16, 150), (72, 10)])
        size, rarity = partial(rng.randint, 3, most), rng.choice([1, 1, 0.3, 0.05])
        plan = plans.random_plan(rng, size, SPAN, rarity=rarity, loci=loci, allowed=allowed)
        if (replicates := min(600, int(WORK / _work(plan) / end))) >= 100:
            break
    return plan, _varied(rng, plan) if rng.random() < 0.5 else None, end, replicates


def _varied(rng: random.Random, plan: Any) -> Any:
    """Draw founders of several genotypes; None if none of them is viable."""
    founders = plans.random_founders(rng, plan)
    return founders if Replicates(plan.arguments, founders, 1).total().any() else None


def _in_form(rng: random.Random, form: str | None, run: tuple[Any, Any, int, int]) -> Outcome:
    plan, founders, end, replicates = run
    with pinned_form(form):
        found = compare_runs(*run, rise=rng.choice([-0.15, 0.15, 0.5]))
        if varied := _varied(rng, plan):
            found |= compare_offspring(plan, varied, replicates * min(end, 16) // 4)
        forms = forms_taken(plan.model(), 4, as_initial(plan, founders))
    case = f"{plan} for {end} generations from {founders}, in the form {form}"
    return Outcome(case, found, features(plan.model()) + forms)


def runs(rng: random.Random) -> Outcome:
    """Compare the short runs of any random model."""
    run = _short_run(rng, _loci(rng), (*plans.FEATURES, plans.MANY_HITS))
    return _in_form(rng, random_form(rng, run[0]), run)


def tables(rng: random.Random) -> Outcome:
    """Compare the short runs of a model that the table takes, as few random models are such."""
    loci = (rng.choice([1, 2, 2, 2, 3]),)
    allowed = (*(name for name in plans.FEATURES if name != "demes"), plans.MANY_HITS)
    while True:
        plan, founders, *_ = run = _short_run(rng, loci, allowed)
        if forms_taken(plan.model(), 2, as_initial(plan, founders)) == ["as table"]:
            return _in_form(rng, None, run)


def compare_offspring(plan: Any, founders: Any, replicates: int) -> dict[str, float]:
    """Compare one generation, in which no drift hides where the recombinants were cut."""
    initial, theirs = as_initial(plan, founders), Replicates(plan.arguments, founders, replicates)
    classes = fm.simulate_classes(
        plan.model(), generations=1, replicates=replicates, initial=initial, seed=1, threads=1
    )
    theirs.step()
    ours = _statistics.of_classes(classes.filter(generation=1), plan, replicates, founders)
    others = _statistics.of_individuals(theirs, founders)
    return {f"{name} of offspring": same_means(ours[name], others[name]) for name in ours}


def compare_runs(
    plan: Any, founders: Any, end: int, replicates: int, rise: float
) -> dict[str, float | str]:
    """Compare states halfway and at the end, waits for `rise`, genealogies, barcodes, survival."""
    model, present = plan.model(), founders or plan.founders()
    theirs = Replicates(plan.arguments, present, replicates)
    start: dict[str, Any] = {"seed": 1, "initial": as_initial(plan, founders)}
    run: dict[str, Any] = start | {"generations": end, "replicates": replicates, "threads": 1}
    classes, groups, whole = (
        simulate(model, record_every=end // 2, **run)
        for simulate in (fm.simulate_classes, fm.simulate_groups, fm.simulate)
    )
    found: dict[str, float | str] = {}

    def compare(ours: Statistics, others: Statistics, when: str = "") -> None:
        found.update({name + when: same_means(ours[name], others[name]) for name in ours})

    pedigree, fitness = [theirs.now], [theirs.log_mean_fitness()]
    tags = theirs.ranks() % BARCODES
    while theirs.t < end:
        theirs.step()
        pedigree.append(theirs.now)
        fitness.append(theirs.log_mean_fitness())
        tags = tags[theirs.now.parents[:, 0]]
        if theirs.t % (end // 2) == 0:
            now = classes.filter(generation=theirs.t)
            ours = _statistics.of_classes(now, plan, replicates, present)
            compare(ours, _statistics.of_individuals(theirs, present), f" at {theirs.t}")
            rows = (frame.filter(generation=theirs.t) for frame in (whole, groups))
            compare(_recorded(*rows), _their_records(theirs), f" at {theirs.t}")

    goal, path = fitness[0][0] + rise + 1.2345e-7, np.array(fitness)
    waits = fm.waiting_times(model, log_mean_fitness=goal, **run)["generation"].fill_null(end + 1)
    reached = (path >= goal if rise > 0 else path <= goal) & (path > -np.inf)
    found["waiting time"] = same_means(waits.to_numpy(), (reached.cumsum(axis=0) == 0).sum(axis=0))

    sampled = np.flatnonzero(ours["size"] >= 2)[:PAIRS].tolist()
    if min(len(sampled), (theirs.total() >= 2).sum()) >= 40:
        pairs = _pairs(plan, sampled, end, start), _statistics.pair_in_pedigree(theirs, pedigree)
        compare(_statistics.of_pairs(pairs[0]), _statistics.of_pairs(pairs[1]))

    if len(pedigree[0].deme) >= BARCODES * replicates:
        counted = fm.simulate_barcodes(
            model, barcodes=BARCODES, generations=[end], replicates=replicates, threads=1, **start
        )
        found["barcodes"] = same_means(*_barcodes(counted, theirs.now, tags, replicates))
    if 0.05 < (alive := theirs.total() > 0).mean() < 1:
        # It warns that the survivors are still dying out, which is so.
        with warnings.catch_warnings(action="ignore"):
            row = fm.survival(model, generations=end, rel_error=0.1, threads=1, **start)
        found["survival"] = _agreement(row, "probability", *_share(alive))
    return found


def _bounded(logs: Array) -> Array:
    return np.asarray(np.arcsinh(np.maximum(logs, -100)))


def _recorded(whole: pl.DataFrame, groups: pl.DataFrame) -> Statistics:
    """Read one generation of `simulate` and `simulate_groups`."""
    by_group = groups.select("count", "log_mean_fitness", "mean_mutations").fill_null(0).to_numpy()
    counts, logs, levels = by_group.T.reshape(3, len(whole), -1)
    return {
        "fitness": _bounded(whole["log_mean_fitness"].to_numpy()),
        "mean_mutations": whole["mean_mutations"].fill_null(0).to_numpy(),
        "counts of groups": counts,
        "fitness of groups": _bounded(logs),
        "mean_mutations of groups": levels,
    }


def _their_records(theirs: Replicates) -> Statistics:
    now, shape = theirs.now, (theirs.replicates, len(theirs.demes) * len(theirs.strains))
    cells = now.replicate, now.deme * len(theirs.strains) + now.strain
    counts, levels, logs = np.zeros(shape), np.zeros(shape), np.full(shape, -np.inf)
    np.add.at(counts, cells, 1)
    np.add.at(levels, cells, now.levels.sum(axis=1))
    np.logaddexp.at(logs, cells, theirs.logs)
    return {
        "fitness": _bounded(theirs.log_mean_fitness()),
        "mean_mutations": levels.sum(axis=1) / np.maximum(counts.sum(axis=1), 1),
        "counts of groups": counts,
        "fitness of groups": _bounded(np.where(counts, logs - np.log(np.maximum(counts, 1)), 0)),
        "mean_mutations of groups": levels / np.maximum(counts, 1),
    }


def _pairs(plan: Any, replicates: list[int], end: int, start: dict[str, Any]) -> Pair:
    """Trace two individuals of each of these replicates."""
    model = plan.model()
    run: dict[str, Any] = start | {"generations": end, "samples": 2}
    trees: Any = (fm.genealogy(model, replicate=one, **run) for one in replicates)
    if replicates[-1] < len(replicates):  # none has died out
        trees = fm.genealogies(model, replicates=len(replicates), threads=1, **run)
    columns = [_statistics.pair_in_trees(ts, plan, end, n % 2) for n, ts in enumerate(trees)]
    return Pair(*np.swapaxes(columns, 0, 1))


def _barcodes(rows: pl.DataFrame, now: Generation, tags: Array, replicates: int) -> list[Array]:
    """Return the sorted counts of each replicate's barcodes, the package's and the individuals'."""
    counts = np.zeros((2, replicates, BARCODES))
    counts[0, rows["replicate"].to_numpy(), rows["barcode"].to_numpy()] = rows["count"].to_numpy()
    np.add.at(counts[1], (now.replicate, tags), 1)
    return list(np.sort(counts))


def _share(events: Array) -> tuple[float, float]:
    share = (events.sum() + 2) / (len(events) + 4)
    return events.mean(), math.sqrt(share * (1 - share) / len(events))


def _agreement(row: pl.DataFrame, column: str, value: float, se: float) -> float:
    ours, our_se = row.select(column, f"{column}_se").row(0)
    return two_sided((ours - value) / math.hypot(our_se, se, 1e-9))


def _estimates(
    call: Callable[[], pl.DataFrame], theirs: dict[str, Callable[[], tuple[float, float]]]
) -> dict[str, float | str]:
    """Compare these columns of an estimate, unless it warns or refuses."""
    try:
        row, doubts = with_doubts(call)
    except ValueError as error:
        return dict.fromkeys(theirs, f"refused: {error}")
    if doubts:
        return dict.fromkeys(theirs, f"warned: {doubts[0]}")
    return {column: _agreement(row, column, *measure()) for column, measure in theirs.items()}


def _steady_plan(rng: random.Random, allowed: tuple[str, ...]) -> Any:
    """Draw a plan whose loci add up, and which is small enough for long runs of individuals."""
    loci, allowed = _loci(rng), (*allowed, *plans.GENOMES, plans.MANY_HITS)
    while True:
        size = partial(rng.randint, 4, 14)
        plan = plans.random_plan(rng, size, 8, rarity=0.3, loci=loci, allowed=allowed)
        steady = not plan.arguments.keys() & {"sites", "epistasis"}
        small = len(plan.demes) < 5 and _work(plan) < 2500
        if steady and small and resolve(plan.model()).period <= 60:
            break
    # Demes that drift apart, or differ in what is fit, only ever draw a warning.
    if len(plan.demes) > 1 and rng.random() < 0.8:
        for own in plan.demes.values():
            own.pop("s", None)
        return plan.replace(migration=rng.choice([0.02, 0.1, 0.9]))
    return plan


def speeds(rng: random.Random) -> Outcome:
    """Compare the speed and the rates of substitution with what long runs gain."""
    # Strains mostly draw a warning or a refusal, so they come up less often.
    strains = ("strains", *plans.INTERACTIONS) * (rng.random() < 0.5)
    plan = _steady_plan(rng, ("schedule", "demes", *strains))
    theirs = Replicates(plan.arguments, plan.founders(), max(12, min(48, 15_000 // _work(plan))))
    signs, marks = np.array(rng.choices([-1, 1], k=plan.loci)), list[list[Array]]()
    period = resolve(plan.model()).period
    length = math.ceil(LENGTH / period) * period

    def gain(which: int) -> tuple[float, float]:
        """Return the rise per generation of a mean over one period."""
        while len(marks) < 2 * period:
            theirs.step()
            if theirs.t >= SETTLED and (theirs.t - SETTLED) % length < period:
                sums = theirs.now.levels.sum(axis=1), theirs.now.levels @ signs
                means = [theirs.total(levels) / theirs.total() for levels in sums]
                marks.append([theirs.log_mean_fitness(), *means])
        gains = np.subtract(marks[period:], marks[:period]).mean(axis=0)[which] / length
        widened = stats.t.isf(1e-4, len(gains) - 1) / stats.norm.isf(1e-4)
        return gains.mean(), math.hypot(stats.sem(gains) * widened, 1 / length / len(gains))

    def net_steps() -> pl.DataFrame:
        rows = fm.fixation(plan.model(), **ROUGH)
        rates = (rows["step"] * rows["substitution_rate"]).to_numpy()
        se = np.linalg.norm((rows["step"] * rows["substitution_rate_se"]).to_numpy())
        signed = rates @ signs[rows["locus"].to_numpy()]
        return pl.DataFrame({"net": rates.sum(), "net_se": se, "signed": signed, "signed_se": se})

    def speed() -> pl.DataFrame:
        return fm.estimate_speed(plan.model(), **ROUGH)

    found = _estimates(speed, {"speed": lambda: gain(0)})
    found |= _estimates(net_steps, {"net": lambda: gain(1), "signed": lambda: gain(2)})
    names = {"net": "fixation", "signed": "fixation by locus"}
    found = {names.get(column, column): p for column, p in found.items()}
    return Outcome(str(plan), found, features(plan.model()))


def invasions(rng: random.Random) -> Outcome:
    """Compare the chance that a strain or a modifier takes over a random resident."""
    plan = _steady_plan(rng, ("schedule", "demes"))
    invader = {"cost": round(rng.uniform(-0.15, 0.1), 3), "r": rng.choice([0, 0.2, 1])}
    if "U" in plan.arguments and rng.random() < 0.5:
        invader["U"] = rng.choice([0, 0.05, 0.3])
    frequency = rng.choice([0.2701, 0.5099])  # never half an individual
    strains = {"resident": {}, "invader": invader}
    allowed = [name for name in plans.INTERACTIONS if rng.random() < 0.6]
    drawing = plans.Drawing(rng, None, 8, 1, [plan.loci], allowed)
    given = drawing.interactions(plan.arguments | {"strains": strains})
    given.pop("lengths", None)
    contest = plan.replace(strains=strains, **given)

    def chance() -> tuple[float, float]:
        count = min(600, 200_000 // _work(plan))
        theirs = Replicates(contest.arguments, plan.founders(), count)
        # The longest period is far below this spread, so the phases are nearly even.
        starts, won = theirs.rng.integers(60, 180, count), np.zeros(count, bool)
        while len(theirs.logs) and theirs.t < 3000:
            now, sizes = theirs.now, theirs.total()
            if theirs.t in starts:
                chosen = theirs.ranks() < np.floor(frequency * sizes + 0.5)[now.replicate]
                now.strain[chosen & (starts == theirs.t)[now.replicate]] = 1
            invaders = theirs.total(now.strain)
            over = (starts <= theirs.t) & ((invaders == 0) | (invaders == sizes))
            won |= over & (invaders > 0)
            theirs.become(now.take(~over[now.replicate]))
            theirs.step()
        undecided = (theirs.total() > 0).mean()
        return won.mean() + undecided / 2, math.hypot(_share(won)[1], undecided / 2)

    def ours() -> pl.DataFrame:
        return fm.invasion(plan.model(), invader, frequency=frequency, **given, **ROUGH)

    found = {"invasion": _estimates(ours, {"probability": chance})["probability"]}
    return Outcome(f"{contest} from {frequency}", found, features(contest.model()))


PARTS = {
    "runs": (runs, 90),
    "tables": (tables, 40),
    "speeds": (speeds, 30),
    "invasions": (invasions, 30),
}


def part(name: str, seeds: range, verbose: bool = False) -> Iterator[Check]:
    return run_part(name, PARTS[name][0], seeds, verbose)


def checks() -> Iterator[Check]:
    for name, (_, models) in PARTS.items():
        yield from part(name, range(models * EFFORT))


if __name__ == "__main__":
    main(part)
