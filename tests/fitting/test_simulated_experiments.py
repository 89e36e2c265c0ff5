"""The simulated copies of an experiment, full and short."""

import numpy as np
import polars as pl
import pytest

import fishermuller as fm
from fishermuller.fitting.assay_layout import Layout
from fishermuller.fitting.observations import observe
from fishermuller.fitting.prior import make_prior, parse_vary
from fishermuller.fitting.residual_bootstrap import ResidualBootstrap
from fishermuller.fitting.simulated_experiments import Copies
from fishermuller.fitting.simulator import Simulator
from fishermuller.parallel.workers import open_workers


@pytest.mark.parametrize("allowed, rough", [(np.inf, False), (0, True), (0, False)])
def test_a_simulated_experiment_has_the_layout_of_the_data(allowed, rough):
    # Every genome mutates in every generation, so each value is known from its generation.
    # The ancestor's ln fitness of 7 must not show.
    model = fm.Model(N=10, U=1, s=0.5, loci=1, effects={2: 1}, epistasis={0: 7, 1: 8})
    rows = [("a", 3, 0.0, 1), ("a", 3, 0.0, 1), ("a", 9, 0.0, None), ("b", 4, None, 1)]
    rows += [("B ", 4, None, 1), ("b", 4, None, 1), ("b", 2, 0.0, None), ("c", 9, None, 1)]
    frame = pl.DataFrame(
        rows, ["population", "generation", "log_fitness", "mutations"], orient="row"
    )
    frame = frame.with_columns(mean_mutations=pl.when(generation=2).then(1.0))
    prior = make_prior(model, parse_vary({"N": (10, 20)}), observe(frame))
    random = np.random.default_rng(1)
    with open_workers(None, 1) as workers:
        copies = Copies(prior.arms, prior, Simulator(1, workers))
        for count in (1, 16):
            copies.add(random.random((count, 3)), np.zeros(count))
            copies.adapt_to_cost(allowed)
    assert copies.replicates == [3 if allowed else 2]
    (true_values,) = copies.experiments(rough)(None)(np.arange(2), random)
    assert true_values.tolist() == [pytest.approx([3, 9, 2, 3, 4, 9, 2])] * 2


def test_blended_experiments_have_the_mean_and_scatter_of_their_place():
    times = np.arange(1, 21)
    frame = pl.DataFrame({"population": range(12)}).join(
        pl.DataFrame({"generation": times}), how="cross"
    )
    layout = Layout.of(observe(frame.with_columns(log_fitness=1.0)).treatments[0])
    random = np.random.default_rng(1)
    # Random walks whose drift doubles along the axis, and whose steps grow sevenfold.
    places = np.linspace(0, 1, 600)
    drift, step = 0.03 * (1 + places), 0.002 * np.exp(2 * places)
    walks = drift[:, None, None] + step[:, None, None] * random.normal(size=(600, 2, 20))
    blend = ResidualBootstrap(places[:, None], walks.cumsum(axis=2), layout, np.ones(3))
    for place in (60, 300, 540):
        true_values = blend.true_values(np.full(500, place), random).reshape(500, 12, 20)
        scatter = step[place] * np.sqrt(20)
        # About 300 walks lend their residuals here.
        assert true_values[:, :, -1].mean() == pytest.approx(
            20 * drift[place], abs=4 * scatter / 300**0.5
        )
        assert true_values[:, :, -1].std() == pytest.approx(scatter, rel=4 / 600**0.5)
        assert np.diff(true_values).std() == pytest.approx(step[place], rel=4 / 600**0.5)
        assert true_values[:, :, -1].mean(axis=1).std() == pytest.approx(scatter / 12**0.5, rel=0.2)
