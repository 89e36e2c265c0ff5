"""`waiting_times`."""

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


def test_the_longest_runs_have_all_their_rows():
    every = 3 * 10**15
    runs = fm.simulate(BASE.replace(U=0), generations=3 * every + 1, record_every=every)
    assert runs["generation"].to_list() == [0, every, 2 * every, 3 * every, 3 * every + 1]


def test_the_advice_on_too_many_rows_applies():
    model = fm.Model(N=10, U=0.1, s=0.1)
    with pytest.raises(fm.SizeLimitError, match="fewer replicates") as refusal:
        fm.waiting_times(model, log_mean_fitness=1, generations=10, replicates=1e10)
    assert "record_every" not in str(refusal.value) and "sweep" not in str(refusal.value)


def test_a_wait_ends_when_a_change_of_fitness_or_of_growth_says_so():
    idle = fm.Model(N=100, U=0, s=fm.Schedule({0: 0, 10**9: 1}), loci=1)
    waits = fm.waiting_times(idle, log_mean_fitness=0.5, generations=1e12, initial={1: 100})
    assert waits["generation", "extinct"].rows() == [(10**9, False)]
    barren = idle.replace(growth=fm.Schedule({0: 50, 7: 0}))
    waits = fm.waiting_times(barren, log_mean_fitness=-math.inf, generations=100)
    assert waits["generation", "extinct"].rows() == [(8, True)]
