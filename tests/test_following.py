"""`waiting_times`, `simulate_classes`, and replicates that branch from a population."""

import math

import polars as pl
import pytest

import fishermuller as fm

BASE = fm.Model(N=1e4, U=1e-3, s=0.05, r=0.1)
DOOMED = fm.Model(N=4, U=0.1, s=-0.1, epistasis=3)
WAITS = [
    (BASE, 0.3),
    (BASE, 0),
    (BASE.replace(N=100, U=1e-4), 0.04),
    (BASE.replace(N=fm.Cycle([10, 300]), U=1e-3, loci=1), 0.07),
    (BASE.replace(N=200, loci=8, U=0.01), 0.5),
    (BASE.replace(N="1e400", s=0.02, loci=1), 3),
    (BASE.replace(N="inf"), 5),
    (BASE.replace(N=30, s=-0.02, U=0.01), -0.05),
    (DOOMED, -math.inf),
    (DOOMED, -0.5),
    (DOOMED, -1000),
    (DOOMED, 0.1),
]


@pytest.mark.parametrize(("model", "goal"), WAITS, ids=repr)
def test_a_waiting_time_is_the_first_passage(model, goal):
    run = {"generations": 400, "replicates": range(3, 33), "seed": 1}
    fitness = pl.col("log_mean_fitness")
    arrived = fitness >= goal if goal > 0 else fitness <= goal
    if math.isfinite(goal):  # dying out reaches no other goal
        arrived &= fitness.is_finite()
    expected = (
        fm.simulate(model, record_every=1, **run)
        .group_by("replicate", maintain_order=True)
        .agg(pl.col("generation").filter(arrived).first(), extinct=fitness.min() == -math.inf)
    )
    waits = fm.waiting_times(model, log_mean_fitness=goal, **run)
    assert waits["replicate", "generation"].equals(expected["replicate", "generation"])
    late = pl.col("generation").is_null()
    assert waits.filter(late)["extinct"].equals(expected.filter(late)["extinct"])
    assert waits.equals(fm.waiting_times(model, log_mean_fitness=goal, threads=1, **run))


def test_a_long_wait_is_jumped():
    N, U, s, replicates = 100, 1e-13, 0.5, 2000
    model = fm.Model(N=N, U=U, s=s, loci=1)
    waits = fm.waiting_times(
        model, log_mean_fitness=0.49, generations=1e15, replicates=replicates, seed=1
    )["generation"]
    survival = 1.0
    for _ in range(200):
        survival = 1 - math.exp(-math.exp(s) * survival)
    # Exponential, to within the 1 / N by which a branching process errs.
    assert waits.mean() * N * U * survival == pytest.approx(1, abs=4 / replicates**0.5 + 1 / N)


@pytest.mark.parametrize("goal", [math.nan, math.inf, "1"])
def test_a_goal_must_be_a_number(goal):
    with pytest.raises((ValueError, TypeError), match="log_mean_fitness"):
        fm.waiting_times(BASE, log_mean_fitness=goal, generations=10)


def test_classes_are_those_of_each_population():
    models = [BASE, BASE.replace(loci=7), BASE.replace(N="inf"), BASE.replace(N="1e400"), DOOMED]
    rows = fm.simulate_classes(models, generations=70, record_every=30, replicates=3, seed=2)
    assert rows.columns[:10] == fm.simulate(BASE, generations=1).columns[:10]
    parts = []
    for model in models:
        for replicate in range(3):
            one = fm.Population(model, seed=2, replicate=replicate)
            for t in (0, 30, 60, 70):
                one.advance(t - one.generation)
                labels = {"model": pl.lit(model.id), "replicate": replicate, "generation": t}
                parts.append(one.classes().with_columns(**labels))
    expected = pl.concat(parts)
    assert rows[expected.columns].rows() == expected.rows()


