"""Fits to experiments in which populations die out."""

import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.fitting.assay_layout import Layout
from fishermuller.fitting.observations import observe
from fishermuller.fitting.prior import make_prior, parse_vary
from fishermuller.fitting.simulator import ReplicateRequest, Simulator
from fishermuller.fitting.survivors import rows_to_leave_out
from fishermuller.parallel.workers import open_workers
from helpers.fits import near, quiet_fit, says

RESCUE = fm.Model(N=1e4, U=2e-5, s=0.3, growth=0.9, loci=1)
DATA = fm.mock_experiment(RESCUE, populations=40, generations=range(0, 161, 20), noise=0.01, seed=3)
DEAD = 40 - DATA.filter(generation=160).height
# Each mutant is dead, and in one generation of 125 all three offspring are mutants.
LETHAL = fm.Model(N=3, U=0.2, loci=1, sites=1, landscape={(0,): 0, (1,): "-inf"})


def test_lines_that_die_do_not_bias_a_fit():
    assert 10 <= DEAD <= 30
    fit = quiet_fit(DATA, RESCUE, vary={"s": (0.2, 0.5)})
    assert near(fit, "s", 0.3) and near(fit, "noise", 0.01) and fit.converged
    assert len(fit.warnings) == 1 and says(fit, f"{DEAD} of the populations end before")


@pytest.mark.parametrize(
    ("model", "populations"),
    [
        (RESCUE, DEAD),
        (LETHAL, DEAD),
        (RESCUE.replace(growth=2), 0),
        (RESCUE.replace(growth=None), 0),
    ],
)
def test_lines_that_end_early_are_kept_if_the_model_does_not_let_them_die(model, populations):
    data = observe(DATA)
    prior = make_prior(model, parse_vary({"U": (1e-5, 0.2)}), data)
    assert rows_to_leave_out(data, prior, 1e12)["label"].n_unique() == populations


def survivors(model):
    layout = Layout.of(observe(DATA).treatments[0])
    with open_workers(None, 1) as workers:
        (run,) = Simulator(1, workers)([ReplicateRequest(model, layout, 20, 0)], 1)
    return np.isfinite(run.values).all(axis=1).sum()


def test_simulated_lines_are_survivors_even_if_those_are_rare():
    assert survivors(RESCUE.replace(U=1e-6)) == survivors(LETHAL) == 20  # 4% and 28% survive
    assert survivors(RESCUE.replace(U=0)) == 0


def test_survivors_too_rare_to_simulate_are_told_of():
    model = RESCUE.replace(N=100, U=1e-3, growth=0.7, s=0.8)
    data = fm.mock_experiment(model, populations=40, generations=[30, 40], noise=0.01, seed=1)
    data = data.filter(pl.len().over("population") == 2)
    fit = quiet_fit(data, model, vary={"U": (1e-6, 1e-4)}, max_work=2e7)
    assert says(fit, "fewer than 1 in 100 populations survive")
