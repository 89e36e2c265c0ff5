"""Runs of models with schedules, growth, strains and demes: starts, frames and checkpoints."""

import copy
import math

import polars as pl
import pytest

import fishermuller as fm
from fishermuller import Schedule
from fishermuller.simulation.frames import GROUPS

BASE = fm.Model(N=1000, U=1e-2, s=0.05, r=0.1)
TWO = {"a": {}, "b": {"share": 0.3, "r": 1, "cost": 0.01}}
PEAK = {(0, 0): 0, (0, 1): -0.1, (1, 0): -0.05, (1, 1): 0.2}
MIXED = BASE.replace(demes={"x": {}, "y": {"N": 50}}, migration=0.05, strains=TWO)
MODELS = {
    "plain": BASE,
    "schedule": BASE.replace(r=Schedule({0: 0, 6: 1}, period=7), N=Schedule({0: 100, 25: "1e30"})),
    "growth": BASE.replace(growth=Schedule({0: 1.5, 10: 0.8})),
    "infinite": BASE.replace(N="inf", strains=TWO, s=Schedule({0: 0.05, 9: -0.05})),
    "huge": BASE.replace(N="1e500", strains={"a": {}, "b": {"share": "1e-400"}}),
    "mixed": MIXED,
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def counts(model, initial=None, generation=0, **run):
    rows = fm.simulate_groups(model, generations=generation, initial=initial, seed=1, **run)
    return rows.filter(generation=generation)["count"].to_list()


def evolved(model, generations=40):
    one = fm.Population(model, seed=5)
    one.advance(generations)
    return one


@each_model
def test_groups_and_classes_add_up_to_the_rows_of_simulate(model):
    run = {"generations": 30, "replicates": 2, "record_every": 10, "seed": 3}
    runs, groups = fm.simulate(model, **run), fm.simulate_groups(model, **run)
    assert groups.schema == GROUPS
    weight = pl.col("log_frequency").exp()
    whole = groups.group_by("replicate", "generation", maintain_order=True).agg(
        fitness=(weight * pl.col("log_mean_fitness").exp()).sum().log(),
        mutations=(pl.col("frequency") * pl.col("mean_mutations")).sum(),
    )
    assert whole["fitness"].to_list() == pytest.approx(runs["log_mean_fitness"].to_list(), abs=1e-9)
    assert whole["mutations"].to_list() == pytest.approx(
        runs["mean_mutations"].fill_null(0).to_list()
    )
    classes = fm.simulate_classes(model, **run)
    keys = ["replicate", "generation", *(n for n in ("deme", "strain") if n in classes.columns)]
    summed = classes.group_by(keys, maintain_order=True).agg(weight.sum())
    present = groups.filter(pl.col("log_frequency").is_finite())
    assert summed[keys].equals(present[keys])
    assert summed["log_frequency"].to_list() == pytest.approx(present["frequency"].to_list())


def test_models_of_every_kind_share_one_frame():
    run = {"generations": 3, "replicates": 2, "seed": 3}
    models = list(MODELS.values())
    assert fm.simulate_groups(models, **run).equals(
        pl.concat(fm.simulate_groups(model, **run) for model in models)
    )
    together = fm.simulate_classes(models, **run)
    apart = pl.concat((fm.simulate_classes(model, **run) for model in models), how="diagonal")
    assert together.columns[-2:] == ["deme", "strain"]
    assert together.equals(apart.select(together.columns))
    assert fm.simulate_classes(MODELS["growth"], **run).columns[-1] == "log_frequency"
    assert fm.Population(MODELS["huge"]).classes().columns[-2:] == ["log_frequency", "strain"]


@each_model
def test_a_checkpoint_continues_exactly_and_states_its_format(model, tmp_path):
    one = evolved(model, 12)
    one.save(tmp_path / "one")
    title = (tmp_path / "one").read_bytes().partition(b"\n")[0]
    assert title == b"fishermuller checkpoint 3"
    for twin in (fm.Population.load(tmp_path / "one"), copy.deepcopy(one)):
        twin.advance(18)
        assert twin.classes().equals(evolved(model, 30).classes())


def test_names_stay_text(tmp_path):
    names = ["=1+1", "007", "^a.*$", 'a,"b"\n', "é 🧫", "null"]
    model = BASE.replace(demes=names, strains=names[:2], migration=0.1)
    rows = fm.simulate_groups(model, generations=0)
    assert rows["deme"].to_list()[::2] == names and rows["strain"].to_list()[:2] == names[:2]
    one = evolved(model)
    fm.write(one.classes(), tmp_path / "classes.csv")
    again = fm.Population(model, initial=pl.read_csv(tmp_path / "classes.csv"))
    assert again.classes().drop("log_frequency").equals(one.classes().drop("log_frequency"))


def test_shares_hold_in_every_deme():
    assert counts(MIXED) == [700, 300, 35, 15]
    tiny = fm.simulate_groups(MODELS["huge"], generations=0).row(1, named=True)
    assert tiny["count"] == pytest.approx(1e100)
    assert tiny["log_frequency"] == pytest.approx(-400 * math.log(10))


def test_a_start_without_strains_is_shared_out_at_random():
    model = BASE.replace(N=20, strains=TWO, demes=2)
    start = {(0, 0): 12, (1, 0): 8}
    rows = fm.simulate_groups(model, generations=0, replicates=4000, seed=1, initial=start)
    assert rows["count"].to_list() == [14, 6] * 8000
    drawn = rows.filter(strain="b")["mean_mutations"] * 6  # hypergeometric
    variance = 6 * 0.4 * 0.6 * 14 / 19
    assert drawn.mean() == pytest.approx(2.4, abs=4 * math.sqrt(variance / 8000))
    assert drawn.var() == pytest.approx(variance, abs=4 * variance * math.sqrt(2 / 8000))


@pytest.mark.parametrize("N", ["inf", 1000])
def test_frequencies_are_shared_out_in_proportion(N):
    source = evolved(BASE.replace(N="inf"), 5)
    for initial in (source, source.classes()):
        rows = fm.simulate_groups(BASE.replace(N=N, strains=TWO), generations=0, initial=initial)
        assert rows["frequency"].to_list() == pytest.approx([0.7, 0.3])
        assert rows["mean_mutations"][0] == pytest.approx(rows["mean_mutations"][1])


def test_shares_may_fill_a_huge_population():
    strains = {"none": {}} | {k: {"share": share} for k, share in enumerate([0.1, 0.2, 0.7])}
    model = BASE.replace(N=1e30, strains=strains)
    found = counts(model, {(0, 0): 4e29, (1, 0): 6e29})
    assert found == pytest.approx([0, 1e29, 2e29, 7e29], rel=1e-12, abs=0)


def test_groups_are_matched_by_name_pooled_or_copied():
    one = evolved(MIXED, 10)
    xa, xb, ya, yb = counts(MIXED, one)
    assert (xa + xb, ya + yb) == (1000, 50) and xb != 300
    turned = MIXED.replace(demes=["new", "y", "x"], strains=["b", "a"])
    for initial in (one, one.classes(), one.classes().reverse()):
        assert counts(turned, initial) == [0, 0, yb, ya, xb, xa]
        assert counts(BASE.replace(demes=["x", "y"]), initial) == [1000, 50]
        assert counts(BASE.replace(strains=TWO), initial) == [xa + ya, xb + yb]
        assert counts(BASE, initial) == [1050]
        with pytest.raises(ValueError, match="deme 'y', which the model does not have"):
            counts(BASE.replace(demes=["x"]), initial)
    closed = {"x": {}, "y": {}, "z": {"N": Schedule({0: 0, 5: 9})}}
    assert counts(BASE.replace(demes=closed), evolved(BASE)) == [1000, 1000, 0]


def test_a_share_that_a_population_overrides_is_not_lost_in_silence():
    with pytest.raises(ValueError, match="new strain 'c' cannot have its share"):
        counts(MIXED.replace(strains=TWO | {"c": {"share": 0.1}}), evolved(MIXED))


def test_a_frame_by_hand_seeds_one_deme():
    model = BASE.replace(demes=3, growth=2, migration=0.1)
    start = pl.DataFrame({"mutations": [[0, 0]], "count": [5], "deme": [1]})
    assert counts(model, start) == [0, 5, 0]
    assert counts(model, start, generation=40) == [1000] * 3


def test_a_growing_population_may_start_below_its_ceiling():
    model = BASE.replace(growth=2)
    assert counts(model, {(0, 0): 7}) == [7]
    for model_, initial, message in [
        (model, {(0, 0): 1001}, "at most N = 1000"),
        (model, {(0, 0): 0}, "nobody"),
        (MIXED, {(0, 0): 1000}, "their sizes differ"),
        (
            model.replace(strains={"a": {}, "b": {"share": 0.01}}),
            {(0, 0): 7},
            "'b' rounds to nobody",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            counts(model_, initial)


def test_a_branch_starts_its_schedule_and_an_assigned_model_keeps_the_time():
    model = BASE.replace(N=Schedule({0: 10, 41: 20}))
    one = evolved(BASE)
    assert counts(model, one, generation=1) == [10]
    one.model = model
    one.advance()
    assert (one.generation, one.classes()["count"].sum()) == (41, 20)


def test_a_model_with_other_groups_can_be_assigned(tmp_path):
    one = evolved(BASE)
    one.model = MIXED
    assert counts(MIXED, one) == [700, 300, 700, 300]
    one.advance()
    one.model = BASE
    assert (one.generation, one.classes()["count"].sum()) == (41, 1050)
    one.save(tmp_path / "one")
    assert fm.Population.load(tmp_path / "one").classes().equals(one.classes())


def test_values_of_a_strain_and_of_a_deme_reach_the_engine():
    demes = {
        "plain": {},
        "curved": {"s": Schedule({0: (0.3, 0.1), 1: 0.4}), "epistasis": 2},
        "table": {"landscape": [0, 0.7]},
    }
    model = fm.Model(
        N=1, U=0, s=0.1, sites=1, demes=demes, strains={"a": {}, "b": {"s": 1, "cost": 0.5}}
    )
    start = pl.DataFrame({"mutations": [[1, 0]] * 2, "count": 1, "strain": ["a", "b"]})
    rows = fm.simulate_groups(model, generations=0, initial=start)
    expected = [0.1, 0.5, math.log(1.6) / 2, math.log(3) / 2 - 0.5, 0.7, 0.5]
    assert rows["log_mean_fitness"].to_list() == pytest.approx(expected)
    changing = model.replace(
        strains=None, demes={"x": {"landscape": Schedule({0: PEAK, 1: [0, 3]})}}
    )
    runs = fm.simulate(changing, generations=1, initial={(1, 0): 1})
    assert runs["log_mean_fitness"].to_list() == pytest.approx([-0.05, 3])


def test_the_cut_of_poisson_hits_allows_for_the_largest_size():
    model = fm.Model(N=Schedule({0: 10, 1: 1e100}), U=0.1, s=0, loci=1, mutation="poisson")
    lead = fm.simulate(model, generations=1, seed=1)["lead"][-1][0]
    # 1e100 offspring hold 3e2 with 44 hits, and 3e-6 with 47.
    assert 44 <= lead <= 46


def test_an_infinite_population_may_not_climb_a_later_curve():
    flat_then_down = {-9: -1, -3: 0, 0: 0}
    hill = {-9: 0, -3: 1, -1: 0, 0: 0.5, 1: 0}
    model = fm.Model(N="inf", U=0.1, s=-1, mutation="poisson", loci=1, epistasis=flat_then_down)
    with pytest.raises(ValueError, match="no finite speed"):
        model.replace(epistasis=Schedule({0: flat_then_down, 50: hill}))
    later = model.replace(epistasis=Schedule({0: None, 50: {-1: -1, 0: 0, 1: -1}}))
    with pytest.raises(ValueError, match="climb this curve"):
        fm.simulate(later, generations=1, initial=pl.DataFrame({"mutations": [[-2]], "count": 1}))
    with pytest.raises(ValueError, match="would favour the hits"):
        evolved(model, 1).model = fm.Model(N="inf", U=0, s=Schedule({0: -1, 50: 1}), loci=1)


def test_many_groups_run_and_too_many_rows_are_refused():
    strains = {k: {"share": 0.005, "cost": k / 1000} for k in range(1, 100)}
    for model in (
        BASE.replace(strains={0: {}} | strains),
        BASE.replace(demes=10_000, migration=0.1),
    ):
        rows = fm.simulate_groups(model, generations=2, seed=1).filter(generation=2)
        assert len(rows) in (100, 10_000) and rows["frequency"].sum() == pytest.approx(1)
    with pytest.raises(fm.SizeLimitError, match='rows="groups"'):
        fm.simulate_groups(model, generations=100, replicates=10_000)


def test_the_extinct_stay_extinct():
    lethal = {0: -math.inf, 1: 0, 2: 0}
    model = BASE.replace(U=0, epistasis=Schedule({0: None, 3: lethal, 4: None}), strains=TWO)
    runs = fm.simulate(model, generations=6, seed=1)
    assert runs["log_mean_fitness"].is_finite().to_list() == [True] * 3 + [False] * 4
    rows = fm.simulate_groups(model, generations=6, seed=1).filter(generation=6)
    assert rows["count", "frequency", "mean_mutations"].rows() == [(0, 0, None)] * 2
    dead = evolved(model, 6)
    assert dead.classes().is_empty() and dead.classes().columns[-1] == "strain"
    with pytest.raises(ValueError, match="died out"):
        dead.model = BASE


def test_too_many_distinct_values_are_refused(monkeypatch):
    monkeypatch.setenv("FISHERMULLER_MEMORY_GB", "0.0012")
    rates = [k * 1e-6 for k in range(2000)]
    for changes in (
        {"U": Schedule(dict(enumerate(rates)))},
        {"demes": {str(U): {"U": U} for U in rates}},
    ):
        with pytest.raises(fm.SizeLimitError, match="distinct values"):
            fm.Population(BASE.replace(**changes))
