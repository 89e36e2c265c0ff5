"""Schedules as arguments of a model, and what a model resolves into."""

import math
import pickle

import numpy as np
import pytest

import fishermuller as fm
from fishermuller import Schedule
from fishermuller.model import (
    brief,
    features,
    has_epistasis,
    require,
    resolve,
    s_per_locus,
    sizes_of,
    tables_per_locus,
)
from fishermuller.model.controls import asexual_control
from fishermuller.model.kernels import kernels, mutation_probability
from fishermuller.model.schedule import MAX_ENTRIES
from fishermuller.model.tracks import Track, combinations
from fishermuller.simulation.frames import parameter_frame

BASE = fm.Model(N=1000, U=1e-3, s=0.02)
PEAK = {(0, 0): 0, (0, 1): -0.1, (1, 0): -math.inf, (1, 1): 0.2}
ODD_NAMES = ["=1+1", "007", "schedule", "a\"b'\\\n", "é 🧫", "N", "-inf", " "]
MODELS = [
    BASE.replace(r=Schedule({0: 0, 89: 1}, period=90)),
    BASE.replace(N=Schedule({0: "1e5000", 5: 17}), s=Schedule({0: [0.1, 0.2], 3: -0.1})),
    BASE.replace(epistasis=Schedule({0: None, 4: 2, 8: {0: 0, 1: 0.5, 2: -math.inf}})),
    BASE.replace(s=None, sites=1, landscape=Schedule({0: PEAK, 5: [0, 0.1], 9: [[0, 1], [0, 2]]})),
    BASE.replace(N=fm.Cycle([10, 20]), growth=Schedule({0: 1.5, 100: 0.7})),
    BASE.replace(
        N="inf", strains={"a": {}, "b": {"cost": Schedule({0: 0, 1: 1}), "share": "1e-400"}}
    ),
    BASE.replace(strains=ODD_NAMES, switching={("007", "N"): 0.1}),
    BASE.replace(demes=ODD_NAMES, migration=Schedule({0: 0.1, 5: {("007", "=1+1"): 1}}, period=7)),
    BASE.replace(demes=6, migration=fm.stepping_stone((2, 3), 0.1), growth=2),
    BASE.replace(demes={"a": {"N": fm.Cycle([5, "1e30"])}, "b": {"N": Schedule({0: 0, 3: 1e20})}}),
    BASE.replace(
        sites=1, epistasis=1, demes={"a": {"landscape": PEAK, "epistasis": None}, "b": {}}
    ),
    fm.Model(N=5, demes={"a": {"s": 0.1}, "b": {"N": 7, "s": (0, 1)}}, strains={"x": {"U": 0}}),
]


@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_every_way_of_copying_a_model_gives_an_equal_one(model):
    copies = [
        fm.Model.from_id(model.id),
        eval(repr(model), {"Model": fm.Model, "Cycle": fm.Cycle, "Schedule": Schedule}),
        pickle.loads(pickle.dumps(model)),
        model.replace(),
        fm.grid(model, r=model.r)[0],
    ]
    assert {(copy, copy.id) for copy in copies} == {(model, model.id)}
    assert sum(model == other for other in MODELS) == 1


@pytest.mark.parametrize("model", MODELS, ids=range(len(MODELS)))
def test_no_helper_takes_such_a_model_for_a_plain_one(model):
    for helper in (sizes_of, s_per_locus, tables_per_locus, kernels, mutation_probability):
        with pytest.raises(ValueError, match="cannot serve a model with"):
            helper(model)


def test_the_gate_names_what_is_not_served():
    model = BASE.replace(r=Schedule({0: 0, 1: 1}), growth=2, demes=2)
    require(model, "f", serves=features(model))
    with pytest.raises(ValueError, match=r"^f cannot serve a model with a schedule and demes$"):
        require(model, "f", serves=["growth", "strains"])


def test_entries_that_change_nothing_are_dropped():
    same = BASE.replace(s=Schedule({0: 0.02, 7: (0.02, 0.02)}, period=9), N=Schedule({0: "1e3"}))
    assert (same, same.id, features(same)) == (BASE, BASE.id, set())
    assert BASE.replace(r=Schedule({9: 1, 5: 0.0, 0: 0})).r.values == {0: 0, 9: 1}


