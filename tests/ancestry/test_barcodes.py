"""`simulate_barcodes`."""

import _thread
import threading

import numpy as np
import polars as pl
import pytest
from scipy import stats

import fishermuller as fm
from verification import sequencing
from verification._goodness import ALARM, chi_square

MODEL = fm.Model(N=1000, U=0.01, s=0.1, r=0.1)


def run(models=MODEL, **arguments):
    usual = {"barcodes": 30, "generations": [0, 5, 40], "seed": 1}
    return fm.simulate_barcodes(models, **usual | arguments)


@pytest.mark.parametrize("r", [0, 0.6])
def test_barcodes_are_those_of_individuals(r):
    assert [check for check in sequencing.barcodes_of_individuals(r, 3000) if not check[1]] == []


@pytest.mark.parametrize("name", sequencing.WITH_SIMULATE)
def test_mean_fitness_is_that_of_simulate(name):
    _, passed, detail = sequencing.mean_fitness(name, 60)
    assert passed, detail


def test_the_rows():
    models = [MODEL, MODEL.replace(N=fm.Cycle([100, 400]), loci=300, recombination=0.01)]
    rows = run(models, reads=500, replicates=range(3, 5), generations=np.array([40, 5, 0, 5]))
    labels = ["replicate", "generation", "barcode"]
    assert rows.columns[7:] == ["seed", *labels, "count", "log_mean_fitness", "reads"]
    for model, sizes in zip(models, [[1000] * 3, [100, 400, 100]], strict=True):
        own = rows.filter(model=model.id)
        assert own.equals(own.unique(labels).sort(labels)) and own["count"].min() > 0
        sums = own.group_by(labels[:2], maintain_order=True).agg(pl.sum("count", "reads"))
        times = zip([0, 5, 40], sizes, strict=True)
        assert sums.rows() == sorted((k, t, size, 500) for t, size in times for k in (3, 4))
    assert rows.filter(generation=0)["log_mean_fitness"].to_list() == [0] * 120


@pytest.mark.parametrize("N", [30, 1000, 1e15, 1e40])
@pytest.mark.parametrize("demes", [None, 3])
def test_shares_are_as_equal_as_can_be(N, demes):
    counts = run(MODEL.replace(N=N, demes=demes), generations=0)["count"]
    assert len(counts) == 30 and counts.sum() == pytest.approx(N * (demes or 1), rel=1e-14)
    assert counts.max() - counts.min() <= max(1, 1e-14 * N)


def test_founders_get_their_barcodes_at_random():
    model = fm.Model(N=20, U=0, s=np.log(2), loci=1)
    rows = run(model, barcodes=3, generations=0, replicates=2000, initial={0: 12, 1: 8})
    for barcode, size in enumerate([7, 7, 6]):
        mutants = size * (rows.filter(barcode=barcode)["log_mean_fitness"].exp() - 1)
        seen = np.bincount(mutants.round().cast(int), minlength=8)
        assert chi_square(seen, 2000 * stats.hypergeom.pmf(range(8), 20, 8, size)) > ALARM


@pytest.mark.parametrize("rule", ["communal", "two_parent", "crossover", "tract(2)", 0.2])
@pytest.mark.parametrize("loci", [4, 70])
def test_a_barcode_stays_with_locus_0(rule, loci):
    # Only locus 0 shows in fitness, and each founder has a barcode of its own.
    model = fm.Model(N=50, U=0, s=[1e-3] + [0] * (loci - 1), r=1, loci=loci, recombination=rule)
    initial = {(level,) + (0,) * (loci - 1): 1 for level in range(50)}
    rows = run(model, barcodes=50, generations=[0, 12], initial=initial)
    both = rows.filter(generation=12).join(rows.filter(generation=0), on="barcode")
    assert len(both) > 2 and np.allclose(both["log_mean_fitness"], both["log_mean_fitness_right"])


def test_fitness_is_that_of_the_classes_of_a_branch():
    strains = {"a": {"cost": 0.1}, "b": {"share": 0.5, "cost": 0.09}}
    model = MODEL.replace(U=0.2, sites=2, strains=strains, epistasis={0: 0, 0.3: 0.2, 0.4: "-inf"})
    model = model.replace(payoffs={("b", "b"): -0.05})
    population = fm.Population(model, seed=1)
    population.advance(15)
    rows = run(model, barcodes=1000, generations=0, initial=population)
    assert rows["log_mean_fitness"].min() == -np.inf
    expected = fm.simulate(model, generations=0, initial=population)["log_mean_fitness"].item()
    assert np.log(rows["log_mean_fitness"].exp().mean()) == pytest.approx(expected)
    lone = run(model, barcodes=1, generations=0, initial=population)
    assert lone["log_mean_fitness"].item() == pytest.approx(expected)


