"""Long genomes and unequal loci in frames, files, sweeps, estimators, fits, plots and commands."""

import math

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from polars.testing import assert_frame_equal

import fishermuller as fm
from fishermuller.estimators.mutation_supply import log_supplies
from fishermuller.estimators.segments import Segment, run_segments
from fishermuller.estimators.time_scales import scales_of
from fishermuller.sweeps import scheduling
from helpers.executors import Crash, Recorder
from helpers.fits import measured, near, quiet_fit

LONG = fm.Model(
    N=100, U=0.05, s=0.05, r=0.5, loci=2000, recombination=fm.genetic_map([1, 2, 3], loci=2000)
)
SHORT = fm.Model(N=100, U=0.05, s=0.05, r=0.5, loci=3, lengths=[1, 0, 2], recombination=0.1)
MODELS = [LONG, SHORT, LONG.replace(r=0.1, demes=2), SHORT.replace(loci=100, lengths=None)]
RUN = {"generations": 20, "record_every": 3, "replicates": 3, "seed": 1}


def test_only_a_long_genome_has_rows_without_a_lead():
    runs = fm.simulate(MODELS, **RUN)
    listed = (pl.col("loci") <= 100) | (pl.col("generation") == 20)
    assert runs.select(
        pl.col("lead").list.len().eq_missing(pl.when(listed).then("loci")).all()
    ).item()
    assert_frame_equal(runs, pl.concat(fm.simulate(model, **RUN) for model in MODELS))
    assert fm.simulate(LONG, generations=0)["lead"].to_list() == [[0] * 2000]


