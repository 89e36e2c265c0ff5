"""Replicates that branch from a population, or from its classes."""

import math
import pickle
import warnings

import polars as pl
import pytest

import fishermuller as fm
from fishermuller.simulation.initial import initial_starts
from fishermuller.simulation.user_starts import read_frame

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


def advanced(model, generations, **arguments):
    one = fm.Population(model, seed=1, **arguments)
    one.advance(generations)
    return one


def sizes(model, generations, initial):
    rows = fm.simulate_groups(model, generations=generations, initial=initial, seed=1)
    return rows.group_by("generation", maintain_order=True).agg(pl.sum("count"))["count"].to_list()


def test_a_branch_stays_under_the_drug_of_its_source():
    drug = fm.Model(N=1e6, U=0, s=0.5, growth=fm.Schedule({0: 1.5, 20: 0.7}))
    treated = advanced(drug, 30)
    expected = treated.classes()["count"].sum() * 0.7**10
    # The variance of this branching process is below its mean over 1 - 0.7.
    assert sizes(drug, 10, treated)[-1] == pytest.approx(expected, abs=4 * (expected / 0.3) ** 0.5)
    assert sizes(drug, 10, treated.classes())[-1] > 990_000
    waits = fm.waiting_times(drug, log_mean_fitness=-math.inf, generations=99, initial=treated)
    assert waits["extinct"].item()


TIMED = [
    fm.Cycle([10, 20, 30]),
    fm.Schedule({0: 10, 1: 20, 3: 10, 4: 30}, period=6),
    fm.Schedule({0: 10, 2: 20, 4: 10}, period=5),
    fm.Schedule({0: 10, 3: 20, 5: 30}),
]


@pytest.mark.parametrize("N", TIMED)
@pytest.mark.parametrize("generation", range(8))
def test_shared_sizes_go_on_through_branches_of_branches(N, generation):
    model = BASE.replace(N=N)
    whole = sizes(model, 30, None)
    source = advanced(model, generation)
    assert sizes(model.replace(r=1), 12, source) == whole[generation:][:13]
    assert sizes(model.replace(N=1, demes={"a": {"N": N}}), 12, source) == whole[generation:][:13]
    assert sizes(model, 12, source.classes())[1:] == whole[1:13]
    branch = pickle.loads(pickle.dumps(advanced(model, 1, initial=source)))
    assert (branch.model, branch.generation) == (model, 1)
    assert sizes(model, 12, branch) == whole[generation + 1 :][:13]
    for later, changed in enumerate([model, model.replace(r=1), model.replace(demes=1)], 2):
        branch.model = changed
        branch.advance()
        assert branch.classes()["count"].sum() == whole[generation + later]


@pytest.mark.parametrize("N", [1e9, "inf"])
def test_a_new_schedule_begins_with_the_branch_beside_a_shared_one(N):
    cost = fm.Schedule({0: 0, 2: 1, 3: 2}, period=4)
    model = fm.Model(N=N, U=0, s=0, strains={"a": {"cost": cost}})
    source = advanced(model, 6, initial={(1, 0): 1 if N == "inf" else N})
    branch = model.replace(s=fm.Schedule({0: 0.1, 2: 0.2}))
    runs = fm.simulate(branch, generations=3, initial=source, seed=1)
    assert runs["log_mean_fitness"].to_list() == pytest.approx([-0.9, -1.9, 0.2, 0.2])
    assert runs["model"][0] == branch.id


def test_a_population_starts_the_demes_that_are_open_in_its_time():
    late = fm.Schedule({0: 0, 3: 10})
    model = fm.Model(N=10, U=0, s=0, demes={"a": {}, "late": {"N": late}})
    one = advanced(model.replace(demes=None), 5)
    one.model = model
    assert one.classes()["deme"].to_list() == ["a", "late"]


def test_a_genealogy_goes_on_too():
    model = BASE.replace(N=fm.Cycle([2, 50, 50]))
    source = advanced(model, 2)
    ts = fm.genealogy(model, generations=3, samples=50, initial=source, seed=1)
    assert ts.num_samples == 50 and sum(ts.nodes_time == 2) <= 2 * model.loci
    with pytest.raises(ValueError, match="only N = 2"):
        fm.genealogy(model, generations=1, samples=3, initial=source, seed=1)


@pytest.mark.parametrize("N", TIMED)
def test_rows_from_the_middle_of_a_schedule_restart_it_with_a_warning(N):
    model = BASE.replace(N=N)
    rows = fm.simulate_classes(model, generations=4, seed=1).filter(generation=4)
    with pytest.warns(fm.InputWarning, match="generation 4 of a run") as caught:
        fm.simulate(model, generations=1, initial=rows)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        fm.simulate(model, generations=1, initial=rows.drop("generation"))
        fm.simulate(BASE, generations=1, initial=rows)


@pytest.mark.parametrize("as_table", [False, True])
def test_a_branch_with_the_seed_of_its_source_draws_other_numbers(as_table):
    model = fm.Model(N=1e12, U=0, s=0, strains={"a": {}, "b": {"share": 0.5}})
    one = advanced(model, 0)
    steps = []
    for _ in range(4):
        before = one.classes()
        later = advanced(model, 1, initial=before if as_table else one)
        one.advance()
        steps += [later.classes()["count"][0] - before["count"][0]]
        assert abs(later.classes()["count"][0] - one.classes()["count"][0]) > 100
        one = later
    # A step has a standard deviation of 500,000. The same numbers would give the same, within 10.
    assert pl.Series(steps).sort().diff().min() > 100


def test_a_line_of_branches_from_equal_classes_never_repeats():
    model = fm.Model(N=1e12, U=0.1, s=0, loci=1)
    line = [advanced(model, 0)]
    for _ in range(3):
        line.append(pickle.loads(pickle.dumps(advanced(model, 0, initial=line[-1]))))
    for one in line:
        one.advance()
    assert len({one.classes()["count"][0] for one in line}) == len(line)


def test_a_grid_reads_its_start_once_and_shares_it(monkeypatch):
    one = fm.Population(BASE, seed=1)
    one.advance(100)
    reads = []

    def counted(*arguments):
        reads.append(arguments)
        return read_frame(*arguments)

    monkeypatch.setattr("fishermuller.simulation.initial.read_frame", counted)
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
