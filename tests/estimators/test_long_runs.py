"""The analyses under schedules, growth, strains and demes."""

import math
import re
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import fishermuller as fm
from fishermuller.model.controls import asexual_control, cheapest_equivalent, per_locus_control
from helpers.analyses import quietly, silently

S = fm.Schedule
BASE = fm.Model(N=1e4, U=1e-3, s=0.1)
SEXUAL = BASE.replace(r=1)
LATE = BASE.replace(s=S({0: 0, 3000: 0.1}))
SEASONS = BASE.replace(s=S({0: (0.1, -0.02), 50: (-0.02, 0.1)}, period=100))
RACE = BASE.replace(strains={"asexual": {}, "sexual": {"r": 1, "share": 0.3}})
MUTATOR = BASE.replace(strains={"a": {}, "b": {"U": 0.01}}, switching={("a", "b"): 1e-4})
ISLANDS = BASE.replace(N=2500, demes=4, migration=0.75)  # as good as one population


def estimate(model, **settings):
    return silently(fm.estimate_speed, model, **{"seed": 1, "rel_error": 0.03} | settings)


def agree(one, other, column="speed", theirs="speed"):
    error = math.hypot(one[f"{column}_se"], other[f"{theirs}_se"])
    return abs(one[column] - other[theirs]) <= 4 * error


def runs_of(model, generations=6000, **settings):
    return fm.simulate(model, generations=generations, replicates=12, seed=1, **settings)


@pytest.mark.parametrize(
    ("model", "in_the_end"),
    [
        (LATE, BASE),
        (BASE.replace(U=S({0: 0, 3000: 1e-3})), BASE),
        (BASE.replace(N=S({0: 1e12, 3000: 1e4})), BASE),
        (BASE.replace(epistasis=S({0: 5, 500: None})), BASE),
        (BASE.replace(s=0, strains={"only": {"s": 0.1}}), BASE),
        (BASE.replace(s=0, demes={"only": {"s": 0.1}}), BASE),
        (BASE.replace(strains={"only": {"r": 1}}), SEXUAL),
        (BASE.replace(strains={"a": {}, "b": {"share": 0.5}}), BASE),
        (BASE.replace(strains={"a": {}, "b": {"share": 0.5, "cost": 0.3}}), BASE),
        (MUTATOR, BASE.replace(U=0.01)),
        (ISLANDS, BASE),
        (BASE.replace(growth=1.05), BASE),
        # It stays far below its ceiling until ln fitness has risen by 9.
        (
            BASE.replace(N=S({0: 1e8, 1: 1e4}, period=2), growth=2),
            BASE.replace(N=fm.Cycle([1e8, 1e4])),
        ),
    ],
)
def test_the_speed_is_that_of_the_long_run(model, in_the_end):
    row = estimate(model)
    assert row["converged"]
    assert agree(row, estimate(in_the_end))


def test_it_is_measured_after_the_last_change_and_over_whole_periods():
    row = estimate(LATE.replace(r=S({0: 0, 89: 1}, period=90), N=fm.Cycle([1e3] * 3 + [1e5])))
    assert row["burn_in"] > 3000
    assert row["burn_in"] % 180 == row["generations"] % 180 == 0


@pytest.mark.parametrize(
    "model",
    [
        BASE.replace(N=100, U=1e-4, loci=1, demes=6, migration=3e-5),
        BASE.replace(N=100, loci=1, demes=12, migration=fm.stepping_stone(12, 0.01)),
        SEASONS,
        MUTATOR.replace(N=100, switching={("a", "b"): 0.01, ("b", "a"): 0.01}),
        BASE.replace(N=100, demes={"0": {}, "1": {"U": 0}}, migration={("0", "1"): 0.1}),
    ],
    ids=["slow migration", "chain", "seasons", "switching both ways", "source and sink"],
)
def test_it_agrees_with_a_long_run(model):
    runs = runs_of(model, 40_000)
    assert agree(estimate(model, rel_error=0.05), quietly(fm.speed, runs).row(0, named=True))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (RACE, "depends on which of them last: .*'sexual' in"),
        (MUTATOR.replace(switching={("a", "b"): 1e-12, ("b", "a"): 1e-12}), "switch too rarely"),
        (ISLANDS.replace(migration=0), "drifting apart"),
        (ISLANDS.replace(demes=3, migration={("0", "2"): 0.1, ("1", "2"): 0.1}), "drifting apart"),
        (
            BASE.replace(demes={"a": {}, "b": {"s": -0.1}}, migration=0.01),
            "demes? (was|were) still",
        ),
        (BASE.replace(s=-0.1, growth=2), "dies out sooner or later"),
    ],
)
def test_without_one_long_run_there_is_a_warning(model, reason):
    with pytest.warns(fm.TransientWarning) as caught:
        fm.estimate_speed(model, rel_error=0.1, max_work=1e8, seed=1)
    with pytest.warns(UserWarning) as from_runs:
        fm.speed(runs_of(model, 1000))
    for warned, pattern in (caught, reason), (from_runs, "no single long-run rate"):
        assert [w.filename for w in warned if re.search(pattern, str(w.message))] == [__file__]


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (BASE.replace(s=S({0: 0.1, 10**14: 0.2})), "does not reach its long run"),
        (BASE.replace(r=S({0: 0, 1: 1}, period=10**15)), "does not reach its long run"),
        (BASE.replace(growth=0.5), "died out"),
        (BASE.replace(N=S({0: 100, 50: 0, 51: 100}), demes=2, migration=0.1), "died out"),
        (BASE.replace(U=0, growth=0.5), "if it lasts"),
    ],
)
def test_where_nothing_can_be_measured_the_speed_is_null(model, reason):
    with pytest.warns(UserWarning, match=reason):
        found = fm.estimate_speed(model, max_work=1e8, seed=1)
    assert found["speed", "converged"].row(0) == (None, False)


