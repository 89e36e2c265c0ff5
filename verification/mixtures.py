"""Random models that mix schedules, growth, strains and demes with the rest, against the slow twin.

`python -m verification.mixtures PART FIRST LAST` runs one comparison on other models.
"""

import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

from scipy import stats

from verification import Check
from verification._goodness import ALARM
from verification._twin import helper

runs, genealogies = helper("twin_runs"), helper("twin_genealogies")
random_plan, pinned_form = helper("random_plans").random_plan, helper("engine").pinned_form

Found = dict[str, float]


def _in_some_form(rng: random.Random, plan: Any, compare: Callable[[], Found]) -> tuple[Any, Found]:
    form = rng.choice([None, None, "window", "list", *["table"] * 2 * (len(plan.demes) > 1)])
    if form is None:
        return plan, compare()
    with pinned_form(form):
        return f"{plan} as a {form}", compare()


def recursion(rng: random.Random) -> tuple[Any, Found]:
    """Every class and column of a population too large to drift."""
    unit = 10 ** rng.choice([0, 150, 150, 250, 400, 5000])
    if unit == 1:
        plan = random_plan(rng, lambda: "inf", 4, allowed=("schedule", "strains"))
    else:
        plan = random_plan(rng, lambda: rng.randint(1, 9) * unit, 4)
    poisson = plan.arguments.get("mutation") == "poisson"
    if poisson and (plan.loci > 1 or unit != 10**150):
        plan = plan.replace(mutation="single")
    generations = {1: 6, 2: 4, 3: 3}[plan.loci] - (len(plan.demes) > 4)
    if poisson:  # selection would soon bring up the hits that the twin leaves out
        generations = 3
    if unit > 1e300:
        return plan, {"gap": runs.gap_without_drift(plan, generations, unit=unit)}
    return _in_some_form(
        rng, plan, lambda: {"gap": runs.gap_without_drift(plan, generations, unit=unit)}
    )


def draws(rng: random.Random) -> tuple[Any, Found]:
    """Each generation of longer runs, given the one before."""
    digits = rng.choice([1, 2, 3, 5, 8, 12, 17, 30])
    rarity = min(1, 10 ** (rng.uniform(0, 3) - digits))
    plan = random_plan(
        rng,
        lambda: rng.randint(2, 9) * 10 ** rng.choice([digits, digits, rng.randint(0, digits)]),
        15,
        rarity=rarity,
        loci=(1, 2, 2, 3, 4) if digits < 4 else (1, 2),
    )
    if plan.arguments.get("mutation") == "poisson" and (plan.loci > 1 or digits > 5):
        plan = plan.replace(mutation="single")
    return _in_some_form(rng, plan, lambda: runs.step_p_values(plan, 25, 3))


def pedigrees(rng: random.Random) -> tuple[Any, Found]:
    """Genealogies of small populations, every fifth model's as tree sequences."""
    rarity, end = rng.choice([1, 1, 0.1]), rng.randint(3, 7)
    plan = random_plan(rng, lambda: rng.randint(2, 6), end, rarity=rarity, loci=(1, 2, 2, 3, 4))
    last = len(plan.demes) - 1
    samples: list[Any]
    samples = rng.choice([[(end, 2)], [(end, 3)], [(rng.randrange(end), 1), (end, 2)]])
    if last and rng.random() < 0.6:
        samples = rng.choice([[(end, 1, 0), (end, 1, last)], [(end - 1, 1, last), (end, 2, 0)]])
    if any(count > plan.size(t, *deme) for t, count, *deme in samples if deme):
        samples = [(end, 2)]
    if sum(plan.size(end, deme) for deme in range(last + 1)) < 3:
        samples = [(end, 2)]
    source, count = rng.choice([(genealogies.published, 200), *[(genealogies.traced, 1500)] * 4])

    def compare() -> Found:
        theirs = genealogies.from_pedigrees(plan, samples, 400)
        return dict(genealogies.compare(source(plan, samples, count), theirs, samples))

    name, found = _in_some_form(rng, plan, compare)
    return f"{name}, sampled by {samples}", found


PARTS = {"recursion": (recursion, 500), "draws": (draws, 400), "pedigrees": (pedigrees, 300)}


def part(name: str, seeds: range) -> Iterator[Check]:
    worst, compared = [], 0
    for seed in seeds:
        try:
            plan, found = PARTS[name][0](random.Random(f"{name} {seed}"))
        except (AssertionError, KeyError, ValueError) as error:
            yield f"{name} of model {seed}", False, repr(error)
            continue
        if not found:  # it died out at once
            continue
        compared += len(found)
        which = min(found, key=lambda test: found[test])
        worst.append(found[which])
        # Thousands of p-values come by, so each is held to a hundredth of the usual alarm.
        if not (found[which] < 1e-9 if name == "recursion" else found[which] > ALARM / 100):
            yield f"{name} of model {seed}", False, f"{which} is {found[which]:.2g} for {plan}"
    if name == "recursion":
        yield (
            f"recursion of {len(worst)} models",
            max(worst) < 1e-9,
            f"largest gap {max(worst):.2g}",
        )
    else:
        largest, usual = stats.norm.isf([min(worst) / 2, 0.5 / compared])
        detail = (
            f"largest of {compared} deviations {largest:.2f} s.e.; chance gives about {usual:.2f}"
        )
        yield f"{name} of {len(worst)} models", min(worst) > ALARM / 100, detail


def checks() -> Iterator[Check]:
    for name, (_, models) in PARTS.items():
        yield from part(name, range(models))


if __name__ == "__main__":
    for check in part(sys.argv[1], range(*map(int, sys.argv[2:]))):
        print(*check, flush=True)
