"""Runs a comparison on many random models, in every form of the engine, and sums it up."""

import json
import random
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import polars as pl
from scipy import stats

import fishermuller as fm
from fishermuller.simulation.form import most_loci_in_classes
from verification import Check
from verification._goodness import ALARM

# Thousands of p-values come by, so each is held to a hundredth of the usual alarm.
LEAST = ALARM / 100


class Outcome(NamedTuple):
    case: str
    found: dict[str, Any]
    """A p-value for each comparison, or as text why there was none."""
    kinds: list[str]
    """The features of the model, and the forms that the engine took."""


Part = Callable[[random.Random], Outcome]


def random_form(rng: random.Random, plan: Any, clones: bool = True) -> str | None:
    """Draw a form that can hold the plan, for `pinned_form`. With None the engine chooses."""
    forms: list[str | None] = [None] * 4 + ["clones"] * clones
    if plan.loci <= most_loci_in_classes(plan.model()):
        forms += ["list"] * (1 if plan.loci < 6 else 5)
    if plan.loci < 5:
        forms += ["window"] + ["table"] * 2 * (len(plan.demes) > 1)
    return rng.choice(forms)


def forms_taken(model: fm.Model, generations: int, initial: Any = None) -> list[str]:
    """List the forms in which one replicate is found after each of its first generations."""
    population, forms = fm.Population(model, seed=1, initial=initial), set()
    for _ in range(generations):
        population.advance()
        form = json.loads(population.__getstate__()["state"])["form"]
        name = form if isinstance(form, str) else next(iter(form))
        if name != "groups":
            forms.add("table" if name == "strains" else name)
        elif form[name]["plate"]:
            forms.add("deme table")
        else:
            forms.update(re.findall("window|list", str(form)))
    return [f"as {form}" for form in sorted(forms - {"loose", "extinct"})]


def features(model: fm.Model) -> list[str]:
    """Name the size of a model's genome, and what it has beyond equal loci and plain strains."""
    rule = model.recombination
    tract = isinstance(rule, str) and rule.startswith("tract")
    has = {
        f"up to {next(n for n in (2, 8, 16, 32, 100, 256, 999) if model.loci <= n)} loci": True,
        "map": not tract and rule not in ("communal", "two_parent", "crossover"),
        "tract": tract,
        "unequal loci": bool(model.lengths)
        or any(isinstance(one, tuple) for one in (model.effects, model.sites, model.s)),
        "modifier": model.strain_locus is not None,
        "payoffs": bool(model.payoffs),
    }
    return [name for name in has if has[name]]


def with_doubts(estimate: Callable[[], pl.DataFrame]) -> tuple[pl.DataFrame, list[str]]:
    """Return an estimate, and those of its warnings that say its error may be wrong.

    An error that is only larger than was asked for must still be right.
    """
    with warnings.catch_warnings(record=True, action="always") as warned:
        frame = estimate()
    imprecise = re.compile(r"allowed only (a summed rate of )?-?\d|cannot be told from zero")
    return frame, [str(one.message) for one in warned if not imprecise.search(str(one.message))]


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{name}: {count}" for name, count in sorted(counts.items()))


def run_part(name: str, compare: Part, seeds: range, verbose: bool = False) -> Iterator[Check]:
    """Yield a check for each comparison that fails, and one for all together."""
    p_values: list[float] = []
    models, kinds = 0, Counter[str]()
    for seed in seeds:
        try:
            case, found, own = compare(random.Random(f"{name} {seed}"))
        except (AssertionError, KeyError, ValueError, fm.SizeLimitError) as error:
            yield f"{name} of model {seed}", False, repr(error)
            continue
        compared = {what: p for what, p in found.items() if not isinstance(p, str)}
        for what in sorted(found.keys() - compared.keys()):
            kinds[f"{what} {found[what].partition(':')[0]}"] += 1
            if verbose:
                print(f"{what} of model {seed} {found[what]}")
        models += bool(compared)
        kinds.update(own if compared else [])
        p_values += compared.values()
        if failed := {what: f"{p:.2g}" for what, p in compared.items() if not p > LEAST}:
            yield f"{name} of model {seed}", False, f"p-values {failed} for {case}"
    largest, usual = stats.norm.isf([min(p_values, default=1) / 2, 0.5 / max(len(p_values), 1)])
    detail = f"largest of {len(p_values)} deviations {largest:.2f} s.e.; chance gives about "
    passed = min(p_values, default=0) > LEAST
    yield f"{name} of {models} models", passed, f"{detail}{usual:.2f}; {_tally(kinds)}"


def main(part: Callable[..., Iterator[Check]]) -> None:
    """Print the checks of the part and the range of models that the command line names."""
    for check in part(sys.argv[1], range(*map(int, sys.argv[2:])), verbose=True):
        print(*check, flush=True)
