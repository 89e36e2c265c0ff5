"""A sweep equals `simulate`, whatever its history."""

import errno
import os
import shutil
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fishermuller as fm
from fishermuller import _core
from fishermuller.sweeps import scheduling, spans, tasks
from helpers.executors import Crash, Recorder

BASE = fm.Model(N=1e3, U=1e-3, s=0.02)
MODELS = [BASE, BASE.replace(N=1e9, r=1), BASE.replace(N=1e4, loci=3, r=0.1)]
RUN = {"generations": 250, "replicates": 5, "seed": 7, "record_every": 20}


def same(lazy, models=MODELS, **changes):
    assert isinstance(lazy, pl.LazyFrame)
    assert_frame_equal(lazy.collect(), fm.simulate(models, **RUN | changes), check_exact=True)


def parts(folder):
    return sorted(folder.rglob("*.parquet"))


def snapshot(folder):
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def hurried(monkeypatch):
    """Every task ends after one generation."""
    monkeypatch.setattr(scheduling, "MAX_TASK_SECONDS", 0)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"generations": 0},
        {"generations": 1e3, "record_every": None},
        {"record_every": 1000},
        {"replicates": range(9, 2, -3)},
        {"replicates": range(2**53 - 1, 2**53 + 1), "generations": 2000, "record_every": 1},
        {"seed": 2**64 - 1},
    ],
)
def test_equals_simulate(tmp_path, changes):
    same(fm.sweep(MODELS, tmp_path, **RUN | changes), **changes)
    same(fm.load(tmp_path), **changes)


def test_every_kind_of_model_survives_a_pause_at_each_generation(tmp_path, hurried):
    changes = [
        {"N": "inf"},
        {"N": "inf", "r": 0.1},
        {"N": "1e400"},
        {"N": fm.Cycle([10, 1e6])},
        {"U": 1e-9},
        {"loci": 8, "r": 0.5, "U": 0.1},
        {"mutation": "poisson", "effects": {-1: 0.5, 2: 0.5}},
        {"s": None, "sites": 2, "landscape": [0, -0.1, 0.3]},
    ]
    models = [BASE.replace(**change) for change in changes]
    run = {"generations": 11, "replicates": 1, "record_every": 3}
    same(fm.sweep(models, tmp_path, **RUN | run), models, **run)


@pytest.mark.parametrize("name", ["my runs", "N=[1e3,1e9] *?", "100%41 #1 {a}", "größe"])
def test_any_folder_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    lazy = fm.sweep(MODELS, f"{name}/deeper", **RUN)
    monkeypatch.chdir(tmp_path.parent)
    same(lazy)


def test_parts_read_unaided(tmp_path):
    runs = fm.sweep(MODELS, tmp_path, **RUN).collect()
    plain = pl.read_parquet(tmp_path / "parts")
    assert_frame_equal(plain, runs, check_row_order=False, check_exact=True)


def test_a_finished_sweep_is_left_alone(tmp_path):
    fm.sweep(MODELS, tmp_path, **RUN)
    before, recorder = snapshot(tmp_path), Recorder()
    same(fm.sweep(MODELS, tmp_path, **RUN | {"seed": None}, executor=recorder))
    same(fm.sweep(MODELS[1], tmp_path, **RUN | {"replicates": 2}), MODELS[1], replicates=2)
    same(fm.load(tmp_path))
    assert (snapshot(tmp_path), recorder.tasks) == (before, [])


def test_queries_on_a_subset_of_the_folder(tmp_path):
    fm.sweep(MODELS, tmp_path, **RUN)
    run = RUN | {"replicates": range(1, 5, 2)}
    lazy, expected = fm.sweep(MODELS, tmp_path, **run), fm.simulate(MODELS, **run)
    for query in [
        lambda runs: runs.filter(pl.col("loci") == 3, pl.col("generation") > 200),
        lambda runs: runs.select("replicate").slice(20, 30),
        lambda runs: runs.tail(20),
        lambda runs: runs.select(pl.len()),
        lambda runs: runs.with_row_index(),
    ]:
        assert_frame_equal(query(lazy).collect(), query(expected), check_exact=True)


