"""speed, speed_ratio and mni, on made-up runs with known answers and on real ones."""

import math
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import fishermuller as fm
from helpers.analyses import WAVE, made_up, quietly, walks

Z = 6  # false alarm below 1e-4 even for an error bar from 12 batches


@pytest.fixture(scope="module")
def runs():
    models = [*fm.grid(WAVE, r=[1, 1e-3, 0]), WAVE.replace(U=5e-7, loci=1)]
    return fm.simulate(models, generations=60_000, replicates=24, seed=1)


def test_speed_is_the_rise_after_the_burn_in_with_the_scatter_of_replicates():
    heights = walks(40, 51)
    slopes = (heights[:, -1] - heights[:, 10]) / 40_000
    row = fm.speed(made_up(WAVE, heights), burn_in=1e4).row(0, named=True)
    assert row["speed"] == pytest.approx(slopes.mean(), rel=1e-12)
    _, upper = stats.ttest_1samp(slopes, 0).confidence_interval(0.95)
    assert 1.959964 * row["speed_se"] == pytest.approx(upper - slopes.mean(), rel=1e-6)
    assert (row["burn_in"], row["generations"], row["replicates"]) == (10_000, 50_000, 40)


def test_a_burn_in_between_rows_moves_to_the_next_row():
    assert fm.speed(made_up(WAVE, walks(3, 51)), burn_in=10_001)["burn_in"].item() == 11_000


@pytest.mark.parametrize("replicates", [1, 2, 5])
def test_few_replicates_give_the_right_error_on_average(replicates):
    heights = walks(200 * replicates, 61).reshape(200, replicates, 61)
    frames = [made_up(WAVE.replace(N=1e9 + i), own) for i, own in enumerate(heights)]
    result = quietly(fm.speed, pl.concat(frames), burn_in=12_000)
    true_variance = 0.004**2 * 48 / 48_000**2 / replicates
    student = stats.t.ppf(0.975, replicates * math.ceil(12 / replicates) - 1) / 1.96
    ratio = (result["speed_se"] ** 2).mean() / true_variance / student**2
    assert abs(ratio - 1) < 4.5 * math.sqrt(2 / (11 * 200))


def test_the_guess_speed_is_the_mean_over_all_rows():
    frame = made_up(WAVE, walks(12, 59)).with_columns(
        guess_speed=1e-5 * pl.int_range(pl.len()).sqrt().sin()
    )
    expected = frame.filter(pl.col("generation").is_between(10_000, 57_000))["guess_speed"].mean()
    assert fm.speed(frame, burn_in=1e4)["guess_speed"].item() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("analyse", [fm.speed, fm.mni, fm.speed_ratio])
def test_lazy_shuffled_and_split_frames_give_the_same_bits(runs, analyse, tmp_path):
    whole = quietly(analyse, runs)
    assert whole["model"].to_list() == runs["model"].unique(maintain_order=True).to_list()
    shuffled = runs.sample(fraction=1, shuffle=True, seed=1)
    for index, part in enumerate(shuffled.iter_slices(1000)):
        part.write_parquet(tmp_path / f"{index}.parquet")
    again = quietly(analyse, pl.scan_parquet(tmp_path / "*.parquet"))
    assert again.sort("model").equals(whole.sort("model"))
    alone = quietly(analyse, runs.filter(r=0, loci=2))
    assert alone.equals(whole.filter(r=0, loci=2))


def test_runs_of_different_seeds_and_lengths_are_pooled():
    short, long = made_up(WAVE, walks(6, 31)), made_up(WAVE, walks(6, 71, drift=0.031))
    both = pl.concat([short, long.with_columns(seed=1)])
    parts = [quietly(fm.speed, part, burn_in=1e4)["speed"].item() for part in (short, long)]
    row = quietly(fm.speed, both, burn_in=1e4).row(0, named=True)
    assert row["speed"] == pytest.approx((parts[0] * 20 + parts[1] * 60) / 80)
    assert row["replicates"] == 12


