"""A sweep's folder on a shared file system, with many parts, twins and strays."""

import errno
import os
import re
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas
import polars
import pytest

import fishermuller as fm
from fishermuller._util import locks
from fishermuller.sweeps import folder as module
from fishermuller.sweeps import spans
from fishermuller.sweeps.manifest import Settings
from fishermuller.sweeps.near_duplicates import describe_near_duplicates
from fishermuller.sweeps.row_kinds import Rows

MODEL = fm.Model(N=1e3, U=1e-3, s=0.02)
RUN = {"generations": 10, "replicates": 4, "seed": 1}
SETTINGS = Settings(seed=1, generations=0, record_every=1, stream_version=1)


def store(folder, start, stop):
    columns = dict.fromkeys(SETTINGS.kind.names, np.zeros((stop - start, 1)))
    folder.add(MODEL, SETTINGS, Rows(start, columns | {"lead": np.zeros((stop - start, 2), int)}))


def test_storing_lists_no_parts_until_rows_come_twice(tmp_path, monkeypatch):
    one, other = module.Folder(tmp_path), module.Folder(tmp_path)
    store(one, 0, 2)
    store(other, 100, 102)
    listed = []
    names = module._names
    monkeypatch.setattr(module, "_names", lambda path: listed.append(path) or names(path))
    for start in range(2, 20, 4):
        store(one, start, start + 2)
        store(other, start + 2, start + 4)
    assert not listed
    store(one, 20, 24)  # `other` has just stored 20 and 21
    store(one, 101, 103)
    store(module.Folder(tmp_path), 0, 25)
    found = polars.read_parquet(tmp_path / "parts")["replicate"].sort().to_list()
    assert found == [*range(25), *range(100, 103)]


def test_adding_a_span_is_a_union():
    ranges = [range(start, stop) for start in range(7) for stop in range(start, 8)]
    for first in ranges[::2]:
        for second in ranges[::3]:
            for span in ranges:
                merged = spans.union([first, second])
                spans.add(merged, span)
                assert merged == spans.union([first, second, span])


@pytest.fixture(params=["within a folder", "none"])
def nodes(request, monkeypatch):
    """Locks hold for one node, hard links are limited, and a rename takes its time."""
    link = os.link

    def limited(source, target):
        if request.param == "none" or Path(source).parent != Path(target).parent:
            raise OSError(errno.EPERM, os.strerror(errno.EPERM))
        link(source, target)

    def slowly(move):
        return lambda *paths: (time.sleep(0.03), move(*paths))

    monkeypatch.setattr(locks, "lock", lambda _: nullcontext())
    monkeypatch.setattr(os, "link", limited)
    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, slowly(getattr(os, name)))
    barrier = threading.Barrier(4)

    def together(call):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda index: (barrier.wait(), call(index)), range(4)))

    return together


def test_seedless_shards_on_several_nodes_take_one_seed(tmp_path, nodes):
    nodes(lambda i: fm.sweep(MODEL, tmp_path, **RUN | {"seed": None}, shard=(i, 4), threads=1))
    runs = fm.load(tmp_path).collect()
    assert runs.equals(fm.simulate(MODEL, **RUN | {"seed": runs["seed"][0]}))
    assert not list(tmp_path.glob(".*"))


def test_nodes_that_extend_a_sweep_at_once_are_all_heard(tmp_path, nodes):
    fm.sweep(MODEL, tmp_path, **RUN)
    nodes(lambda i: fm.sweep(MODEL.replace(loci=3 + i), tmp_path, **RUN, threads=1))
    assert sorted(fm.load(tmp_path).collect()["loci"].unique()) == [2, 3, 4, 5, 6]


def test_the_claim_of_a_killed_process_only_delays(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_PATIENCE_SECONDS", 0.05)
    fm.sweep(MODEL, tmp_path, **RUN)
    (tmp_path / ".manifest.json.claim").mkdir()
    assert fm.sweep(MODEL, tmp_path, **RUN | {"replicates": 5}).collect().height == 55
    assert not list(tmp_path.glob(".*"))


def test_parts_on_another_file_system(tmp_path, monkeypatch):
    replace = os.replace

    def within_a_folder(source, target):
        if Path(source).parent != Path(target).parent:
            raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))
        replace(source, target)

    monkeypatch.setattr(os, "replace", within_a_folder)
    assert fm.sweep(MODEL, tmp_path, **RUN).collect().equals(fm.simulate(MODEL, **RUN))


def test_twins_are_named_by_the_sweep_and_on_load(tmp_path):
    twins = r"differ only by rounding, in r\..* r = 1e-05, .* r = 9\.999999999999999e-06"
    fm.sweep(MODEL.replace(r=1e-5), tmp_path, **RUN, shard=(0, 2))
    with pytest.warns(UserWarning, match=twins):
        fm.sweep(MODEL.replace(r=9.999999999999999e-06), tmp_path, **RUN, shard=(1, 2))
    with pytest.warns(UserWarning, match=twins), pytest.raises(ValueError, match="rounding") as end:
        fm.load(tmp_path)
    assert "again" not in str(end.value)


@pytest.mark.parametrize(
    ("name", "one", "other", "twins"),
    [
        ("N", 1e23, 9.999999999999997e22, True),
        ("N", fm.Cycle([10, 1e20]), fm.Cycle([10, 1.0000000000000002e20]), True),
        ("s", [0.1, 0.3], [0.1, 0.1 + 0.2], True),
        ("effects", {1: 0.3, 2: 0.7}, {1: 1 - 0.7, 2: 0.7}, True),
        ("U", 0.12345678905, np.nextafter(0.12345678905, 0), True),  # at the edge of a rounding
        ("N", 10**6, 10**6 + 1, False),
        ("s", 0.1, -0.1, False),
        ("r", 0, 1e-300, False),
        ("U", 1e-6, 1.000001e-6, False),
    ],
)
def test_what_counts_as_twins(name, one, other, twins):
    found = describe_near_duplicates([MODEL.replace(**{name: value}).id for value in (one, other)])
    assert (f"rounding, in {name}." in (found or "")) == twins


def test_the_manual_s_recipes_pass_over_strays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = fm.sweep(MODEL, "study", **RUN).collect()
    part = next(tmp_path.rglob("*.parquet"))
    for folder in (part.parent, part.parent.parent):
        for name in (".DS_Store", "Thumbs.db", f"._{part.name}"):
            (folder / name).write_bytes(b"\0\5")
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8")
    made = {}
    exec(re.findall(r"```python\n([^`]*scan_parquet[^`]*)```", page)[0], made)
    assert made["runs"].collect().sort("replicate", "generation").equals(runs)
    assert isinstance(made["table"], pandas.DataFrame)
    assert len(made["table"]) == runs.height
    (tmp_path / "study" / "manifest.json").unlink()
    with warnings.catch_warnings(action="error"):
        assert fm.sweep(MODEL, "study", **RUN).collect().equals(runs)
