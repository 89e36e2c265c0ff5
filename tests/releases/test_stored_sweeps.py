"""Each release's sweeps load whole, and are resumed and extended under this release's stream."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest

import fishermuller as fm
from fishermuller import _core
from fishermuller.errors import StorageWarning
from fishermuller.sweeps import folder as folders
from fishermuller.sweeps import scheduling
from fixtures import make_killed_sweep
from helpers import pins
from helpers.engine import continue_run
from helpers.executors import Crash, Recorder

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODELS, RUN = make_killed_sweep.MODELS, make_killed_sweep.RUN
FINISHED = ["format-1/sweep", "release-0.2/sweep", "release-0.3/sweep", "release-0.3/groups"]

pytestmark = pytest.mark.filterwarnings("ignore:.*stream version")


def stored(name):
    """What the release recorded of a sweep."""
    release, part = name.split("/")
    if release == "format-1":
        return json.loads((FIXTURES / release / "expected.json").read_text())
    return pins.parts(FIXTURES / release / "stored.jsonl")[part]


def copy_of(name, tmp_path):
    return shutil.copytree(FIXTURES / name, tmp_path / name)


def files(folder):
    return {
        p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and "scratch" not in p.parts
    }


def earlier(folder):
    """For each model, the rows that the manifest gives to stream version 1."""
    entries = json.loads((folder / "manifest.json").read_text())["models"]
    return [entry["earlier"][0]["rows"] if "earlier" in entry else [] for entry in entries]


def assert_parts_hold_each_row_once(folder, rows):
    order = ["model", "replicate", "generation"]
    parts = pl.read_parquet(sorted(folder.glob("parts/*/*.parquet")))
    assert parts.sort(order).equals(rows.sort(order))


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_sweep_loads_whole_and_is_extended(name, tmp_path):
    folder, then = copy_of(name, tmp_path), stored(name)
    models = [fm.Model.from_id(text) for text in dict.fromkeys(then["rows"]["model"])]
    run, before = then["run"] | {"replicates": 2}, files(folder)
    assert fm.load(folder).collect().to_dict(as_series=False) == then["rows"]
    assert fm.sweep(models, folder, **run).collect().to_dict(as_series=False) == then["rows"]
    assert files(folder) == before

    added = fm.Model(N=100, U=0.01, s=0.1)
    rows = fm.sweep([*models, added], folder, **run | {"replicates": 4}).collect()
    is_old = (pl.col("replicate") < 2) & (pl.col("model") != added.id)
    assert rows.filter(is_old).to_dict(as_series=False) == then["rows"]
    simulate = fm.simulate_groups if run.pop("rows", None) else fm.simulate
    fresh = simulate([*models, added], **run | {"replicates": 4})
    assert rows.filter(~is_old).equals(fresh.filter(~is_old))
    assert fm.load(folder).collect().equals(rows)

    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format"], manifest["stream_version"]) == (3, _core.STREAM_VERSION)
    assert earlier(folder) == [[[0, 8]]] * len(models) + [[]]
    del before[folder / "manifest.json"]
    assert before.items() <= files(folder).items()


def assert_goes_on_from_its_checkpoint(name, kind, tmp_path):
    """Returns the folder, and how many rows the checkpoint's replicate had."""
    folder, then = copy_of(name, tmp_path), stored(name)
    model, run = fm.Model.from_id(then["model"]), then["run"]
    one = fm.Population.load(*(folder / "checkpoints").iterdir())
    reached = one.generation
    rows = fm.sweep(model, folder, rows=kind, **run).collect()
    later = continue_run(one, run["generations"], run["record_every"], 1, kind)
    assert rows.filter(pl.col("generation") > reached, replicate=0).equals(later)
    assert len(rows) == len((fm.simulate_groups if kind == "groups" else fm.simulate)(model, **run))
    assert not (folder / "damaged").exists()
    return folder, reached // run["record_every"] + 1


def test_a_stopped_sweep_of_groups_goes_on_from_its_checkpoint(tmp_path):
    folder, kept = assert_goes_on_from_its_checkpoint("release-0.3/stopped", "groups", tmp_path)
    assert earlier(folder) == [[[0, kept]]]


def test_so_does_one_of_clones(tmp_path):
    assert_goes_on_from_its_checkpoint("release-0.4/stopped", "runs", tmp_path)


def expected(name, restarted=()):
    """The stored rows, those that follow from the checkpoint, and fresh ones for the rest."""
    folder = FIXTURES / "killed-0.3" / name
    old = pl.read_parquet(FIXTURES / "killed-0.3" / "unbroken.parquet")
    one = fm.Population.load(*(folder / "checkpoints").iterdir())
    assert (one.model, one.replicate) == (MODELS[0], 1)
    begun = old.filter(pl.col("generation") <= one.generation, replicate=1)
    later = continue_run(one, RUN["generations"], RUN["record_every"], 1)
    kept = {0: old.filter(replicate=0), 1: pl.concat([begun, later])}
    fresh = fm.simulate(MODELS, **RUN).partition_by("model", "replicate")
    return pl.concat(
        kept[index] if index in kept and index not in restarted else rows
        for index, rows in enumerate(fresh)
    )