def test_a_chain_too_long_for_max_work_warns():
    model = BASE.replace(N=100, demes=1000, migration=fm.stepping_stone(1000, 0.01))
    with pytest.warns(UserWarning, match="max_work"):
        assert not fm.estimate_speed(model, max_work=1e8, seed=1)["converged"].item()


@pytest.mark.parametrize("estimator", [fm.estimate_speed, fm.advantage])
def test_mutations_that_are_made_in_one_deme_and_selected_in_another_count(estimator):
    demes = {"a": {"U": 0.01, "s": 0}, "b": {"U": 0, "s": 0.05}}
    model = fm.Model(N=1e3, loci=1, migration=0.05, demes=demes)
    row = silently(estimator, model, rel_error=0.05, seed=1)
    assert agree(row, {"speed": 1.57e-3, "speed_se": 1e-5})  # from long plain runs


def test_mutations_that_are_made_in_one_strain_and_selected_in_another_count():
    strains = {"a": {"U": 0.01, "s": 0}, "b": {"U": 0, "s": 0.05}}
    switching = {("a", "b"): 0.05, ("b", "a"): 0.05}
    model = fm.Model(N=1e3, loci=1, strains=strains, switching=switching)
    # The strain that mutates falls ever further behind, so the speed fades.
    with pytest.warns(fm.TransientWarning, match="still changing"):
        row = fm.estimate_speed(model, max_work=1e8, seed=1).row(0, named=True)
    assert row["speed"] > 4 * row["speed_se"]
    assert not row["converged"]


def test_a_small_deme_that_adapts_fastest_is_waited_for():
    # Until its fitness outweighs its rarity, the population has the large deme's speed, a fifth.
    demes = {"large": {"N": 1e30, "s": 0.02}, "small": {"N": 100}}
    model = BASE.replace(loci=1, demes=demes, migration=0.1)
    # From generation 20,000 to 40,000 of 12 plain runs.
    assert agree(estimate(model), {"speed": 0.011794, "speed_se": 1.5e-5})


def test_selection_that_ends_leaves_a_speed_of_zero():
    assert estimate(BASE.replace(s=S({0: 0.1, 100: 0})))["speed"] == 0


def test_the_control_has_no_sex_at_any_time_or_in_any_group():
    model = BASE.replace(
        r=S({0: 0, 9: 1}, period=10),
        U=S({0: 0.2, 5: 0.4}),
        strains={"a": {}, "b": {"r": 1, "U": 0.6, "cost": 0.1}},
        demes={"x": {"r": 0.5}, "y": {"U": 0.8}},
    )
    groups = {
        "strains": {"a": {}, "b": {"U": 0.6, "cost": 0.1}},
        "demes": {"x": {}, "y": {"U": 0.8}},
    }
    assert asexual_control(model) == model.replace(r=0, **groups)
    assert per_locus_control(model) == BASE.replace(
        U=S({0: 0.1, 5: 0.2}),
        strains={"a": {}, "b": {"U": 0.3, "cost": 0.1}},
        demes={"x": {}, "y": {"U": 0.4}},
    )


