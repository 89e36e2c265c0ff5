"""The survival and invasion commands."""

import polars as pl
import pytest

import fishermuller as fm

INVASION = "invasion --N 40 --U 0 --s 0 --frequency 0.25 --rel-error 0.3"


def test_survival_prints_and_writes_the_library_s_result(cli):
    code, out, err = cli(
        "survival --N 100 --U 0 --s 0 --growth 1.5,2 --generations 10 --initial '{(0,0):2}' "
        "--seed 1 --out p.parquet"
    )
    models = fm.grid(fm.Model(N=100, U=0, s=0), growth=[1.5, 2])
    expected = fm.survival(models, generations=10, initial={(0, 0): 2}, seed=1)
    assert (code, err, len(out.splitlines())) == (0, "", 3)
    assert pl.read_parquet("p.parquet").equals(expected)


@pytest.mark.parametrize(
    "line",
    [
        "speed --N 40 --U 0.01 --s 0.1 --rel-error 0.3",
        "advantage --N 40 --U 0.01 --s 0.1 --r 1 --rel-error 0.3",
        "survival --N 100 --U 0 --s 0 --growth 2 --generations 10 --initial '{(0,0):1}'",
        f"{INVASION} --invader '{{}}'",
    ],
)
def test_a_command_with_a_folder_repeats_its_result_without_a_seed(cli, line):
    first = cli(f"{line} --path kept")
    assert first[0] == 0
    assert cli(f"{line} --path kept") == first


@pytest.mark.parametrize(
    "invaders",
    [
        "--invader '{r:1,cost:-0.1}' --invader '{}'",
        "--invader 'r=1, cost=-0.1' --invader ''",
        """--invader '[{"r": 1, "cost": -1e-1}, {}]'""",
        "--invader '{r:1,cost:-0.1},{}'",
    ],
)
def test_invasion_reads_invaders_however_they_are_written(cli, invaders):
    code, out, err = cli(f"{INVASION} {invaders} --seed 1 --out p.parquet")
    expected = fm.invasion(
        fm.Model(N=40, U=0, s=0),
        [{"r": 1, "cost": -0.1}, {}],
        frequency=0.25,
        rel_error=0.3,
        seed=1,
    )
    assert (code, err, len(out.splitlines())) == (0, "", 3)
    assert pl.read_parquet("p.parquet").equals(expected)


def test_a_fresh_seed_is_printed_first(cli):
    _, out, err = cli(f"{INVASION} --invader cost=-0.1")
    assert err.split() == ["seed:", out.split()[-1]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{INVASION} --invader s=0.1", "invader may give U, r and cost"),
        (f"{INVASION} --invader '{{r:'", "--invader must be"),
        (f"{INVASION} --invader r=1 --growth 2", "invasion cannot serve a model with growth"),
        (f"{INVASION} --invader r=1 --out p.txt", "--out must end in"),
        ("survival --N 10 --U 0 --s 0 --generations -1", "generations must be"),
    ],
)
def test_a_mistake_gets_one_message(cli, line, message):
    code, out, err = cli(f"{line} --seed 1")
    assert (code, out) == (2, "")
    assert message in err


def test_invasion_takes_a_strain_locus_and_payoffs(cli):
    given = "--strain-locus 1 --payoffs '{(invader, resident):0.2,(\"invader\",invader):0.1}'"
    assert cli(f"{INVASION} --invader r=1 {given} --seed 1 --out p.parquet")[0] == 0
    payoffs = {("invader", "resident"): 0.2, ("invader", "invader"): 0.1}
    settings = {"frequency": 0.25, "rel_error": 0.3, "seed": 1}
    model = fm.Model(N=40, U=0, s=0)
    expected = fm.invasion(model, {"r": 1}, strain_locus=1, payoffs=payoffs, **settings)
    assert pl.read_parquet("p.parquet").equals(expected)