def test_frames_and_files_do_not_grow_as_rows_times_loci(tmp_path, monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.02")
    runs = fm.simulate(LONG.replace(N=10), generations=5000, record_every=1, seed=1)
    assert runs.estimated_size() < 500 * len(runs)
    for name, read in ("a.csv", pl.read_csv), ("a.parquet", pl.read_parquet):
        fm.write(runs, tmp_path / name)
        assert (tmp_path / name).stat().st_size < 500 * len(runs)
        assert read(tmp_path / name)["lead"].null_count() == 5000


@pytest.mark.parametrize("generations", [0, 20])
def test_a_sweep_equals_simulate(tmp_path, generations):
    run = RUN | {"generations": generations}
    assert_frame_equal(
        fm.sweep(MODELS[:2], tmp_path, **run).collect(), fm.simulate(MODELS[:2], **run)
    )
    run["replicates"] = 40
    assert_frame_equal(fm.sweep(MODELS, tmp_path, **run).collect(), fm.simulate(MODELS, **run))


@pytest.mark.parametrize("held", [1, 4096])
@pytest.mark.parametrize(("rows", "call"), [("runs", fm.simulate), ("groups", fm.simulate_groups)])
def test_so_it_does_after_a_stop(tmp_path, monkeypatch, held, rows, call):
    monkeypatch.setattr(scheduling, "MAX_TASK_SECONDS", 0)
    monkeypatch.setattr(scheduling, "MAX_HELD_ROWS", held)
    model, run = MODELS[2], RUN | {"replicates": 2}
    with pytest.raises(Crash):
        fm.sweep(model, tmp_path, **run, rows=rows, executor=Recorder(limit=29), threads=1)
    assert list((tmp_path / "checkpoints").iterdir())
    found = fm.sweep(model, tmp_path, **run, rows=rows).collect()
    assert_frame_equal(found, call(model, **run), check_exact=True)


def test_the_estimated_speed_is_that_of_long_runs():
    model = LONG.replace(N=300, U=0.01)
    found = fm.advantage(model, rel_error=0.03, seed=1).row(0, named=True)
    runs = fm.simulate([model, model.replace(r=0)], generations=2500, replicates=4, seed=2)
    long = fm.speed(runs, burn_in=700)
    for name, (speed, se) in zip(
        ["speed", "asexual_speed"], long["speed", "speed_se"].rows(), strict=True
    ):
        assert abs(found[name] - speed) < 4 * math.hypot(se, found[f"{name}_se"])
    assert found["converged"] and found["predicted_ratio"] is None
    assert fm.speed_ratio(runs, burn_in=700)["ratio"][0] == long["speed"][0] / long["speed"][1]


def test_a_speed_is_zero_where_the_loci_that_matter_are_never_hit():
    found = fm.estimate_speed(SHORT.replace(s=[0, 0.1, 0]), seed=1)
    assert found["speed", "generations"].row(0) == (0, 0)


def test_time_scales_follow_the_linked_blocks():
    model = fm.Model(N=1e9, U=1e-5, s=0.05, r=0.1)
    joined = model.replace(loci=5, lengths=[1, 3, 0, 2, 2], recombination=[0, 0.5, 0.5, 0])
    assert scales_of(joined).memory == scales_of(model).memory
    assert scales_of(joined).slowest.memory == scales_of(model).slowest.memory
    assert scales_of(LONG.replace(loci=10_000, recombination=0.1, effects="exponential(5)")).step


def test_the_supply_of_each_locus_follows_its_length_and_effects():
    supplies = log_supplies(SHORT.replace(effects=[{-1: 0.5, 0: 0.5}, None, {2: 1}]))
    assert {kind: math.exp(log) for kind, log in supplies.items()} == pytest.approx(
        {(0, -1): 5 / 6, (2, 2): 10 / 3}
    )
    assert math.exp(log_supplies(LONG)[1999, 1]) == pytest.approx(5 / 2000)


def test_survival_with_many_loci_is_that_of_one():
    one = fm.Model(N=200, U=0.01, s=0.3, loci=1, growth=0.85)
    found = fm.survival([one, one.replace(loci=200)], generations=150, rel_error=0.05, seed=1)
    assert abs(np.diff(found["probability"])[0]) < 4 * math.hypot(*found["probability_se"])


def test_invasion_with_many_loci_is_that_of_the_loci_that_mutate():
    few = fm.Model(N=100, U=0.05, s=0.1, recombination=0.2)
    lengths = np.isin(np.arange(200), [63, 64]).astype(int)
    many = few.replace(loci=200, lengths=lengths)
    found = fm.invasion([few, many], {"r": 1, "U": 0.1}, frequency=0.2, rel_error=0.05, seed=1)
    assert found["converged"].all()
    assert abs(np.diff(found["probability"])[0]) < 4 * math.hypot(*found["probability_se"])


@pytest.mark.filterwarnings("ignore:.*cut short:UserWarning")
def test_a_fit_finds_the_parameters_of_a_genome():
    model = fm.Model(N=300, U=2e-3, s=0.1, r=0.02, loci=200, recombination="tract(20)")
    fit = quiet_fit(measured(model), model, vary={"s": (0.03, 0.3)})
    assert near(fit, "s", 0.1) and fit.summary["informed"][0]
    with pytest.raises(ValueError, match="invalid at the bounds loci=10: recombination"):
        fm.fit(measured(model), model, vary={"loci": (10, 300)})


@pytest.mark.parametrize(
    "changes",
    [
        {"lengths": [1, 2, 1, 1]},
        {"effects": [None, None, None, {2: 1}]},
        {"recombination": 0.1},
        {"recombination": "tract(2)"},
    ],
    ids=str,
)
def test_the_imbalance_of_loci_that_cannot_be_exchanged_is_null(changes):
    runs = fm.simulate(fm.Model(N=100, U=0.05, s=0.05, r=0.5, loci=4, **changes), **RUN)
    with pytest.warns(fm.NullResultWarning, match="not alike"):
        assert fm.mni(runs)["mni"].to_list() == [None]


def test_what_needs_every_lead_says_so():
    runs = fm.simulate(MODELS[2].replace(migration=0.1), generations=1000, replicates=2, seed=1)
    with pytest.raises(ValueError, match=r"mni needs .* up to 100 loci"):
        fm.mni(runs)
    with pytest.warns(fm.TransientWarning, match="only fm.estimate_speed can tell"):
        fm.speed(runs, burn_in=500)


def test_the_classes_of_a_long_genome_are_named_by_their_mutations():
    start = {tuple(int(k in (7, 408)) for k in range(2000)): 50, (0,) * 2000: 50}
    rows = fm.simulate_classes(LONG.replace(U=0, r=0), generations=2, initial=start, seed=1)
    ax = fm.plot.genotypes(rows, ax=Figure().subplots())
    assert {band.get_label() for band in ax.collections} == {"{}", "{7:1, 408:1}"}


def test_a_map_is_named_by_its_lengths_whatever_the_loci():
    maps = ["genetic_map(0.1)", "genetic_map(2.8,1.5)", 0.01, 0.5]
    models = [LONG.replace(loci=n, recombination=one) for one in maps for n in (10, 100, 1000)]
    rows = fm.simulate(models, generations=0, seed=1).with_columns(speed=0.1, speed_se=0.01)
    assert fm.with_parameters(rows)["recombination"].to_list() == np.repeat(maps, 3).tolist()
    ax = fm.plot.speed(rows, x="loci", theory=False, ax=Figure().subplots())
    assert ax.get_legend_handles_labels()[1] == [f"recombination = {one}" for one in maps]


def test_the_text_of_a_long_list_is_short_and_tells_models_apart():
    gains = np.linspace(0, 0.1, 2000)
    models = [LONG.replace(s=np.where(gains == gains[k], 0, gains)) for k in (900, 901)]
    texts = fm.with_parameters(fm.simulate(models, generations=0, seed=1))["s_text"]
    assert texts.n_unique() == 2 and texts.str.len_chars().max() < 100


def test_an_estimator_sees_strains_and_variation_without_room_for_individuals_times_loci():
    strains = {"lost": {"cost": 9}, "fit": {"share": 0.5}}
    model = LONG.replace(N=2000, U=0.5, s=1e-6, r=1, recombination=0.5, strains=strains)
    segment = Segment(model, 1, 0, None, end=10, every=10, with_variation=True)
    (found,) = run_segments([segment], (1, 10**7, None))
    assert found.strains == (1,)
    # Each of 50 genomes has a Poisson number of hits with the mean 5, hardly any of them shared.
    assert abs(found.observations["variation"].item() - 5) < 4 * math.sqrt(5 / 50) + 0.1


def test_a_muller_diagram_shows_the_busiest_of_many_loci():
    lengths = [0, 1, 0, 0] * 5
    model = fm.Model(N=200, U=0.05, s=0.1, r=0.1, loci=20, lengths=lengths)
    ts = fm.genealogy(model, generations=100, samples={0: 20, 50: 20, 100: 20}, seed=1)
    panels = fm.plot.muller(ts, ax=Figure().subplots(5))
    assert [int(ax.get_ylabel().split()[-1]) for ax in panels] == [1, 5, 9, 13, 17]
    stacked = fm.plot.muller(ts, ax=Figure().subplots())
    assert len(stacked.get_yticks()) == 6 and "6 of 20 loci" in stacked.get_title()


def test_the_command_line_writes_genomes(cli):
    common = "simulate --N 100 --U 0.05 --s 0.05 --r 0.5 --generations 2 --seed 1 --out a.parquet"
    by_locus = SHORT.replace(effects=[{-1: 1}, {1: 1}, "exponential(2)"])
    for options, models in {
        "--loci 2000 --recombination 'genetic_map(1,2,3)'": [LONG],
        "--loci 3 --lengths '[1,0,2]' --sites '[2,3,4]' --recombination '0.1,tract(2),[0.5,0]'": (
            fm.grid(SHORT.replace(sites=[2, 3, 4]), recombination=[0.1, "tract(2)", [0.5, 0]])
        ),
        "--loci 3 --lengths '[1,0,2]' --recombination 0.1 "
        "--effects '[{-1:1},{1:1},\"exponential(2)\"]'": [by_locus],
    }.items():
        status, out, err = cli(f"{common} {options}")
        assert status == 0 and len(out) < 2000, err
        ids = pl.read_parquet("a.parquet")["model"].unique(maintain_order=True)
        assert ids.to_list() == [model.id for model in models]
