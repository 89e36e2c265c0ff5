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
from fishermuller.simulation.initial import initial_state
from fishermuller.simulation.timeline import engine_model
from helpers import slow_model
from helpers.engine import counts_of, pinned_form
from helpers.plans import CLIFF, FLIP, MIXED, TINY, plan_of
from helpers.slow_groups import Plan, Steps
from helpers.twin_runs import as_initial, chain_p_value, gap_without_drift, step_p_values
from verification._goodness import ALARM

MEMORY = 10**9
BASE = fm.Model(N=1e6, U=1e-4, s=(0.05, 0.03), r=0.01)
ONE = fm.Model(N=1e4, U=1e-4, s=0.1, loci=1)
HILLS = {(0, 0): 0, (0, 1): -0.05, (1, 0): -0.02, (1, 1): 0.1}
RIVALS = {"wild": {}, "sexual": {"r": 0.5, "cost": 0.002, "share": 0.2}}
STRAINS = [
    BASE.replace(U=1e-5, r=0, strains=RIVALS),
    BASE.replace(N=1e20, U=1e-15, strains=RIVALS),
    ONE.replace(N=300, strains={"wild": {}, "mutator": {"U": 3e-3, "share": 0.1}}),
    ONE.replace(N=20, growth=1.1, strains={"wild": {}, "other": {"s": 0.2, "share": 0.5}}),
    ONE.replace(N=200, U=0.06, s=-0.002, strains={"a": {}, "b": {"share": 0.5}}),  # leaves at times
    ONE.replace(
        N=fm.Cycle([1e3, 1e5]),
        strains={
            "a": {},
            "b": {"s": 0.08},
            "c": {"cost": fm.Schedule({0: 0.1, 9: -0.1}, period=20)},
        },
        switching={("a", "b"): 1e-3, ("b", "c"): 1e-3, ("c", "a"): 0.01},
    ),
]
WAITING = [
    BASE.replace(N=500),
    ONE.replace(N=300, effects=MIXED),
    ONE.replace(N=fm.Cycle([10, 100, 500])),
    ONE.replace(N=100, sites=9),
]
# Each way of drawing, with one locus and two, and each reason to leave the table and come back.
MODELS = [
    *fm.grid(BASE, N=[1, 7, 1e6, 2**30, 2**30 + 1, 1e14, 2**52, 2**53, 1e17, 2**88], U=1e-6),
    *fm.grid(fm.Model(N=1, U=1e-4, s=0.1, loci=1), N=[3, 1e4, 1e12, 1e22]),
    BASE.replace(mutation="double", U=0.003, r=0.3),
    BASE.replace(recombination="two_parent"),
    BASE.replace(N=1e12, U=1e-9, s=0.1),
    *WAITING,
    BASE.replace(N=300, U=0.03, s=-0.01),  # at times no class is common
    BASE.replace(N=2e6, U=1e-4, s=0.04, r=1),  # at times too wide
    BASE.replace(N=1e24, U=0.01, s=0.1),  # too wide for good
    BASE.replace(N=fm.Schedule({0: 1e5, 100: 1e13, 210: 50, 220: 1e20, 400: 1e4})),
    BASE.replace(s=fm.Schedule({0: 0.05, 70: -0.02}, period=150)),
    BASE.replace(s=fm.Schedule({0: 0.05, 1: 0, 7: 0.02}, period=9)),
    BASE.replace(N=fm.Cycle([1e3, 1e5, 1e13, 1e20, 1e4]), U=1e-12),
    ONE.replace(N=fm.Cycle([100, 2**53, 1000])),  # one size is not served
    ONE.replace(N=40, U=0.002, growth=1.02),  # is near its ceiling, or dies out
    ONE.replace(N=1e6, U=1e-7, s=0.5, growth=fm.Schedule({0: 1.5, 20: 0.7})),
    ONE.replace(N=1e20, U=1e-20, s=0.5, growth=fm.Schedule({0: 1, 30: 0.7})),
    BASE.replace(N=1e12, U=1e-9, growth=0.98),
    BASE.replace(N=1e4, epistasis=2),
    ONE.replace(N=50, U=0.02, s=-0.1, epistasis={-0.65: "-inf", -0.55: 0, 0: 0}),  # meets lethals
    BASE.replace(N=500, U=1e-3, s=None, sites=1, landscape=HILLS),
    BASE.replace(N=200, U=0.01, sites=(4, 2)),
    ONE.replace(effects={1: 0.7, 2: 0.2, 4: 0.1}, epistasis=1),
    ONE.replace(U=0.01, effects={-1: 0.95, 1: 0.05}, growth=1.1),
    ONE.replace(N=1e6, U=0.01, effects=MIXED),  # at times too wide
    ONE.replace(U=0.01, s=-0.05, mutation="poisson"),
    *STRAINS,
    BASE.replace(loci=3, s=0.05),  # never in the table
]
GENERATIONS = 1300
TABLES = "table", "strains"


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


