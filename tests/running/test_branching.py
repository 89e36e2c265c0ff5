"""Replicates that branch from a population, or from its classes."""

import warnings

import polars as pl
import pytest

import fishermuller as fm
from fishermuller._engine.initial import initial_starts
from fishermuller._engine.written import read_frame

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


@pytest.mark.parametrize("N", [fm.Cycle([10, 100, 1000]), fm.Schedule({0: 10, 1: 100}, period=3)])
def test_a_branch_from_the_middle_of_a_cycle_warns(N):
    model = BASE.replace(N=N)
    one = fm.Population(model, seed=1)
    one.advance(4)
    rows = fm.simulate_classes(model, generations=4, seed=1)
    for initial in (one, rows.filter(generation=4)):
        with pytest.warns(UserWarning, match="generation 1 of a cycle of 3") as caught:
            fm.simulate(model, generations=1, initial=initial)
        assert caught[0].filename == __file__
    one.advance(2)
    with warnings.catch_warnings(action="error"):
        fm.simulate(model, generations=1, initial=one)
        fm.simulate(BASE, generations=1, initial=rows.filter(generation=4))


def test_a_grid_reads_its_start_once_and_shares_it(monkeypatch):
    one = fm.Population(BASE, seed=1)
    one.advance(100)
    reads = []

    def counted(*arguments):
        reads.append(arguments)
        return read_frame(*arguments)

    monkeypatch.setattr("fishermuller._engine.initial.read_frame", counted)
    for model in (BASE, BASE.replace(demes=3)):
        for initial in (None, one, one.classes(), {(0, 0): 9000, (0, 1): 1000}):
            starts = initial_starts(fm.grid(model, r=[0, 0.5, 1], s=[0.1, 0.2]), initial)
            assert len(starts) == 6 and len(set(map(id, starts))) == 1
    assert len(reads) == 2


def test_a_start_too_large_for_its_demes_is_refused(monkeypatch):
    one = fm.Population(BASE, seed=1)
    one.advance(300)
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.05")
    with pytest.raises(fm.SizeLimitError, match="fewer classes or demes"):
        fm.Population(BASE.replace(demes=50_000), initial=one)
