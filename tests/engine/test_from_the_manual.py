"""Against the simulation made from the manual. `python -m verification manual` has many models."""

import random

import pytest

from helpers.plans import plan_of
from helpers.random_plans import random_founders
from helpers.slow_groups import Plan
from verification import manual
from verification._goodness import ALARM
from verification._individuals import Replicates

MAP = (0.5, 0, 0.1, 0, 0, 0.3, 0, 0.02) * 5
STRAINS = {"a": {"r": 0.2}, "b": {"U": 0.5, "share": 0.4}}
PLANS = {
    "demes": plan_of("pairs", "effects", size=4),
    "map": Plan(N=8, U=0.1, s=0.05, r=0.5, loci=41, recombination=MAP),
    "tract": Plan(N=8, U=0.1, s=0.05, r=0.8, loci=17, recombination="tract(1)"),
    "modifier": Plan(
        N=8,
        U=0.05,
        s=(0.4, -0.3, 0),
        r=1,
        loci=3,
        lengths=(1, 3, 0),
        effects=[{1: 1}, {0: 0.5, 2: 0.5}, {1: 1}],
        recombination=(0.1, 0.5),
        strains=STRAINS,
        strain_locus=1,
        payoffs={("a", "b"): 0.6},
    ),
}
MISTAKES = {
    "no migration": ("demes", {"migration": 0}),
    "a map shifted by one locus": ("map", {"recombination": MAP[1:] + MAP[:1]}),
    "a tract one too long": ("tract", {"recombination": "tract(2)"}),
    "a transposed payoff": ("modifier", {"payoffs": {("b", "a"): 0.6}}),
    "the wrong strain locus": ("modifier", {"strain_locus": 2}),
}


def least_p_value(name):
    founders = random_founders(random.Random(1), PLANS[name])
    found = manual.compare_runs(PLANS[name], founders, 6, 300, rise=0.15)
    return min((found | manual.compare_offspring(PLANS[name], founders, 300)).values())


@pytest.mark.parametrize("name", PLANS)
def test_runs_waits_genealogies_and_barcodes_agree(name):
    assert least_p_value(name) > ALARM


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_comparison_finds_a_mistake(mistake, monkeypatch):
    name, wrong = MISTAKES[mistake]
    monkeypatch.setattr(manual, "Replicates", lambda given, *rest: Replicates(given | wrong, *rest))
    assert least_p_value(name) < ALARM
