"""A misfit names its cause."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from fishermuller.fitting.misfit import causes
from fishermuller.fitting.observations import observe
from fishermuller.fitting.prior import make_prior, parse_vary
from helpers.fits import MODEL, measured, quiet_fit, says

TIMES = np.arange(100, 1300, 100)


def walks(count, random):
    """Experiments of 16 populations."""
    shape = count, 16, len(TIMES)
    return random.normal(0.02, 0.004, shape).cumsum(axis=2) + random.normal(0, 0.005, shape)


def with_a_spike(values, _):
    values[3, 5] += 0.1
    return values


@pytest.mark.parametrize(
    "spoil, named",
    [
        (lambda values, _: values, None),
        (lambda values, _: values + 0.05, 'add "offset"'),
        (lambda values, random: values + random.normal(0, 0.006, len(TIMES)), 'add "day_noise"'),
        (
            lambda values, random: values * random.lognormal(0, 0.2, (16, 1)),
            'add "population_spread"',
        ),
        (with_a_spike, "Row 41 of data is an outlier: population 'Line 13'"),
    ],
)
def test_each_error_is_named_and_seldom_another(spoil, named):
    names = np.repeat([f"Line {10 + line}" for line in range(16)], len(TIMES))
    frame = pl.DataFrame({"population": names, "generation": np.tile(TIMES, 16)})
    random = np.random.default_rng(1)
    others = 0
    for _ in range(8):
        data = observe(frame.with_columns(log_fitness=spoil(walks(1, random)[0], random).ravel()))
        prior = make_prior(MODEL, parse_vary({"s": (0.01, 0.1)}), data)
        found = causes(data, prior, [walks(400, random).reshape(400, -1)], poor=True)
        assert not named or any(named in cause for cause in found)
        others += len(found) - bool(named)
    # The four traits together stand out by chance in under 2% of experiments.
    assert others <= stats.binom.ppf(0.99, 8, 0.02)


def test_data_out_of_reach_end_early_with_their_cause(monkeypatch):
    monkeypatch.setattr("fishermuller.fitting.rounds.MAX_EXPERIMENTS", 800)
    data = measured().filter(pl.col("generation") > 0).with_columns(pl.col("log_fitness") + 0.5)
    fit = quiet_fit(data)
    assert says(fit, "it stopped early")
    assert says(fit, 'add "offset" to vary')
