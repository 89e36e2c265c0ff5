import math
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from PIL import Image

import fishermuller as fm
from fishermuller.plot.x_axis import varied

MODEL = fm.Model(N=1e9, U=1e-3, s=0.1)


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.draw_without_rendering()  # bad labels and limits only show when drawn


def texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def table(models, **columns):
    return pl.DataFrame({"model": [model.id for model in models], **columns})


def test_sizes_of_every_kind_have_a_place(ax):
    models = fm.grid(MODEL, N=["1e5000", 1e3, fm.Cycle([1e6, 1e300]), "inf"])
    frame = table(models, speed=[0.1, 0.001, 0.01, 0.2], speed_se=[0.01, 1e-4, None, 0.0])
    assert fm.plot.speed(frame.lazy(), ax=ax) is ax
    line, _, (bars,) = ax.containers[0]
    expected = [[3, 0.001], [math.log10(2e6), 0.01], [5000, 0.1]]
    np.testing.assert_allclose(line.get_xydata(), expected)
    np.testing.assert_allclose(bars.get_segments()[-1], [[5000, 0.09], [5000, 0.11]])
    assert ax.xaxis.get_major_formatter()(5000) == "$10^{5000}$"
    assert "r = 0, N = inf" in texts(ax)
    (curve,) = (line for line in ax.lines if line.get_label().startswith("theory"))
    assert curve.get_ydata()[-1] == pytest.approx(fm.theory.asexual_speed(models[0]))


def test_ratios_get_a_series_for_each_rate_and_the_theory_of_their_control(ax):
    result = fm.advantage(fm.grid(MODEL, N=[1e4, 1e6], r=[0.01, 1]), rel_error=0.1, seed=1)
    fm.plot.ratio(result, column="per_locus_ratio", ax=ax)
    assert texts(ax) == ["theory: $L$", "r = 0.01", "r = 1"]
    assert list(ax.containers[1][0].get_ydata()) == result.filter(r=1)["per_locus_ratio"].to_list()
    other = fm.plot.ratio(result.with_columns(against=pl.lit("per_locus")), ax=Figure().subplots())
    assert other.get_ylabel() == ax.get_ylabel()


def test_no_theory_is_drawn_where_it_does_not_apply(ax):
    frame = table(fm.grid(MODEL, s=-0.1, N=[10, 100]), mni=[1e-3, 1e-5], mni_se=[1e-4, 1e-6])
    assert texts(fm.plot.mni(frame, ax=ax)) == ["r = 0"]


@pytest.mark.parametrize(
    "change",
    [
        {"s": (0.1, 0.02)},
        {"sites": 100},
        {"U": None, "mutation": {(0, 0): 0.9, (1, 0): 0.1}},
        {"U": None, "mutation": {(0, 0): 0.9, (1, 1): 0.1}},
        {"N": fm.Cycle([1e3] * 500 + [1e9] * 500)},
    ],
)
def test_l_is_predicted_only_for_loci_that_are_each_the_control(ax, change):
    frame = table([MODEL.replace(r=1, **change)], per_locus_ratio=[1.21], per_locus_ratio_se=[0.01])
    assert texts(fm.plot.ratio(frame, column="per_locus_ratio", ax=ax)) == ["r = 1"]


@pytest.mark.parametrize("plot", [fm.plot.speed, fm.plot.ratio, fm.plot.mni])
@pytest.mark.parametrize(
    ("x", "values", "scale"),
    [
        ("r", [0, 1e-5, 1], "symlog"),
        ("U", [1e-8, 1e-6, 1e-3], "log"),
        ("s", [-0.1, 0.05, 0.1], "linear"),
        ("loci", [1, 2, 8], "linear"),
    ],
)
def test_any_numeric_parameter_can_be_x(ax, plot, x, values, scale):
    models = fm.grid(MODEL.replace(r=0.5), N=[1e6, "inf"], **{x: values[::-1]})
    name = plot.__name__
    frame = table(models, **{name: [3.0, 2, 1, 6, 5, 4], f"{name}_se": [0.1] * 6})
    plot(pd.DataFrame(frame.to_dict(as_series=False)), x=x, theory=False, ax=ax)
    assert texts(ax) == ["N = 1e6", "N = inf"]
    assert ax.containers[1][0].get_xydata().tolist() == [[v, 4 + i] for i, v in enumerate(values)]
    assert ax.get_xscale() == scale
    assert varied(models) == x