@pytest.mark.parametrize(("cap", "threads"), [("", 1), ("", 3), ("avx2", 1), ("scalar", 3)])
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
    heights = np.where(heights > -math.inf, heights, math.nan)  # dying out reaches no goal
    # A goal that some generation meets exactly, one between two, and one that is far off.
    goals = {heights[0, 300], heights[0, 100:102].mean(), 1.01 * heights[0, -1], -1e3}
    for goal in filter(math.isfinite, goals - {heights[0, 0]}):
        reached = heights >= goal if goal > heights[0, 0] else heights <= goal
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
        if one.model not in WAITING and form_of(one) in TABLES:  # a wait is work at each stop
            assert one._core.work == other._core.work


@pytest.mark.parametrize(
    "model", [BASE, ONE.replace(N=400, U=1e-7, growth=1.2), STRAINS[-1]], ids=repr
)
def test_an_interrupted_batch_leaves_each_population_whole(model):
    def stop(_):
        raise KeyboardInterrupt

    among = [fm.Population(model, seed=3, replicate=k) for k in range(16)]
    with pytest.raises(KeyboardInterrupt):
        _core.resume([(one._core, 10**9, 10**9) for one in among], (1, MEMORY, stop))
    for replicate, one in enumerate(among):
        alone = fm.Population(model, seed=3, replicate=replicate)
        alone.advance(one.generation + 100)
        assert one.generation
        one.advance(100)
        assert one._core.state(MEMORY) == alone._core.state(MEMORY)


