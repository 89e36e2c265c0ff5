"""Genealogies under schedules, growth, strains and demes against a pedigree of every individual."""

import functools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import fishermuller as fm
from helpers import slow_groups
from helpers import twin_genealogies as twin
from helpers.engine import pinned_form
from helpers.plans import BOTH_WAYS, SEXUAL, TINY, plan_of
from helpers.slow_groups import Plan, Steps
from verification._goodness import ALARM, chi_square

REPLICATES = 800
MATING = Plan(N=4, U=0.2, s=(0.7, -0.5, 0.2), loci=3, strains=SEXUAL, switching=BOTH_WAYS)

# The plan, the samples and the founders.
CASES = {
    "schedule": (TINY["schedule"][0], [(2, 1), (4, 2)], None),
    "r changes in a wait": (
        Plan(N=Steps({0: 6, 5: 2, 6: 4}), U=1e-9, s=0.1, r=Steps({0: 0, 2: 1, 3: 0, 8: 0.4})),
        [(10, 2)],
        None,
    ),
    "U changes in a wait": (TINY["a wait across changes"][0], [(9, 2)], None),
    "growth": (Plan(N=8, U=0.3, s=0.4, r=0.5, growth=1.1), [(5, 2)], {(0, 0, (0, 0)): 3}),
    "growth with lethals": (TINY["growth with sex and lethals"][0], [(1, 1), (4, 2)], None),
    "communal": (MATING, [(3, 2)], None),
    "map": (MATING.replace(recombination=[0.1, 0.5]), [(3, 2)], None),
    "unequal loci in demes": (
        MATING.replace(N=2, U=0.6, lengths=[3, 0, 1], sites=[2, 1, 1], demes=2, migration=0.3),
        [(3, 2)],
        None,
    ),
    "a rare switch": (TINY["a rare switch"][0], [(7, 2)], None),
    "islands": (TINY["islands"][0], [(4, 1, 0), (4, 1, 2)], None),
    "islands that mostly swap": (TINY["islands that mostly swap"][0], [(4, 2, 1)], None),
    "growing islands": (TINY["growing islands"][0], [(3, 2)], TINY["growing islands"][2]),
    "islands with lethals": (TINY["islands with lethals"][0], [(3, 2)], None),
    "a deme closes": (TINY["a deme closes"][0], [(1, 1, 2), (4, 1, 0), (4, 2, 1)], None),
    "a refuge": (TINY["a refuge"][0], [(3, 2)], None),
    "sex in one deme": (TINY["sex in one deme"][0], [(3, 2, 1)], TINY["sex in one deme"][2]),
    "everything": (plan_of("everything", "two_parent", 3), [(1, 1), (3, 2)], None),
}


@functools.cache
def pedigrees(name):
    plan, samples, founders = CASES[name]
    return twin.from_pedigrees(plan, samples, REPLICATES, founders)


def p_values(name, plan=None, source=twin.traced, replicates=REPLICATES):
    own, samples, founders = CASES[name]
    found = twin.compare(
        source(plan or own, samples, replicates, founders), pedigrees(name), samples
    )
    assert len(found) > 1
    return found


@pytest.mark.parametrize("name", CASES)
def test_genealogies_are_those_of_a_pedigree(name):
    for form in (None, "clones"):
        with pinned_form(form):
            found = p_values(name)
        assert min(found.values()) > ALARM, (form, found)


@pytest.mark.parametrize("form", ["window", "table"])
@pytest.mark.parametrize("name", ["islands", "growing islands"])
def test_so_they_are_in_each_form(name, form):
    with pinned_form(form):
        assert min(p_values(name).values()) > ALARM


@pytest.mark.parametrize("form", [None, "clones"])
def test_so_are_the_tree_sequences(form):
    with pinned_form(form):
        assert min(p_values("everything", source=twin.published, replicates=200).values()) > ALARM


def test_the_comparison_tells_models_apart():
    wrong = CASES["r changes in a wait"][0].replace(r=Steps({0: 0, 8: 0.4}))
    assert min(p_values("r changes in a wait", wrong).values()) < ALARM


@pytest.mark.parametrize("digits", [30, 400, 5000])
@pytest.mark.parametrize("growth", [{}, {"growth": 0.9}], ids=["fixed", "growing"])
def test_lines_lead_to_the_founders_that_a_neutral_marker_names(digits, growth):
    """The last locus is neutral, so the twin can mark each founder's group there."""
    unit, count = 10**digits, 4000
    plan = Plan(
        N=unit,
        U=0.3,
        s=Steps({0: (0.8, 0), 2: (-0.5, 0)}),
        strains=SEXUAL,
        switching=BOTH_WAYS,
        demes={"a": {}, "b": {"N": 3 * unit, "s": (1.2, 0), "U": 0.6}},
        migration=Steps({0: {("a", "b"): 0.3, ("b", "a"): 0.05}, 2: 0.7}, 3),
        **growth,
    )
    founders = slow_groups.in_units(plan.founders(), unit)
    marked = {(d, k, (0, 100 * (2 * d + k))): n for (d, k, _), n in founders.items()}
    *_, expected = slow_groups.without_drift(plan, marked, 4, unit)
    ts = fm.genealogy(plan.model(), generations=4, samples=count, seed=1, locus_length=10**5)
    seen = Counter()
    for (deme, strain, (first, last)), lines in twin.read(plan, ts, 4, 10**5):
        *_, home, origin = lines[-1][0][-1]
        seen[deme, strain, (first, last + 100 * (2 * home + origin))] += 1
    assert seen.keys() <= expected.keys()
    due = [count * n / sum(expected.values()) for n in expected.values()]
    assert chi_square([seen[kind] for kind in expected], due) > ALARM


@pytest.mark.parametrize(
    "plan",
    [
        Plan(N=6, demes=10, migration=0.05),
        Plan(N=Steps({0: 20, 30: 3}, 40), demes=6, migration=fm.stepping_stone(6, 0.1)),
        Plan(N=10**400, demes={"pool": {"N": 5}, "sea": {}}, migration={("pool", "sea"): 0.05}),
    ],
    ids=["islands", "chain", "a pool that feeds the sea"],
)
def test_neutral_pair_times_are_those_of_the_structured_coalescent(plan):
    plan, end, demes = plan.replace(U=0, s=0, loci=1), 100, range(len(plan.demes))
    apart, expected = np.zeros((len(demes), len(demes))), 0
    apart[0, -1] = 1
    for t in reversed(range(end)):
        expected += apart.sum()
        sources = [plan.sources(t, deme) for deme in demes]
        back = np.array([[own.get(one, 0) for one in demes] for own in sources])
        apart = back.T @ apart @ back * (1 - np.diag([1 / plan.size(t, deme) for deme in demes]))
    many = twin.traced(plan, [(end, 1, 0), (end, 1, demes[-1])], 600)
    times = [end - max(twin.meeting(a[1][0], b[1][0])[0], 0) for a, b in many]
    assert stats.ttest_1samp(times, expected).pvalue > ALARM