def test_extending_redoes_nothing_and_takes_the_new_order(tmp_path):
    recorder = Recorder()
    for models, replicates in [(MODELS[2:], range(1, 3)), (MODELS[1:], 4), (MODELS, 5)]:
        lazy = fm.sweep(models, tmp_path, **RUN | {"replicates": replicates}, executor=recorder)
        same(lazy, models, replicates=replicates)
        same(fm.load(tmp_path), models, replicates=replicates)
    assert recorder.generations == 3 * 5 * 250


def test_an_infinite_population_runs_once(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks, "MAX_TASK_ROWS", 50)
    model, recorder = BASE.replace(N="inf", r=0.1), Recorder()
    for replicates in (range(2, 4), 12):
        lazy = fm.sweep(model, tmp_path, **RUN | {"replicates": replicates}, executor=recorder)
        same(lazy, model, replicates=replicates)
    assert recorder.generations == 250


def test_load_holds_all_that_was_ever_asked(tmp_path):
    fm.sweep(MODELS[:2], tmp_path, **RUN | {"replicates": range(3, 5)})
    fm.sweep(MODELS[1:], tmp_path, **RUN)
    fm.sweep(MODELS[0], tmp_path, **RUN | {"replicates": 3})
    same(fm.load(tmp_path))


@pytest.mark.parametrize(("name", "value"), [("seed", 8), ("generations", 9), ("record_every", 1)])
def test_conflicts_are_refused(tmp_path, name, value):
    fm.sweep(BASE, tmp_path, **RUN)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=f"{name}={RUN[name]}, not {value}"):
        fm.sweep(MODELS, tmp_path, **RUN | {name: value})
    assert snapshot(tmp_path) == before


def test_a_later_stream_version_opens_but_is_not_extended(tmp_path, monkeypatch):
    fm.sweep(MODELS, tmp_path, **RUN)
    before = snapshot(tmp_path)
    monkeypatch.setattr(_core, "STREAM_VERSION", _core.STREAM_VERSION - 1)
    same(fm.load(tmp_path))
    same(fm.sweep(MODELS, tmp_path, **RUN))
    with pytest.raises(ValueError, match="can be loaded but not resumed or extended"):
        fm.sweep(MODELS, tmp_path, **RUN | {"replicates": 6})
    assert snapshot(tmp_path) == before


def test_a_worker_with_other_streams_is_refused(tmp_path, monkeypatch):
    class Newer(Recorder):
        def submit(self, function, task):
            monkeypatch.setattr(_core, "STREAM_VERSION", task.settings.stream_version + 1)
            return super().submit(function, task)

    with pytest.raises(ValueError, match="same release everywhere"):
        fm.sweep(BASE, tmp_path, **RUN, executor=Newer())
    assert not parts(tmp_path)


@pytest.mark.parametrize("held", [1, 4096])
def test_a_long_replicate_resumes_from_its_checkpoint(tmp_path, monkeypatch, hurried, held):
    monkeypatch.setattr(scheduling, "MAX_HELD_ROWS", held)
    run = {"generations": 40, "replicates": 1, "record_every": 3}
    first, second = Recorder(limit=25), Recorder()
    with pytest.raises(Crash):
        fm.sweep(BASE, tmp_path, **RUN | run, executor=first, threads=1)
    with pytest.raises(ValueError, match="incomplete: 1 of 1 replicates"):
        fm.load(tmp_path)
    (checkpoint,) = (tmp_path / "checkpoints").iterdir()
    assert fm.Population.load(checkpoint).generation == 25
    same(fm.sweep(BASE, tmp_path, **RUN | run, executor=second), BASE, **run)
    assert second.generations == 15
    assert not checkpoint.exists()
    assert (len(parts(tmp_path)) == 1) == (held > 40)