def test_the_guess_speed_equals_the_slope(runs):
    for row in quietly(fm.speed, runs).iter_rows(named=True):
        error = math.hypot(row["speed_se"], row["guess_speed_se"])
        assert abs(row["speed"] - row["guess_speed"]) < Z * error < 0.1 * row["speed"]


def test_a_deterministic_run_has_its_slope_and_no_error():
    runs = fm.simulate(fm.Model(N="inf", U=0.1, s=0.5, r=1), generations=200, replicates=2)
    row = fm.speed(runs, burn_in=100).row(0, named=True)
    assert row["speed"] == pytest.approx(1.0, rel=1e-9)
    assert row["speed_se"] == row["guess_speed_se"] == 0
    assert fm.mni(runs).select("mni", "mni_se").row(0) == (0, 0)


def test_no_substitution_is_not_a_speed_of_exactly_zero():
    frame = made_up(WAVE.replace(N=100), np.zeros((4, 51)))
    with pytest.warns(UserWarning, match="only about 0 substitutions"):
        row = fm.speed(frame, burn_in=1e4).row(0, named=True)
    assert row["speed_se"] == pytest.approx(0.01 / 160_000)
    assert row["guess_speed_se"] > 0


@pytest.mark.parametrize("change", [{"U": 0}, {"s": 0}])
def test_fitness_that_cannot_change_has_speed_zero(change):
    runs = fm.simulate(WAVE.replace(N=100, **change), generations=100, replicates=2)
    with warnings.catch_warnings(action="error"):
        assert fm.speed(runs).select("speed", "speed_se").row(0) == (0, 0)


@pytest.mark.parametrize("size", [1e9, "1e400", "inf"])
def test_a_run_shorter_than_the_transient_warns(size):
    runs = fm.simulate(WAVE.replace(N=size, loci=1), generations=1500, replicates=2)
    with pytest.warns(UserWarning, match="Too short.*\n.*generations to settle") as caught:
        fm.speed(runs)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("replicates", [1, 20])
def test_a_speed_that_falls_warns_and_a_steady_one_does_not(replicates):
    heights = walks(replicates, 101, noise=0.001)
    with warnings.catch_warnings(action="error"):
        fm.speed(made_up(WAVE, heights))
    with pytest.warns(UserWarning, match="the speed goes from"):
        fm.speed(made_up(WAVE, np.minimum(heights, 1.5 + heights / 5)))


def test_two_rows_are_enough_for_a_slope():
    row = quietly(fm.speed, made_up(WAVE, np.array([[0, 0.5]]))).row(0, named=True)
    assert (row["speed"], row["speed_se"]) == (0.0005, None)


def test_the_guess_speed_of_a_cycle_needs_all_its_phases():
    model = fm.Model(N=fm.Cycle([10, 1e4]), U=0.01, s=0.1)
    settings = {"generations": 9900, "replicates": 16, "seed": 1}
    assert fm.speed(fm.simulate(model, record_every=10, **settings))["guess_speed"].item() is None
    row = fm.speed(fm.simulate(model, record_every=9, **settings)).row(0, named=True)
    error = math.hypot(row["speed_se"], row["guess_speed_se"])
    assert abs(row["speed"] - row["guess_speed"]) < Z * error


def test_ratios_against_both_controls(runs):
    speeds = quietly(fm.speed, runs)
    (v, v_se), (a, a_se) = (speeds.select("speed", "speed_se").row(i) for i in (0, 2))
    plain = quietly(fm.speed_ratio, runs).select("ratio", "ratio_se")
    assert plain.row(0) == pytest.approx((v / a, v / a * math.hypot(v_se / v, a_se / a)))
    assert plain.row(2) == (1, 0)
    ratio, se = quietly(fm.speed_ratio, runs, against="per_locus").row(0)[-3:-1]
    assert abs(ratio - 2) < Z * se < 0.1


