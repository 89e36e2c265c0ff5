"""Epistasis, landscapes and extinction in commands, sweep files, sweeps and tables."""

import io
import json
import math
import zlib

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fishermuller as fm
from fishermuller.io import sweep_file
from fishermuller.model import brief
from fishermuller.model.display import argument_text
from fishermuller.model.labels import labels
from fishermuller.sweeps import scheduling
from helpers.executors import Crash, Recorder

BASE = fm.Model(N=100, U=0.1, s=0.1)
VALLEY = {(0, 0): 0, (1, 0): -0.1, (0, 1): -math.inf, (1, 1): 0.2}
LANDSCAPE = BASE.replace(s=None, sites=1, landscape=VALLEY)
CURVE = BASE.replace(epistasis={-0.25: -math.inf, -0.1: 0, 0.5: 0.4, 2: 0.6})
# Its one individual is hit, and so dies, with a chance of a tenth in each generation.
DOOMED = fm.Model(N=1, U=0.1, loci=1, sites=1, landscape={(0,): 0, (1,): -math.inf})

FORMS = [
    (BASE.replace(epistasis=2), "--s 0.1 --epistasis 2e0", "s = 0.1\nepistasis = '2'"),
    (BASE, "--s 0.1 --epistasis 0", "s = 0.1\nepistasis = 0"),
    (
        CURVE,
        "--s 0.1 --epistasis '{-0.25:-inf, -0.1:0, 0.5:0.4, 2:0.6}'",
        "s = 0.1\nepistasis = {'-0.25' = -inf, '-0.1' = 0, '0.5' = 0.4, 2 = 0.6}",
    ),
    (
        CURVE,
        "--s 0.1 --epistasis '[(-0.25,-Infinity),(-0.1,0),(0.5,0.4),(2,0.6)]'",
        "s = 0.1\nepistasis = {-0.25 = '-Inf', -0.1 = 0, 0.5 = 0.4, 2 = 0.6}",
    ),
    (
        LANDSCAPE,
        "--sites 1 --landscape '{(0,0):0,(1,0):-0.1,(0,1):-inf,(1,1):0.2}'",
        "sites = 1\nlandscape = {'0,0' = 0, '(1, 0)' = -0.1, '0 1' = -inf, '[1,1]' = 0.2}",
    ),
    (
        LANDSCAPE,
        "--sites 1 --landscape '{00:0, 10:-0.1, 01:-inf, \"11\":0.2}'",
        "sites = 1\nlandscape = {00 = 0, 10 = -0.1, 01 = -inf, 11 = 0.2}",
    ),
    (
        BASE.replace(effects=fm.exponential_effects(mean=5, s=1)),
        "--s 0.1 --effects 'exponential(5)'",
        "s = 0.1\neffects = 'Exponential(5)'",
    ),
    (
        BASE.replace(effects=fm.gamma_effects(mean=5, shape=2, s=1)),
        "--s 0.1 --effects 'gamma(5, 2)'",
        "s = 0.1\neffects = 'gamma(5,2)'",
    ),
]


def study(tmp_path, text):
    path = tmp_path / "study.toml"
    path.write_text(f"[run]\ngenerations = 1\nreplicates = 1\n[model]\nN = 100\nU = 0.1\n{text}")
    return path


@pytest.mark.parametrize(("model", "options", "text"), FORMS, ids=range(len(FORMS)))
def test_each_form_as_options_and_in_a_sweep_file(cli, tmp_path, model, options, text):
    _, out, _ = cli(f"simulate --N 100 --U 0.1 {options} --generations 0")
    assert pl.read_csv(io.StringIO(out))["model"].to_list() == [model.id]
    axes = "\n".join(line.replace(" = ", " = [", 1) + "]" for line in text.splitlines())
    for tables in (text, f"[sweep]\n{axes}"):
        assert sweep_file.read(study(tmp_path, tables))[0] == [model]