@pytest.mark.parametrize("victim", ["checkpoints/*", "parts/*/000000000002-*"])
def test_damage_within_a_long_replicate_restarts_it(tmp_path, monkeypatch, hurried, victim):
    monkeypatch.setattr(scheduling, "MAX_HELD_ROWS", 1)
    run = {"generations": 20, "replicates": 1, "record_every": 2}
    with pytest.raises(Crash):
        fm.sweep(BASE, tmp_path, **RUN | run, executor=Recorder(limit=15), threads=1)
    (path,) = tmp_path.glob(victim)
    path.write_bytes(path.read_bytes()[:-1])
    monkeypatch.undo()
    with pytest.warns(UserWarning, match=path.name):
        same(fm.sweep(BASE, tmp_path, **RUN | run), BASE, **run)
    assert pl.read_parquet(tmp_path / "parts").height == 11


@pytest.mark.parametrize(
    "spoil",
    [
        lambda old: b"",
        lambda old: old[:-9],
        lambda old: old[:99] + bytes([old[99] ^ 1]) + old[100:],
    ],
)
def test_a_damaged_part_is_named_and_redone(tmp_path, spoil):
    fm.sweep(MODELS, tmp_path, **RUN)
    part, recorder = parts(tmp_path)[1], Recorder()
    replicates = pl.read_parquet(part)["replicate"].n_unique()
    part.write_bytes(spoil(part.read_bytes()))
    with pytest.raises(ValueError, match=f"damaged parts: .*{part.name}"):
        fm.load(tmp_path)
    with pytest.warns(UserWarning, match=part.name):
        same(fm.sweep(MODELS, tmp_path, **RUN, executor=recorder))
    assert recorder.generations == replicates * 250


def test_a_lost_part_is_missed_and_a_stray_file_is_not_read(tmp_path):
    fm.sweep(MODELS, tmp_path, **RUN)
    part = parts(tmp_path)[0]
    part.rename(part.with_name(f"._{part.name}"))
    with pytest.raises(ValueError, match="incomplete"):
        fm.load(tmp_path)
    same(fm.sweep(MODELS, tmp_path, **RUN))


def test_a_damaged_manifest_costs_no_work(tmp_path):
    fm.sweep(MODELS, tmp_path, **RUN)
    manifest, recorder = tmp_path / "manifest.json", Recorder()
    good = manifest.read_text()
    for bad in ["", "[]", good[:-9], good.replace('"seed": 7', '"seed": 8')]:
        manifest.write_text(bad)
        with pytest.raises(ValueError, match=r"manifest\.json is damaged"):
            fm.sweep(MODELS, tmp_path, **RUN)
        assert manifest.read_text() == bad
    manifest.unlink()
    with pytest.raises(ValueError, match="parts of other models or settings"):
        fm.sweep(MODELS, tmp_path, **RUN | {"seed": 8})
    same(fm.sweep(MODELS, tmp_path, **RUN, executor=recorder))
    assert not recorder.tasks


def test_overlapping_parts_load_once(tmp_path):
    for shards in (1, 2, 3):
        for index in range(shards):
            fm.sweep(MODELS, tmp_path / str(shards), **RUN, shard=(index, shards))
    for other in "21":
        shutil.copytree(tmp_path / other / "parts", tmp_path / "3/parts", dirs_exist_ok=True)
        same(fm.load(tmp_path / "3"))


@pytest.mark.parametrize("failing", ["fsync", "replace"])
def test_a_full_disk_leaves_finished_parts_and_says_so(tmp_path, monkeypatch, failing):
    fm.sweep(MODELS, tmp_path, **RUN, shard=(0, 2))
    before = {part: part.read_bytes() for part in parts(tmp_path)}

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, failing, full)
        with pytest.raises(OSError, match=r"\.parquet: No space left.*intact.*resume") as caught:
            fm.sweep(MODELS, tmp_path, **RUN)
    assert caught.value.errno == errno.ENOSPC
    assert {part: part.read_bytes() for part in parts(tmp_path)} == before
    assert not list(tmp_path.rglob("*.tmp"))
    same(fm.sweep(MODELS, tmp_path, **RUN))