def test_a_control_is_found_despite_rounding():
    model = WAVE.replace(U=3e-5 * 1.1, loci=3, r=1)
    control = model.replace(U=1.1e-5, r=0)
    assert model.U / 3 != control.U
    frame = pl.concat([made_up(model, 3 * walks(12, 51)), made_up(control, walks(12, 51))])
    assert fm.speed_ratio(frame, against="per_locus")["ratio"].to_list() == [pytest.approx(3), None]


def test_a_control_that_does_not_move_gives_no_ratio():
    sexual = WAVE.replace(s=-0.01, r=1)
    frame = pl.concat([made_up(m, np.zeros((12, 51))) for m in (sexual, sexual.replace(r=0))])
    assert fm.speed_ratio(frame)["ratio"].to_list() == [None, None]


@pytest.mark.parametrize("loci", [2, 3, 5])
def test_mni_is_the_limit_of_the_squared_range_without_the_offset(loci):
    random, rate = np.random.default_rng(1), 2.0
    walk = random.poisson(rate, (400, 41, loci)).cumsum(axis=1)
    leads = walk + random.integers(0, 7, walk.shape)  # an offset of four times a cell's variance
    row = fm.mni(made_up(WAVE.replace(loci=loci), leads=leads, every=5000)).row(0, named=True)
    far = np.ptp(random.poisson(1e6 * rate, (400_000, loci)), axis=1) ** 2 / 5e9
    assert abs(row["mni"] - far.mean()) < 4.5 * row["mni_se"] < 0.5 * far.mean()


def test_the_asexual_mni_is_the_speed_over_s_and_sex_suppresses_it(runs):
    result = fm.mni(runs).join(quietly(fm.speed, runs), on="model", maintain_order="left")
    sexual, _, asexual, one_locus = result.iter_rows(named=True)
    assert abs(asexual["mni"] - asexual["speed"] / 0.01) < Z * asexual["mni_se"]
    assert sexual["mni"] < asexual["mni"] / 4
    assert one_locus["mni"] is None


@pytest.mark.parametrize(
    "change",
    [
        {"s": [0.01, 0.02]},
        {"U": None, "mutation": {(0, 0): 0.9, (1, 0): 0.1}},
        {"loci": 3, "r": 1, "recombination": "crossover"},
    ],
)
def test_unlike_loci_have_no_mni(change):
    model = WAVE.replace(**change)
    with pytest.warns(UserWarning, match="not alike"):
        assert fm.mni(made_up(model, leads=np.zeros((2, 9, model.loci), int)))["mni"].item() is None


def test_a_short_run_warns_for_the_mni():
    with pytest.warns(UserWarning, match="Too short"):
        fm.mni(fm.simulate(WAVE, generations=2000, replicates=2))


@pytest.mark.parametrize("analyse", [fm.speed, fm.mni, fm.speed_ratio])
def test_bad_frames_are_refused_by_name(runs, analyse):
    shorter = runs.filter(pl.col("generation") < 9000, replicate=7)
    for frame, message in [
        (runs.drop("generation"), "no column 'generation'"),
        (pl.concat([runs, runs.filter(replicate=3)]), r"replicate 3 \(seed 1\) of Model.* twice"),
        (pl.concat([runs, shorter]), "replicate 7 .* twice"),
        (pl.concat([runs, runs]).filter(pl.col("generation") > 0), "replicate 0 .* twice"),
        (runs.clear(), "no rows"),
        (runs.filter(generation=0), "too few rows"),
        (runs.with_columns(pl.col("generation").replace(600, None)), "'generation' .* missing"),
        (runs.with_columns(model=pl.lit("mine")), "'mine' is not a model's id"),
    ]:
        with pytest.raises(ValueError, match=message):
            analyse(frame)
    for burn_in, message in [(60_000, "burn_in=60000 leaves too few"), (-1, "burn_in must be")]:
        with pytest.raises(ValueError, match=message):
            analyse(runs, burn_in=burn_in)
    with pytest.raises(TypeError, match="runs must be a Polars"):
        analyse(WAVE)


