"""A figure of a filtered frame is right, or is refused by name."""

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import fishermuller as fm

NEUTRAL = fm.Model(N=100, U=0, s=0, strains={"a": {}, "b": {"share": 0.05}})
ROWS = fm.simulate_groups(NEUTRAL, generations=1000, replicates=400, record_every=100, seed=1)
MORTAL = NEUTRAL.replace(N=20, growth=1.1, strains={"a": {}, "b": {"share": 0.3}})
LETHAL = {(0,): 0, (1,): "-inf"}
ISLANDS = fm.Model(N=100, U=0.01, s=0.1, loci=1, demes=["x", "y"], migration=0.1)
CLASSES = fm.simulate_classes(ISLANDS, generations=50, replicates=2, record_every=5, seed=1)


def draw(function, frame, **arguments):
    return function(frame, **arguments, ax=Figure().subplots())


def curve(function, frame, line=0, **arguments):
    return draw(function, frame, **arguments).lines[line].get_ydata()


@pytest.mark.parametrize(
    ("function", "column"),
    [
        (fm.plot.groups, "frequency"),
        (fm.plot.groups, "log_frequency"),
        (fm.plot.groups, "count"),
        (fm.plot.trajectories, "frequency"),
    ],
)
def test_a_neutral_strain_drawn_alone_does_not_sweep(function, column):
    b = ROWS.filter(strain="b")
    alone = curve(function, b, column=column)
    assert np.allclose(alone, curve(fm.plot.groups, ROWS, 1, column=column))
    share = {"frequency": alone[-1], "log_frequency": np.exp(alone[-1]), "count": alone[-1] / 100}
    assert share[column] == pytest.approx(b.filter(generation=1000)["frequency"].mean())
    assert share[column] == pytest.approx(0.05, abs=4 * (0.05 * 0.95 / 400) ** 0.5)


@pytest.mark.parametrize(
    "model",
    [
        MORTAL,
        MORTAL.replace(N=4, growth=None, U=0.4, s=None, loci=1, sites=1, landscape=LETHAL),
        MORTAL.replace(N=4, growth=None, U=0.1, s=-0.3, epistasis=1),
    ],
)
def test_where_populations_die_the_other_groups_are_needed(model):
    rows = fm.simulate_groups(model, generations=60, replicates=50, record_every=20, seed=1)
    with pytest.raises(ValueError, match=r"does not tell which replicates are alive.*only="):
        draw(fm.plot.groups, rows.filter(strain="b"))
    chosen = curve(fm.plot.groups, rows, only={"strain": "b"})
    assert np.allclose(chosen, curve(fm.plot.groups, rows, 1), equal_nan=True)
    living = rows.filter(pl.sum("count").over("replicate", "generation") > 0, strain="b")
    assert chosen[1] == pytest.approx(living.filter(generation=20)["frequency"].mean())
    with pytest.raises(ValueError, match=r"only must name strains of frame, which has \['a', 'b'"):
        draw(fm.plot.groups, rows, only={"strain": ["c"]})


@pytest.mark.parametrize("function", [fm.plot.groups, fm.plot.trajectories])
def test_rows_that_were_chosen_by_their_value_or_repeated_are_refused(function):
    b = ROWS.filter(strain="b")
    with pytest.raises(ValueError, match="not by a measured value"):
        draw(function, b.filter(pl.col("count") > 0))
    with pytest.raises(ValueError, match="two rows for the same"):
        draw(function, pl.concat([b, b]))
    some = b.filter(pl.col("replicate") % 3 == 0, pl.col("generation").is_in([100, 200, 700]))
    means = some.group_by("generation").agg(pl.mean("count")).sort("generation")["count"]
    assert np.allclose(curve(function, some.reverse(), column="count"), means)


def test_trajectories_take_runs_whose_dead_rows_were_dropped():
    runs = fm.simulate(
        MORTAL.replace(U=0.1, s=0.01, growth=1), generations=50, replicates=30, seed=1
    )
    living = runs.filter(pl.col("log_mean_fitness").is_finite())
    assert len(living) < len(runs)
    assert np.allclose(curve(fm.plot.trajectories, living), curve(fm.plot.trajectories, runs))


