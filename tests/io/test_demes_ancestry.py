"""The shares of ancestry under a Demes history are those of msprime."""

import math

import demes
import msprime
import numpy as np
import polars as pl
import pytest

import fishermuller as fm

pytestmark = pytest.mark.filterwarnings("ignore:Multiple pulses")

SIZE = 1e14  # so drift moves no share by 1e-6


def history(roots, **more):
    return {
        "time_units": "generations",
        "defaults": {"epoch": {"start_size": SIZE}},
        **more,
        "demes": [{"name": name} for name in roots] + more.get("demes", []),
    }


def pulse(source, dest, time, share=0.5):
    return {"sources": [source], "dest": dest, "proportions": [share], "time": time}


def from_a(graph):
    """The share of each living deme that descends from the founders of A, in a run."""
    model, generations = fm.from_demes(graph, U=0, s=0, loci=1)
    roots = [deme.name for deme in graph.demes if math.isinf(deme.start_time)]
    marked = [[int(name == "A")] for name in roots]
    start = pl.DataFrame({"mutations": marked, "count": SIZE, "deme": roots})
    rows = fm.simulate_groups(model, generations=generations, initial=start, seed=1)
    last = dict(rows.filter(generation=generations)["deme", "mean_mutations"].rows())
    return {deme.name: last[deme.name] for deme in graph.demes if deme.end_time == 0}


def from_a_in_msprime(graph):
    (chances,) = msprime.Demography.from_demes(graph).debug().lineage_probabilities([100])
    return {deme.name: chances[k, 0] for k, deme in enumerate(graph.demes) if deme.end_time == 0}


def brief_migration(start, end):
    flow = {"source": "A", "dest": "C", "rate": 0.02, "start_time": start, "end_time": end}
    return history("AC", migrations=[flow])


def pulse_and_split(pulsed, split):
    founded = {"name": "C", "ancestors": ["B"], "start_time": split}
    years = {"time_units": "years", "generation_time": 25}
    return history("AB", demes=[founded], pulses=[pulse("A", "B", pulsed)], **years)


@pytest.mark.parametrize(
    ("data", "share"),
    [
        (pulse_and_split(1010, 990), 0.5),
        (pulse_and_split(990, 1010), 0),
        (pulse_and_split(1000, 1000), 0.5),
        (history("ABC", pulses=[pulse("A", "B", 10), pulse("B", "C", 10)]), 0.25),
        (history("ABC", pulses=[pulse("B", "C", 10), pulse("A", "B", 10)]), 0),
        (history("AC", pulses=[pulse("A", "C", 0.1)]), 0.5),
        (brief_migration(30.55, 30.45), 0.002),
        (brief_migration(30.4, 30.3), 0.002),
    ],
)
def test_events_within_one_generation_keep_their_order_and_length(data, share):
    graph = demes.Graph.fromdict(data)
    assert from_a(graph)["C"] == pytest.approx(share, abs=1e-6)
    assert from_a_in_msprime(graph)["C"] == pytest.approx(share, abs=1e-5)


def test_a_deme_keeps_a_pulse_that_comes_as_it_is_founded():
    founded = {"name": "C", "ancestors": ["B"], "start_time": 5}
    data = history("AB", demes=[founded], pulses=[pulse("A", "C", 5)])
    assert from_a(demes.Graph.fromdict(data))["C"] == pytest.approx(0.5, abs=1e-6)


def random_history(random):
    """Splits, mergers, ends, pulses and migrations, crowded into a few generations."""
    lives, founded = dict.fromkeys("AB", (math.inf, 0)), []
    for name in "CDE":
        start = int(random.integers(20, 60)) / 10
        living = [other for other, (s, e) in lives.items() if s > start >= e]
        ancestors = random.permutation(living)[: random.integers(1, 3)].tolist()
        end = int(random.integers(1, 10 * start - 10)) / 10 if random.random() < 0.4 else 0
        lives[name] = start, end
        shares = [1] if len(ancestors) == 1 else [0.3, 0.7]
        founded.append(
            {"name": name, "start_time": start, "epochs": [{"end_time": end}]}
            | {"ancestors": ancestors, "proportions": shares}
        )
    pulses, flows = [], {}
    for _ in range(16):
        source, dest = random.permutation(list(lives))[:2].tolist()
        start = min(lives[source][0], lives[dest][0], 7)
        end = max(lives[source][1], lives[dest][1])
        inside = [time for time in (np.arange(70) / 10).tolist() if end < time < start]
        if len(inside) < 2:
            continue
        late, early = sorted(random.choice(inside, 2, replace=False).tolist())
        if random.random() < 0.5:
            pulses.append(pulse(source, dest, late, random.uniform(0.1, 0.9)))
        else:
            times = {"start_time": early, "end_time": late}
            flows[source, dest] = {"source": source, "dest": dest, "rate": 0.003} | times
    return history("AB", demes=founded, pulses=pulses, migrations=list(flows.values()))


@pytest.mark.parametrize("seed", range(25))
def test_random_histories(seed):
    graph = demes.Graph.fromdict(random_history(np.random.default_rng(seed)))
    # A share m in a generation differs from a rate m by m^2 / 2: here for 3 sources, 7 times.
    assert from_a(graph) == pytest.approx(from_a_in_msprime(graph), abs=7 * 0.009**2 / 2)
