"""estimate_speed and advantage."""

import math
import warnings

import pytest

import fishermuller as fm
from fishermuller.model.controls import cheapest_equivalent, per_locus_control

WAVE = fm.Model(N=1e9, U=1e-6, s=0.01)
Z = 6  # false alarm below 1e-4 even for an error bar from 12 batches


def estimate(model, **settings):
    return fm.estimate_speed(model, **{"seed": 1} | settings).row(0, named=True)


def fixation(size, s):
    """Kimura's probability, good to a share of about s."""
    return math.expm1(-2 * s) / math.expm1(-2 * size * s)


@pytest.mark.parametrize(
    ("change", "expected", "slack"),
    [
        ({"N": 1}, 1e-8, 0),
        ({"N": 100}, 1e-6 * fixation(100, 0.01), 0.01),
        ({"N": 50, "s": -0.01}, -5e-7 * fixation(50, -0.01), 0.01),
        # Independent simulations, as in reference/finite.csv and huge.csv.
        ({"r": 1e-3}, 4.87131e-5, 0.006),
        ({"N": 1e250}, 9.56138e-4, 0.0005),
        ({"N": "1e4200"}, 9.96831e-3, 0.003),
        ({"N": "1e5000", "mutation": "double"}, 1.33073e-2, 0.003),
    ],
)
def test_known_speeds_are_met_to_the_precision_asked_for(change, expected, slack):
    row = estimate(WAVE.replace(**change), rel_error=0.03)
    assert row["converged"]
    assert 0 < row["speed_se"] <= 0.03 * abs(row["speed"])
    assert abs(row["speed"] - expected) < Z * row["speed_se"] + slack * abs(expected)
    assert 0 < row["burn_in"] < row["generations"]


def test_a_result_depends_on_neither_threads_nor_company():
    models = fm.grid(WAVE, N=[1e4, 1e7, fm.Cycle([1e5, 1e6, 1e7])], r=[0, 0.1])
    one, many = (fm.advantage(models, rel_error=0.1, seed=5, threads=n) for n in (1, 3))
    assert one.equals(many)
    assert fm.advantage(models[3], rel_error=0.1, seed=5).equals(one[3])
    assert not fm.advantage(models[3], rel_error=0.1, seed=6)["speed"].equals(one[3]["speed"])


def test_a_fresh_seed_is_reported_and_repeats_the_result():
    first = fm.estimate_speed(WAVE, rel_error=0.05)
    assert fm.estimate_speed(WAVE, rel_error=0.05, seed=first["seed"].item()).equals(first)


def test_more_models_than_run_at_once():
    speeds = fm.estimate_speed(fm.grid(WAVE, s=0.3, N=[10**n for n in range(10, 210, 10)]), seed=1)
    assert speeds["converged"].all()
    assert speeds["speed"][-1] > 2 * speeds["speed"][0]


@pytest.mark.parametrize("change", [{"U": 0}, {"s": 0}, {"N": "inf", "s": -0.1}])
def test_an_exact_zero_needs_no_run(change):
    with warnings.catch_warnings(action="error"):
        row = estimate(WAVE.replace(**change))
    assert (row["speed"], row["speed_se"], row["converged"], row["generations"]) == (0, 0, True, 0)


@pytest.mark.parametrize("change", [{"s": -0.01}, {"sites": 5, "r": 1}])
def test_a_measured_zero_ends_with_a_bound(change):
    with pytest.warns(UserWarning, match="cannot be told from zero"):
        row = estimate(WAVE.replace(**change), max_work=1e9)
    assert not row["converged"]
    assert abs(row["speed"]) <= 3 * row["speed_se"] < 1e-6


def test_a_speed_too_low_to_see_ends_with_an_error_bar_that_covers_it():
    with pytest.warns(UserWarning, match="longest possible run"):
        row = estimate(WAVE.replace(N=100, U=1e-40))
    assert row["speed"] == 0 < 2e-42 < row["speed_se"]


@pytest.mark.parametrize("max_work", [1, 1e5, 1e8])
def test_the_work_limit_ends_a_run_with_a_warning(max_work):
    with pytest.warns(fm.PrecisionWarning, match="Not converged.*\n.*max_work.*N=1e9") as caught:
        row = estimate(WAVE, rel_error=1e-6, max_work=max_work)
    assert caught[0].filename == __file__
    assert not row["converged"]
    assert (row["speed"] is None) == (max_work < 1e8)  # a run that has not settled gives none
    assert row["generations"] * row["replicates"] < max_work + 100


def test_many_sites_give_the_early_speed_and_say_so():
    with pytest.warns(UserWarning, match="long-time speed is zero"):
        row = estimate(WAVE.replace(sites=10**7))
    assert abs(row["speed"] - 3.153e-5) < Z * row["speed_se"] + 2.4e-7


def test_oscillations_that_the_replicates_share_are_in_the_error():
    model = fm.Model(N=1e40, U=1e-3, s=0.2, r=1e-9)
    rough, fine = estimate(model, rel_error=0.05), estimate(model, rel_error=5e-4, seed=2)
    error = math.hypot(rough["speed_se"], fine["speed_se"])
    assert abs(rough["speed"] - fine["speed"]) < Z * error


