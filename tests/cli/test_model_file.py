"""Models written in TOML, for `--model` and in sweep files."""

import io

import polars as pl
import pytest

import fishermuller as fm
from fishermuller import Schedule
from fishermuller.cli import app, main
from fishermuller.cli.options import models_of
from fishermuller.io import sweep_file

BASE = fm.Model(N=100, U=0.01, s=0.1)
RACE = """
[model]
N = 100
U = 0.01
s = 0.1
[model.strains.wild]
[model.strains."=v1.2 \u2013 l\u2019\u00e9t\u00e9"]
share = 0.25
"""
NAME = "=v1.2 \u2013 l\u2019\u00e9t\u00e9"


def read_model(file):
    (model,) = models_of({"model": str(file)})
    return model


def write(tmp_path, text, encoding="utf-8", name="model.toml"):
    (tmp_path / name).write_text(text, encoding)
    return tmp_path / name


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main(list(map(str, arguments)))
    return end.value.code, *capsys.readouterr()


@pytest.mark.parametrize(
    ("lines", "changes"),
    [
        (
            ["r = {schedule = {0 = 0, 89 = 1}, period = 90}"],
            {"r": Schedule({0: 0, 89: 1}, period=90)},
        ),
        (["N = {schedule = {0 = 1e400, 1e3 = 5}}"], {"N": Schedule({0: "1e400", 1000: 5})}),
        (["N = {serial_transfer = 1e3, doublings = 2}"], {"N": fm.Cycle([2000, 4000])}),
        (
            ["effects = {mix = [[0.25, 'exponential(2)'], [0.75, {-1 = 0.5, 0 = 0.5}]]}"],
            {"effects": fm.mix_effects([(0.25, "exponential(2)"), (0.75, {-1: 0.5, 0: 0.5})])},
        ),
        (["s = {schedule = {0 = [0.1, 0.2], 5 = 0}}"], {"s": Schedule({0: (0.1, 0.2), 5: 0})}),
        (
            ["epistasis = {schedule = {0 = 0, 5 = {0 = 0, '0.5' = 0.4}}}"],
            {"epistasis": Schedule({0: None, 5: {0: 0, 0.5: 0.4}})},
        ),
        (
            [
                "strains = {1 = {}, 5 = {U = 0.5, cost.schedule = {0 = 0, 1 = 2}}}",
                "switching = {1.5 = 0.1}",
            ],
            {
                "strains": {"1": {}, "5": {"U": 0.5, "cost": Schedule({0: 0, 1: 2})}},
                "switching": {("1", "5"): 0.1},
            },
        ),
        (
            [
                "demes = {schedule = {N = {cycle = [1, 2]}}, 007 = {}}",
                "migration = [['schedule', '007', 1e-3]]",
            ],
            {
                "demes": {"schedule": {"N": fm.Cycle([1, 2])}, "007": {}},
                "migration": {("schedule", "007"): 1e-3},
            },
        ),
        (["demes = ['1e3', 'b']", "growth = 1.5"], {"demes": ["1e3", "b"], "growth": 1.5}),
        (
            ["demes = 6.0", "migration = {stepping_stone = [2, 3], rate = 0.1, periodic = true}"],
            {"demes": 6, "migration": fm.stepping_stone((2, 3), 0.1, periodic=True)},
        ),
        (
            ["demes = 2", "migration = {schedule = {0 = 0.1, 3 = [[0, 1, 0.5]], 4 = {}}}"],
            {"demes": 2, "migration": Schedule({0: 0.1, 3: {(0, 1): 0.5}, 4: 0})},
        ),
    ],
)
def test_any_model_can_be_written(lines, changes, tmp_path):
    usual = [f"{k} = {v}" for k, v in {"N": 100, "U": 0.01, "s": 0.1}.items() if k not in changes]
    axes = [line.replace(" = ", " = [", 1) + "]" for line in lines]
    for text in (
        [*usual, *lines],
        ["[model]", *usual, *lines],
        ["[model]", *usual, "[sweep]", *axes],
    ):
        assert read_model(write(tmp_path, "\n".join(text))) == BASE.replace(**changes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_are_kept_as_written_while_typography_elsewhere_is_mended(encoding, tmp_path):
    text = RACE.replace("s = 0.1", "s\u00a0= \u201c0.1\u201d  # it's \u201cs")
    assert list(read_model(write(tmp_path, text, encoding)).strains) == ["wild", NAME]


def test_a_name_in_the_code_page_of_windows_is_read(tmp_path):
    assert list(read_model(write(tmp_path, RACE, "cp1252")).strains) == ["wild", NAME]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("r = {0 = 0, 89 = 1}", "or a schedule written as"),
        ("r = {schedule = {1 = 0}}", "the schedule of r: .*generation 0"),
        ("r = {schedule = {0 = 0, 00 = 1}}", "the schedule of r: it has a key twice"),
        ("r = {schedule = {0 = 0}, periode = 5}", "The nearest is 'period'"),
        ("strains.a.cots = 1", "strain 'a': unknown key 'cots'"),
        ("demes = 2\nmigration = [[0, 1]]", "migration between names is written"),
        ("demes = 2\nmigration = [[0, 1, 0.1], [0, 1, 0.2]]", "twice"),
        ("demes = 2\nmigration = {stepping_stone = 2}", "rate must be"),
    ],
)
def test_a_mistake_is_named_with_its_file(line, message, tmp_path):
    with pytest.raises(ValueError, match=f"model.toml: .*{message}"):
        sweep_file.read(write(tmp_path, f"[model]\nN = 10\nU = 0\ns = 0\n{line}"))


