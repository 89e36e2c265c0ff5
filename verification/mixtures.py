"""Random models that mix all features of the model, against the slow twin.

`python -m verification.mixtures PART FIRST LAST` runs one comparison on other models.
"""

import random
from collections.abc import Callable, Iterator
from typing import Any

from verification import EFFORT, Check
from verification._random_checks import Outcome, features, main, random_form, run_part
from verification._twin import helper

runs, genealogies, plans = map(helper, ["twin_runs", "twin_genealogies", "random_plans"])
pinned_form = helper("engine").pinned_form

Found = dict[str, float]


def _in_form(form: str | None, plan: Any, compare: Callable[[], Found]) -> Outcome:
    with pinned_form(form):
        kinds = [*features(plan.model()), f"pinned as {form or 'nothing'}"]
        return Outcome(f"{plan.model()} in the form {form}", compare(), kinds)


def recursion(rng: random.Random) -> Outcome:
    """Compare every class and column of a population too large to drift."""
    unit = 10 ** rng.choice([0, 150, 150, 250, 400, 5000])
    if unit == 1:
        allowed = ("schedule", "strains", *plans.GENOMES, *plans.INTERACTIONS)
        plan = plans.random_plan(rng, lambda: "inf", 4, allowed=allowed)
    else:
        plan = plans.random_plan(rng, lambda: rng.randint(1, 9) * unit, 4)
    poisson = plan.arguments.get("mutation") == "poisson"
    if poisson and (plan.loci > 1 or unit != 10**150):
        plan = plan.replace(mutation="single")
    generations = {1: 6, 2: 4, 3: 3}[plan.loci] - (len(plan.demes) > 4)
    if poisson:  # selection would soon bring up the hits that the twin leaves out
        generations = 3
    form = random_form(rng, plan, clones=False) if unit < 1e300 else None
    return _in_form(
        form, plan, lambda: {"gap": runs.gap_without_drift(plan, generations, unit=unit)}
    )


def draws(rng: random.Random) -> Outcome:
    """Compare each generation of longer runs, given the one before."""
    digits = rng.choice([1, 2, 3, 5, 8, 12, 17, 30])
    rarity = min(1, 10 ** (rng.uniform(0, 3) - digits))
    plan = plans.random_plan(
        rng,
        lambda: rng.randint(2, 9) * 10 ** rng.choice([digits, digits, rng.randint(0, digits)]),
        15,
        rarity=rarity,
        loci=(1, 2, 2, 3, 4, 5) if digits < 4 else (1, 2),
    )
    if plan.arguments.get("mutation") == "poisson" and (plan.loci > 1 or digits > 5):
        plan = plan.replace(mutation="single")
    form = random_form(rng, plan, clones=digits < 4)
    generations = min(25, 100 // plan.loci**2)  # the twin goes through all classes that can arise
    return _in_form(form, plan, lambda: runs.step_p_values(plan, generations, 3))


def pedigrees(rng: random.Random) -> Outcome:
    """Compare genealogies of small populations, every fifth model's as tree sequences."""
    rarity, end = rng.choice([1, 1, 0.1]), rng.randint(3, 7)
    plan = plans.random_plan(
        rng, lambda: rng.randint(2, 6), end, rarity=rarity, loci=(1, 2, 2, 3, 4, 7)
    )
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

    outcome = _in_form(random_form(rng, plan), plan, compare)
    return outcome._replace(case=f"{outcome.case}, sampled by {samples}")


PARTS = {"recursion": (recursion, 500), "draws": (draws, 150), "pedigrees": (pedigrees, 60)}


def _gaps(seeds: range) -> Iterator[Check]:
    gaps = []
    for seed in seeds:
        try:
            case, found, _ = recursion(random.Random(f"recursion {seed}"))
        except (AssertionError, KeyError, ValueError) as error:
            yield f"recursion of model {seed}", False, repr(error)
            continue
        gaps.append(found["gap"])
        if not gaps[-1] < 1e-9:
            yield f"recursion of model {seed}", False, f"the gap is {gaps[-1]:.2g} for {case}"
    yield f"recursion of {len(gaps)} models", max(gaps) < 1e-9, f"largest gap {max(gaps):.2g}"


def part(name: str, seeds: range, verbose: bool = False) -> Iterator[Check]:
    return _gaps(seeds) if name == "recursion" else run_part(name, PARTS[name][0], seeds, verbose)


def checks() -> Iterator[Check]:
    for name, (_, models) in PARTS.items():
        yield from part(name, range(models * EFFORT))


if __name__ == "__main__":
    main(part)
