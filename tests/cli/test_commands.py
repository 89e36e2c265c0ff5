import io
import re
import subprocess
import sys

import matplotlib
import polars as pl
import pytest
from PIL import Image

import fishermuller as fm
from fishermuller.cli import running
from fishermuller.cli.output import print_table

FAST = "--U 1e-3 --s 0.1 --seed 1"
MODEL = fm.Model(N=1e6, U=1e-3, s=0.1)


def test_the_module_runs_as_a_program():
    done = subprocess.run([sys.executable, "-m", "fishermuller", "--version"], capture_output=True)
    assert (done.returncode, done.stdout.decode().strip()) == (0, f"fishermuller {fm.__version__}")


@pytest.mark.parametrize("command", ["speed", "advantage", "simulate", "sweep", "summary"])
def test_help_has_an_example(cli, command):
    code, out, _ = cli(f"{command} --help")
    assert code == 0
    assert f"fishermuller {command} " in out.split("Example")[1]


def test_the_default_work_limit_is_the_library_s():
    assert float(running.MAX_WORK) == fm.estimate_speed.__kwdefaults__["max_work"]


@pytest.mark.parametrize("ending", ["csv", "parquet", "json"])
def test_speed_prints_and_writes_the_library_s_result(cli, ending):
    code, out, err = cli(f"speed --N 1e6,1e400 {FAST} --rel-error 0.05 --out v.{ending}")
    expected = fm.estimate_speed(fm.grid(MODEL, N=[1e6, "1e400"]), rel_error=0.05, seed=1)
    written = getattr(pl, f"read_{ending}")(f"v.{ending}")
    assert (code, err) == (0, "")
    assert written.select("model", "log10_N").equals(expected.select("model", "log10_N"))
    assert written["speed"].to_list() == pytest.approx(expected["speed"].to_list(), rel=1e-15)
    assert [line.split()[0] for line in out.splitlines()] == ["N", "1e6", "1e400"]


def test_advantage_draws_its_plot(cli):
    code, out, _ = cli(f"advantage --N 1e4,1e6,inf --r 0.01,1 {FAST} --rel-error 0.1 --plot a.png")
    assert (code, len(out.splitlines())) == (0, 7)
    with Image.open("a.png") as picture:
        assert picture.format == "PNG"


def test_speed_and_summary_draw_their_plots(cli, tmp_path):
    assert cli(f"speed --N 1e4,1e6 {FAST} --rel-error 0.1 --plot a.pdf")[0] == 0
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    fm.sweep(fm.grid(MODEL, r=[0.01, 0.1, 1]), "study", generations=3000, replicates=4, seed=1)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        code, out, _ = cli("summary study --plot a.SVG")
    assert (code, len(out.splitlines())) == (0, 4)
    assert re.search("recombina", (tmp_path / "a.SVG").read_text(), re.IGNORECASE)


@pytest.mark.parametrize(
    ("line", "name"), [("sweep s.toml", "--out"), ("speed --U 0.1 --s 0.1", "--N")]
)
def test_a_missing_option_is_named(cli, line, name):
    code, _, err = cli(line)
    assert code == 2
    assert f"Missing option '{name}'" in err


def test_rows_in_csv_can_be_analysed(cli):
    line = f"simulate --N 1e6 {FAST} --generations 1e4 --replicates 4"
    runs = fm.simulate(MODEL, generations=1e4, replicates=4, seed=1)
    assert cli(f"{line} --out runs.csv")[0] == 0
    for read in (pl.scan_csv("runs.csv"), pl.read_csv(io.StringIO(cli(line)[1]))):
        assert fm.speed(read).equals(fm.speed(runs))
        assert fm.mni(read).equals(fm.mni(runs))


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ("--N 'cycle(10, 1e400)' --U 0.1 --s 0.1", [{"N": fm.Cycle([10, "1e400"])}]),
        ("--N 'Cycle([10, 1e3])' --U 0.1 --s 0.1", [{"N": fm.Cycle([10, 1000])}]),
        ("--N 10 --U 0.1 --s '[0.1,-0.2]',-0.3", [{"s": [0.1, -0.2]}, {"s": -0.3}]),
        (
            "--N 10 --s 0.1 --mutation '{(0,0):0.9,(2,0):0.1}'",
            [{"U": None, "mutation": {(0, 0): 0.9, (2, 0): 0.1}}],
        ),
        (
            "--N 10 --U 0.1 --s 0.1 --loci 3 --recombination crossover --effects '{-2:0.5,1:0.5}'",
            [{"loci": 3, "recombination": "crossover", "effects": {-2: 0.5, 1: 0.5}}],
        ),
        (
            "--N 10 --U 0.1 --sites 1 --landscape [0,1]",
            [{"s": None, "sites": 1, "landscape": [0, 1]}],
        ),
    ],
)
def test_every_argument_of_a_model_has_its_option(cli, options, changes):
    _, out, _ = cli(f"simulate {options} --generations 0")
    base = fm.Model(N=10, U=0.1, s=0.1)
    expected = [base.replace(**change).id for change in changes]
    assert pl.read_csv(io.StringIO(out))["model"].to_list() == expected