@pytest.mark.parametrize(
    "change",
    [
        {"strains": {"only": {"r": 1}}},
        {"demes": {"only": {"r": 1}}},
        {"r": S({0: 0, 500: 1})},
    ],
)
def test_sex_anywhere_is_an_advantage(change):
    row = silently(fm.advantage, BASE.replace(**change), rel_error=0.03, seed=1)
    assert agree(row, estimate(SEXUAL))
    assert agree(row, estimate(BASE), "asexual_speed")
    assert row["predicted_ratio"] is None


@pytest.mark.parametrize(
    ("model", "loci"),
    [
        (RACE, 2),
        (SEASONS, 2),
        (BASE.replace(strains={"a": {}, "b": {"s": (0.1, 0.2)}}), 2),
        (BASE.replace(r=S({0: 1, 5: 0})), 2),
        (MUTATOR, 1),
        (LATE, 1),
    ],
)
def test_one_locus_stands_in_only_if_no_group_ever_tells_the_loci_apart(model, loci):
    assert cheapest_equivalent(model).loci == loci


def test_an_infinite_population_has_its_known_speed_or_is_refused():
    model = BASE.replace(N="inf", r=S({0: 0, 4: 1}, period=5), s=S({0: 0.1, 10: 0.5}))
    assert estimate(model)["speed"] == 1
    runs = fm.simulate(model, generations=300, record_every=5)
    assert quietly(fm.speed, runs)["speed"].item() == pytest.approx(1, rel=1e-3)
    for other, feature in (SEASONS, "schedule"), (RACE, "strains"):
        with pytest.raises(ValueError, match=f'advantage at N="inf" cannot serve .*{feature}'):
            fm.advantage(other.replace(N="inf"))


@pytest.mark.parametrize("estimator", [fm.estimate_speed, fm.advantage, fm.fixation])
def test_an_executor_changes_nothing(estimator):
    models = [SEXUAL, LATE.replace(N=100, demes=2, migration=0.1)]
    with ThreadPoolExecutor(3) as pool:
        found = estimator(models, rel_error=0.2, seed=1, executor=pool)
    assert found.equals(estimator(models, rel_error=0.2, seed=1, threads=1))


def test_runs_are_measured_after_the_last_change():
    runs = runs_of(LATE)
    row = silently(fm.speed, runs)
    assert row["burn_in"] > 3000
    assert row["guess_speed"] is None
    assert agree(row, estimate(BASE))
    for early in runs.filter(runs["generation"] < 2900), runs:
        with pytest.warns(UserWarning, match="last changes in generation 3000"):
            fm.speed(early, burn_in=1000)


@pytest.mark.parametrize("every", [None, 71])
def test_under_seasons_the_speed_is_that_of_the_mean_over_a_period(every):
    model = fm.Model(N=1e6, U=1e-5, s=S({0: 0.05, 35: 0.01}, period=71))
    daily = runs_of(model, 200 * 71, record_every=1).filter(pl.col("generation") > 0)
    heights = daily["log_mean_fitness"].to_numpy().reshape(12, 200, 71).mean(axis=2)
    slopes = (heights[:, -1] - heights[:, 49]) / (150 * 71)
    plain = {"speed": slopes.mean(), "speed_se": slopes.std(ddof=1) / math.sqrt(12)}
    assert agree(silently(fm.speed, runs_of(model, 20_000, record_every=every)), plain)
    assert agree(estimate(model), plain)


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"s": S({0: (0.1, 0), 50: (0.05, 0.02)}, period=100)}, "use fm.estimate_speed"),
        ({"strains": {"a": {"cost": S({0: 0, 50: 1}, period=100)}}}, "that divides 100"),
    ],
)
def test_rows_that_do_not_give_the_mean_over_a_period_give_no_speed(change, advice):
    with pytest.warns(fm.NullResultWarning, match=advice):
        assert fm.speed(runs_of(BASE.replace(**change), record_every=601))["speed"].item() is None


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (
            BASE.replace(demes=30, migration=fm.stepping_stone(30, 1e-3)),
            "demes have settled|demes need",
        ),
        (
            BASE.replace(demes={"a": {}, "b": {"s": 0.08}}, migration=0.1),
            "value mutations differently",
        ),
    ],
)
def test_runs_of_demes_that_have_not_settled_warn(model, reason):
    with pytest.warns(UserWarning, match=reason):
        fm.speed(runs_of(model.replace(N=100, loci=1), 2000))


def test_runs_of_demes_that_mix_quickly_do_not_warn():
    assert agree(silently(fm.speed, runs_of(ISLANDS)), estimate(BASE))


