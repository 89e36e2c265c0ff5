"""A forked child works or fails at once. Each case has an interpreter of its own."""

import os
import subprocess
import sys

import pytest

import fishermuller as fm

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")

# Prints how each call ended in a child. The alarm turns a hang into "hung".
IN_CHILDREN = """
import os, signal, sys
import polars as pl

def in_child(call):
    if not (child := os.fork()):
        signal.alarm(20)
        import fishermuller as fm
        model = fm.Model(N=1e6, U=1e-4, s=0.01)
        try:
            eval(call)
        except RuntimeError as error:
            os._exit(3 if '"spawn"' in str(error) else 1)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    print({0: "worked", 3: "advised", -signal.SIGALRM: "hung"}.get(code, "failed"), flush=True)

exec(sys.argv[1])
for call in sys.argv[2:]:
    in_child(call)
"""
IMPORT = "import fishermuller as fm; model = fm.Model(N=1e6, U=1e-4, s=0.01)\n"
QUERY = "pl.LazyFrame({'a': [1, 2]}).group_by('a').len().collect()"
SIMULATE = "fm.simulate([model, model.replace(r=1)], generations=100)"
SWEEP = "fm.sweep(model, 'sweep', generations=100, replicates=2).collect()"


def python(folder, *arguments):
    environment = os.environ | {"PYTHONWARNINGS": "ignore"}
    command = [sys.executable, "-c", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_children_work_if_the_parent_ran_no_query(tmp_path):
    calls = [SIMULATE, SWEEP, f"{QUERY}, {SIMULATE}"]
    assert python(tmp_path, IN_CHILDREN, IMPORT, *calls) == ["worked"] * 3


def test_children_of_a_parent_that_ran_a_query_never_hang(tmp_path):
    refused = [
        SIMULATE,
        "fm.simulate(model, generations=1e12)",  # refused before the run, not after it
        SWEEP,
        "fm.load('sweep')",
        "fm.speed(runs)",
        "fm.mni(runs)",
        "fm.speed_ratio(runs)",
        "fm.estimate_speed(model)",
        "fm.advantage(model)",
    ]
    stepped = "(one := fm.Population(model.replace(N=1e100))).advance(3000), one.classes()"
    ends = python(tmp_path, IN_CHILDREN, f"{IMPORT}runs = {SWEEP}; fm.speed", *refused, stepped)
    assert ends[:-1] == ["advised"] * len(refused)
    assert ends[-1] in ("worked", "advised")


@pytest.mark.parametrize("imported", [IMPORT, ""], ids=["imported", "not imported"])
def test_a_parent_that_only_read_a_schema_is_seen_too(tmp_path, imported):
    fm.sweep(fm.Model(N=1e6, U=1e-4, s=0.01), tmp_path / "sweep", generations=100, replicates=2)
    parent = f"{imported}pl.read_parquet_schema({str(next(tmp_path.rglob('*.parquet')))!r})"
    calls = ["fm.load('sweep').collect()", "fm.write(pl.DataFrame({'a': [1]}), 'a.csv')"]
    ends = python(tmp_path, IN_CHILDREN, parent, *calls, SWEEP, SIMULATE)
    assert ends == ["advised"] * 3 + ["worked"]


def test_a_fork_before_the_import_is_seen_too(tmp_path):
    assert python(tmp_path, IN_CHILDREN, QUERY, SIMULATE) == ["advised"]


def test_process_pools_run_sweeps_and_draw_different_seeds(tmp_path):
    script = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

run = dict(generations=100, replicates=6, seed=1)
expected = fm.simulate(model, **run)
fm.Population(model)  # a seed is drawn before the fork
for method in ("fork", "spawn"):
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        print(fm.sweep(model, method, **run, executor=pool).collect().equals(expected))
seeds = set()
for _ in range(4):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        seeds.add(pool.apply(fm.Population, [model]).seed)
print(len(seeds))
"""
    assert python(tmp_path, IMPORT + script) == ["True", "True", "4"]