def test_an_unfinished_sweep_loads_only_on_request(tmp_path):
    first = fm.sweep(MODELS, tmp_path, **RUN, shard=(0, 2))
    with pytest.raises(ValueError, match="incomplete: 7 of 15 replicates"):
        fm.load(tmp_path)
    with pytest.raises(Exception, match="incomplete: 7 of 15 replicates"):
        first.collect()
    with pytest.warns(UserWarning, match="7 of 15"):
        some = fm.load(tmp_path, partial=True).collect()
    assert some.group_by("model", "replicate").len()["len"].to_list() == [14] * 8
    same(fm.sweep(MODELS, tmp_path, **RUN, shard=(1, 2)))
    same(first)


@pytest.mark.parametrize("shards", [2, 4, 20])
def test_shards_share_out_new_work_evenly(tmp_path, shards):
    fm.sweep(MODELS, tmp_path, **RUN)
    done = []
    for index in range(shards):
        recorder = Recorder()
        fm.sweep(
            MODELS, tmp_path, **RUN | {"replicates": 10}, shard=(index, shards), executor=recorder
        )
        done.append(recorder.generations // 250)
    assert sum(done) == 15
    assert max(done) - min(done) <= 1
    same(fm.load(tmp_path), replicates=10)


@pytest.mark.parametrize("locks", [True, False])
def test_unseeded_shards_that_start_together_agree(tmp_path, monkeypatch, locks):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    if not locks:
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    barrier = threading.Barrier(6)

    def run(folder, index):
        barrier.wait()
        fm.sweep(MODELS, folder, **RUN | {"seed": None}, shard=(index, 6), threads=1)

    seeds = set()
    for folder in (tmp_path / name for name in "abc"):
        with ThreadPoolExecutor(6) as pool:
            list(pool.map(run, [folder] * 6, range(6)))
        (seed,) = fm.load(folder).collect()["seed"].unique()
        same(fm.load(folder), seed=seed)
        seeds.add(seed)
    assert len(seeds) == 3


def test_the_same_call_twice_at_once_stores_each_row_once(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        frames = list(pool.map(lambda n: fm.sweep(MODELS, tmp_path, **RUN, threads=n), [1, 4, 9]))
    for lazy in frames:
        same(lazy)
    assert pl.read_parquet(tmp_path / "parts").height == 15 * 14


@pytest.mark.parametrize("run", [{"replicates": 40}, {"replicates": 2, "record_every": 1}])
def test_no_task_holds_many_rows(tmp_path, monkeypatch, run):
    monkeypatch.setattr(tasks, "MAX_TASK_ROWS", 50)
    monkeypatch.setattr(scheduling, "MAX_HELD_ROWS", 10)
    same(fm.sweep(BASE, tmp_path, **RUN | run), BASE, **run)
    assert max(pl.read_parquet(part).height for part in parts(tmp_path)) <= 61


def test_the_costliest_model_goes_first_and_fills_every_slot(tmp_path, hurried):
    costly, recorder = BASE.replace(N=1e100), Recorder()
    run = RUN | {"generations": 3}
    fm.sweep([BASE, costly], tmp_path, **run, executor=recorder, threads=4)
    assert [task.model for task in recorder.tasks[:3]] == [costly] * 3


class Sharing(Recorder):
    """Notes how many replicates each task steps together. `refuses` a task with that model."""

    def __init__(self, limit=None, refuses=None):
        super().__init__(limit)
        self.refuses, self.together = refuses, []

    def submit(self, function, task):
        self.together.append(1 + len(task.beside))
        if self.refuses not in [one.model for one in (task, *task.beside)]:
            return super().submit(function, task)
        future = Future()
        future.set_exception(fm.SizeLimitError("too large"))
        return future


SMALL = fm.grid(BASE, N=[1e3, 1e5, 1e6], U=1e-5)


def test_few_replicates_of_small_models_share_a_task_and_their_parts(tmp_path):
    run, executor = {"generations": 2000, "record_every": 300}, Sharing()
    same(fm.sweep(SMALL, tmp_path, **RUN | run, executor=executor, threads=1), SMALL, **run)
    assert executor.together[0] == 15
    assert len(parts(tmp_path)) == 3


@pytest.mark.parametrize("held", [1, 4096])
def test_replicates_that_share_a_task_resume_each_from_its_checkpoint(
    tmp_path, monkeypatch, hurried, held
):
    monkeypatch.setattr(scheduling, "_SHORTEST_SHARED", 0)
    monkeypatch.setattr(scheduling, "MAX_HELD_ROWS", held)
    run = {"generations": 8, "replicates": 2, "record_every": 3}
    with pytest.raises(Crash):
        fm.sweep(SMALL[:2], tmp_path, **RUN | run, executor=Sharing(limit=5), threads=1)
    checkpoints = (tmp_path / "checkpoints").iterdir()
    assert [fm.Population.load(one).generation for one in checkpoints] == [5] * 4
    executor = Sharing()
    same(fm.sweep(SMALL, tmp_path, **RUN | run, executor=executor, threads=1), SMALL, **run)
    assert executor.together == [6] * 3 + [2] * 5


def test_a_model_that_is_given_up_spares_those_that_shared_its_task(tmp_path):
    run = {"generations": 2000, "record_every": 300}
    with pytest.raises(fm.SizeLimitError, match=r"1 of the models.*N=1e5"):
        fm.sweep(SMALL, tmp_path, **RUN | run, executor=Sharing(refuses=SMALL[1]), threads=1)
    with pytest.warns(UserWarning, match="5 of 15"):
        same(fm.load(tmp_path, partial=True), SMALL[::2], **run)


def test_a_model_past_a_size_limit_does_not_stop_the_others(tmp_path, monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.002")
    huge = fm.Model(N=1e30, U=0.5, s=0.001, loci=6, r=0.5, mutation="poisson")
    with pytest.raises(fm.SizeLimitError, match=r"others are finished.*loci=6"):
        fm.sweep([BASE, huge], tmp_path, **RUN)
    monkeypatch.undo()
    with pytest.warns(UserWarning, match="5 of 10"):
        same(fm.load(tmp_path, partial=True), BASE)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"shard": (2, 2)}, ValueError, "shard, counted from 0 among 2.*got 2"),
        ({"shard": "0/2"}, TypeError, "shard must be a pair"),
        ({"executor": "tcp://127.0.0.1:1"}, TypeError, "executor must be"),
        ({"threads": 0}, ValueError, "threads"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"generations": 10.5}, ValueError, "generations"),
        ({"replicates": 1e15}, fm.SizeLimitError, "rows"),
        ({"replicates": range(0, 10**5, 2)}, fm.SizeLimitError, "not consecutive"),
    ],
)
def test_bad_arguments_make_no_folder(tmp_path, changes, error, message):
    with pytest.raises(error, match=message):
        fm.sweep(MODELS, tmp_path / "new", **RUN | changes)
    assert not (tmp_path / "new").exists()


def test_what_is_no_sweep_folder(tmp_path):
    (tmp_path / "file").touch()
    for name, message in [("file", "name of a folder"), ("none", "not exist"), ("", "no manifest")]:
        with pytest.raises(ValueError, match=message):
            fm.load(tmp_path / name)


def test_spans_agree_with_sets():
    ranges = [range(start, stop) for start in range(5) for stop in range(start, 6)]
    pairs = [[a, b] for a in ranges[::2] for b in ranges[::3]]
    for some in pairs:
        for taken in pairs:
            expected = sorted(set().union(*some) - set().union(*taken))
            assert [n for span in spans.without(some, taken) for n in span] == expected