def test_a_schedule_is_immutable():
    given = {0: [0.1, 0.2], 5: np.array([0.3, 0.4])}
    schedule = Schedule(given)
    given[0][0] = given[5][0] = 9
    assert schedule.values == {0: (0.1, 0.2), 5: (0.3, 0.4)}
    with pytest.raises(AttributeError):
        schedule.period = 3
    with pytest.raises(TypeError):
        schedule.values[0] = 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Schedule({1: 0.1}), "generation 0"),
        (lambda: Schedule({}), "generation 0"),
        (lambda: Schedule([0.1]), "must be a mapping"),
        (lambda: Schedule({0: 0, 1.5: 1}), "each generation"),
        (lambda: Schedule({0: 0, -1: 1}), "each generation"),
        (lambda: Schedule({0: 0, 90: 1}, period=90), "period=90 and generation 90"),
        (lambda: Schedule({0: fm.Cycle([1, 2])}), "not a Cycle"),
        (lambda: Schedule(dict.fromkeys(range(MAX_ENTRIES + 1), 0)), "the limit is 2000000"),
        (lambda: BASE.replace(r=Schedule({0: 0, 7: 2})), "Schedule of r, at generation 7: r must"),
        (lambda: BASE.replace(N=Schedule({0: 5, 7: 0})), "N must be at least 1"),
        (lambda: BASE.replace(N=Schedule({0: 5, 7: "inf"})), 'mixes "inf"'),
        (lambda: BASE.replace(loci=Schedule({0: 1, 7: 2})), "loci must be"),
        (lambda: BASE.replace(growth=-1), "growth must be"),
        (lambda: BASE.replace(growth=2, N="inf"), "cannot be combined with growth"),
        (lambda: BASE.replace(epistasis=Schedule({0: 1, 5: -1})), "infinite fitness"),
        # The hits of the first generations are still there when they are favoured.
        (
            lambda: fm.Model(
                N="inf", mutation="poisson", U=Schedule({0: 1, 5: 0}), s=Schedule({0: -1, 9: 1})
            ),
            "no finite speed",
        ),
        (
            lambda: fm.Model(
                N="inf", mutation="poisson", U=1, s=-1, strains={"a": {}, "b": {"s": 1}}
            ),
            "strain 'b'.*no finite speed",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_schedule_is_checked_again_when_its_context_changes():
    model = BASE.replace(s=Schedule({0: (0.1, 0.2), 1: 0}))
    with pytest.raises(ValueError, match="one per locus"):
        model.replace(loci=3)


def test_parameter_columns_are_null_where_a_value_changes_or_is_overridden():
    models = [
        BASE.replace(r=Schedule({0: 0, 1: 1}), N=Schedule({0: 1, 1: 2})),
        BASE.replace(demes=7, strains={"a": {}, "b": {"U": 0.1}}),
        BASE.replace(sites=1, demes={"a": {"landscape": PEAK}, "b": {"N": 5}}),
    ]
    assert parameter_frame(models).drop("model", "loci").rows() == [
        (None, None, 1e-3, 0.02, None),
        (1000, 3, None, 0.02, 0),
        (None, None, 1e-3, None, 0),
    ]


def test_values_that_hold_together_are_those_of_a_walk_through_time():
    schedules = [
        Schedule({0: "a", 2: "b", 3: "a"}, period=6),
        Schedule({0: "c", 3: "d"}, period=4),
        Schedule({0: "e", 1: "f", 4: "g", 41: "h"}),
    ]
    walk = [tuple(schedule.at(t) for schedule in schedules) for t in range(72)]
    assert combinations([Track.of(one) for one in schedules]) == list(dict.fromkeys(walk))


def test_sizes_and_times_allow_for_every_deme_and_schedule():
    model = BASE.replace(
        U=Schedule({0: 0.1, 1: 0.3}, period=2),
        r=Schedule({0: 0, 1: 1}, period=3),
        demes={"a": {"N": fm.Cycle([10, 30])}, "b": {"N": Schedule({0: 500, 9: 10})}},
    )
    resolved = resolve(model)
    assert [resolved.size_at(t) for t in (0, 1, 9, 10)] == [510, 530, 40, 20]
    assert (resolved.period, resolved.last_change, resolved.largest_size) == (6, 9, 530)
    assert resolved.long_run_sizes() == [(20, 1), (40, 1)]


def test_a_strain_overrides_a_deme_which_overrides_the_model():
    model = BASE.replace(
        s=0,
        demes={
            "x": {"r": 0.5, "s": Schedule({0: 1, 5: 2}), "epistasis": 3},
            "y": {},
            "z": {"N": 1},
        },
        strains={"a": {}, "b": {"r": 1, "cost": 0.3}},
    )
    resolved = resolve(model)
    assert resolved.unlike_demes == [0, 1]
    groups = [resolved.tracks(deme, strain) for deme in (0, 1) for strain in (0, 1)]
    assert [[group[name].values for name in ("s", "r", "cost")] for group in groups] == [
        [(1, 2), (0.5,), (0,)],
        [(1, 2), (1,), (0.3,)],
        [(0,), (0,), (0,)],
        [(0,), (1,), (0.3,)],
    ]
    assert has_epistasis(model) and not resolve(model).asexual
    assert resolve(asexual_control(model)).asexual
    assert asexual_control(model).strains["b"] == {"cost": 0.3}


def test_a_long_model_is_short_in_a_message():
    model = BASE.replace(
        N=Schedule({t: 10 + t for t in range(1000)}), demes=50, migration=fm.stepping_stone(50, 0.1)
    )
    assert "{0: 10, 1: 11, ... 997 more ..., 999: 1009}" in brief(model)
    assert len(brief(model)) < 250