def test_a_landscape_as_a_table_of_its_own(tmp_path):
    text = "sites = 1\n[model.landscape]\n00 = 0\n10 = -0.1\n01 = -inf # lethal\n11 = 0.2"
    assert sweep_file.read(study(tmp_path, text))[0] == [LANDSCAPE]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s = 1\nepistasis = {0 = 0, 1 = 1, '1.0' = 2}", "a key twice: '1.0'"),
        ("s = 1\nepistasis = {0 = 0, 1 = 1, 1 = 2}", "A key is given twice"),
        ("s = 1\nepistasis = {0 = 0, 0.5 = 1}", "in quotes"),
        ("s = 1\nepistasis = {0 = 0, 1 = nan}", "got nan"),
        ("s = 1\nepistasis = {0 = 0, '0,5' = 1}", "got '0,5'"),
        ("s = 1\nepistasis = [1, 2]", "Give a list of values under"),
        ("s = 1\neffects = {1 = 0.5, '+1' = 0.5}", "a key twice"),
        ("sites = 1\nlandscape = {00 = 0, 10 = 0, 01 = 0, '0,1' = 0}", "a key twice: '0,1'"),
        ("sites = 1\nlandscape = {00 = 0, 10 = 0, 01 = 0}", "leaves out 1"),
        ("sites = 1\nlandscape = {(0,0): 0}", "with = for the colon"),
    ],
)
def test_mistakes_in_a_sweep_file(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        sweep_file.read(study(tmp_path, text))


@pytest.mark.parametrize(
    "options",
    ["--s 1 --epistasis '{0:0,1:1,1.0:2}'", "--sites 1 --landscape '{00:0,01:0,10:0,(0,1):1}'"],
)
def test_a_key_twice_in_an_option(cli, options):
    code, _, err = cli(f"speed --N 100 --U 0.1 {options}")
    assert code == 2
    assert "has a key twice" in err


def test_sweeps_survive_a_pause_at_each_generation(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduling, "MAX_TASK_SECONDS", 0)
    models = fm.grid([BASE.replace(epistasis=2), CURVE, LANDSCAPE], N=[100, "inf"], r=0.5)
    run = {"generations": 6, "replicates": 2, "record_every": 2, "seed": 1}
    found = fm.sweep(models, tmp_path, **run).collect()
    assert_frame_equal(found, fm.simulate(models, **run), check_exact=True)


def test_an_extinct_replicate_resumes_from_a_checkpoint_of_plain_json(tmp_path, monkeypatch):
    model = DOOMED.replace(U=1)
    run = {"generations": 8, "replicates": 1, "record_every": 1, "seed": 1}
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(scheduling, "MAX_TASK_SECONDS", 0)
        fm.sweep(model, tmp_path, **run, executor=Recorder(limit=3), threads=1)
    (path,) = tmp_path.glob("checkpoints/*")
    body = zlib.decompress(path.read_bytes().split(b"\n", 2)[2])
    rows = json.loads(body, parse_constant=pytest.fail)["rows"]
    assert rows["log_mean_fitness"] == rows["mean_mutations"] == [0, None, None, None]
    assert fm.Population.load(path).log_mean_fitness == -math.inf
    found = fm.sweep(model, tmp_path, **run).collect()
    assert found["log_mean_fitness"].to_list() == [0] + [-math.inf] * 8
    assert_frame_equal(found, fm.simulate(model, **run), check_exact=True)


@pytest.mark.parametrize("size", [100, "inf"])
def test_a_lethal_wild_type_is_refused_before_any_work(tmp_path, size):
    dead = LANDSCAPE.replace(N=size, landscape=VALLEY | {(0, 0): -math.inf})
    with pytest.raises(ValueError, match=r"landscape=.*nobody is viable"):
        fm.sweep([BASE, dead], tmp_path / "new", generations=1, replicates=1)
    assert not (tmp_path / "new").exists()


def test_copies_of_an_infinite_population_die_with_it(tmp_path):
    model = DOOMED.replace(N="inf", U=1)
    run = {"generations": 3, "replicates": 3, "seed": 1}
    found = fm.sweep(model, tmp_path, **run).collect()
    assert found["mean_mutations"].null_count() == 9
    assert_frame_equal(found, fm.simulate(model, **run), check_exact=True)


def test_extinction_in_tables_and_on_the_screen(cli):
    options = "--N 1 --U 0.1 --loci 1 --sites 1 --landscape '{0:0,1:-inf}' --generations 7"
    runs = fm.simulate(DOOMED, generations=7, replicates=20, seed=1)
    dead = runs.filter(generation=7)["mean_mutations"].null_count()
    assert 0 < dead < 19
    for name in ("a.csv", "a.parquet", "a.json"):
        _, out, _ = cli(f"simulate {options} --replicates 20 --seed 1 --out {name}")
    head, line = map(str.split, out.splitlines())
    assert (head[-1], line[-8:]) == ("extinct", [*["0", "+-", "0"] * 2, "20", str(dead)])
    values = ["log_mean_fitness", "mean_mutations", "guess_speed"]
    assert pl.read_csv("a.csv")[values].cast(pl.Float64).equals(runs[values])
    assert pl.read_parquet("a.parquet").equals(runs)
    assert pl.read_json("a.json")["log_mean_fitness"].is_null().equals(runs[values[1]].is_null())


def test_long_tables_are_short_and_yet_told_apart():
    genotypes = [tuple(map(int, f"{n:05b}")) for n in range(32)]
    flat = dict.fromkeys(genotypes, 0)
    models = [
        LANDSCAPE.replace(loci=5, landscape=flat | {genotypes[20]: fitness})
        for fitness in (0.1, -math.inf)
    ]
    assert list(labels(models).values()) == ["landscape[10100] = 0.1", "landscape[10100] = -inf"]
    assert "29 more" in brief(models[1])
    assert argument_text("landscape", LANDSCAPE.landscape) == "{00:0,01:-inf,10:-0.1,11:0.2}"
    assert argument_text("epistasis", CURVE.epistasis) == "{-0.25:-inf,-0.1:0,0.5:0.4,2:0.6}"
