"""The infinite population: its closed form, its recursion, and the passage between them."""

import csv
import itertools
import math
import pickle
import re
from pathlib import Path

import mpmath
import numpy as np
import polars as pl
import pytest
from scipy import signal, stats

import fishermuller as fm
from helpers import slow_model
from helpers.engine import continue_run, counts_of

COLUMNS = ["log_mean_fitness", "mean_mutations", "guess_speed"]
ASYMMETRIC = {(0, 0): 0.9, (2, 0): 0.05, (1, 1): 0.03, (0, -1): 0.02}
METHODS = pytest.mark.parametrize("recursion", [False, True], ids=["chosen", "recursion"])


def infinite(**arguments):
    rate = {} if isinstance(arguments.get("mutation"), dict) else {"U": 0.1}
    gain = {} if "landscape" in arguments else {"s": 0.02}
    return fm.Model(**({"N": "inf"} | rate | gain | arguments))


def start(model, *, recursion=False, initial=None):
    population = fm.Population(model, seed=1, initial=initial)
    if recursion:
        population._core.use_recursion()
    return population


def run(model, generations, *, every=1, threads=2, **how):
    return continue_run(start(model, **how), generations, every, threads)


def advanced(model, generations, **how):
    population = start(model, **how)
    population.advance(generations)
    return population


def assert_same_columns(ours, theirs, rtol=1e-10):
    for column in COLUMNS:
        np.testing.assert_allclose(ours[column], theirs[column], rtol=rtol, atol=1e-13)
    assert ours["lead"].to_list() == theirs["lead"].to_list()


def assert_frequencies(population, expected):
    assert counts_of(population, "log_frequency") == pytest.approx(
        {genotype: math.log(f) for genotype, f in expected.items() if f}, abs=1e-11
    )


def assert_follows_slow_model(model, initial, generations, recursion=False):
    population, frequencies = start(model, recursion=recursion, initial=initial), initial
    rows = [slow_model.row(model, frequencies)]
    for _ in range(generations):
        frequencies = slow_model.offspring(model, frequencies)
        rows.append(slow_model.row(model, frequencies))
    assert_same_columns(continue_run(population, generations, 1, 2), pl.DataFrame(rows))
    assert_frequencies(population, frequencies)


def reference_rows():
    with (Path(__file__).parents[1] / "reference" / "infinite.csv").open() as file:
        rows = [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]

    def model_of(row):
        scheme = "double" if row["double"] else "single"
        return infinite(U=row["U"], s=(row["s1"], row["s2"]), r=row["r"], mutation=scheme)

    return [(model, list(group)) for model, group in itertools.groupby(rows, model_of)]


@pytest.fixture(scope="module")
def breathing():
    return fm.simulate(infinite(r=1e-9), generations=1000, record_every=2)


@pytest.mark.parametrize(("model", "rows"), reference_rows(), ids=lambda x: getattr(x, "r", ""))
def test_reference_values(model, rows, breathing):
    runs = breathing
    if model.id != runs["model"][0]:
        runs = fm.simulate(model, generations=rows[-1]["generation"], record_every=50)
    for row in rows:
        value = runs.filter(generation=row["generation"])["log_mean_fitness"].item()
        assert value == pytest.approx(row["log_mean_fitness"], abs=1e-8)


def test_the_wave_breathes_with_a_jump_near_generation_910(breathing):
    speed = np.diff(breathing["log_mean_fitness"]) / 2
    peaks, _ = signal.find_peaks(speed, height=0.05)
    jumps = 2 * peaks + 1
    assert abs(jumps[-1] - 910) <= 5
    assert np.diff(jumps[-4:]) == pytest.approx([103] * 3, abs=3)
    assert speed[peaks[-2] : peaks[-1]].mean() == pytest.approx(0.04, rel=0.02)
    assert breathing["lead"].to_list() == [[t, t] for t in breathing["generation"]]


def closed_form(U, s, r, t):
    with mpmath.workdps(50):
        parts = 2 if r else 1
        return float(parts * mpmath.log1p(mpmath.mpf(U) / parts * mpmath.expm1(mpmath.mpf(s) * t)))


