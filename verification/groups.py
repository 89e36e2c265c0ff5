"""Schedules, growth, strains and demes against independent simulations and published values."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

import fishermuller as fm
from verification import EFFORT, Check
from verification._references import compare, rows
from verification._twin import helper

SEED = 1
slow_groups = helper("slow_groups")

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


def islands(demes: int, size: float, theirs: tuple[float, float], replicates: int) -> Check:
    migration = 0.0025 * (demes - 1) / demes
    model = fm.Model(N=size, U=5e-4, s=0.05, loci=1, sites=1000, demes=demes, migration=migration)
    runs = fm.simulate(model, generations=2400, record_every=2400, replicates=replicates, seed=SEED)
    found = 0.05 * runs.filter(generation=2400)["mean_mutations"]
    return compare(f"mean ln fitness of {demes} islands of {size:g}", found, *theirs)


def checks() -> Iterator[Check]:
    for row in rows("groups.jsonl"):
        yield from runs_row(row, 2000 * EFFORT)
        yield from pairs_row(row, 400 * EFFORT)
    yield from (islands(*case, replicates=100 * EFFORT) for case in ISLANDS)
