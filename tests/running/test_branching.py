"""Replicates that branch from a population, or from its classes."""

import polars as pl
import pytest

import fishermuller as fm

BASE = fm.Model(N=1e4, U=1e-3, s=0.05, r=0.1)
DOOMED = fm.Model(N=4, U=0.1, s=-0.1, epistasis=3)


@pytest.mark.parametrize("N", [1e4, 1e40, "1e400", "1e5000", "inf", fm.Cycle([10, 1e4, 1e6])])
def test_replicates_branch_from_a_population(N):
    model = BASE.replace(N=N)
    burnt_in = fm.Population(model, seed=1)
    burnt_in.advance(99)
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
    assert burnt_in.generation == 99 and burnt_in.classes().equals(before)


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
