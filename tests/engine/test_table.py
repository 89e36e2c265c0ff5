"""The table: its generations against the slow model and the window, and its bits in any company."""

import json
import math
import pickle
from collections import Counter

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishermuller as fm
from fishermuller import _core
from fishermuller.ancestry import backward
from helpers import slow_model
from helpers.engine import counts_of, pinned_form
from verification._goodness import ALARM

MEMORY = 10**9
BASE = fm.Model(N=1e6, U=1e-4, s=(0.05, 0.03), r=0.01)
# Each way of drawing, with one locus and two, and each reason to leave the table and come back.
MODELS = [
    *fm.grid(BASE, N=[1, 7, 1e6, 2**30, 2**30 + 1, 1e14, 2**52, 2**53, 1e17, 2**88], U=1e-6),
    *fm.grid(fm.Model(N=1, U=1e-4, s=0.1, loci=1), N=[3, 1e4, 1e12, 1e22]),
    BASE.replace(mutation="double", U=0.003, r=0.3),
    BASE.replace(recombination="two_parent"),
    BASE.replace(N=1e12, U=1e-9, s=0.1),
    BASE.replace(N=1000),  # waits
    BASE.replace(N=300, U=0.03, s=-0.01),  # at times no class is common
    BASE.replace(N=2e6, U=1e-4, s=0.04, r=1),  # at times too wide
    BASE.replace(N=1e24, U=0.01, s=0.1),  # too wide for good
    BASE.replace(N=fm.Schedule({0: 1e5, 100: 1e13, 210: 50, 220: 1e20, 400: 1e4})),
    BASE.replace(s=fm.Schedule({0: 0.05, 70: -0.02}, period=150)),
    BASE.replace(loci=3, s=0.05),  # never in the table
]
GENERATIONS = 1300


def form_of(population):
    form = json.loads(population._core.state(MEMORY))["form"]
    return form if isinstance(form, str) else next(iter(form))


def run(models, **more):
    return fm.simulate(models, **{"generations": GENERATIONS, "seed": 1, "threads": 1} | more)


def values(runs):
    return runs[:, "replicate":]


@pytest.fixture(scope="module")
def together():
    return run(MODELS, replicates=7, record_every=50)


@pytest.mark.parametrize("cap", ["", "avx2", "scalar"])
@pytest.mark.parametrize("threads", [1, 3])
def test_threads_and_instruction_sets_change_no_bit(together, cap, threads, monkeypatch):
    monkeypatch.setenv("FISHERMULLER_SIMD", cap)
    again = run(MODELS[::-1], replicates=range(1, 6), record_every=50, threads=threads)
    expected = together.filter(pl.col("replicate").is_between(1, 5))
    assert values(again.sort("model", maintain_order=True)).equals(
        values(expected.sort("model", maintain_order=True))
    )


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_replicate_is_the_same_alone_among_its_kind_and_in_steps(together, model):
    expected = together.filter(model=model.id, replicate=4)
    columns = ["generation", "log_mean_fitness", "mean_mutations", "guess_speed"]
    alone = run(model, replicates=range(4, 5), record_every=1)
    assert alone[::50, columns].equals(expected[columns])
    among = run(model, replicates=37, record_every=GENERATIONS).filter(replicate=4)
    assert among[-1, columns].equals(expected[-1, columns])
    population = fm.Population(model, seed=1, replicate=4)
    for generation, height in expected[1:, columns[:2]].rows():
        population.advance(17)
        population = pickle.loads(pickle.dumps(population))
        population.advance(generation - population.generation)
        assert population.log_mean_fitness == height


@pytest.mark.parametrize("replicates", [range(2, 3), range(19)])
@pytest.mark.parametrize(
    "model", [*MODELS[1::2], BASE.replace(s=2), BASE.replace(N=9, U=0.1, s=-0.1)], ids=repr
)
def test_a_waiting_time_is_the_first_generation_at_the_goal(model, replicates):
    runs = run(model, replicates=replicates, record_every=1, generations=500)
    heights = runs["log_mean_fitness"].to_numpy().reshape(len(replicates), -1)
    # A goal that some generation meets exactly, one between two, and one that is far off.
    for goal in {heights[0, 300], heights[0, 100:102].mean(), 1.01 * heights[0, -1], -1e3} - {0}:
        reached = heights >= goal if goal > 0 else heights <= goal
        times = fm.waiting_times(
            model, log_mean_fitness=goal, generations=500, replicates=replicates, seed=1
        )
        assert times["generation"].to_list() == [
            row.argmax() if row.any() else None for row in reached
        ]


def test_lanes_leave_the_state_and_count_the_work_of_a_lone_run():
    def populations():
        return [fm.Population(m, seed=2, replicate=k) for m in MODELS for k in range(3)]

    alone, among = populations(), populations()
    _core.resume([(one._core, 700, 90) for one in among], (1, MEMORY, None))
    for one, other in zip(alone, among, strict=True):
        one.advance(700)
        assert one._core.state(MEMORY) == other._core.state(MEMORY)
        if one.model.N != 1000 and form_of(one) == "table":
            assert one._core.work == other._core.work


