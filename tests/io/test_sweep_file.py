"""The sweep file, and the commands that use it."""

import polars as pl
import pytest

import fishermuller as fm
from fishermuller.cli import main
from fishermuller.io import sweep_file

TEXT = """\
[model]  # Müller
U = 1e-6
s = 0.01
[sweep]
N = [1e6, 1e23, 1e400]
r = [0, 1e-3]
[run]
generations = 100_000
replicates = 64
seed = 18446744073709551615
"""
MODELS = fm.grid(fm.Model(N=1, U=1e-6, s=0.01), N=[10**6, 10**23, 10**400], r=[0, 1e-3])
RUN = {"generations": 100_000, "replicates": 64, "seed": 2**64 - 1}
SMALL = """\
model = {U = 1e-3, s = 0.05}
sweep = {N = [1e3, 1e6], r = [0, 1]}
run = {generations = 1e4, replicates = 3, seed = 1}
"""


def read(tmp_path, content):
    path = tmp_path / "study.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return sweep_file.read(path)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding, newline):
    assert read(tmp_path, TEXT.replace("\n", newline).encode(encoding)) == (MODELS, RUN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("100_000", "1e5"),
        ("100_000", '"1E+05"'),
        ("64", "64.0"),
        ("1e400", '"1e400"'),
        ("1e400", "1" + "0" * 400),
        ("1e-3", "' 0.001 '"),
        ("1e-6", "\u201c1e\u22126\u201d"),
        (" = ", "\u00a0=\u00a0"),
        ("18446744073709551615", '"18446744073709551615"'),
    ],
)
def test_spellings(tmp_path, old, new):
    assert read(tmp_path, TEXT.replace(old, new)) == (MODELS, RUN)


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("N = inf", {"N": "inf"}),
        ('N = {cycle = [10, "1e6", 1e400]}', {"N": fm.Cycle([10, 10**6, 10**400])}),
        ("s = [0.01, '0.02', 0]\nloci = '3'", {"s": [0.01, 0.02, 0], "loci": 3}),
        ("recombination = 'crossover'", {"recombination": "crossover"}),
        ("mutation = 'poisson'", {"mutation": "poisson"}),
        ("effects = {-2 = 0.6, '+1' = '0.4'}", {"effects": {-2: 0.6, 1: 0.4}}),
        (
            "mutation = {'0,0' = 0.9, '(2, -1)' = 0.1}",
            {"U": None, "mutation": {(0, 0): 0.9, (2, -1): 0.1}},
        ),
        (
            "sites = 1\nlandscape = [[0, 0.1], [0, -0.1]]",
            {"s": None, "sites": 1, "landscape": [[0, 0.1], [0, -0.1]]},
        ),
    ],
)
def test_every_model_argument_fixed_or_swept(tmp_path, text, arguments):
    usual = {"N": 100, "U": 0.1, "s": 0.01}
    rest = "".join(f"{name} = {value}\n" for name, value in usual.items() if name not in arguments)
    axes = "\n".join(line.replace(" = ", " = [", 1) + "]" for line in text.splitlines())
    for tables in (text, f"[sweep]\n{axes}"):
        content = f"[run]\ngenerations = 1\nreplicates = 1\n[model]\n{rest}{tables}"
        assert read(tmp_path, content)[0] == [fm.Model(**usual | arguments)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "replicates",
            "replicate",
            "unknown key 'replicate' in [run]. The nearest is 'replicates'",
        ),
        ("U =", "u =", "The nearest is 'U'"),
        ("[sweep]", "[sweeps]", "The nearest is 'sweep'"),
        ("[run]\n", "", "'generations' in [sweep]. It belongs under [run]"),
        ("[model]", "", "It belongs under [model] or [sweep]"),
        ("[run]", "[[run]]", "run must be one table"),
        ("[sweep]\n", "", "N in [model] must be one value"),
        ("N = [1e6, 1e23, 1e400]", "", "N is missing"),
        ("1e400", "{cycles = [1]}", "The nearest is 'cycle'"),
        ("1e400", "1e999999", "the limit is 1e100000"),
        ("[0, 1e-3]", "[]", "r in [sweep] must hold at least one value"),
        ("[0, 1e-3]", "[0, 2]", "r must be a number from 0 to 1, got 2"),
        ("[0, 1e-3]", str([0] * 40_000), "120000 models"),
        ("1e-6", "1e-400", "U is too small"),
        ("1e-6", "nan", "U must be a number"),
        ("0.01", "0,01", "line 3, column 6): 's = 0,01'"),
        ("0.01", "'0,01'", "s must be a number"),
        ("100_000", "10.5", "generations must be a whole number"),
        ("100_000", "1e400", "generations must be a whole number"),
        ("64", "true", "replicates must be a whole number"),
        ("replicates = 64", "", "replicates is missing"),
        ("615", "616", "seed must be a whole number"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named_before_any_work(tmp_path, capsys, old, new, message):
    file = tmp_path / "study.toml"
    file.write_bytes(TEXT.replace(old, new).encode())
    code, out, err = command(capsys, "sweep", file, "--out", tmp_path / "out")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert str(file) in err
    assert message in err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("option", ["--shard=2/2", "--shard=1", "--shard=0/0", "--scheduler="])
def test_bad_options(tmp_path, capsys, option):
    read(tmp_path, SMALL)
    code, _, err = command(capsys, "sweep", tmp_path / "study.toml", "--out", tmp_path, option)
    assert code == 2
    assert option[2:].partition("=")[0] in err


def test_shards_then_summary(tmp_path, capsys):
    models, run = read(tmp_path, SMALL)
    sweep = ["sweep", tmp_path / "study.toml", "--out", tmp_path / "out", "--shard"]
    summary = ["summary", tmp_path / "out", "--out", tmp_path / "speeds.parquet"]
    assert command(capsys, *sweep, "0/2")[0] == 0
    code, out, err = command(capsys, *summary)
    assert (code, out) == (2, "")
    assert "6 of 12 replicates are missing" in err
    code, out, err = command(capsys, *summary, "--partial")
    assert code == 0
    assert "6 of 12 replicates are missing" in err

    assert command(capsys, *sweep, "1/2")[0] == 0
    code, out, _ = command(capsys, *summary, "--burn-in", "3e3")
    assert (code, len(out.splitlines())) == (0, 5)
    expected = fm.speed(fm.simulate(models, **run), burn_in=3000)
    assert pl.read_parquet(tmp_path / "speeds.parquet").equals(expected)
