import polars as pl
import pytest

import fishermuller as fm
from helpers.fits import MODEL, measured


@pytest.fixture
def command(cli):
    measured().write_csv("lines.csv", separator=";", decimal_comma=True)
    return lambda options: cli(f"fit lines.csv --fitness log_fitness --N 1e4 --loci 1 {options}")


def test_the_command_prints_the_summary_and_the_warnings(command, tmp_path):
    options = "--scale log --U 2e-5 --vary s=0.01:0.1 --seed 1 --out s.csv --plot fit.png"
    code, out, err = command(options)
    assert code == 0
    median = pl.read_csv("s.csv")["s"].median()
    assert f"s {median:.3g} " in " ".join(out.split())
    assert "converged: yes, seed: 1" in out
    assert "Warning: the posterior of s presses on its upper bound" in err
    assert (tmp_path / "fit.png").stat().st_size > 5000


@pytest.mark.parametrize(
    "options, message",
    [
        ("--U 1e-5 --vary s=0.01:0.1", "needs its scale"),
        ("--scale log --U 1e-5 --vary s=0.01", "NAME=LOW:HIGH"),
        ("--scale log --U 1e-5 --vary s=0.01:0.1 --where population", "COLUMN=VALUE"),
        ("--scale log --U 1e-5 --vary s=0.01:0.1 --where population=99", "99"),
        ("--scale log --U 1e-5 --vary s=0.01:0.1 --model a=x --model a=y", "two files for 'a'"),
        ("--scale log --U 1e-5 --vary s=1:2 --vary s=1:3", "s twice"),
        ("--scale log --vary s=0.01:0.1", "--U is missing"),
        ("--scale log --U 1e-5,1e-4 --vary s=0.01:0.1", "one model"),
        ("--scale log --U 1e-5 --vary s=0.01:0.1 --out lines.csv", "would overwrite the data"),
    ],
)
def test_the_command_refuses(command, options, message):
    code, out, err = command(options)
    assert (code, out) == (2, "")
    assert message in err


def test_a_whole_experiment_is_passed_on(cli, tmp_path, monkeypatch):
    table = fm.mock_experiment(MODEL, populations={"sex": 2, "none": 3}, generations=[9], noise=1)
    table = table.with_columns(se=0.1, summed=1.5, medium=pl.Series(list("AABBC")))
    table.drop("generation", "mutations").write_excel("lines.xlsx", worksheet="assays")
    (tmp_path / "sex.toml").write_text("r = {schedule = {0 = 0, 8 = 1}, period = 9}\nloci = 4")
    (tmp_path / "rest.toml").write_text("loci = 1")
    calls = []

    def fit(*arguments, **settings):
        calls.append((arguments, settings))
        raise ValueError("stopped")

    monkeypatch.setattr("fishermuller.fitting.fitter.fit", fit)
    _, _, err = cli(
        "fit lines.xlsx --sheet assays --where medium=A --where medium=B --generation 960 "
        "--treatment treatment --fitness log_fitness --scale log --error se "
        "--mean-mutations summed --model sex=sex.toml --model rest.toml --N 1e4 --U 1e-5 "
        "--vary s=0.01:0.1 --vary sex.loci=2:8 --vary day-noise=0.01:0.01"
    )
    [((data, models), settings)] = calls
    assert (
        data.select("generation", "log_fitness_se", "mean_mutations").rows()
        == [(960, 0.1, 1.5)] * 4
    )
    assert models["none"] == fm.Model(N=1e4, U=1e-5, s=0.01, loci=1)
    assert models["sex"].r == fm.Schedule({0: 0, 8: 1}, period=9)
    assert list(settings["vary"]) == ["s", "sex.loci", "day_noise"]
    # A log has the fresh seed and what was read, however the fit ends.
    assert err.startswith(f"seed: {settings['seed']}\n")
    assert "4 populations" in err