def test_options_and_sweep_files_override_the_model_file(tmp_path):
    file = write(tmp_path, RACE)
    model = read_model(file)
    assert models_of({"model": str(file), "N": "10,20"}, {"U": "1"}) == fm.grid(model, N=[10, 20])
    flags = {"model": str(file), "sites": "1", "landscape": "[0,1]"}
    assert models_of(flags) == [model.replace(s=None, sites=1, landscape=[0, 1])]
    study = "[sweep]\nU = [0, 1]\n[run]\ngenerations = 1\nreplicates = 1\nrows = 'groups'"
    models, settings = sweep_file.read(write(tmp_path, study, name="study.toml"), file)
    assert (models, settings["rows"]) == (fm.grid(model, U=[0, 1]), "groups")


def test_an_option_cannot_leave_demes_outside_a_stepping_stone(tmp_path):
    text = "N = 10\nU = 0\ns = 0\ndemes = 6\nmigration = {stepping_stone = [2, 3], rate = 0.01}"
    with pytest.raises(ValueError, match="18 of these 24 would be isolated"):
        models_of({"model": str(write(tmp_path, text)), "demes": "24"})


def test_every_command_that_runs_a_model_takes_the_file(capsys):
    for command in app.registered_commands:
        name = command.name or command.callback.__name__
        assert ("--model " in run(capsys, name, "--help")[1]) == (name != "summary")


def test_simulate_gives_the_rows_of_groups(tmp_path, capsys):
    file = write(tmp_path, RACE)
    line = (
        "simulate",
        "--model",
        file,
        "--groups",
        "--generations",
        0,
        "--replicates",
        2,
        "--r",
        "0,1",
    )
    code, out, _ = run(capsys, *line)
    assert code == 0
    assert (
        pl.read_csv(io.StringIO(out))["strain", "count"].rows()
        == [("wild", 75), (f"'{NAME}", 25)] * 4
    )
    code, out, _ = run(capsys, *line, "--seed", 1, "--out", tmp_path / "rows.parquet")
    models = fm.grid(read_model(file), r=[0, 1])
    expected = fm.simulate_groups(models, generations=0, replicates=2, seed=1)
    assert pl.read_parquet(tmp_path / "rows.parquet").equals(expected)
    assert (code, out.count(NAME), out.count("0.75")) == (0, 2, 2)