def test_theory_follows_x(ax):
    models = fm.grid(MODEL, U=[1e-8, 1e-4])
    fm.plot.speed(table(models, speed=[1.0, 2], speed_se=[0.1, 0.1]), x="U", ax=ax)
    (curve,) = (line for line in ax.lines if line.get_label().startswith("theory"))
    assert curve.get_ydata()[[0, -1]] == pytest.approx([*map(fm.theory.asexual_speed, models)])


def test_an_x_that_is_no_number_is_refused_by_name(ax):
    frame = table([MODEL.replace(s=(0.1, 0.2))], speed=[1.0], speed_se=[0.1])
    with pytest.raises(ValueError, match="x='s' needs one number for s in every model"):
        fm.plot.speed(frame, x="s", ax=ax)
    with pytest.raises(ValueError, match="x must be one of 'N', 'U'"):
        fm.plot.speed(frame, x="mutation", ax=ax)


def test_trajectories_show_the_mean_and_some_replicates(ax):
    runs = fm.simulate(fm.grid(MODEL, N=[1e3, "1e400"], loci=1), generations=200, replicates=25)
    assert texts(fm.plot.trajectories(runs.lazy(), ax=ax)) == ["N = 1e3", "N = 1e400"]
    expected = runs.filter(N=1e3, generation=200)["log_mean_fitness"].mean()
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(expected)
    assert len(ax.collections[0].get_segments()) == 20


def test_classes_are_summed_over_loci_down_to_the_rarest(ax):
    population = fm.Population(MODEL.replace(N="1e1000", U=1e-200), seed=1)
    population.advance(2)
    fm.plot.classes(population, log=True, label="costs $1 or $2^", ax=ax)
    expected = [[0, 0], [1, -200 + math.log10(1 + math.exp(0.1))], [2, -400 + 0.1 / math.log(10)]]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), expected, atol=1e-9)
    assert fm.plot.classes(population.classes(), ax=ax).lines[1].get_ydata().sum() == 1


@pytest.mark.parametrize("loci", [1, 3])
def test_an_animation_is_saved_and_leaves_the_population_alone(ax, tmp_path, loci):
    population = fm.Population(MODEL.replace(loci=loci, r=0.1), seed=1)
    fm.plot.animate(population, frames=3, every=50, ax=ax).save(tmp_path / "a.gif", writer="pillow")
    with Image.open(tmp_path / "a.gif") as film:
        assert film.n_frames == 3
    assert (population.generation, ax.get_title()) == (0, "generation 100")
    assert np.nansum(10 ** ax.images[0].get_array().filled(np.nan)) == pytest.approx(1, abs=1e-3)


def test_the_wrong_frame_is_refused_by_name(ax):
    runs = fm.simulate(MODEL, generations=2)
    for plot in (fm.plot.speed, fm.plot.ratio, fm.plot.mni):
        with pytest.raises(ValueError, match=f"no column '{plot.__name__}'"):
            plot(runs, ax=ax)
    with pytest.raises(ValueError, match="column must name a column of numbers, got 'lead'"):
        fm.plot.trajectories(runs, column="lead", ax=ax)
    with pytest.raises(TypeError, match="ax must be"):
        fm.plot.trajectories(runs, ax="left")


def test_only_plotting_loads_matplotlib():
    code = "import sys, fishermuller.cli, fishermuller as fm; fm.speed, fm.advantage, fm.mni\n"
    code += "exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_legend_names_what_a_model_leaves_out_and_a_lone_model_has_none():
    model = fm.Model(N=100, U=0.01, s=0.1)

    def drawn(models):
        runs = fm.simulate(models, generations=2, seed=1)
        return fm.plot.trajectories(runs, ax=Figure().subplots())

    assert texts(drawn(fm.grid(model, epistasis=[0, 2]))) == ["epistasis = 0", "epistasis = 2"]
    assert texts(drawn(fm.grid(model, growth=[None, 2]))) == ["no growth", "growth = 2"]
    assert drawn(model).get_legend() is None
