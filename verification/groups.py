"""Schedules, growth, strains and demes against independent simulations and published values."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

import fishermuller as fm
from verification import Check
from verification._references import compare, rows
from verification._twin import helper

SEED = 1
slow_groups, slow_individuals = helper("slow_groups"), helper("slow_individuals")

# From weissmanlab/synchronized-sex-dispersal: demes, their size, and the final mean ln fitness.
ISLANDS = [(10, 1e3, (2.354, 0.038)), (100, 1e4, (4.094, 0.041))]


def plan_of(row: dict[str, Any]) -> Any:
    """A line's model. There a mapping with keys other than text is a list of pairs."""

    def read(value: Any) -> Any:
        match value:
            case {"at": pairs}:
                return slow_groups.Steps(read(pairs), value.get("period"))
            case dict():
                return {name: read(inner) for name, inner in value.items()}
            case [[_, _], *_]:
                return {read(key): read(inner) for key, inner in value}
            case list():
                return tuple(value)
        return value

    return slow_groups.Plan(**read(row["model"]))


def _against(row: dict[str, Any], found: dict[str, Any], source: str) -> Iterator[Check]:
    for name in found:
        if name in row:
            yield compare(f"{source}{name} of {str(row['model'])[:70]}", found[name], *row[name])


def runs_row(row: dict[str, Any], replicates: int) -> Iterator[Check]:
    plan, end = plan_of(row), row["generations"]
    run = {"generations": end, "record_every": end, "replicates": replicates, "seed": SEED}
    whole = fm.simulate(plan.model(), **run).filter(generation=end)
    groups = fm.simulate_groups(plan.model(), **run).filter(generation=end)
    alive = whole.filter(pl.col("log_mean_fitness").is_finite())
    occupied = groups.filter(pl.col("count") > 0)
    strain = groups.filter(pl.col("strain").eq_missing(plan.strain_names[-1]))
    deme = occupied.filter(pl.col("deme").eq_missing(plan.deme_names[-1]))
    found = {
        "extinct": whole["log_mean_fitness"].is_infinite(),
        "size": groups.group_by("replicate").agg(pl.sum("count"))["count"],
        "log_mean_fitness": alive["log_mean_fitness"],
        "mean_mutations": alive["mean_mutations"],
        "last_strain": strain["frequency"],
        "last_deme_mutations": deme["mean_mutations"],
    }
    return _against(row, found, "")


def pairs_row(row: dict[str, Any], replicates: int) -> Iterator[Check]:
    if "pair_within" not in row:
        return iter(())
    plan, end = plan_of(row), row["generations"]
    first, last = plan.deme_names[0], plan.deme_names[-1]
    samples = 6 if first is None else {first: 6, last: 6}
    found = defaultdict(list)
    for ts in fm.genealogies(
        plan.model(), generations=end, samples=samples, replicates=replicates, seed=SEED
    ):
        tree = ts.first()
        near, far = (ts.samples(population=n).tolist() for n in (0, len(plan.demes) - 1))
        for name, others in [("pair_within", near), ("pair_between", far)]:
            ancestors = [tree.mrca(a, b) for a in near for b in others if a != b]
            found[name].append(np.mean([tree.time(n) if n >= 0 else end for n in ancestors]))
    return _against(row, found, "")


def twin_row(row: dict[str, Any], replicates: int) -> Iterator[Check]:
    """The twin judges the engine elsewhere, so it is itself held to the reference."""
    plan, end, rng = plan_of(row), row["generations"], random.Random(SEED)
    twin, meeting = slow_individuals.Individuals(plan, rng), helper("twin_genealogies").meeting
    last_deme = len(plan.demes) - 1
    found: dict[str, list[Any]] = defaultdict(list)
    for _ in range(replicates):
        pedigree = twin.pedigree(end)
        final = Counter(one[:3] for one in pedigree[-1])
        found["extinct"].append(not final)
        found["size"].append(final.total())
        if not final:
            continue
        for name, value in slow_groups.row(plan, end, final).items():
            found[name].append(value)
        found["last_strain"].append(np.mean([one.strain for one in pedigree[-1]]))
        if levels := [sum(one.genotype) for one in pedigree[-1] if one.deme == last_deme]:
            found["last_deme_mutations"].append(np.mean(levels))
        for name, samples in [
            ("pair_within", [(end, 2, 0)]),
            ("pair_between", [(end, 1, 0), (end, 1, last_deme)]),
        ]:
            if name in row:
                pairs = [twin.genealogy(pedigree, samples) for _ in range(8)]
                met = [max(meeting(a[1][0], b[1][0])[0], 0) for a, b in pairs]
                found[name].append(end - np.mean(met))
    return _against(row, found, "the twin's ")


def islands(demes: int, size: float, theirs: tuple[float, float], replicates: int) -> Check:
    migration = 0.0025 * (demes - 1) / demes
    model = fm.Model(N=size, U=5e-4, s=0.05, loci=1, sites=1000, demes=demes, migration=migration)
    runs = fm.simulate(model, generations=2400, record_every=2400, replicates=replicates, seed=SEED)
    found = 0.05 * runs.filter(generation=2400)["mean_mutations"]
    return compare(f"mean ln fitness of {demes} islands of {size:g}", found, *theirs)


def rescues(replicates: int) -> Iterator[Check]:
    """From rbazev/rescue: the chance that 1e4 declining founders last for 3,000 generations."""
    for growth, rate, gain, chance in [(0.91, 1e-3, 1.1, 0.189795), (0.99, 1e-5, 1.02, 0.174002)]:
        base, rise = fm.Model(N=1e40, U=0, s=0, loci=1, growth=growth), math.log(gain)
        strains = {"wild": {}, "mutant": {"cost": -rise}}
        for name, model in [
            ("mutation", base.replace(U=rate, s=1, epistasis={0: 0, 1: rise, 2: rise})),
            ("switching", base.replace(strains=strains, switching={("wild", "mutant"): rate})),
        ]:
            run: dict[str, Any] = {"generations": 3000, "initial": {(0,): 10_000}, "seed": SEED}
            waits = fm.waiting_times(
                model, log_mean_fitness=-math.inf, replicates=replicates, **run
            )
            yield compare(f"rescue by {name} at growth {growth}", ~waits["extinct"], chance, 0)


def checks() -> Iterator[Check]:
    for row in rows("groups.jsonl"):
        yield from runs_row(row, 4000)
        yield from pairs_row(row, 800)
        yield from twin_row(row, 40)
    yield from rescues(4000)
    yield from (islands(*case, replicates=100) for case in ISLANDS)