def test_an_initial_count_may_pass_the_float_range(cli):
    _, out, _ = cli(f"simulate --N 1e400 {FAST} --generations 0 --initial '{{(2,1):1e400}}'")
    assert pl.read_csv(io.StringIO(out))["lead"].item() == "[2,1]"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"speed --N 0 {FAST}", "N must be at least 1, got '0'"),
        (f"speed --N 1,000 {FAST}", "no thousands separators"),
        (f"speed --N 1e3, {FAST}", "--N must be a value"),
        (f"speed --N 1e9999999 {FAST}", "the limit is 1e100000"),
        ("speed --N 10 --U abc --s 1", "U must be a number from 0 to 1, got 'abc'"),
        ("speed --N 10 --U nan --s 1", "U must be a number from 0 to 1, got nan"),
        ("speed --N 10 --U 1e-400 --s 1", "too small for a float"),
        (f"speed --N 10 --U 0.1 --s 1e{'9' * 30}", "s must be a number"),
        ("speed --N 10 --U 0.1", "--s is missing"),
        ("speed --N 10 --s 0.1", "--U is missing"),
        (f"speed --N 10 {FAST} --effects '{{1:'", "--effects must be"),
        (f"speed --N 10 {FAST} --effects '{{1:1,1:1}}'", "a key twice"),
        (f"speed --N 10 {FAST} --out v.xlsx", "--out must end in"),
        (f"speed --N 10 {FAST} --out none/v.csv", "'none' does not exist"),
        (f"speed --N 10 {FAST} --plot none/a.png", "'none' does not exist"),
        ("summary study --plot a.csv", "--plot must end in"),
        (f"advantage --N 10 {FAST} --plot a.csv", "--plot must end in"),
        (f"simulate --N 10 {FAST} --generations 10.5", "generations must be a whole number"),
        (f"simulate --N 10 {FAST} --generations 1e15 --record-every 1", "rows"),
    ],
)
def test_a_mistake_prints_one_message_and_exits_2(cli, line, message):
    code, out, err = cli(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_warning_goes_to_stderr_beside_the_result(cli):
    code, out, err = cli(f"speed --N 1e6 {FAST} --max-work 1e4")
    assert code == 0
    assert " no " in out
    assert err.startswith("Warning: Not converged")


def test_tables_are_aligned_and_rounded_to_the_error(capsys):
    models = fm.grid(MODEL, mutation=["single", "double", "poisson"])
    frame = {"model": [m.id for m in models], "x": [1.23456, -3.14159e-5, None]}
    print_table(pl.DataFrame(frame | {"x_se": [0.0123, 2.7e-7, None]}))
    assert capsys.readouterr().out.splitlines() == [
        "  N      U    s  r  loci  mutation                      x",
        "1e6  0.001  0.1  0     2    single       1.235 +- 0.012  ",
        "1e6  0.001  0.1  0     2    double  -3.142e-05 +- 2.7e-07",
        "1e6  0.001  0.1  0     2   poisson           -           ",
    ]


def test_a_whole_number_is_never_rounded_to_another(cli):
    line = "simulate --N 10 --U 0.1 --s 0.1 --generations 1 --seed"
    _, out, _ = cli(f"{line} 12345678901234567e1")
    assert pl.read_csv(io.StringIO(out))["seed"][0] == 123456789012345670
    code, _, err = cli(f"{line} 9007199254740992.5")
    assert code == 2
    assert "seed must be a whole number" in err


@pytest.mark.parametrize(
    ("line", "name"), [("summary o.csv", "FOLDER"), ("sweep s.toml --out o.csv", "--out")]
)
def test_a_file_in_the_place_of_a_folder_is_named_as_in_the_help(cli, tmp_path, line, name):
    (tmp_path / "o.csv").touch()
    code, _, err = cli(line)
    assert (code, err) == (2, f"Error: {name} must be a sweep's folder, got the file 'o.csv'\n")