def test_classes_are_of_one_population_at_one_time(tmp_path):
    for frame, label in ((CLASSES, "replicate"), (CLASSES.filter(replicate=0), "generation")):
        with pytest.raises(ValueError, match=f"values of '{label}'"):
            draw(fm.plot.classes, frame)
    last = CLASSES.filter(replicate=0, generation=50)
    with pytest.raises(ValueError, match="add up to 2"):
        draw(fm.plot.classes, pl.concat([last, last]).drop("deme"))
    with pytest.raises(ValueError, match="two rows for one class"):
        draw(fm.plot.classes, pl.concat([last.filter(deme="x")] * 2))
    fm.write(last.filter(deme="x"), tmp_path / "x.csv")
    assert curve(fm.plot.classes, pl.read_csv(tmp_path / "x.csv")).sum() == pytest.approx(0.5)


def test_genotypes_bridge_no_time_in_which_a_group_is_absent():
    closing = ISLANDS.replace(demes={"x": {}, "y": {"N": fm.Schedule({0: 100, 10: 0, 40: 100})}})
    rows = fm.simulate_classes(closing, generations=52, record_every=5, seed=1)
    with pytest.raises(ValueError, match="no rows between the generations 5 and 40"):
        draw(fm.plot.genotypes, rows.filter(deme="y"))
    with pytest.raises(ValueError, match="add up to 2"):
        draw(fm.plot.genotypes, pl.concat([rows, rows]).drop("deme"))
    with pytest.raises(ValueError, match="two rows for one class"):
        draw(fm.plot.genotypes, pl.concat([rows.filter(deme="x", generation=t) for t in (0, 5, 5)]))
    for frame in (rows.filter(deme="x"), rows.filter(pl.col("generation").is_in([0, 5, 50, 52]))):
        assert draw(fm.plot.genotypes, frame).get_xlim() == (0, 52)


def estimates(models, name="speed"):
    values = np.arange(len(models)) + 1.0
    return pl.DataFrame({"model": [one.id for one in models], name: values, f"{name}_se": 0.1})


def test_ratios_against_different_controls_are_refused():
    frame = estimates([ISLANDS] * 2, "ratio").with_columns(against=pl.Series(["a", "per_locus"]))
    with pytest.raises(ValueError, match='Filter it by the column "against"'):
        draw(fm.plot.ratio, frame)


def test_the_axis_says_what_stands_for_the_size():
    model = fm.Model(N=1e6, U=1e-5, s=0.05)
    cycles = fm.grid(model, N=[fm.serial_transfer(n, doublings=20) for n in (1e3, 1e5)], r=[0, 1])
    ax = draw(fm.plot.speed, estimates(cycles))
    assert ax.get_xlabel() == "harmonic mean of the population size, $N$"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["r = 0", "r = 1"]
    assert "ringed: harmonic mean" in draw(fm.plot.speed, estimates([*cycles, model])).get_xlabel()
    assert draw(fm.plot.speed, estimates([ISLANDS])).get_xlabel() == "size of a deme, $N$"
    with pytest.raises(ValueError, match="x='N' needs one number"):
        draw(fm.plot.speed, estimates([ISLANDS.replace(demes={"x": {"N": 5}, "y": {"N": 9}})]))


def test_a_value_inside_a_strain_can_be_the_axis():
    models = fm.grid(NEUTRAL, **{"r": [0, 1], "strains.b.cost": [0, 0.1, 0.2]})
    ax = draw(fm.plot.speed, estimates(models), x="strains.b.cost")
    assert ax.containers[1][0].get_xydata().tolist() == [[0, 4], [0.1, 5], [0.2, 6]]
    assert (ax.get_xlabel(), ax.containers[1].get_label()) == ("strains.b.cost", "r = 1")
