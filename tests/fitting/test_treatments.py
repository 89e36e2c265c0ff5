"""Fits of whole experiments. Their calibration is in verification/experiments.py."""

import pickle

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fishermuller as fm
from helpers.fits import MODEL, near, quiet_fit, says

STILL = MODEL.replace(U=0)


def table(values, times):
    """`values` has a row for each population."""
    population, time = np.indices(values.shape).reshape(2, -1)
    columns = {"population": population, "generation": np.array(times)[time]}
    return pl.DataFrame(columns | {"log_fitness": values.ravel()})


def agrees(fit, name, exact):
    """With an exact median and interval, within three times what `converged` promises."""
    found = fit.summary.filter(parameter=name).row(0)[1:4]
    return fit.converged and found == pytest.approx(exact, abs=3 * 0.07 * (exact[2] - exact[1]))


@pytest.fixture(scope="module")
def fit():
    sexual = MODEL.replace(U=1e-3, loci=2, r=fm.Schedule({0: 0, 4: 1}, period=5))
    models = {"Sexual": sexual, "_a$ex$": sexual.replace(r=0)}
    data = fm.mock_experiment(models, populations=8, generations=[50, 100, 150], noise=0.01, seed=1)
    vary = {"s": (0.03, 0.3), "sexual.loci": (1, 3), "_a$ex$.U": (1e-3, 1e-3)}
    return quiet_fit(data, {"sexual ": sexual.replace(loci=1), "_a$ex$": STILL}, vary=vary)


def test_shared_and_own_parameters_are_found(fit):
    assert fit.summary["parameter"].to_list() == ["_a$ex$.U", "s", "sexual.loci", "noise"]
    assert fit.summary.row(0) == ("_a$ex$.U", 1e-3, 1e-3, 1e-3, True)
    assert near(fit, "s", 0.1)
    assert fit.samples["sexual.loci"].median() == 2


def test_the_models_of_the_treatments_come_from_the_same_draws(fit):
    fit = pickle.loads(pickle.dumps(fit))
    s, loci = fit.samples.select("s", "sexual.loci").row(4)
    assert fit.models(5, "_a$ex$")[4] == MODEL.replace(U=1e-3, s=s)
    sexual = fit.models(5, treatment="sexual")[4]
    assert (sexual.s, sexual.loci, sexual.r.period) == (s, loci, 5)
    for name in (None, "other"):
        with pytest.raises(ValueError, match=r"treatment must be one of .*'Sexual'"):
            fit.models(1, name)


def test_the_plot_has_each_treatment(fit):
    figure = Figure()
    curves, _ = fm.plot.fit(fit, ax=figure.subplots(2))
    assert [text.get_text() for text in curves.get_legend().texts] == ["\u200b_a\\$ex\\$", "Sexual"]
    points = [line for line in curves.lines if line.get_marker() == "."]
    assert [len(line.get_xdata()) for line in points] == [24, 24]
    assert points[0].get_color() != points[1].get_color()


def test_an_offset_and_day_effects_have_their_exact_posterior():
    # Up to nine days the summaries lose nothing of the daily means.
    random = np.random.default_rng(1)
    values = 0.1 + random.normal(0, 0.01, 9) + random.normal(0, 0.004, (4, 9))
    vary = {"offset": (0, 0.3), "day_noise": (0, 0.04), "noise": (0.004, 0.004)}
    fit = quiet_fit(table(values, range(9)), STILL, vary=vary)
    offset, day = np.linspace(0, 0.3, 601), np.linspace(0, 0.04, 201)
    scale = np.hypot(day, 0.004 / 2)[:, None]
    density = np.exp(stats.norm.logpdf(values.mean(axis=0), offset[:, None, None], scale).sum(2))
    for name, axis, mass in (
        ("offset", offset, density.sum(1)),
        ("day_noise", day, density.sum(0)),
    ):
        assert agrees(fit, name, np.interp([0.5, 0.025, 0.975], mass.cumsum() / mass.sum(), axis))


def test_stated_errors_weigh_the_measurements():
    errors = np.tile([0.01, 0.01, 0.01, 1], 6)
    values = np.random.default_rng(1).normal(0.1, errors)
    data = table(values[:, None], [5]).with_columns(log_fitness_se=errors)
    fit = quiet_fit(data, STILL, vary={"offset": (0, 0.3), "noise": (0, 0)})
    exact = stats.norm(np.average(values, weights=errors**-2), np.sum(errors**-2) ** -0.5)
    assert agrees(fit, "offset", exact.ppf([0.5, 0.025, 0.975]))


def test_one_assay_cannot_show_a_shared_error_but_can_be_told_of_one():
    model = MODEL.replace(U=1e-4)
    data = fm.mock_experiment(model, populations=12, generations=[200], noise=0.01, seed=1)
    bare = quiet_fit(data, model, vary={"s": (0.03, 0.3)})
    assert says(bare, "cannot show an error that all measurements of a day share")
    assert np.isnan(bare.p_value)
    told = quiet_fit(data, model, vary={"s": (0.03, 0.3), "day_noise": (0.1, 0.1)})
    assert told.warnings == ()
    assert told.samples["s"].std() > 2 * bare.samples["s"].std()
    # The model's line has the lag before the first sweeps, and is not straight.
    times, curve = fm.plot.fit(bare, ax=Figure().subplots()).lines[0].get_data()
    assert np.interp(40, times, curve) < curve[-1] / 20


def test_the_mean_counts_of_whole_populations_give_the_rate():
    means = 0.05 * np.array([50, 100, 200]) * np.random.default_rng(1).normal(1, 0.05, (6, 3))
    data = table(means, [50, 100, 200]).rename({"log_fitness": "mean_mutations"})
    fit = quiet_fit(data, MODEL.replace(N="inf", s=0), vary={"U": (0.005, 0.5)})
    assert fit.summary["parameter"].to_list() == ["U"]
    assert near(fit, "U", 0.05) and fit.samples["U"].std() < 0.003


@pytest.mark.parametrize(
    "name, truth, bounds, model",
    [
        ("growth", 1.1, (0.8, 1.6), fm.Model(N=1000, U=0.002, s=0.1, loci=1, growth=1.1)),
        ("migration", 0.01, (1e-4, 0.3), fm.Model(N=100, U=0.002, s=0.2, loci=1, demes=4)),
    ],
)
def test_growth_and_migration_are_fitted(name, truth, bounds, model):
    true = model.replace(**{name: truth})
    data = fm.mock_experiment(true, populations=8, generations=[30, 60], noise=0.01, seed=1)
    fit = quiet_fit(data, model, vary={name: bounds}, max_work=2e7)
    assert near(fit, name, truth)
    assert getattr(fit.models(1)[0], name) == fit.samples[name][0]