def test_a_missing_control_is_named(runs):
    with pytest.raises(ValueError, match=r"simulate Model\(N=1e9, U=1e-06, s=0.01, r=0.0"):
        fm.speed_ratio(runs.filter(r=1))
    with pytest.raises(ValueError, match=r"simulate Model\(N=1e9, U=5e-07"):
        fm.speed_ratio(runs.filter(loci=2), against="per_locus")
    with pytest.raises(ValueError, match="against must be one of"):
        fm.speed_ratio(runs, against="sexual")


RARE = {"N": 1e9, "U": 1e-6, "s": 0.01, "loci": 1, "effects": {1: 1 - 4e-9, 100: 4e-9}}


@pytest.mark.parametrize(
    "model",
    [
        fm.Model(**RARE),
        fm.Model(N=1e9, s=[0.01, 1], mutation={(0, 0): 1 - 1e-6, (1, 0): 1e-6, (0, 1): 4e-15}),
        fm.Model(N=1e9, s=0.01, r=1, mutation={(0, 0): 1 - 1e-6, (1, 0): 1e-6, (50, 50): 4e-15}),
    ],
)
def test_a_large_step_that_was_not_seen_is_in_the_error_and_warns(model):
    with pytest.warns(UserWarning, match="large steps too rare"):
        se = fm.speed(made_up(model, walks(2, 101, noise=0.001)))["speed_se"].item()
    assert se == pytest.approx(4e-6 * -math.expm1(-2), rel=0.01)


def test_a_large_deleterious_step_counts_only_where_it_can_fix():
    def error(size):
        model = fm.Model(N=size, U=0.1, s=0.001, loci=1, effects={1: 1 - 1e-5, -100: 1e-5})
        return quietly(fm.speed, made_up(model, walks(2, 101, noise=0)))["speed_se"].item()

    assert error(1) == pytest.approx(0.1 * 1e-6, rel=0.01)
    assert error(1e4) == pytest.approx(0.001 / 160_000, rel=0.01)


def test_a_far_tail_adds_nothing_to_the_error():
    def error(tail):
        effects = fm.exponential_effects(mean=0.01, s=0.002, tail=tail)
        frame = made_up(WAVE.replace(N=1e4, s=0.002, effects=effects), walks(12, 101, noise=0.02))
        with warnings.catch_warnings(action="error"):
            return fm.speed(frame)["speed_se"].item()

    assert error(1e-100) == pytest.approx(error(1e-6), rel=1e-3)


def test_sweeps_between_the_rows_are_in_the_error_of_the_guess_speed():
    model = fm.Model(N=1e6, U=1e-4, s=0.001, loci=1, effects={1: 1 - 1e-7, 300: 1e-7})
    row = quietly(fm.speed, made_up(model, walks(2, 101), every=10_000)).row(0, named=True)
    assert row["guess_speed_se"] == pytest.approx(0.3 * 1e-5 * -math.expm1(-0.6), rel=0.01)


def test_coarse_rows_of_a_breathing_population_give_an_error_or_a_warning():
    model = fm.Model(N="inf", U=1e-3, s=0.5, r=1e-30)
    daily = fm.simulate(model, generations=600, record_every=1)

    def guess(every):
        runs = daily.filter(pl.col("generation").is_in([*range(0, 600, every), 600]))
        return fm.speed(runs).select("guess_speed", "guess_speed_se").row(0)

    with warnings.catch_warnings(action="error"):
        assert guess(1) == (pytest.approx(1, abs=1e-3), 0)
        for value, se in map(guess, (23, 50)):
            assert 0.01 < abs(value - 1) < se < 0.3
    with pytest.warns(UserWarning, match="rows miss part of an oscillation"):
        assert guess(150)[1] is None


