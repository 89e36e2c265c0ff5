"""`fishermuller genealogy`."""

import pytest
import tskit
from matplotlib import pyplot

import fishermuller as fm
from fishermuller.cli import main


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def command(*arguments):
    model = "--N 1e4 --U 1e-3 --s 0.05 --r 0.1 --generations 250 --samples 20 --seed 3"
    with pytest.raises(SystemExit) as ended:
        main(["genealogy", *model.split(), *map(str, arguments)])
    return ended.value.code


def test_the_command_writes_the_genealogy_and_its_diagram(tmp_path, capsys):
    assert command("--every", 100, "--out", tmp_path / "a.trees", "--plot", tmp_path / "a.png") == 0
    model = fm.Model(N=1e4, U=1e-3, s=0.05, r=0.1)
    samples = {0: 20, 100: 20, 200: 20, 250: 20}
    expected = fm.genealogy(model, generations=250, samples=samples, seed=3)
    assert tskit.load(tmp_path / "a.trees") == expected
    assert (tmp_path / "a.png").stat().st_size > 5000
    assert f"seed: 3\nsamples: 80\nmutations: {expected.num_mutations}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--out", "a.csv"], "--out must end in one of .trees"),
        (["--r", "0,1"], "one model"),
        (["--every", "0"], "--every"),
        (["--samples", "1e5"], "only N = 10000"),
    ],
)
def test_the_command_names_a_mistake(arguments, text, capsys):
    assert command(*arguments) == 2
    assert text in capsys.readouterr().err