@pytest.mark.parametrize(
    ("model", "forms"),
    [
        (BASE.replace(U=1e-6), {"table"}),
        (BASE.replace(N=500), {"table", "waiting"}),
        (BASE.replace(N=300, U=0.03, s=-0.01), {"table", "window"}),
        (BASE.replace(N=2e6, U=1e-4, s=0.04, r=1), {"table", "window"}),
        (ONE.replace(N=fm.Cycle([1e4, 1e6]), growth=1.5), {"table"}),
        (ONE.replace(s=fm.Schedule({0: 0.1, 2: 0}, period=5)), {"table"}),
        (ONE.replace(s=fm.Schedule({0: 0.1, 1: 0}, period=2)), {"window"}),
        (ONE.replace(epistasis=1), {"table"}),
        (ONE.replace(N=300, effects=MIXED), {"table", "waiting"}),
        (ONE.replace(N=100, U=5e-4, sites=9), {"table", "waiting"}),
        (STRAINS[-1], {"strains"}),
        (STRAINS[-2], {"strains", "groups"}),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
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


@pytest.mark.parametrize(
    "more",
    [
        *({"U": U} for U in (1e-3, 0.02, 0.2)),
        {"growth": 3, "sites": 2},
        {"loci": 1, "s": 0.05, "effects": MIXED},
        {"strains": RIVALS, "switching": {("wild", "sexual"): 0.05, ("sexual", "wild"): 0.05}},
    ],
    ids=str,
)
def test_a_genealogy_replays_what_a_lane_made(more, monkeypatch):
    monkeypatch.setattr(backward, "ALLOWANCE", 0)
    model = BASE.replace(**{"N": 60, "U": 0.02, "r": 0.3} | more)
    rows = fm.simulate_classes(model, generations=3000, record_every=1000, replicates=9, seed=1)
    samples = dict.fromkeys([1000, 2000, 3000], model.N)
    trees = fm.genealogy(model, generations=3000, samples=samples, seed=1, replicate=5)
    for generation in samples:
        counts = rows.filter(generation=generation, replicate=5)["mutations", "count"].rows()
        nodes = map(trees.node, trees.samples(time=3000 - generation))
        sampled = Counter(tuple(node.metadata["levels"]) for node in nodes)
        assert sampled == sum((Counter({tuple(levels): n}) for levels, n in counts), Counter())


@pytest.mark.parametrize("model", STRAINS, ids=repr)
def test_a_contest_ends_in_the_first_generation_with_one_side(model):
    rows = fm.simulate_groups(model, generations=600, record_every=1, replicates=21, seed=1)
    counts = rows["count"].fill_null(0).to_numpy().reshape(21, 601, -1)
    sealed = (counts[..., -1] == 0) | (counts[..., :-1].sum(axis=2) == 0)
    expected = np.where(sealed.any(axis=1), sealed.argmax(axis=1), 600)
    start = initial_state(model, 1).for_engine()
    shares, lasted, _ = _core.contests([start], np.arange(21), 600, (1, MEMORY, None))
    assert lasted.tolist() == expected.tolist()
    last = counts[np.arange(21), expected]
    assert shares == pytest.approx(last[:, -1] / last.sum(axis=1).clip(1))


PEAK = {-3: -1.2, -0.45: -0.7, 0.6: 0.4, 1.5: 0.1}
SCHEMES = {
    "one locus": {},
    "double": {},
    "two loci": {"epistasis": 0.4},
    "sites": {"epistasis": PEAK},
    "effects": {"loci": 1, "s": 0.3, "epistasis": None},
}


def begins_in_table(plan, founders=None):
    population = fm.Population(plan.model(), seed=1, initial=as_initial(plan, founders))
    population.advance(1)
    return form_of(population) in TABLES


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kind", ["schedule", "growth", "strains"])
def test_each_kind_of_model_follows_the_slow_twin(kind, scheme):
    plan = plan_of(kind, scheme, 10**26).replace(**SCHEMES[scheme])
    assert begins_in_table(plan)
    # The rarest class has 1e17 individuals or more.
    assert gap_without_drift(plan, 3, unit=10**26) < 1e-7
    for size, rarity in (40, 0.2), (10**6, 1e-5), (10**12, 1e-11), (10**20, 1e-18):
        plan = plan_of(kind, scheme, size, rarity).replace(**SCHEMES[scheme])
        assert begins_in_table(plan)
        assert min(step_p_values(plan, 8, 5).values()) > ALARM / 10, size


CHAINS = {name: chain for name, chain in TINY.items() if "demes" not in chain[0].arguments} | {
    "a cycle": (Plan(N=fm.Cycle([2, 5, 1, 3]), U=0.3, s=0.6, **FLIP), 7, None),
    "mostly at the ceiling": (Plan(N=3, U=0.3, s=0.4, loci=1, growth=3), 3, None),
    "always at the ceiling": (Plan(N=2, U=0.3, s=0.4, loci=1, growth=70), 4, None),
    "two sites": (Plan(N=2, U=0.6, s=(0.5, -0.4), r=0.5, sites=2), 3, None),
    "unlike loci": (Plan(N=2, U=0.6, s=(0.5, -0.4), r=0.5, sites=(1, 2)), 3, None),
    "steps both ways": (Plan(N=2, U=0.6, s=0.3, loci=1, effects=MIXED, growth=1.5), 3, None),
    "epistasis": (Plan(N=3, U=0.4, s=0.7, loci=1, epistasis=2), 4, None),
    "towards lethals": (Plan(N=3, U=0.5, s=-0.2, loci=1, epistasis=CLIFF, growth=1.5), 4, None),
    "a strain with its own s": (
        Plan(N=3, U=0.5, s=0.5, loci=1, strains={"a": {}, "b": {"s": Steps({0: -0.3, 2: 1})}}),
        3,
        {(0, 0, (0,)): 2, (0, 1, (1,)): 1},
    ),
}


@pytest.mark.parametrize("name", CHAINS)
def test_tiny_populations_follow_the_enumerated_chain(name):
    plan, generations, founders = CHAINS[name]
    assert engine_model(plan.model()).uses_table
    assert chain_p_value(plan, generations, 20_000, founders) > ALARM


@pytest.mark.parametrize("size", [30, 10**6, 2**31, 10**15, 10**17])
def test_a_population_just_at_its_ceiling(size):
    plan = Plan(N=size, U=1 / size, s=0, growth=1, **FLIP)
    assert min(step_p_values(plan, 4, 200).values()) > ALARM


@pytest.mark.parametrize(
    "more", [{"N": "inf"}, {"N": 1e30}, {"loci": 3}, {"demes": 2}, {"effects": {-1: 0.5, 9: 0.5}}]
)
def test_the_engine_says_which_models_cannot_use_the_table(more):
    assert not engine_model(ONE.replace(**more)).uses_table


@pytest.mark.parametrize("model", [BASE, STRAINS[0]], ids=repr)
def test_a_damaged_table_is_refused(model):
    population = fm.Population(model, seed=1)
    population.advance(100)
    state = json.loads(population._core.state(MEMORY))
    state["classes"]["levels"][-1] += 40
    with pytest.raises(ValueError, match="table is damaged"):
        _core.Population.restore(engine_model(model), json.dumps(state), MEMORY)
