"""Labels that tell models apart."""

import itertools

import pytest

import fishermuller as fm
from fishermuller.model.labels import labels

BASE = fm.Model(N=1e6, U=1e-5, s=0.05)
SIZES = [1, 30, 300, *range(1000, 1040), 10**9]
SEASONS = {t: 0.01 * (t % 7) for t in range(0, 1000, 10)}
STONES = fm.stepping_stone(500, 0.01)


def named(*changes):
    return list(labels(BASE.replace(**change) for change in changes).values())


def test_a_lone_model_needs_no_label():
    assert labels([BASE, BASE]) == {BASE: ""}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([{}, {"N": 1e9, "U": 1e-8}], ["N = 1e6, U = 1e-05", "N = 1e9, U = 1e-08"]),
        ([{}, {"growth": 2}], ["no growth", "growth = 2"]),
        ([{}, {"s": 0.050000001}], ["s = 0.05", "s = 0.050000001"]),
        (
            [{"N": fm.Cycle(SIZES)}, {"N": fm.Cycle([*SIZES[:20], 5, *SIZES[21:]])}],
            ["N[20] = 1017", "N[20] = 5"],
        ),
        (
            [{"N": fm.serial_transfer(1000, doublings=10)}, {"N": fm.Cycle(SIZES)}],
            ["N = serial_transfer(1e3,10)", "N = cycle(1,30,300,1e3,1001,1002,1003,...,1e9)"],
        ),
        (
            [{"s": fm.Schedule(SEASONS)}, {"s": fm.Schedule(SEASONS | {505: 0.5})}],
            ["s[505] = 0.03", "s[505] = 0.5"],
        ),
        (
            [{"strains": {"wild": {}, "mutator": {"U": 0.01, "cost": c}}} for c in (0.1, 0.2)],
            ["strains.mutator.cost = 0.1", "strains.mutator.cost = 0.2"],
        ),
        (
            [{"demes": 500, "migration": STONES | {("7", "8"): m}} for m in (0.01, 0.2)],
            ["migration[7>8] = 0.01", "migration[7>8] = 0.2"],
        ),
    ],
)
def test_a_label_names_what_differs(changes, expected):
    assert named(*changes) == expected


def test_labels_of_long_models_are_short_and_distinct():
    names = [f"deme {k}" for k in range(40)]
    changes = [
        {},
        {"N": fm.Cycle(SIZES)},
        {"N": fm.Cycle(SIZES + SIZES[-1:])},
        {"N": 10**60 + 1},
        {"N": 10**60 + 2},
        {"s": fm.Schedule(SEASONS, period=1000)},
        {"s": fm.Schedule(SEASONS, period=1001)},
        {"effects": "exponential(5)"},
        {"effects": "exponential(5.0000001)"},
        {"demes": 500, "migration": STONES},
        {"demes": names},
        {"demes": [*names[:20], names[21], names[20], *names[22:]]},
        {"demes": {name: {"s": 0.1} if name == "deme 20" else {} for name in names}},
        {"demes": {name: {"s": 0.01 * k} for k, name in enumerate(names)}},
        {"demes": {"a": {}, "b": {"epistasis": None}}, "epistasis": 1},
        {"demes": {"a": {}, "b": {}}, "epistasis": 1},
    ]
    for some in [*itertools.combinations(changes, 2), changes]:
        texts = named(*some)
        assert len(set(texts)) == len(some) and max(map(len, texts)) <= 120, texts