def test_too_many_classes_are_refused(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.002")
    with pytest.raises(fm.SizeLimitError, match=r"rows of classes.*record_every"):
        fm.simulate_classes(BASE, generations=5000, record_every=1)


@pytest.mark.parametrize("N", [1e4, 1e40, "1e400", "1e5000", "inf", fm.Cycle([10, 1e4, 1e6])])
def test_replicates_branch_from_a_population(N):
    model = BASE.replace(N=N)
    burnt_in = fm.Population(model, seed=1)
    burnt_in.advance(100)
    before = burnt_in.classes()
    for initial in (burnt_in, before):
        start = fm.Population(model, seed=2, replicate=1, initial=initial)
        assert start.classes()["mutations", "count"].equals(before["mutations", "count"])
        assert start.classes()["log_frequency"].to_list() == pytest.approx(
            before["log_frequency"].to_list(), abs=1e-10
        )
        runs = fm.simulate(model, generations=20, replicates=2, seed=2, initial=initial)
        assert runs["log_mean_fitness"][0] == pytest.approx(burnt_in.log_mean_fitness)
        start.advance(20)
        assert runs["log_mean_fitness"][-1] == start.log_mean_fitness
    assert burnt_in.generation == 100 and burnt_in.classes().equals(before)


def test_a_branch_equals_the_same_counts_given_by_hand():
    burnt_in = fm.Population(BASE, seed=1)
    burnt_in.advance(300)
    counts = {tuple(levels): n for levels, n, _ in burnt_in.classes().rows()}
    starts = [counts, burnt_in, burnt_in.classes().reverse()]
    runs = [fm.simulate(BASE, generations=50, replicates=2, seed=2, initial=i) for i in starts]
    assert runs[0].equals(runs[1]) and runs[0].equals(runs[2])


@pytest.mark.parametrize("N", [1e4, "inf"])
def test_a_branch_takes_its_own_size_from_generation_1(N):
    burnt_in = fm.Population(BASE.replace(N=N), seed=1)
    burnt_in.advance(50)
    branch = fm.Population(BASE.replace(N=77), seed=2, initial=burnt_in)
    assert branch.log_mean_fitness == pytest.approx(burnt_in.log_mean_fitness)
    branch.advance(1)
    assert branch.classes()["count"].sum() == 77


def test_a_bad_branch_is_refused():
    one = fm.Population(BASE, seed=1)
    dead = fm.Population(DOOMED.replace(U=1), seed=1)
    dead.advance(10)
    for model, initial, message in [
        (BASE.replace(loci=3), one, "loci"),
        (BASE.replace(loci=3), one.classes(), "loci=3"),
        (BASE, one.classes().drop("count"), "no 'count'"),
        (BASE, pl.concat([one.classes()] * 2), "twice"),
        (BASE, one.classes().with_columns(count=0.5), "whole number"),
        (BASE, dead, "nobody"),
        (BASE, dead.classes(), "nobody"),
    ]:
        with pytest.raises(ValueError, match=message):
            fm.simulate(model, generations=1, initial=initial)


def test_the_classes_of_several_replicates_are_not_pooled_unasked():
    model = fm.Model(N=20, U=1e-3, s=0.5)
    rows = fm.simulate_classes(model, generations=500, record_every=500, replicates=2, seed=1)
    last = rows.filter(generation=500)
    assert last["mutations"].n_unique() == len(last)  # so no class is there twice
    for initial, label in (last, "replicate"), (rows.filter(replicate=0), "generation"):
        with pytest.raises(ValueError, match=f"2 values of '{label}'"):
            fm.Population(model, initial=initial)
    assert fm.Population(model, initial=last.filter(replicate=1)).classes()["count"].sum() == 20
    assert fm.Population(model, initial=last.drop("replicate")).classes()["count"].sum() == 40


@pytest.mark.parametrize("N", [1e4, 1e40, "1e400", "inf"])
def test_classes_that_were_written_start_the_same_run(N, tmp_path):
    model = BASE.replace(N=N)
    burnt_in = fm.Population(model, seed=1)
    burnt_in.advance(30)
    run = {"generations": 10, "seed": 2}
    expected = fm.simulate(model, initial=burnt_in.classes(), **run)
    for name, read in ("a.csv", pl.read_csv), ("a.parquet", pl.read_parquet):
        fm.write(burnt_in.classes(), tmp_path / name)
        assert fm.simulate(model, initial=read(tmp_path / name), **run).equals(expected)


def test_the_longest_runs_have_all_their_rows():
    every = 3 * 10**15
    runs = fm.simulate(BASE.replace(U=0), generations=3 * every + 1, record_every=every)
    assert runs["generation"].to_list() == [0, every, 2 * every, 3 * every, 3 * every + 1]