def test_an_interrupted_batch_leaves_each_population_whole():
    def stop(_):
        raise KeyboardInterrupt

    among = [fm.Population(BASE, seed=3, replicate=k) for k in range(8)]
    with pytest.raises(KeyboardInterrupt):
        _core.resume([(one._core, 10**9, 10**9) for one in among], (1, MEMORY, stop))
    for replicate, one in enumerate(among):
        alone = fm.Population(BASE, seed=3, replicate=replicate)
        alone.advance(one.generation + 100)
        assert one.generation
        one.advance(100)
        assert one._core.state(MEMORY) == alone._core.state(MEMORY)


@pytest.mark.parametrize(
    ("model", "forms"),
    [
        (BASE.replace(U=1e-6), {"table"}),
        (BASE.replace(N=1000), {"table", "waiting"}),
        (BASE.replace(N=300, U=0.03, s=-0.01), {"table", "window"}),
        (BASE.replace(N=2e6, U=1e-4, s=0.04, r=1), {"table", "window"}),
    ],
    ids=["stays", "waits", "no common class", "too wide"],
)
def test_a_population_moves_to_the_table_and_back(model, forms):
    population, seen = fm.Population(model, seed=1), []
    for _ in range(400):
        population.advance(20)
        seen.append(form_of(population))
    assert set(seen[100:]) - {"loose"} == forms


@pytest.mark.parametrize("loci", [1, 2])
@pytest.mark.parametrize("s", [-2, -0.3, 0, 0.4, 2])
@pytest.mark.parametrize("r", [0, 0.3, 1])
def test_with_little_drift_a_generation_is_the_recursion(loci, s, r):
    mutation = {(0, 0): 0.6, (1, 0): 0.2, (0, 1): 0.15, (1, 1): 0.05}
    scheme = {"mutation": mutation, "s": (s, s / 3), "r": r} if loci == 2 else {"U": 0.3, "s": s}
    model = fm.Model(N=10**26, loci=loci, **scheme)
    founders = {(40, 12): 5, (42, 10): 3, (41, 11): 2}
    expected = {levels[:loci]: tenths * 10**25 for levels, tenths in founders.items()}
    population = fm.Population(model, seed=1, initial=expected)
    for _ in range(4):
        population.advance(1)
        assert form_of(population) == "table"
        expected = slow_model.offspring(model, expected)
        found = {g: math.exp(f) for g, f in counts_of(population, "log_frequency").items()}
        assert found.keys() == {levels for levels, share in expected.items() if share}
        for levels, share in found.items():
            # A class owes part of its drift to rarer ones in the generations before.
            assert share == pytest.approx(expected[levels], rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    "wave",
    [
        BASE.replace(N=2000, s=0.1),
        BASE.replace(N=300, U=0.03, s=-0.01),
        BASE.replace(N=2e6, U=1e-4, s=0.04, r=1),
        BASE.replace(N=1e13, U=1e-9, s=0.3, r=0.1),
        fm.Model(N=1e20, U=1e-12, s=0.5, loci=1),
    ],
    ids=repr,
)
def test_table_and_window_agree_in_distribution(wave):
    def ends(seed):
        runs = run(wave, generations=400, record_every=400, replicates=2000, seed=seed)
        return runs.filter(generation=400)["log_mean_fitness"].to_numpy()

    table = ends(1)
    with pinned_form("window"):
        window = ends(2)
    assert stats.ks_2samp(np.round(table, 9), np.round(window, 9)).pvalue > ALARM
    assert stats.ttest_ind(table, window).pvalue > ALARM


@pytest.mark.parametrize("U", [1e-3, 0.02, 0.2])
def test_a_genealogy_replays_what_a_lane_made(U, monkeypatch):
    monkeypatch.setattr(backward, "ALLOWANCE", 0)
    model = BASE.replace(N=60, U=U, r=0.3)
    rows = fm.simulate_classes(model, generations=3000, record_every=1000, replicates=9, seed=1)
    samples = dict.fromkeys([1000, 2000, 3000], model.N)
    trees = fm.genealogy(model, generations=3000, samples=samples, seed=1, replicate=5)
    for generation in samples:
        counts = rows.filter(generation=generation, replicate=5)["mutations", "count"].rows()
        nodes = map(trees.node, trees.samples(time=3000 - generation))
        sampled = Counter(tuple(node.metadata["levels"]) for node in nodes)
        assert sampled == {tuple(levels): count for levels, count in counts}


def test_a_damaged_table_is_refused():
    population = fm.Population(BASE, seed=1)
    population.advance(100)
    state = json.loads(population._core.state(MEMORY))
    state["classes"]["levels"][-1] += 40
    with pytest.raises(ValueError, match="table is damaged"):
        _core.Population.restore(population._engine_model(BASE), json.dumps(state), MEMORY)
