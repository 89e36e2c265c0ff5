"""Paths, numbers and names as users really hand them over."""

import errno
import math
import os
import stat
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import fishermuller as fm
from fishermuller._util.numerals import parse_number
from fishermuller.cli import main
from fishermuller.cli.option_values import parse
from fishermuller.io import sweep_file, toml

MODEL = fm.Model(N=1e4, U=1e-3, s=0.1)
RUN = {"generations": 10, "replicates": 1, "seed": 1}
OPTIONS = ["--N=1e4", "--U=1e-3", "--s=0.1", "--seed=1"]
STUDY = "model = {N = 1e4, U = 1e-3, s = 0.1}\nrun = {generations = 5000, replicates = 4, seed = 1}"


def command(*arguments):
    with pytest.raises(SystemExit, match="0"):
        main(list(map(str, arguments)))


WRITERS = {
    "a.checkpoint": lambda path: fm.Population(MODEL).save(path),
    "a.csv": lambda path: fm.write(fm.simulate(MODEL, **RUN), path),
    "a.json": lambda path: command("simulate", *OPTIONS, "--generations=1", f"--out={path}"),
    "a.svg": lambda path: command("speed", *OPTIONS, "--rel-error=0.2", f"--plot={path}"),
}


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("name", WRITERS)
def test_a_write_expands_the_tilde_follows_a_link_and_keeps_the_mode(home, name):
    target = home / "elsewhere" / "target"
    target.parent.mkdir()
    target.write_text("old")
    target.chmod(0o664)
    (home / name).symlink_to("elsewhere/target")
    WRITERS[name](f"~/{name}")
    assert (home / name).is_symlink()
    assert target.stat().st_size > 100
    assert stat.S_IMODE(target.stat().st_mode) == 0o664
    assert not list(home.rglob("*.tmp"))


def test_a_named_pipe_is_written_and_stays_one(tmp_path):
    os.mkfifo(pipe := tmp_path / "a.csv")
    with ThreadPoolExecutor(1) as pool:
        text = pool.submit(pipe.read_text)
        WRITERS["a.csv"](pipe)
    assert len(text.result().splitlines()) == 12
    assert pipe.is_fifo()


def test_every_reader_expands_the_tilde(home, capsys):
    fm.Population(MODEL, seed=5).save(home / "one")
    assert fm.Population.load("~/one").seed == fm.Population.load(b"~/one").seed == 5
    (home / "study.toml").write_text(STUDY)
    command("sweep", "~/study.toml", "--out=~/study")
    command("summary", "~/study")
    assert (home / "study" / "manifest.json").exists()
    assert "speed" in capsys.readouterr().out


@pytest.mark.parametrize("call", [fm.load, fm.Population.load, *list(WRITERS.values())[:2]])
@pytest.mark.parametrize(("path", "error"), [(3, TypeError), ("", ValueError), ("\0", ValueError)])
def test_what_is_no_path(call, path, error):
    with pytest.raises(error, match="path must be the name of a file or folder"):
        call(path)


