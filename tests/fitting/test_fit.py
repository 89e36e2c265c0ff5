"""Fits of small experiments. How often their intervals are right is in verification/fitting.py."""

import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fishermuller as fm
from helpers.fits import BOUNDS, MODEL, measured, near, quiet_fit, says


@pytest.fixture(scope="module")
def fit():
    return quiet_fit(measured())


def test_the_parameters_are_found(fit):
    assert fit.summary.columns == ["parameter", "median", "low", "high", "informed"]
    assert fit.summary["parameter"].to_list() == fit.samples.columns == ["U", "s", "noise"]
    assert fit.summary["informed"].all()
    assert near(fit, "U", 2e-5) and near(fit, "s", 0.1) and near(fit, "noise", 0.01)
    assert fit.converged
    assert fit.warnings == ()


def test_two_dozen_populations_give_s_within_a_factor_of_two():
    """Eight do so for only about half of all data sets."""
    _, _, low, high, _ = quiet_fit(measured(populations=24)).summary.row(1)
    assert low < 0.1 < high < 2 * low


def test_models_are_the_samples_and_all_differ(fit):
    models = pickle.loads(pickle.dumps(fit)).models(4000)
    assert len(set(models)) == 4000
    assert models[7] == MODEL.replace(U=fit.samples["U"][7], s=fit.samples["s"][7])
    with pytest.raises(ValueError, match="count must be a whole number from 1 to 4000"):
        fit.models(4001)


def test_neutral_counts_give_the_posterior_of_a_poisson_rate():
    counts = np.random.default_rng(1).poisson(8, 20)
    data = pl.DataFrame({"population": range(20), "generation": 100, "mutations": counts})
    data = pl.concat([data, data.head(1).with_columns(generation=pl.lit(0, pl.Int32))])
    fit = quiet_fit(data, MODEL.replace(U=0), vary={"neutral_rate": (0.001, 1)})
    exact = stats.gamma(counts.sum(), scale=1 / 2000).ppf([0.5, 0.025, 0.975])
    error = 0.07 * (exact[2] - exact[1])  # what `converged` promises
    assert fit.summary.row(0)[1:4] == pytest.approx(exact, abs=3 * error)


def test_the_same_mean_with_less_scatter_gives_smaller_steps():
    data = measured(populations=32)  # the scatter of eight often leaves s too open to tell
    mean = pl.col("log_fitness").mean().over("generation")
    smoothed = data.with_columns(log_fitness=mean + (pl.col("log_fitness") - mean) / 3)
    rough = quiet_fit(data).samples["s"]
    smooth = quiet_fit(smoothed, max_work=2e7).samples["s"]  # no work would make the model fit
    assert smooth.median() < rough.quantile(0.025)


def test_an_early_cut_through_the_posterior_is_undone():
    # From a separate Wright-Fisher program. Averaging the data's density over 1,200 of its runs at
    # each of 22 rates gave the exact posterior. With seed 4, the second cut left only U < 8.1e-7.
    curves = [
        [0.0006, 0.0145, 0.0772, 0.0428, 0.1036],
        [0.0129, 0.0072, 0.0481, 0.0618, 0.0884],
        [-0.0301, -0.0217, 0.0692, 0.1048, 0.0823],
        [0.0257, 0.0045, 0.0406, 0.0612, 0.0919],
        [0.0071, -0.013, 0.0387, 0.0508, 0.1042],
        [-0.0149, 0.0028, 0.0671, 0.048, 0.1327],
        [-0.0216, 0.0442, 0.0561, 0.0677, 0.1306],
        [-0.002, 0.0284, 0.0826, 0.097, 0.1464],
    ]
    table = pl.DataFrame(curves, ["100", "200", "300", "400", "500"], orient="row")
    model = fm.Model(N=1e6, U=1e-6, s=0.05, loci=1)
    fit = quiet_fit(fm.read_experiment(table, scale="log"), model, vary={"U": (0, 1e-4)}, seed=4)
    error = 0.07 * (1.37e-6 - 0.48e-6)
    assert fit.summary.row(0)[1:4] == pytest.approx([0.83e-6, 0.48e-6, 1.37e-6], abs=3 * error)


def test_flat_data_give_no_estimate():
    fit = quiet_fit(measured(MODEL.replace(U=0)), vary={"U": (1e-9, 1e-5), "r": (0, 1)})
    assert says(fit, "U presses on its lower bound")
    assert says(fit, "r is not informed")
    assert fit.summary["informed"].to_list() == [False, False, True]
    assert fit.samples["r"].median() == pytest.approx(0.5, abs=3 * 0.07)  # the prior is uniform


