"""However a run with schedules or groups is split, stored or interrupted, its bits are the same."""

import contextlib
import copy
import math
import pickle
import random
import signal

import numpy as np
import pytest

import fishermuller as fm
from helpers.engine import pinned_form
from helpers.plans import KINDS, TINY, plan_of
from helpers.random_plans import random_plan
from helpers.twin_runs import column_gaps, kinds_of

SEASONS = fm.Schedule({0: 0.3, 7: -0.2}, period=11)
MODELS = {
    **{kind: plan_of(kind, size=10**5, rarity=0.01).model() for kind in KINDS},
    **{name: TINY[name][0].model() for name in ["growth", "a deme closes", "a rare switch"]},
    "waiting": fm.Model(N=fm.Schedule({0: 20, 5: 9}, period=8), U=0.003, s=SEASONS),
    "list": plan_of("everything", "two_parent", 100).replace(loci=8, s=0.1).model(),
    "beyond floats": plan_of("everything", "one locus", 10**400).model(),
    "across the floats' edge": fm.Model(N=fm.Schedule({0: 9, 3: "1e400"}, period=5), U=0.1, s=0.1),
    "infinite": plan_of("everything", "sites", "inf").model(),
    "many wells": fm.Model(N=300, U=1e-3, s=SEASONS, r=0.1, demes=37, migration=0.01),
    "a chain": fm.Model(N=1e9, U=1e-6, s=0.5, demes=19, migration=fm.stepping_stone(19, 1e-3)),
    "growing wells": fm.Model(N=300, U=0.01, s=SEASONS, growth=1.1, demes=21, migration=0.01),
}


def assert_same(one, other):
    assert (one.generation, one.log_mean_fitness) == (other.generation, other.log_mean_fitness)
    assert one.classes().equals(other.classes())


@pytest.mark.parametrize("name", MODELS)
def test_a_run_may_be_stored_at_any_generation(name, tmp_path):
    model, end = MODELS[name], 24
    rows = fm.simulate(model, generations=end, record_every=1, seed=3)
    split = fm.Population(model, seed=3)
    for generation in range(end):
        assert split.log_mean_fitness == rows["log_mean_fitness"][generation]
        if generation % 12 == 7:
            split.save(tmp_path / "checkpoint")
            split = fm.Population.load(tmp_path / "checkpoint")
        split = pickle.loads(pickle.dumps(split))
        split.advance(1)
    whole = fm.Population(model, seed=3)
    whole.advance(end)
    assert_same(split, whole)
    assert fm.simulate(model, generations=end, record_every=end, seed=3)[-1].equals(rows[-1])


@pytest.mark.parametrize("cap", ["scalar", "avx2"])
@pytest.mark.parametrize("form", [None, "window", "table"])
def test_instruction_sets_and_threads_change_no_bit(cap, form, monkeypatch):
    def run(threads):
        arguments = {"generations": 25, "record_every": 5, "replicates": 2, "seed": 1}
        models = [
            model for model in MODELS.values() if not form or (model.demes and model.loci < 3)
        ]
        with pinned_form(form) if form else contextlib.nullcontext():
            return fm.simulate_groups(models, threads=threads, **arguments)

    widest = run(1)
    monkeypatch.setenv("FISHERMULLER_SIMD", cap)
    assert run(2).equals(widest)


@pytest.mark.parametrize("seed", range(60))
def test_random_models(seed):
    rng = random.Random(seed)
    digits = rng.choice([1, 3, 7, 18, 40])
    rarity = 10 ** -rng.uniform(0, min(digits, 8))
    plan = random_plan(
        rng,
        lambda: 2 + rng.randrange(10 ** rng.randint(1, digits)),
        12,
        rarity=rarity,
        loci=(1, 2, 2, 3, 5) if digits < 4 else (1, 2),
    )
    model, end = plan.model(), rng.randint(1, 20)
    whole, split = fm.Population(model, seed=seed), fm.Population(model, seed=seed)
    whole.advance(end)
    for stop in [*sorted(rng.choices(range(end), k=2)), end]:
        split.advance(stop - split.generation)
        split = copy.deepcopy(split)
    assert_same(split, whole)
    row = fm.simulate(model, generations=end, seed=seed).row(-1, named=True)
    groups = fm.simulate_groups(model, generations=end, seed=seed).filter(generation=end)
    classes = whole.classes()
    assert row["log_mean_fitness"] == whole.log_mean_fitness
    if classes.is_empty():
        assert (row["log_mean_fitness"], row["mean_mutations"]) == (-math.inf, None)
        assert groups["count"].sum() == 0
        return
    assert np.exp(classes["log_frequency"]).sum() == pytest.approx(1)
    assert (classes["count"] >= 1).all() and (classes["count"] % 1 == 0).all()
    population = dict(zip(kinds_of(plan, classes), classes["count"], strict=True))
    assert max(column_gaps(plan, end, population, row, groups.rows(named=True))) < 1e-9


SPREADING = fm.Model(N=1e60, U=0.3, s=0.01, r=0.1, effects={-3: 0.5, 5: 0.5})
CALM = {"U": 1e-60}


@pytest.mark.parametrize(
    "model",
    [
        SPREADING.replace(strains={"calm": CALM, "wide": {"share": 0.5}, "last": {"share": 0.1}}),
        SPREADING.replace(demes={"calm": CALM, "wide": {}}, migration=1e-3, growth=1.1),
        SPREADING.replace(demes=9, migration=0.1),
        SPREADING.replace(N="inf", strains={"calm": {"U": 0}, "wide": {"share": 0.5}}),
    ],
    ids=["strains", "growing demes", "islands", "infinite"],
)
def test_a_refused_generation_leaves_the_population_whole(model, monkeypatch):
    stopped, clean = fm.Population(model, seed=1), fm.Population(model, seed=1)
    with monkeypatch.context() as patch, pytest.raises(fm.SizeLimitError):
        patch.setenv("FISHERMULLER_MEMORY_GB", "0.003")
        for _ in range(200):
            stopped.advance(1)
    assert stopped.generation > 0
    clean.advance(stopped.generation)
    assert stopped.classes().equals(clean.classes())
    assert stopped.log_mean_fitness == pytest.approx(clean.log_mean_fitness, abs=1e-14)
    stopped.advance(2)
    clean.advance(2)
    assert_same(stopped, clean)


def interrupt(population):
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.03)
            population.advance(1e12)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_a_long_generation_that_is_interrupted_is_undone():
    diagonal = {(i, i): 10**49 for i in range(100)}
    model = fm.Model(N=10**51, U=0.01, s=0.01, r=0.5, demes=56, migration=1e-6)
    stopped, clean = (fm.Population(model, seed=1, initial=diagonal) for _ in range(2))
    stopped.advance(1)  # which leaves 10,000 classes in each deme
    interrupt(stopped)
    clean.advance(stopped.generation + 1)
    stopped.advance(1)
    assert stopped.classes().equals(clean.classes())


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("name", ["pairs", "many wells", "waiting"])
def test_so_does_an_interrupted_one(name):
    stopped, clean = fm.Population(MODELS[name], seed=1), fm.Population(MODELS[name], seed=1)
    interrupt(stopped)
    clean.advance(stopped.generation + 2)
    stopped.advance(2)
    assert_same(stopped, clean)
