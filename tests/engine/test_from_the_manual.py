"""Against the simulation made from the manual. `python -m verification manual` has many models."""

import random

from helpers.plans import plan_of
from verification import manual
from verification._goodness import ALARM
from verification._individuals import Flasks


def least_p_value(monkeypatch, **mistakes):
    plan = plan_of("pairs", "effects", size=4)
    monkeypatch.setattr(manual, "random_plan", lambda *_, **__: plan)
    monkeypatch.setattr(manual, "Flasks", lambda given, *a, **k: Flasks(given | mistakes, *a, **k))
    return min(manual.runs(random.Random(1))[1].values())


def test_runs_waits_survival_and_pair_times_agree(monkeypatch):
    assert least_p_value(monkeypatch) > ALARM


def test_the_comparison_tells_models_apart(monkeypatch):
    assert least_p_value(monkeypatch, migration=0) < ALARM
