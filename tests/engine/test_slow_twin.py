"""The two halves of the slow twin, which judge the engine, against each other."""

import random
from collections import Counter

import pytest

from helpers import slow_groups
from helpers.plans import TINY
from helpers.slow_individuals import Individuals
from verification._goodness import ALARM, chi_square


@pytest.mark.parametrize("name", ["growth", "strains", "a deme closes", "everything"])
def test_individuals_follow_the_enumerated_chain(name):
    (plan, generations, founders), replicates = TINY[name], 3000
    exact = slow_groups.markov_chain(plan, founders or plan.founders(), generations)
    twin, seen = Individuals(plan, random.Random(1), founders), Counter()
    for _ in range(replicates):
        rows = twin.pedigree(generations)
        state = tuple(sorted(one[:3] for one in rows[-1]))
        seen[() if slow_groups.is_extinct(plan, len(rows) - 1, state) else state] += 1
    assert sum(exact.values()) == pytest.approx(1)
    assert seen.keys() <= exact.keys()
    assert chi_square([seen[s] for s in exact], [replicates * p for p in exact.values()]) > ALARM