@pytest.mark.parametrize(("loci", "U"), [(2, 1e-6), (3, 1.5e-6)])
def test_unlinked_loci_adapt_independently(loci, U):
    row = fm.advantage(WAVE.replace(loci=loci, U=U, r=1), seed=1).row(0, named=True)
    assert row["converged"]
    assert abs(row["per_locus_ratio"] - loci) < Z * row["per_locus_ratio_se"] <= Z * 0.0105 * loci
    assert row["ratio"] == row["speed"] / row["asexual_speed"]
    assert row["ratio_se"] <= 0.01 * row["ratio"]
    assert row["predicted_ratio"] == pytest.approx(row["ratio"], rel=0.15)


def test_the_advantage_of_asexuals_of_infinite_populations_and_of_frozen_ones():
    models = [WAVE, WAVE.replace(N="inf", r=1e-9), WAVE.replace(U=0, r=1)]
    result = fm.advantage(models, rel_error=0.05, seed=1)
    assert result.select("ratio", "ratio_se", "predicted_ratio").rows() == [
        (1, 0, 1),
        (2, 0, 2),
        (None, None, None),
    ]


def test_changes_that_cancel_are_neutral_only_without_recombination():
    model = fm.Model(N=1000, s=0.1, mutation={(0, 0): 0.98, (1, -1): 0.01, (-1, 1): 0.01})
    assert estimate(model)["speed"] == 0
    row = estimate(model.replace(r=1), rel_error=0.05)
    assert row["speed"] > 10 * row["speed_se"] > 0


def test_a_decline_that_sex_turns_into_a_gain_has_two_speeds_and_no_ratio():
    model = fm.Model(N=200, U=0.1, s=0.02, r=1, loci=4, effects={-1: 0.94, 1: 0.06})
    with pytest.warns(fm.NullResultWarning, match="one population gains fitness"):
        row = fm.advantage(model, rel_error=0.2, seed=1).row(0, named=True)
    assert row["asexual_speed"] < 0 < row["speed"]
    assert row["ratio"] is row["ratio_se"] is None


def test_a_warning_has_its_message_first_and_then_what_tells_the_models_apart():
    with pytest.warns(fm.PrecisionWarning) as caught:
        fm.estimate_speed(fm.grid(WAVE, r=[0, 1]), max_work=1, seed=1)
    _, first, second = str(caught[0].message).splitlines()
    assert first.startswith("  max_work ended")
    assert first.endswith("(for r = 0)")
    assert second.endswith("(for r = 1)")


def test_sex_slows_a_ratchet():
    model = fm.Model(N=200, U=0.2, s=-0.02, r=1, mutation="poisson")
    row = fm.advantage(model, rel_error=0.03, seed=1).row(0, named=True)
    assert row["asexual_speed"] < row["speed"] < 0 < row["ratio_se"]
    assert row["predicted_ratio"] is None


@pytest.mark.parametrize(
    "change",
    [
        {"loci": 3, "recombination": "two_parent"},
        {"mutation": "double", "effects": {-1: 0.5, 2: 0.5}},
        {"mutation": "poisson", "s": -0.1},
        {"sites": 3},
        {"U": None, "mutation": {(0, 0): 0.7, (2, -1): 0.2, (1, 1): 0.1}},
    ],
)
def test_one_locus_stands_in_exactly_for_an_asexual_model(change):
    model = fm.Model(N="inf", U=0.2, s=0.1).replace(**change)
    stand_in = cheapest_equivalent(model)
    assert stand_in.loci == 1
    full, cheap = (fm.simulate(m, generations=12)["log_mean_fitness"] for m in (model, stand_in))
    assert cheap.to_list() == pytest.approx(full.to_list(), rel=1e-10)


@pytest.mark.parametrize(
    "change", [{"r": 1e-9}, {"s": [0.01, 0.02]}, {"mutation": "double", "U": 1e-200}]
)
def test_no_stand_in_where_it_would_not_be_exact(change):
    model = WAVE.replace(**change)
    assert cheapest_equivalent(model) == model


def test_the_per_locus_control_of_a_mapping_has_a_share_of_its_mutations():
    model = fm.Model(N=10, s=0.1, r=1, mutation={(0, 0): 0.5, (1, 0): 0.5})
    assert dict(per_locus_control(model).mutation) == {(0, 0): 0.75, (1, 0): 0.25}


@pytest.mark.parametrize("estimator", [fm.estimate_speed, fm.advantage])
@pytest.mark.parametrize(
    "bad",
    [
        {"rel_error": 0},
        {"rel_error": 5},
        {"rel_error": math.nan},
        {"max_work": 0},
        {"seed": -1},
        {"threads": 0},
    ],
)
def test_bad_settings_are_refused_by_name(estimator, bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        estimator(WAVE, **bad)


def test_the_run_goes_on_until_a_rare_large_step_is_accounted_for():
    common = fm.Model(N=1e4, U=1e-2, s=0.1, loci=1)
    model = common.replace(effects={1: 1 - 4e-7, 2000: 4e-7})
    # Each large step fixes at once and lifts ln fitness by 200, a third of the speed in all.
    without, row = estimate(common, rel_error=0.01), estimate(model, rel_error=0.1)
    assert row["converged"]
    assert row["generations"] * row["replicates"] > 1e5
    assert abs(row["speed"] - without["speed"] - 8e-3) < Z * row["speed_se"]