@pytest.mark.parametrize(
    "change",
    [
        {"effects": fm.exponential_effects(mean=0.05, s=0.01)},
        {"N": fm.Cycle(range(1000, 1200))},
        {"s": None, "sites": 200, "landscape": [np.arange(201) / 7, np.arange(201) / 9]},
        {"U": None, "mutation": {(n, 0): 0.01 for n in range(100)}},
    ],
)
def test_messages_shorten_long_tables(change):
    model = WAVE.replace(r=0.5, **change)
    frame = made_up(model, walks(2, 5), every=1)
    with pytest.warns(UserWarning, match="Too short|With sites") as caught:
        fm.speed(frame)
    messages = [str(warning.message) for warning in caught]
    assert messages[0].startswith("Too short")
    for refused in (
        lambda: fm.speed(pl.concat([frame, frame])),
        lambda: fm.speed_ratio(frame),
        lambda: fm.theory.log_mean_fitness(model, 1),
    ):
        with pytest.raises(ValueError, match="Model") as error:
            refused()
        messages.append(str(error.value))
    for message in messages:
        assert " more ..." in message
        assert len(message) < 600 < len(repr(model))


@pytest.mark.parametrize(
    ("lead", "error"),
    [
        *((text, ValueError) for text in ("many", "3", "[1.5,2]", "[01,2]", "[1,2", "[1,2,3]")),
        *((values, ValueError) for values in ([1], [1, 2, 3], [1, None])),
        *((value, TypeError) for value in (3, [1.5, 2.0], ["1", "2"])),
    ],
)
def test_a_lead_that_is_not_one_whole_number_per_locus_is_refused(lead, error):
    frame = made_up(WAVE, leads=np.zeros((2, 9, 2), int))
    with pytest.raises(error, match="'lead' of runs must hold lists of one whole number per locus"):
        fm.mni(frame.with_columns(lead=pl.Series([lead] * len(frame))))


@pytest.mark.parametrize("analyse", [fm.speed, fm.mni, fm.speed_ratio])
def test_a_pandas_frame_and_its_csv_file_give_the_same(runs, analyse, monkeypatch, tmp_path):
    runs = runs.filter(pl.col("replicate") < 3).with_columns(seed=pl.lit(2**64 - 1, pl.UInt64))
    columns = runs.to_dict(as_series=False)
    frame = pd.DataFrame(columns | {"lead": [np.array(lead) for lead in columns["lead"]]})
    frame.to_csv(tmp_path / "runs.csv")
    assert ",[0 0]" in (tmp_path / "runs.csv").read_text()
    monkeypatch.setattr(pl, "from_pandas", None)  # it needs pyarrow
    expected = quietly(analyse, runs)
    for same in (
        frame,
        frame.astype({"model": "category", "seed": "UInt64", "generation": "Int64"}),
        frame.set_index(["model", "replicate"]),
        pd.read_csv(tmp_path / "runs.csv"),
        pl.read_csv(tmp_path / "runs.csv", schema_overrides={"seed": pl.UInt64}),
    ):
        assert_frame_equal(quietly(analyse, same), expected, rel_tol=1e-9, abs_tol=0)
    with pytest.raises(ValueError, match=r"'generation' .* missing"):
        analyse(frame.assign(generation=frame["generation"].where(frame.index != 5)))


@pytest.mark.parametrize("text", ["[-7 84]", "[ -7  84]", "[-7\n 84]", "[-7, 84]"])
def test_a_lead_is_read_as_numpy_or_python_prints_it(text):
    leads = np.zeros((2, 9, 2), int)
    leads[:, 5:] = [-7, 84]
    frame = made_up(WAVE, leads=leads)
    texts = ["[0 0]" if lead == [0, 0] else text for lead in frame["lead"].to_list()]
    assert quietly(fm.mni, frame.with_columns(lead=pl.Series(texts))).equals(quietly(fm.mni, frame))
