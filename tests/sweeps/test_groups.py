"""Sweeps of schedules, growth, strains and demes, and sweeps of the rows of groups."""

import json

import pandas
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fishermuller as fm
from fishermuller.sweeps import scheduling, tasks
from helpers.executors import Crash, Recorder

BASE = fm.Model(N=200, U=0.05, s=0.1, r=0.1)
STRAINS = {"B.1.1.7": {}, "=mutator": {"U": 0.2, "cost": 0.05, "share": 0.1}}
MODELS = [
    BASE,
    BASE.replace(growth=fm.Schedule({0: 1.5, 4: 0.2}), r=fm.Schedule({0: 0, 2: 1}, period=3)),
    BASE.replace(strains=STRAINS, demes=3, migration=0.1),
    BASE.replace(demes={"a": {}, "b": {"N": fm.Schedule({0: 0, 5: 20})}}, migration=0.1),
    BASE.replace(N="inf", strains=STRAINS),
    BASE.replace(N="1e400", loci=1, strains=STRAINS),
    # A group whose members are all lethal has -inf beside the nulls of an empty one.
    fm.Model(N=2, U=0.5, loci=1, sites=1, landscape={0: 0, 1: -float("inf")}, demes=2),
]
RUN = {"generations": 11, "replicates": 2, "seed": 1, "record_every": 2}
SIMULATE = {"runs": fm.simulate, "groups": fm.simulate_groups}


def same(found, rows, models=MODELS, **changes):
    expected = SIMULATE[rows](models, **RUN | changes, threads=1)
    assert_frame_equal(found.collect(), expected, check_exact=True)


@pytest.mark.parametrize("rows", SIMULATE)
def test_a_sweep_equals_the_run_and_extends_and_shrinks(tmp_path, rows):
    for replicates in (2, 9, range(3, 5)):
        found = fm.sweep(MODELS, tmp_path, **RUN | {"replicates": replicates}, rows=rows)
        same(found, rows, replicates=replicates)
    same(fm.load(tmp_path), rows, replicates=9)


@pytest.mark.parametrize(("rows", "held"), [("runs", 4096), ("groups", 4096), ("groups", 7)])
def test_a_sweep_that_crashes_again_and_again_equals_a_clean_one(tmp_path, monkeypatch, rows, held):
    monkeypatch.setattr(scheduling, "MAX_TASK_SECONDS", 0)
    monkeypatch.setattr(scheduling, "MAX_HELD_ROWS", held)
    run = RUN | {"replicates": 1, "rows": rows, "threads": 1}
    generations = 0
    for _ in range(11 * len(MODELS) // 3):
        with pytest.raises(Crash):
            fm.sweep(MODELS, tmp_path, **run, executor=(crashing := Recorder(limit=3)))
        generations += crashing.generations
    same(fm.sweep(MODELS, tmp_path, **run, executor=(last := Recorder())), rows, replicates=1)
    assert generations + last.generations == 11 * len(MODELS)


def test_a_task_s_rows_are_counted_by_group(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "MAX_TASK_ROWS", 12)
    monkeypatch.setattr(scheduling, "MAX_HELD_ROWS", 1)
    same(fm.sweep(MODELS[2], tmp_path, **RUN, rows="groups"), "groups", MODELS[2])
    assert max(len(pl.read_parquet(part)) for part in tmp_path.rglob("*.parquet")) <= 12 + 6


def test_shards_and_partial_loads_have_the_columns_of_groups(tmp_path):
    first = fm.sweep(MODELS[2], tmp_path, **RUN, rows="groups", shard=(0, 2))
    with pytest.warns(UserWarning, match="1 of 2"):
        same(fm.load(tmp_path, partial=True), "groups", MODELS[2], replicates=1)
    fm.sweep(MODELS[2], tmp_path, **RUN, rows="groups", shard=(1, 2))
    same(first, "groups", MODELS[2])


def test_a_folder_holds_one_kind_of_row(tmp_path):
    for rows, other, version in (("runs", "groups", 1), ("groups", "runs", 2)):
        fm.sweep(BASE, tmp_path / rows, **RUN, rows=rows)
        assert json.loads((tmp_path / rows / "manifest.json").read_text())["format"] == version
        with pytest.raises(ValueError, match=f"rows='{rows}', not '{other}'"):
            fm.sweep(BASE, tmp_path / rows, **RUN, rows=other)
    with pytest.raises(ValueError, match="rows must be one of 'runs', 'groups'"):
        fm.sweep(BASE, tmp_path / "new", **RUN, rows="classes")
    with pytest.raises(fm.SizeLimitError, match=r"7e\+09 rows"):
        many = RUN | {"replicates": 1e6}
        fm.sweep(BASE.replace(demes=1000), tmp_path / "new", **many, rows="groups")
    assert not (tmp_path / "new").exists()


def test_a_long_id_is_stored_once_and_reads_as_text(tmp_path):
    long = BASE.replace(r=fm.Schedule({t: t / 7e3 for t in range(1000)}))
    same(fm.sweep([long, BASE], tmp_path, **RUN), "runs", [long, BASE])
    for part in tmp_path.rglob("*.parquet"):
        assert pl.read_parquet_schema(part)["model"] == pl.String
        assert pandas.read_parquet(part)["model"][0] in (long.id, BASE.id)
        assert part.stat().st_size < len(long.id)