@pytest.mark.parametrize(
    ("U", "s", "r", "loci", "generations", "recursion"),
    [
        *((1e-6, 0.01, r, loci, 100_000, False) for r, loci in [(0, 1), (0, 2), (0, 32), (1, 2)]),
        *((0.1, 2.5, r, 2, 400, recursion) for r in (0, 1) for recursion in (False, True)),
        *((1e-6, 0.01, r, 2, 400, True) for r in (0, 1)),
        *((1e-6, 0.01, 0, 1, 5000, recursion) for recursion in (False, True)),
        *((1e-40, -0.5, r, 2, 400, recursion) for r in (0, 1) for recursion in (False, True)),
        (1e-300, 1000, 1, 2, 1000, False),
    ],
)
def test_closed_forms_to_full_relative_precision(U, s, r, loci, generations, recursion):
    population = start(infinite(U=U, s=s, r=r, loci=loci), recursion=recursion)
    runs = pl.concat(
        continue_run(population, end, every, 2)
        for end, every in [(5, 1), (generations, generations // 20)]
    )
    expected = [closed_form(U, s, r, t) for t in runs["generation"]]
    np.testing.assert_allclose(runs["log_mean_fitness"], expected, rtol=1e-10, atol=0)
    assert runs["lead"][-1].to_list() == [generations] * loci


def test_all_columns_after_100000_generations():
    U, s, t = 1e-6, 0.01, 100_000
    last = fm.simulate(infinite(U=U, s=s, r=1, loci=8), generations=t).row(-1, named=True)
    # The mutation of u generations ago is present with these odds.
    present = stats.logistic.cdf(math.log(U / (8 - U)) + s * np.arange(t))
    assert last["mean_mutations"] == pytest.approx(8 * math.fsum(present), rel=1e-13)
    assert last["guess_speed"] == pytest.approx(8 * s, rel=1e-13)


MIXED = {(0, 3): 0.5, (2, 0): 0.3, (4, 4): 1e-9, (1, 1): 0.2 - 1e-9}
THREE = {(0, 1, 2): 0.7, (2, 0, 0): 0.2, (1, 1, 0): 0.1}


@METHODS
@pytest.mark.parametrize("r", [0, 0.3, 1])
@pytest.mark.parametrize(
    ("arguments", "initial"),
    [
        ({"s": (0.3, -0.2)}, MIXED),
        ({"s": 0.3, "mutation": "double"}, {(5, 2): 1}),
        ({"s": (0.1, 0.4), "mutation": ASYMMETRIC}, MIXED),
        ({"s": 0.2, "mutation": {(1, 0): 0.5, (1, 2): 0.5}}, {(0, 0): 1}),
        ({"s": 0.2, "U": 1, "effects": {-1: 0.7, 3: 0.3}}, MIXED),
        ({"U": 0}, MIXED),
        ({"s": 0.5, "loci": 1}, {(0,): 0.9, (7,): 0.1}),
        ({"s": (0.1, 0, 0.3), "loci": 3}, THREE),
        ({"s": 0.3, "loci": 3, "recombination": "two_parent"}, THREE),
        ({"s": 0.3, "loci": 3, "recombination": "crossover"}, THREE),
        ({"sites": 4, "landscape": [[0, -0.5, 0.1, 0.9, 1], [1, 0, 0.2, 0, 2]]}, MIXED),
        ({"sites": 2, "loci": 3, "U": 1, "s": (0.1, -0.2, 0.3)}, THREE),
    ],
)
def test_every_column_and_class_follows_the_slow_model(arguments, initial, r, recursion):
    assert_follows_slow_model(infinite(r=r, **arguments), initial, 5, recursion)


@pytest.mark.parametrize(
    "model",
    [
        infinite(loci=32),
        infinite(mutation={(0, 0): 0.9, (10**6, 0): 0.05, (0, 9999): 0.05}, s=1e-7),
    ],
)
def test_classes_that_would_fill_little_of_a_window(model):
    assert_follows_slow_model(model, {(0,) * model.loci: 0.5, (1,) * model.loci: 0.5}, 2)


@pytest.mark.parametrize(
    "arguments",
    [
        {"r": 0, "s": (0.01, 0.002), "mutation": ASYMMETRIC},
        {"r": 0.3, "s": (0.01, 0.002), "mutation": ASYMMETRIC},
        {"r": 0.3, "sites": 2000},
        {"r": 0.3, "loci": 3},
        {"r": 0.3, "loci": 4},
        {"r": 0.3, "loci": 3, "recombination": "two_parent"},
        {"r": 0.3, "loci": 4, "recombination": "crossover"},
    ],
)
def test_a_window_cut_into_slabs_follows_the_slow_model(arguments):
    model = infinite(**arguments)
    far = {2: 2000, 3: 60, 4: 15}[model.loci]  # enough cells for three slabs or more
    others = itertools.cycle(itertools.product([0, far], repeat=model.loci - 1))
    initial = {(level, *next(others)): 1 / 50 for level in range(50)}
    assert_follows_slow_model(model, initial, 2, recursion=True)


@pytest.mark.parametrize(
    ("model", "generations"),
    [
        (infinite(r=1e-3, mutation=ASYMMETRIC), 200),
        (infinite(r=0.1, loci=3, recombination="two_parent"), 50),
    ],
)
def test_threads_pauses_and_saves_change_no_bit(model, generations, monkeypatch):
    whole = fm.simulate(model, generations=generations, record_every=10, seed=1, threads=1)
    for threads in (2, 8):
        assert run(model, generations, every=10, threads=threads).equals(whole)
    with monkeypatch.context() as patch:
        patch.setenv("FISHERMULLER_SIMD", "avx2")
        assert run(model, generations, every=10).equals(whole)
    stepped = advanced(model, generations - 4)
    for _ in range(4):
        stepped = pickle.loads(pickle.dumps(stepped))
        stepped.advance(1)
    assert stepped.log_mean_fitness == whole["log_mean_fitness"][-1]
    assert stepped.classes().equals(advanced(model, generations).classes())


@pytest.mark.parametrize(
    "model",
    [
        infinite(r=0, mutation=ASYMMETRIC),
        infinite(r=1),
        infinite(r=0.2, s=-0.3),
        infinite(r=1, sites=170),
    ],
    ids=["r=0", "r=1", "tail dropped", "sites"],
)
def test_a_split_run_equals_a_whole_one(model, tmp_path):
    whole, split = start(model, initial=MIXED), advanced(model, 40, initial=MIXED)
    split.classes()
    split.advance(120)
    split.save(tmp_path / "saved")
    split = fm.Population.load(tmp_path / "saved")
    rows = [continue_run(one, 200, 200, 1)[-1] for one in (whole, split)]
    assert rows[0].equals(rows[1])
    assert split.classes().equals(whole.classes())


def test_a_closed_form_saves_and_runs_where_its_classes_do_not_fit():
    model = infinite(r=1, loci=12)
    population = pickle.loads(pickle.dumps(advanced(model, 50_000)))
    with pytest.raises(fm.SizeLimitError, match="listing the classes"):
        population.classes()
    with pytest.raises(fm.SizeLimitError, match="change of model"):
        population.model = model.replace(s=0.03)
    population.advance(50_000)
    assert population.model == model
    assert population.log_mean_fitness == advanced(model, 100_000).log_mean_fitness


@pytest.mark.parametrize(
    ("arguments", "speed"),
    [
        ({"r": 0}, 0.3),
        ({"r": 1}, 0.5),
        ({"r": 0.1}, 0.5),
        ({"r": 0, "mutation": "double"}, 0.5),
        ({"r": 1, "mutation": "double"}, 0.5),
        ({"r": 1, "loci": 32, "s": 0.2}, 6.4),
        ({"r": 1, "loci": 3, "s": 1, "recombination": "two_parent"}, 3),
        ({"r": 0, "mutation": ASYMMETRIC}, 0.5),
        ({"r": 1, "mutation": ASYMMETRIC}, 0.7),
    ],
)
def test_long_run_speeds(arguments, speed):
    model = infinite(**({"s": (0.2, 0.3)} | arguments))
    generations = 60 if model.loci == 3 else 400
    log_w = fm.simulate(model, generations=generations, record_every=10)["log_mean_fitness"]
    assert (log_w[-1] - log_w[-2]) / 10 == pytest.approx(speed, rel=1e-6)
    assert fm.theory.infinite_speed(model) == pytest.approx(speed, rel=1e-15)


def test_models_can_change_mid_run():
    models = [infinite(r=0), infinite(r=1, s=(0.5, -0.2)), infinite(r=0.4, U=0.3), infinite(r=1)]
    population, frequencies = start(models[0]), {(0, 0): 1}
    for model in models:
        population.model = model
        assert_frequencies(population, frequencies)
        population.advance(3)
        for _ in range(3):
            frequencies = slow_model.offspring(model, frequencies)
    expected = pl.DataFrame([slow_model.row(model, slow_model.offspring(model, frequencies))])
    assert_same_columns(continue_run(population, 13, 1, 1), expected)


@pytest.mark.parametrize("r", [0, 0.5, 1])
def test_from_infinite_to_finite_and_back(r):
    model = infinite(r=r, s=0.1)
    population, unbroken = advanced(model, 20), advanced(model, 21)
    population.model = model.replace(N=1e12)
    population.advance(1)
    counts = counts_of(population)
    assert sum(counts.values()) == 1e12
    # Ln fitness has a spread under 1, so drift moves its mean by under 1e-6.
    assert population.log_mean_fitness == pytest.approx(unbroken.log_mean_fitness, abs=1e-5)
    population.model = model
    population.advance(1)
    assert_frequencies(population, slow_model.offspring(model, counts))


def test_replicates_are_copies():
    models = [infinite(r=0.1), infinite(N=1e6), infinite(r=1, loci=3)]
    runs = fm.simulate(models, generations=60, record_every=25, replicates=300, seed=1)
    for model, replicate in itertools.product(models, [0, 299]):
        indices = range(replicate, replicate + 1)
        alone = fm.simulate(model, generations=60, record_every=25, replicates=indices, seed=1)
        assert runs.filter(model=model.id, replicate=replicate).equals(alone)


@pytest.mark.parametrize("loci", [2, 3])
def test_a_run_out_of_reach_is_refused_with_the_largest_generation(loci, monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.02")
    model = infinite(r=0.1, loci=loci)
    with pytest.raises(fm.SizeLimitError, match="GB") as refusal:
        fm.simulate(model, generations=1e15)
    largest = int(re.search(r"largest feasible generation is (\d+)", str(refusal.value))[1])
    population = advanced(model, 10)
    with pytest.raises(fm.SizeLimitError, match=f"is {largest},"):
        population.advance(largest - 9)
    assert population.generation == 10
    assert fm.simulate(model, generations=largest)["generation"][-1] == largest


def test_the_limit_on_cells(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "1000")
    with pytest.raises(fm.SizeLimitError, match=r"generation is 77\d\d, .* cells"):
        fm.simulate(infinite(r=0.1), generations=1e5)
    with pytest.raises(fm.SizeLimitError, match="generation is 0,"):
        fm.simulate(infinite(r=0.1, loci=32), generations=1)


def test_a_tail_that_outgrows_memory_stops_at_a_whole_generation(monkeypatch):
    model = infinite(r=0.1, loci=4, s=-0.01)
    population = start(model)
    with monkeypatch.context() as patch, pytest.raises(fm.SizeLimitError) as refusal:
        patch.setenv("FISHERMULLER_MEMORY_GB", "0.01")
        population.advance(1000)
    assert f"stopped at generation {population.generation}:" in str(refusal.value)
    population.advance(1)
    assert population.classes().equals(advanced(model, population.generation).classes())


@pytest.mark.parametrize("r", [0, 0.01, 1])
@pytest.mark.parametrize("initial", [None, {(0, 2): 0.5, (2, 0): 0.25, (0, 0): 0.25}])
def test_deleterious_poisson_mutation_settles_to_poisson_classes(r, initial):
    U, s = 0.4, -0.1
    population = advanced(infinite(U=U, s=s, r=r, mutation="poisson"), 3000, initial=initial)
    assert population.log_mean_fitness == pytest.approx(-U, rel=1e-12)
    classes = population.classes()
    frequencies = np.bincount(classes["mutations"].list.sum(), np.exp(classes["log_frequency"]))
    # In discrete generations the U/|s| of continuous time is U / (1 - e^s).
    expected = stats.poisson.pmf(np.arange(20), U / -math.expm1(s))
    np.testing.assert_allclose(frequencies[:20], expected, rtol=1e-9)


def test_poisson_mutation_has_a_closed_form_at_any_r():
    model = infinite(U=2, s=0.01, r=0.1, loci=32, mutation="poisson", effects={-1: 0.5, -3: 0.5})
    runs = fm.simulate(model, generations=10_000)
    t = runs["generation"].to_numpy()
    expected = np.expm1(-0.01 * t) + np.expm1(-0.03 * t)
    np.testing.assert_allclose(runs["log_mean_fitness"], expected, rtol=1e-12)


@pytest.mark.parametrize("r", [0, 1])
@pytest.mark.parametrize(
    ("arguments", "initial"),
    [
        ({"s": (-0.05, 0)}, None),
        ({"s": (0.02, -0.3), "mutation": "double"}, None),
        ({"s": 0.05, "effects": {-1: 0.5, -2: 0.5}}, MIXED),
        # The class that will take over is far too rare for a float, and unfit at one locus.
        ({"s": (-2, -0.1)}, {(3, 0): 1, (0, 9): "1e-500"}),
    ],
)
def test_dropping_the_tail_changes_no_column(arguments, initial, r):
    model = infinite(r=r, **arguments)
    dropping = start(model, recursion=True, initial=initial)
    rows = continue_run(dropping, 600, 20, 2)
    assert_same_columns(rows, run(model, 600, every=20, initial=initial))
    assert dropping._core.work < 600**3 / 6  # half of what the whole window costs


def test_a_dropped_tail_comes_back_when_selection_turns():
    before, after = infinite(r=0, s=-0.3), infinite(r=0.5, s=0.3)
    population = advanced(before, 200)
    assert len(population.classes()) < 100**2
    population.model = after
    assert len(population.classes()) == math.comb(202, 2)
    # The class that took every hit at one locus: each generation U/2, times its relative fitness.
    t = np.arange(200)
    expected = np.sum(math.log(0.05) - 0.3 * t - fm.theory.log_mean_fitness(before, t))
    assert counts_of(population, "log_frequency")[200, 0] == pytest.approx(expected, rel=1e-12)


def test_a_branch_knows_that_a_tail_was_dropped():
    model = infinite(s=-0.1, loci=1)
    source = advanced(model, 300)
    assert len(source.classes()) < 300
    runs = fm.simulate(model, generations=1, initial=source)
    assert runs["lead"].to_list() == [[300], [301]]
    branch = fm.Population(model, initial=source)
    with pytest.raises(fm.SizeLimitError, match="dropped"):
        branch.model = model.replace(s=0.1)


def test_a_frequency_that_would_become_zero_is_refused():
    model = fm.Model(N="inf", U=0, s=1000, loci=1)
    runs = fm.simulate(model, generations=300, initial={0: 1, 1: "1e-99999"})
    assert runs["log_mean_fitness"][-1] == pytest.approx(1000)
    with pytest.raises(fm.SizeLimitError, match="would become 0"):
        fm.Population(model, initial={0: 1, 1: "1e-100001"})


def test_a_tail_that_cannot_come_back_is_refused():
    model = infinite(r=0.5, s=-0.3)
    population = advanced(model, 20_000)
    with pytest.raises(fm.SizeLimitError, match="dropped"):
        population.model = model.replace(s=0.3)
    population.model = model.replace(s=-0.1, U=0.2)
    assert continue_run(population, 20_001, 1, 1)["lead"].to_list() == [[20_001, 20_001]]
    poisson = advanced(model.replace(mutation="poisson"), 3)
    with pytest.raises(ValueError, match="no bound"):
        poisson.model = model.replace(s=0.3)


@pytest.mark.parametrize(("r", "loci"), [(0, 2), (0.3, 2), (1, 2), (1, 12)])
def test_finite_sites_settle_at_the_balance_of_mutation_and_selection(r, loci):
    model = infinite(r=r, loci=loci, sites=60 // loci, U=0.01, s=0.1)
    runs = fm.simulate(model, generations=20_000)
    # To first order in U/s, each of the 60 sites is reverted with odds U/60 / (1 - e^-s).
    assert 60 - runs["mean_mutations"][-1] == pytest.approx(0.01 / -math.expm1(-0.1), rel=0.02)
    assert runs["log_mean_fitness"][-1] == pytest.approx(runs["log_mean_fitness"][-2], rel=1e-13)


@pytest.mark.parametrize(
    ("model", "generations"),
    [(infinite(U=1e-6, s=0.01, loci=1), 5000), (infinite(r=1e-9), 300)],
)
def test_a_population_of_1e5000_follows_the_infinite_one(model, generations):
    runs = fm.simulate([model.replace(N="1e5000"), model], generations=generations, seed=1)
    assert_same_columns(*runs.partition_by("model"))


def test_a_finite_population_falls_behind_once_its_front_is_random():
    model = infinite(U=1e-6, s=0.01, loci=1)
    finite, endless = fm.simulate(
        [model.replace(N="1e1000"), model], generations=3000, record_every=100, seed=1
    ).partition_by("model")
    # The front class has frequency 1e-1000 at generation 178.
    assert_same_columns(finite[:2], endless[:2])
    assert finite["log_mean_fitness"][-1] < endless["log_mean_fitness"][-1] / 2


@pytest.mark.parametrize("strains", [None, {"a": {}, "b": {"share": 0.5}}])
def test_one_that_outgrows_the_memory_is_advised_a_finite_size(strains, monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.02")
    truncation = {-0.6: -math.inf, -0.5: 0, 0: 0}
    model = fm.Model(N="inf", U=0.5, s=-0.1, r=1, loci=5, mutation="poisson", epistasis=truncation)
    with pytest.raises(fm.SizeLimitError, match="a finite N") as refusal:
        fm.simulate(model.replace(strains=strains), generations=100)
    assert "smaller N" not in str(refusal.value)