# Eight populations tell the noise only within a factor of two, so it lies far beyond its bound.
@pytest.mark.parametrize(
    ("name", "bounds", "noise"), [("s", (0.01, 0.08), 0.01), ("noise", (0.001, 0.01), 0.04)]
)
def test_a_parameter_on_its_bound_is_not_informed(name, bounds, noise):
    with pytest.warns(fm.FitWarning) as caught:
        fit = fm.fit(
            measured(noise=noise), MODEL, vary={"s": (0.01, 0.5), name: bounds}, seed=1, threads=1
        )
    assert says(fit, f"{name} presses on its upper bound") and caught[0].filename == __file__
    assert not fit.summary.filter(parameter=name)["informed"].item()


def test_epistasis_left_out_is_flagged():
    fast = MODEL.replace(U=1e-3)
    fit = quiet_fit(
        measured(fast.replace(epistasis=4)), fast, vary={"s": (0.01, 0.5)}, max_work=4e7
    )
    assert fit.p_value < 0.01
    assert says(fit, "the model does not fit")


def test_a_fitness_that_is_not_against_the_ancestor_is_flagged():
    data = measured().with_columns(pl.col("log_fitness") + 0.2 * (pl.col("generation") == 0))
    data = data.with_columns(mutations=pl.when(generation=0).then(5))
    fit = quiet_fit(data, vary={"s": (0.01, 0.5)})
    assert says(fit, "log_fitness is 0.")
    assert says(fit, "clones have 5 mutations at generation 0")


def test_work_that_ran_out_is_told():
    fit = quiet_fit(measured(), max_work=1)
    assert not fit.converged
    assert says(fit, "so the result is the prior")
    assert not fit.summary["informed"].any()
    assert len(fm.plot.fit(fit, ax=Figure().subplots(2))) == 2


def test_little_work_gives_a_wide_interval_and_says_so(fit):
    hurried = quiet_fit(measured(), max_work=2e6)
    assert says(hurried, "the work ran out")
    assert not hurried.converged
    assert near(hurried, "s", 0.1)
    assert hurried.samples["s"].std() > fit.samples["s"].std()


def test_two_time_points_are_enough():
    fit = quiet_fit(measured().filter(pl.col("generation") % 400 == 0), vary={"s": (0.01, 0.5)})
    assert near(fit, "s", 0.1)
    assert fit.summary["informed"][0]


def test_a_seed_gives_one_answer_however_it_is_run():
    data = measured(populations=4)
    vary = {"s": (0.01, 0.5)}
    alone = quiet_fit(data, vary=vary)
    shuffled = data.sample(fraction=1, shuffle=True, seed=1)
    assert quiet_fit(shuffled, vary=vary, threads=3).samples.equals(alone.samples)
    with ThreadPoolExecutor(2) as pool:
        assert quiet_fit(data, vary=vary, executor=pool).samples.equals(alone.samples)


def test_an_infinite_population_is_fitted():
    model = MODEL.replace(N="inf")
    fit = quiet_fit(measured(model, populations=2), model, vary={"U": (1e-7, 1e-3)})
    assert near(fit, "U", 2e-5)
    assert fit.summary["informed"].all()


def test_ctrl_c_ends_a_fit():
    code = """
import signal, polars as pl, fishermuller as fm
signal.signal(signal.SIGINT, signal.default_int_handler)
data = pl.DataFrame({"population": "a", "generation": [1, 10**12], "log_fitness": 0.0})
try:
    fm.fit(data, fm.Model(N=1e9, U=1e-3, s=0.1), vary={"s": (0.1, 1)}, progress=True, threads=1)
except KeyboardInterrupt:
    print("stopped")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        try:
            assert b"experiments" in child.stderr.read(20)  # the bar
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == b"stopped\n"
        finally:
            child.kill()


def test_the_plot_has_the_data_within_its_bands_and_the_posterior(fit):
    curves, posterior = fm.plot.fit(fit, ax=Figure().subplots(2))
    points = curves.lines[-1].get_xydata()
    assert len(points) == 8 * 8
    earlier = points[points[:, 0] < 400]  # the last lie on the band's edge
    assert curves.collections[0].get_paths()[0].contains_points(earlier).mean() > 0.8
    assert posterior.get_xlim() == BOUNDS["U"]
    assert posterior.lines[0].get_xydata()[0].tolist() == list(fit.samples.row(0)[:2])
    with pytest.raises(TypeError, match=r"the result of fm\.fit"):
        fm.plot.fit(fit.summary)