def test_a_killed_sweep_keeps_its_rows_and_goes_on(tmp_path):
    folder = copy_of("killed-0.3/between-tasks", tmp_path)
    rows = fm.sweep(MODELS, folder, **RUN).collect()
    assert rows.equals(expected("between-tasks"))
    assert not rows.equals(fm.simulate(MODELS, **RUN))
    assert earlier(folder) == [[[0, 19]], []]
    assert_parts_hold_each_row_once(folder, rows)
    assert not list((folder / "checkpoints").iterdir())


def test_rows_ahead_of_the_checkpoint_are_not_joined_to_another_run(tmp_path):
    folder = copy_of("killed-0.3/between-writes", tmp_path)
    with pytest.warns(StorageWarning, match="cannot go on"):
        rows = fm.sweep(MODELS, folder, **RUN).collect()
    assert rows.equals(expected("between-writes"))
    assert_parts_hold_each_row_once(folder, rows)


def test_shards_share_a_killed_sweep(tmp_path):
    folder = copy_of("killed-0.3/between-tasks", tmp_path)
    shards = [fm.sweep(MODELS, folder, **RUN, shard=(index, 3)) for index in (2, 0, 1)]
    assert shards[0].collect().equals(expected("between-tasks"))


def test_a_lost_manifest_is_made_again_for_its_own_stream(tmp_path):
    folder = copy_of("killed-0.3/between-tasks", tmp_path)
    (folder / "manifest.json").unlink()
    assert fm.sweep(MODELS, folder, **RUN).collect().equals(expected("between-tasks"))


@pytest.mark.filterwarnings("ignore::fishermuller.errors.StorageWarning")
@pytest.mark.parametrize("writes", range(12))
def test_a_second_kill_at_any_write_changes_nothing(writes, tmp_path, monkeypatch):
    folder, done = copy_of("killed-0.3/between-writes", tmp_path), []
    write = folders.Folder._write

    def write_or_crash(*arguments):
        if len(done) == writes:
            raise Crash
        done.append(write(*arguments))

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(scheduling, "MAX_TASK_SECONDS", 0)
        patch.setattr(scheduling, "MAX_HELD_ROWS", 1)
        patch.setattr(folders.Folder, "_write", write_or_crash)
        fm.sweep(MODELS, folder, **RUN, executor=Recorder(), threads=1)
    rows = fm.sweep(MODELS, folder, **RUN).collect()
    assert rows.equals(expected("between-writes"))
    assert_parts_hold_each_row_once(folder, rows)


@pytest.mark.parametrize("tasks", [None, 4, 1000], ids=["before", "under way", "after"])
@pytest.mark.parametrize("loss", ["checkpoints", "old part"])
def test_a_replicate_that_cannot_go_on_starts_anew(loss, tasks, tmp_path, monkeypatch):
    """The loss comes before the new stream's part of the replicate, during it, or after it."""
    folder = copy_of("killed-0.3/between-tasks", tmp_path)
    last_old_part = max(folder.glob("parts/*/*.parquet"))
    if tasks:
        with monkeypatch.context() as patch, suppress(Crash):
            patch.setattr(scheduling, "MAX_TASK_SECONDS", 0)
            patch.setattr(scheduling, "MAX_HELD_ROWS", 1)
            fm.sweep(MODELS, folder, **RUN, executor=Recorder(limit=tasks), threads=1)
    if loss == "checkpoints":
        shutil.rmtree(folder / "checkpoints")
    else:
        last_old_part.write_bytes(b"PAR1")
    if (loss, tasks) == ("checkpoints", 1000):
        assert fm.sweep(MODELS, folder, **RUN).collect().equals(expected("between-tasks"))
        return
    with pytest.warns(StorageWarning):
        rows = fm.sweep(MODELS, folder, **RUN).collect()
    assert rows.equals(expected("between-tasks", restarted=[1]))
    assert earlier(folder) == [[[0, 11]], []]
    assert_parts_hold_each_row_once(folder, rows)


def test_a_sweep_crosses_a_second_change_of_stream(tmp_path, monkeypatch):
    folder, now = copy_of("killed-0.3/between-tasks", tmp_path), _core.STREAM_VERSION
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(scheduling, "MAX_TASK_SECONDS", 0)
        fm.sweep(MODELS, folder, **RUN, executor=Recorder(limit=3), threads=1)
    monkeypatch.setattr(_core, "STREAM_VERSION", now + 1)  # the engine's numbers stay
    assert fm.sweep(MODELS, folder, **RUN).collect().equals(expected("between-tasks"))
    entry = json.loads((folder / "manifest.json").read_text())["models"][0]
    streams = [(one["stream_version"], one["rows"]) for one in entry["earlier"]]
    assert streams == [(1, [[0, 19]]), (now, [[19, 20]])]
