"""Strains and demes over time, and the other figures of such models."""

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import fishermuller as fm

BASE = fm.Model(N=100, U=0.05, s=0.05)
STRAINS = {"_wild": {}, "$x^$": {"U": 0.2, "share": 0.3}}
BOTH = BASE.replace(strains=STRAINS, demes={"b": {}, "a": {"N": 30}}, migration=0.1)
RUN = {"generations": 20, "record_every": 4, "seed": 1, "threads": 1}


def draw(function, *given, **arguments):
    ax = Figure().subplots()
    function(*given, **arguments, ax=ax)
    return ax


def heights(frame, **arguments):
    return np.array([line.get_ydata() for line in draw(fm.plot.groups, frame, **arguments).lines])


def test_each_group_is_a_line_under_its_own_name():
    rows = fm.simulate_groups(BOTH, **RUN)
    assert np.allclose(heights(rows).T.ravel(), rows["frequency"])
    ax = draw(fm.plot.groups, rows, by="strain")
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["\u200b_wild", r"\$x^\$"]
    assert np.allclose(heights(rows, by="deme", column="count"), [[100], [30]])


@pytest.mark.parametrize("column", ["log_mean_fitness", "mean_mutations"])
def test_pooling_all_demes_gives_the_mean_of_the_whole_population(column):
    model = BOTH.replace(strains={"only": {}})
    runs = fm.simulate(model, **RUN, replicates=3)[column].to_numpy().reshape(3, -1)
    rows = fm.simulate_groups(model, **RUN, replicates=3)
    assert np.allclose(heights(rows, by="strain", column=column), runs.mean(axis=0))


def test_the_extinct_count_as_nobody_and_have_no_frequency():
    rows = fm.simulate_groups(BASE.replace(N=3, growth=1.2), **RUN, replicates=20)
    counts = rows["count"].to_numpy().reshape(20, -1)
    assert 0 < (counts[:, 2] == 0).sum() < 20
    assert np.allclose(heights(rows, column="count"), counts.mean(axis=0))
    for column, whole in (("frequency", 1), ("log_frequency", 0)):
        expected = np.where(counts.any(axis=0), whole, np.nan)
        assert np.allclose(heights(rows, column=column), expected, equal_nan=True)


def test_a_strain_too_rare_for_a_float_is_drawn_by_its_logarithm():
    model = BASE.replace(N="inf", strains={"wild": {}, "rare": {"share": "1e-400"}})
    rows = fm.simulate_groups(model, **RUN)
    assert np.allclose(heights(rows, column="log_frequency")[1], -400 * np.log(10))
    with pytest.raises(ValueError, match="draw log_frequency"):
        heights(rows, column="count")


def test_many_demes_are_a_map_in_the_model_s_order(tmp_path):
    chain = BASE.replace(demes=12, migration=fm.stepping_stone(12, 0.1))
    rows = fm.simulate_groups(chain, **RUN)
    fm.write(rows, tmp_path / "a.csv")
    for frame in (rows, rows.lazy(), pl.read_csv(tmp_path / "a.csv")):
        ax = draw(fm.plot.groups, frame, column="mean_mutations")
        assert np.allclose(ax.collections[0].get_array().T.ravel(), rows["mean_mutations"])
        assert (ax.get_ylabel(), ax.yaxis.get_major_formatter()(11)) == ("deme", "11")
    with pytest.raises(ValueError, match="one model, and frame has 2"):
        heights(fm.simulate_groups([chain, BASE], **RUN))


def test_models_are_told_apart_by_short_labels():
    long = fm.Schedule({t: 0.01 * (t % 7) for t in range(1000)})
    rows = fm.simulate_groups([BOTH, BOTH.replace(r=long), BASE], **RUN)
    ax = draw(fm.plot.groups, rows, by="strain")
    ax.figure.draw_without_rendering()
    labels = [line.get_label() for line in ax.lines]
    assert len(set(labels)) == 5 and max(map(len, labels)) < 200
    assert "r = {0:0,1:0.01,2:0.02," in labels[2]


def test_wrong_frames_are_refused():
    rows = fm.simulate_groups(BASE.replace(demes=2), **RUN)
    with pytest.raises(ValueError, match="needs a model with strains"):
        heights(rows, by="strain")
    with pytest.raises(ValueError, match="no column 'deme'"):
        heights(fm.simulate(BASE, **RUN))
    with pytest.raises(ValueError, match=r"Use fm\.plot\.groups"):
        draw(fm.plot.trajectories, rows)
    (line,) = draw(fm.plot.trajectories, rows.filter(deme="1")).lines
    assert np.allclose(line.get_ydata(), rows.filter(deme="1")["log_mean_fitness"])


def test_a_population_s_figures_pool_its_groups():
    population = fm.Population(BOTH, seed=1)
    population.advance(20)
    assert draw(fm.plot.classes, population).lines[0].get_ydata().sum() == pytest.approx(1)
    film = fm.plot.animate(population, frames=1, ax=(ax := Figure().subplots()))
    assert "<img" in film.to_jshtml()
    assert (10 ** ax.images[0].get_array()).sum() == pytest.approx(1)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mutations at locus 0", "mutations at locus 1")


def speeds(models):
    return pl.DataFrame({"model": [model.id for model in models], "speed": 1.0, "speed_se": 0.1})


@pytest.mark.parametrize(
    ("x", "values", "places"),
    [
        ("N", [1e6, fm.Schedule({0: 1, 9: 1e8}), fm.Schedule({0: 5, 1: 15}, period=4)], [1, 6, 8]),
        ("migration", [0, 0.01, 0.1], [0, 0.01, 0.1]),
        ("demes", [2, 5], [2, 5]),
        ("growth", [1.5, 2], [1.5, 2]),
    ],
)
def test_estimates_stand_at_their_parameter_and_get_no_theory_of_simpler_models(x, values, places):
    models = fm.grid(BASE.replace(U=1e-6, demes=3, migration=0.1), **{x: values})
    ax = draw(fm.plot.speed, speeds(models), x=x)
    assert list(ax.containers[0].lines[0].get_xdata()) == pytest.approx(places)
    assert not any("theory" in line.get_label() for line in ax.lines)


@pytest.mark.parametrize("x", ["U", "s", "r"])
def test_a_schedule_has_no_place_on_an_axis(x):
    with pytest.raises(ValueError, match=f"needs one number for {x} .*Schedule"):
        draw(fm.plot.speed, speeds([BASE.replace(**{x: fm.Schedule({0: 0, 5: 0.1})})]), x=x)
