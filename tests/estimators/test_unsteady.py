"""The analyses of models whose loci interact: no steady speed, a state at rest, or extinction."""

import math

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import fishermuller as fm
from helpers.analyses import made_up, quietly, silently

PLAIN = fm.Model(N=1e6, U=1e-4, s=0.05, r=1)
SLOWING = PLAIN.replace(epistasis=2)
SYNERGY = fm.Model(N=1e4, U=0.1, s=-0.05, r=1, epistasis=2)
TRUNCATION = SYNERGY.replace(epistasis={-0.2: -math.inf, -0.17: 0, 0: 0})
DOOMED = fm.Model(N=4, U=0.5, s=-0.1, r=0.5, epistasis=2)
GENOTYPES = {(0, 0): 0, (1, 0): 0.1, (0, 1): -math.inf, (1, 1): 0.3}
LANDSCAPE = fm.Model(N=1e4, U=0.01, r=0.1, sites=1, landscape=GENOTYPES)
ANALYSES = [fm.speed, fm.speed_ratio, fm.mni]
ESTIMATORS = [fm.estimate_speed, fm.advantage]


def with_control(model, generations, **settings):
    models = fm.grid(model, r=[model.r, 0])
    return fm.simulate(models, generations=generations, replicates=12, seed=1, **settings)


def is_finite(frame):
    return frame.select(pl.all_horizontal(pl.selectors.float().is_finite().all())).item()


@pytest.fixture(scope="module")
def slowing():
    return with_control(SLOWING, 3000)


@pytest.fixture(scope="module")
def doomed():
    return with_control(DOOMED, 300, record_every=1)


@pytest.mark.parametrize("analyse", ANALYSES)
def test_a_slowing_model_gives_the_value_of_its_stretch_and_says_so(slowing, analyse):
    with pytest.warns(UserWarning, match="(?s)no steady speed.*to 3000.*waiting_times") as caught:
        assert is_finite(analyse(slowing))
    assert caught[-1].filename == __file__


def test_the_speed_of_a_stretch_is_its_rise_and_has_no_guess(slowing):
    heights = slowing.filter(r=1).group_by("generation").agg(pl.mean("log_mean_fitness"))
    heights = dict(heights.rows())
    row = quietly(fm.speed, slowing, burn_in=1500).row(0, named=True)
    assert row["speed"] == pytest.approx((heights[3000] - heights[1500]) / 1500)
    assert row["guess_speed"] is row["guess_speed_se"] is None


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"N": "inf"},
        {"epistasis": {0: 0, 1: 0, 2: 1}},  # flat at first
        {"s": -0.05, "epistasis": {-2: 1, -1: -1, 0: 0}},  # a valley on the way down
    ],
)
def test_the_estimators_run_nothing_where_fitness_rises_without_end(estimator, change):
    with pytest.warns(UserWarning, match="no steady speed") as caught:
        row = estimator(SLOWING.replace(**change), seed=1).row(0, named=True)
    assert caught[0].filename == __file__
    assert (row["speed"], row["speed_se"], row["converged"]) == (None, None, False)
    assert row.get("ratio") is row.get("predicted_ratio") is None


@pytest.mark.parametrize("model", [SYNERGY, TRUNCATION, SYNERGY.replace(N="inf", r=0, loci=1)])
def test_a_state_at_rest_has_speed_zero_and_no_warning(model):
    row = silently(fm.speed, fm.simulate(model, generations=1500, replicates=12, seed=1))
    assert abs(row["speed"]) <= 3 * row["speed_se"] + 1e-14 < 1e-3


@pytest.mark.parametrize(
    "shape",
    [
        {"sites": 1, "landscape": {(0, 0): 0, (1, 0): -0.5, (0, 1): -0.5, (1, 1): 1}},
        {"sites": 2, "landscape": [0, -0.5, 1]},
        {"s": 1, "epistasis": {0: 0, 1: -0.5, 2: 1, 3: 1}},
    ],
)
def test_a_valley_that_has_not_been_crossed_is_no_state_at_rest(shape):
    runs = fm.simulate(fm.Model(N=100, U=1e-5, **shape), generations=5000, replicates=12, seed=1)
    with pytest.warns(UserWarning, match="fm.waiting_times"):
        assert abs(fm.speed(runs)["speed"].item()) < 1e-6


@pytest.mark.parametrize("model", [SYNERGY, TRUNCATION])
def test_the_estimators_bound_the_speed_of_a_state_at_rest(model):
    with pytest.warns(UserWarning, match="cannot be told from zero"):
        row = fm.advantage(model, seed=1, max_work=1e10).row(0, named=True)
    assert abs(row["speed"]) <= 3 * row["speed_se"] < 1e-3
    assert (row["ratio"], row["predicted_ratio"], row["converged"]) == (None, None, False)
    assert silently(fm.estimate_speed, model.replace(N="inf"))["speed"] == 0