def test_names_that_are_not_utf_8(tmp_path, capsys):
    folder = tmp_path / os.fsdecode(b"gr\xf6\xdfe")
    try:
        folder.mkdir()
    except OSError:
        pytest.skip("this file system refuses such names")
    models = [MODEL, MODEL.replace(N="inf")]
    for replicates in (3, range(1, 2)):
        run = RUN | {"replicates": replicates}
        assert fm.sweep(models, folder / "a", **run).collect().equals(fm.simulate(models, **run))
    (folder / "study.toml").write_text(STUDY)
    command("sweep", folder / "study.toml", "--out", folder / "b")
    assert "gr\\xf6\\xdfe/b is finished" in capsys.readouterr().out
    command("summary", folder / "b", "--out", folder / "speeds.parquet")
    assert (folder / "speeds.parquet").read_bytes().startswith(b"PAR1")


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP, errno.ENOSYS])
def test_a_file_system_without_fsync(tmp_path, monkeypatch, code):
    def refuse(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", refuse)
    assert fm.sweep(MODEL, tmp_path, **RUN).collect().equals(fm.simulate(MODEL, **RUN))
    fm.Population(MODEL, seed=5).save(tmp_path / "one")
    assert fm.Population.load(tmp_path / "one").seed == 5


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1e5", 100_000),
        (" +1_000 ", 1000),
        ("1E+05", 100_000),
        ("64.0", 64),
        (".5", 0.5),
        ("\u22121e\u22123\u00a0", -0.001),
        ("\uff11\uff12", 12),
        ("18446744073709551615", 2**64 - 1),
        ("12345678901234567e1", 123456789012345670),
        ("9007199254740992.5", Decimal("9007199254740992.5")),
        ("1e400", Decimal("1e400")),
        ("1e-400", Decimal("1e-400")),
        ("-Infinity", -math.inf),
    ],
)
def test_a_number_reads_the_same_everywhere(text, number):
    found = [parse_number(text), parse("x", text), toml.numbers(text)]
    found += [*parse("x", f"['{text}']"), parse("x", f"{{1: '{text}'}}")[1]]
    assert [(type(one), one) for one in found] == [(type(number), number)] * 5
    if number >= 1:
        assert round(number) == MODEL.replace(N=text).N


@pytest.mark.parametrize("text", ["", "1,5", "1 000", "1e", "0x10", "one", "1e" + "9" * 30])
def test_what_is_no_number(text):
    assert parse_number(text) is None


def test_counts_take_an_exponent_in_every_option(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(STUDY)
    command("sweep", tmp_path / "study.toml", "--out", tmp_path, "--threads=1e0", "--shard=0/1.0")
    command("summary", tmp_path, "--burn-in=1_000")
    assert "speed" in capsys.readouterr().out


@pytest.mark.parametrize("seed", [float(5874934615388537135), np.float64(2**53), np.float32(1e8)])
def test_a_seed_that_has_lost_its_digits_warns(seed):
    with pytest.warns(UserWarning, match=f"lost its last ones: the seed used is {int(seed)}"):
        assert fm.simulate(MODEL, generations=0, seed=seed)["seed"][0] == int(seed)


@pytest.mark.parametrize("seed", [1e15, 2.0**53 - 1, np.uint64(2**64 - 1), Decimal("1e19")])
def test_a_seed_that_is_whole_does_not(seed):
    with warnings.catch_warnings(action="error"):
        assert fm.Population(MODEL, seed=seed).seed == int(seed)


@pytest.mark.parametrize("kind", [lambda v: pd.Series(v, index=[7, 3]), pd.Index, pd.array])
def test_pandas_columns_are_sequences(tmp_path, kind):
    assert MODEL.replace(s=kind([0.1, 0.2])) == MODEL.replace(s=[0.1, 0.2])
    table = {"s": None, "sites": 1}
    assert MODEL.replace(**table, landscape=kind([0, 0.2])).landscape == (0, 0.2)
    assert MODEL.replace(N=fm.Cycle(kind([10, 20]))).N.sizes == (10, 20)
    fm.sweep(MODEL, tmp_path, **RUN, shard=kind([0, 1]))
    assert fm.load(tmp_path).collect().height == 11
    with pytest.raises(TypeError, match="N must be one size"):
        MODEL.replace(N=kind([10, 20]))


@pytest.mark.parametrize(
    ("name", "written", "meant"),
    [
        ("mutation", "SINGLE", "single"),
        ("mutation", " Poisson", "poisson"),
        ("recombination", "Two-Parent", "two_parent"),
        ("recombination", "two parent", "two_parent"),
        ("N", "+INF", "inf"),
    ],
)
def test_a_named_choice_in_any_letter_case(tmp_path, name, written, meant):
    expected = MODEL.replace(**{name: meant})
    assert MODEL.replace(**{name: written}).id == expected.id
    (tmp_path / "study.toml").write_text(f"{STUDY}\nsweep.{name} = '{written}'")
    assert sweep_file.read(tmp_path / "study.toml")[0] == [expected]