def test_a_chain_with_rare_sweeps_has_not_settled_before_they_have_covered_it():
    # From generation 400 to 800 it has 0.41 of the speed that a run of 1.2e6 generations gives.
    chain = fm.Model(
        N=1e3, U=1e-8, s=0.1, loci=1, demes=256, migration=fm.stepping_stone(256, 0.01)
    )
    with pytest.warns(UserWarning, match="Too short"):
        fm.speed(fm.simulate(chain, generations=800, replicates=2, seed=1))


def test_runs_with_growth_have_a_guess_speed_or_have_died_out():
    row = silently(fm.speed, runs_of(BASE.replace(growth=2), record_every=1))
    assert agree(row, row, "guess_speed")
    with pytest.warns(UserWarning, match="died out"):
        assert fm.speed(runs_of(BASE.replace(growth=0.5), 100))["speed"].item() is None


def test_ratios_and_imbalance_of_runs():
    model = ISLANDS.replace(r=S({0: 0, 500: 1}))
    runs = runs_of([model, ISLANDS])
    ratio = silently(fm.speed_ratio, runs)
    assert agree(ratio, silently(fm.advantage, SEXUAL, rel_error=0.03, seed=1), "ratio", "ratio")
    # Each substitution of an asexual falls on a locus at random.
    imbalance = fm.mni(runs).row(1, named=True)
    assert abs(imbalance["mni"] - estimate(BASE)["speed"] / 0.1) < 4 * imbalance["mni_se"]
    with pytest.warns(UserWarning, match="not alike"):
        assert fm.mni(runs_of(SEASONS, 500))["mni"].item() is None


@pytest.mark.parametrize("analysis", [fm.speed, fm.speed_ratio, fm.mni])
def test_rows_of_groups_are_refused(analysis):
    with pytest.raises(ValueError, match="a row for each deme and strain"):
        analysis(fm.simulate_groups(RACE, generations=5))


@pytest.mark.parametrize("name", fm.theory.__all__)
@pytest.mark.parametrize(
    ("model", "feature"),
    [
        (LATE, "a schedule"),
        (BASE.replace(growth=2), "growth"),
        (RACE, "strains"),
        (ISLANDS, "demes"),
    ],
)
def test_the_formulas_refuse_by_name(name, model, feature):
    with pytest.raises(ValueError, match=f"{name} cannot serve a model with {feature}"):
        getattr(fm.theory, name)(model, *[5] * (name == "log_mean_fitness"))


def test_exact_refuses_a_schedule():
    with pytest.raises(TypeError, match=r"r must be a Fraction.*Schedule"):
        fm.exact(U="1/10", w=2, r=S({0: 0, 1: 1}), generations=2)


@pytest.mark.parametrize(
    ("change", "rate", "supply"),
    [
        ({"U": S({0: 0.5, 200: 0.01})}, 0.01, 0.2),
        ({"demes": 3, "migration": 0.01}, 0.01, 0.6),
        # The rate of one generation meets the size of the next.
        ({"N": fm.Cycle([10, 30]), "U": S({0: 0.02, 1: 0}, period=2)}, 0.01, 0.3),
        ({"N": fm.Cycle([10, 30]), "U": S({0: 0.03, 1: 0}, period=3)}, 0.01, 0.2),
    ],
)
def test_neutral_mutations_fix_at_their_long_run_rate(change, rate, supply):
    model = fm.Model(N=20, U=0.01, s=0, loci=1).replace(**change)
    row = silently(fm.fixation, model, rel_error=0.05, seed=1)
    assert abs(row["substitution_rate"] - rate) < 4 * row["substitution_rate_se"]
    assert 10 ** row["log10_supply"] == pytest.approx(supply)


@pytest.mark.parametrize("model", [LATE, BASE.replace(N=200, demes=4, migration=1e-3)])
def test_substitutions_add_up_to_the_speed(model):
    model = model.replace(loci=1)
    row = silently(fm.fixation, model, rel_error=0.03, seed=1)
    row |= {"speed": 0.1 * row["substitution_rate"], "speed_se": 0.1 * row["substitution_rate_se"]}
    assert agree(row, estimate(model))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (RACE, "fixation cannot serve a model with strains"),
        (BASE.replace(growth=2), "fixation cannot serve a model with growth"),
        (ISLANDS.replace(migration=0), "migration that leads from each to every other"),
        (BASE.replace(demes={"a": {}, "b": {"U": 0.1}}, migration=0.1), "the same U and fitness"),
        (ISLANDS.replace(N=S({0: 100, 5: 0, 6: 100})), "died out"),
    ],
)
def test_fixation_refuses_what_it_does_not_serve(model, message):
    with pytest.raises(ValueError, match=message):
        fm.fixation(model, seed=1)