@pytest.mark.parametrize("epistasis", [None, 2])
def test_speeds_that_are_zero_to_rounding_have_no_ratio(epistasis):
    models = fm.grid(SYNERGY, N="inf", epistasis=epistasis, r=[0, 1])
    runs = pl.concat(made_up(model, np.array([[0, 0, 1e-16 * (1 + model.r)]])) for model in models)
    assert quietly(fm.speed_ratio, runs)["ratio"].to_list() == [None, None]


def test_the_error_shrinks_with_the_steps():
    model = SLOWING.replace(epistasis=10)
    row = quietly(fm.speed, made_up(model, np.full((12, 11), 0.5))).row(0, named=True)
    assert row["speed_se"] == pytest.approx(0.05 * math.exp(-5) / (12 * 8000))


def test_a_ratchet_that_fades_is_not_reported_as_converged():
    model = fm.Model(N=50, U=0.1, s=-0.01, loci=1, epistasis=-1e-4)
    with pytest.warns(UserWarning, match="no steady speed"):
        row = fm.estimate_speed(model, rel_error=0.05, seed=1).row(0, named=True)
    assert row["speed"] < 0
    assert not row["converged"]


def test_a_straight_curve_is_the_plain_model():
    straight = PLAIN.replace(s=0.025, epistasis={-1: -2, 0: 0, 3: 6})
    ours, plain = (fm.advantage(m, rel_error=0.05, seed=1) for m in (straight, PLAIN))
    assert ours.drop("model", "s").equals(plain.drop("model", "s"))
    row = silently(fm.speed, fm.simulate(straight, generations=3000, replicates=12, seed=1))
    error = math.hypot(row["speed_se"], plain["speed_se"].item())
    assert abs(row["speed"] - plain["speed"].item()) < 4 * error


@pytest.mark.parametrize("analyse", ANALYSES)
def test_replicates_that_died_out_leave_a_null_beside_the_other_models(doomed, analyse, tmp_path):
    assert doomed["log_mean_fitness"].min() == -math.inf
    living = with_control(PLAIN, 3000)
    both = pl.concat([doomed, living])
    fm.write(both, tmp_path / "runs.csv")
    for runs in (both, pl.read_csv(tmp_path / "runs.csv", infer_schema_length=None)):
        with pytest.warns(UserWarning, match=r"died out.*\n.* of 12, the first by generation"):
            found = analyse(runs)
        assert found[:2, 7:9].rows() == [(None, None)] * 2
        assert found[2:].equals(quietly(analyse, living))
        assert is_finite(found)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_estimators_stop_at_an_extinction(estimator):
    with pytest.warns(UserWarning, match="died out"):
        row = estimator(DOOMED, seed=1).row(0, named=True)
    assert (row["speed"], row["converged"]) == (None, False)


def test_an_infinite_log_fitness_is_refused_where_nothing_can_kill(doomed):
    with pytest.raises(ValueError, match=r"'log_mean_fitness' .* non-finite"):
        fm.speed(doomed.filter(r=0).with_columns(model=pl.lit(PLAIN.id), guess_speed=0.0))


def test_a_landscape_of_genotypes_has_no_mni():
    with pytest.warns(UserWarning, match="not alike"):
        assert fm.mni(fm.simulate(LANDSCAPE, generations=100, seed=1))["mni"].item() is None


@pytest.mark.parametrize("name", fm.theory.__all__)
def test_no_formula_applies(name):
    more = [10] if name == "log_mean_fitness" else []
    with pytest.raises(ValueError, match=f"{name} is for loci that multiply.*fm.simulate"):
        getattr(fm.theory, name)(SLOWING, *more)


def test_epistasis_can_be_x_and_has_no_theory():
    runs = fm.simulate(fm.grid(PLAIN, epistasis=[3, 0, 1]), generations=1000, replicates=2, seed=1)
    ax = fm.plot.speed(quietly(fm.speed, runs), x="epistasis", ax=Figure().subplots())
    assert list(ax.containers[0][0].get_xdata()) == [0, 1, 3]
    assert ax.get_legend_handles_labels()[1] == ["r = 1"]


def test_trajectories_follow_the_survivors_and_mark_the_deaths(doomed):
    runs = doomed.filter(r=0)
    ax = fm.plot.trajectories(runs, ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    dead = runs.filter(log_mean_fitness=-math.inf)
    count, first = dead["replicate"].n_unique(), dead["generation"].min()
    assert ax.lines[0].get_label() == f"r = 0 ({count} of 12 died out)"
    assert [line.get_marker() for line in ax.lines[1:]] == ["x"] * count
    survivors = runs.filter(pl.col("log_mean_fitness").is_finite(), generation=first)
    assert ax.lines[0].get_ydata()[first] == pytest.approx(survivors["log_mean_fitness"].mean())


def test_a_film_ends_with_the_population(tmp_path):
    population = fm.Population(DOOMED, seed=1)
    film = fm.plot.animate(population, frames=1000, every=20, ax=Figure().subplots())
    film.save(tmp_path / "a.gif", writer="pillow", dpi=20)
    shown = len(list(film.new_frame_seq()))
    population.advance(20 * (shown - 1))
    assert population.log_mean_fitness > -math.inf
    population.advance(20)
    with pytest.raises(ValueError, match="died out"):
        fm.plot.animate(population)