@pytest.mark.parametrize("reads", [20, 10**7])
def test_reads_are_drawn_with_replacement(reads):
    rows = run(MODEL.replace(N=8, U=0), barcodes=3, generations=0, reads=reads, replicates=2000)
    first = rows.filter(barcode=0)["reads"].to_numpy()
    scores = (first - reads * 3 / 8) / np.sqrt(reads * 15 / 64)
    assert abs(scores.mean()) < 4 / np.sqrt(2000) and abs(scores.var() - 1) < 4 * np.sqrt(2 / 2000)


def test_a_replicate_depends_on_nothing_else(monkeypatch):
    many = run([MODEL, MODEL.replace(r=0)], replicates=3, reads=100, threads=2)
    monkeypatch.setenv("FISHERMULLER_SIMD", "scalar")
    alone = run(replicates=range(2, 3), reads=100, generations=[40], threads=1)
    assert alone.equals(many.filter(model=MODEL.id, replicate=2, generation=40))
    assert alone.drop("reads").equals(run(replicates=range(2, 3), generations=[40]))
    assert not run(seed=2).drop("seed").equals(run().drop("seed"))


def test_a_replicate_that_died_out_has_no_more_rows():
    dying = fm.Model(N=100, U=0, s=0, growth=0.5)
    rows = run(dying, generations=[0, 1, 10**12], reads=10, replicates=2)
    assert rows["generation"].unique().to_list() == [0, 1]
    assert run(dying, generations=[100], reads=10).schema == rows.schema


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"barcodes": 1001}, ValueError, "barcodes=1001 is more than the 1000 founders"),
        ({"models": MODEL.replace(growth=2), "initial": {(0, 0): 5}}, ValueError, "the 5 founders"),
        ({"barcodes": 0}, ValueError, "barcodes must be a whole number"),
        ({"barcodes": 2e9}, ValueError, "barcodes must be a whole number from 1 to"),
        ({"models": MODEL.replace(N="inf")}, ValueError, 'N="inf" has no individuals to tag'),
        ({"models": MODEL.replace(N="1e400")}, fm.SizeLimitError, "an N of at most"),
        ({"models": MODEL.replace(N=1e13)}, fm.SizeLimitError, "Each mutant and each recombinant"),
        ({"generations": range(10**12)}, fm.SizeLimitError, r"3e\+13 rows"),
        ({"generations": []}, ValueError, "at least one generation"),
        ({"generations": [1, -1]}, ValueError, "each of generations"),
        ({"generations": "0,8"}, TypeError, "generations must list"),
        ({"reads": 0}, ValueError, "reads must be a whole number"),
    ],
)
def test_bad_input_is_refused(arguments, error, text):
    with pytest.raises(error, match=text):
        run(**arguments)


def test_ctrl_c_ends_a_run():
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, _thread.interrupt_main).start()
        run(generations=[1e12])


def test_the_command(cli):
    line = "barcodes --N 'serial_transfer(100,3)' --U 0.01 --s 0.1 --barcodes 30 --seed 1"
    status, printed, _ = cli(f"{line} --generations 100 --reads 50")
    model = fm.Model(N=fm.serial_transfer(100, doublings=3), U=0.01, s=0.1)
    rows = run(model, generations=[*range(0, 100, 6), 100], reads=50)
    assert status == 0
    assert pl.read_csv(printed.encode())[:, -5:].equals(rows[:, -5:])
    status, printed, _ = cli(f"{line} --generations 20 --every 10 --out a.parquet --plot a.png")
    rows = pl.read_parquet("a.parquet")
    assert status == 0 and rows["generation"].unique().to_list() == [0, 10, 20]
    names, values = (text.split() for text in printed.splitlines())
    assert values[names.index("barcodes") - len(names)] == str(len(rows.filter(generation=20)))
    _, printed, _ = cli(f"{line} --generations 200 --growth 0.3 --replicates 2 --out b.csv")
    assert printed == "2 of 2 replicates died out.\n"
    status, _, complaint = cli(f"{line} --generations 20 --replicates 2 --plot b.png")
    assert status == 2 and "--plot draws one replicate" in complaint
